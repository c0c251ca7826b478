"""Simulates the benchmark's two models of latency with numpy, and prints the 99th percentile of time.

`simulate.py TASK CONFIG`, where TASK is JSON with `model` (`page` or `shards`), `size` and `runs`. The models are those of
`workloads/page.rs`. Each try is drawn only for the runs that make it.
"""

import json
import sys
import time
import tomllib
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

Times = NDArray[np.int64]
Flags = NDArray[np.bool_]

NEVER = np.iinfo(np.int64).max
random = np.random.default_rng(0)


@dataclass
class Service:
    success: float
    times: Times
    cumulative: NDArray[np.float64]

    @staticmethod
    def read(entry: dict[str, Any]) -> "Service":
        shares = entry["cost"]["time"]
        cumulative = np.cumsum(list(shares.values()))
        return Service(entry["success"], np.array([int(key) for key in shares]), cumulative / cumulative[-1])

    def call(self, count: int) -> tuple[Flags, Times]:
        return random.random(count) < self.success, self.times[np.searchsorted(self.cumulative, random.random(count))]


def within(limit: int, succeeded: Flags, took: Times) -> tuple[Flags, Times]:
    return succeeded & (took <= limit), np.minimum(took, limit)


def hedged(service: Service, delay: int, count: int) -> tuple[Flags, Times]:
    first_succeeded, first_took = service.call(count)
    second_succeeded, second_took = service.call(count)
    second_took = second_took + delay
    sooner = np.minimum(np.where(first_succeeded, first_took, NEVER), np.where(second_succeeded, second_took, NEVER))
    succeeded = first_succeeded | second_succeeded
    return succeeded, np.where(succeeded, sooner, np.maximum(first_took, second_took))


def page(functions: dict[str, Any], calls: int, runs: int) -> Times:
    clock = np.zeros(runs, dtype=np.int64)
    alive = np.ones(runs, dtype=np.bool_)
    for call in range(calls):
        service = Service.read(functions[f"service{call}"])
        median = 60 + call * 37 % 100
        trying = np.flatnonzero(alive)
        for attempt in (1, 2, 3):
            succeeded, took = within(5 * median, *hedged(service, 2 * median, len(trying)))
            clock[trying] += took
            trying = trying[~succeeded]
            if attempt < 3:
                clock[trying] += random.integers(0, 100 * attempt + 1, len(trying))
        alive[trying] = False
    return clock


def shards(functions: dict[str, Any], count: int, runs: int) -> Times:
    service = Service.read(functions["shard"])
    last_end = np.zeros(runs, dtype=np.int64)
    first_failure = np.full(runs, NEVER)
    for _ in range(count):
        succeeded, took = within(400, *service.call(runs))
        retrying = np.flatnonzero(~succeeded)
        succeeded, took_again = within(400, *service.call(len(retrying)))
        took[retrying] += random.integers(0, 201, len(retrying)) + took_again
        failed = retrying[~succeeded]
        first_failure[failed] = np.minimum(first_failure[failed], took[failed])
        np.maximum(last_end, took, out=last_end)
    return np.minimum(first_failure, last_end)


if __name__ == "__main__":
    task = json.loads(sys.argv[1])
    with open(sys.argv[2], "rb") as config:
        configured = tomllib.load(config)["functions"]
    started = time.perf_counter()
    simulate = page if task["model"] == "page" else shards
    p99 = np.quantile(simulate(configured, task["size"], task["runs"]), 0.99, method="inverted_cdf")
    print(json.dumps({"p99": int(p99), "seconds": time.perf_counter() - started}))
