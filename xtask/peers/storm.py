"""Checks PRISM models with Storm, and prints one JSON object for each.

`storm.py exact|float MODEL...` gives the results of the sparse engine.
`storm.py ENGINE:RESULT MODEL...` times one result with the sparse, hybrid or dd engine.
"""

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


def time_one(path: str, engine: str, result: str) -> dict[str, float]:
    queries = {"value": 'P=? [F "done"]', "unreliability": 'P=? [F "failed"]', "time": f'R{{"time"}}=? [F {STOPS}]'}
    started = time.perf_counter()
    program = stormpy.parse_prism_program(path)
    properties = stormpy.parse_properties(queries[result], context=program)
    chosen = stormpy.Engine(engine)
    model = stormpy.build_model(program, properties, engine=chosen)
    found = stormpy.model_checking(model, properties[0], only_initial_states=True, engine=chosen)
    value = stormpy.filter_initial_states(found, model).get_min()
    return {result: float(value), "seconds": time.perf_counter() - started}


if __name__ == "__main__":
    for model_path in sys.argv[2:]:
        mode = sys.argv[1]
        answer = time_one(model_path, *mode.split(":")) if ":" in mode else check(model_path, mode == "exact")
        print(json.dumps(answer), flush=True)
