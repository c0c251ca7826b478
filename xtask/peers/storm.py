"""Checks PRISM models with Storm: `storm.py exact|float MODEL...` prints one JSON object for each."""

import json
import sys
import time

import stormpy

STOPS = '"done" | "failed"'


def check(path: str, is_exact: bool) -> dict[str, float | None]:
    started = time.perf_counter()
    program = stormpy.parse_prism_program(path)
    queries = {"value": 'P=? [F "done"]'}
    if is_exact:
        queries["stops"] = f"P=? [F {STOPS}]"
        if program.has_reward_model("time"):
            queries["time"] = f'R{{"time"}}=? [F {STOPS}]'
    properties = stormpy.parse_properties(";".join(queries.values()), context=program)
    build = stormpy.build_model[stormpy.Rational] if is_exact else stormpy.build_model
    model = build(program, properties)
    built = time.perf_counter()
    found = {
        name: stormpy.model_checking(model, query, only_initial_states=True)[model.initial_states[0]].value
        for name, query in zip(queries, properties)
    }
    result: dict[str, float | None] = {
        "build": built - started,
        "solve": time.perf_counter() - built,
        "value": float(found["value"]),
    }
    if is_exact:
        one = stormpy.Rational(1)
        result["unreliability"] = float(one - found["value"])
        result["nontermination"] = float(one - found["stops"])
        if "time" in found:
            result["time"] = float(found["time"]) if found["stops"] == one else None
    return result


if __name__ == "__main__":
    for model_path in sys.argv[2:]:
        print(json.dumps(check(model_path, sys.argv[1] == "exact")), flush=True)
