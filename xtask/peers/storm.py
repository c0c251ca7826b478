"""Checks PRISM models with Storm, and prints one JSON object for each.

`storm.py exact|float MODEL...` gives the results of the sparse engine.
`storm.py TASK MODEL` times one property. TASK is JSON, with `engine`, `constants` and `property`. The engine is
`sparse`, `hybrid`, `dd` or `bisimulation` (symbolic, with a sparse quotient), and `+eigen` names the linear solver.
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


def time_one(path: str, task: dict[str, str]) -> dict[str, float]:
    engine, _, solver = task["engine"].partition("+")
    environment = stormpy.Environment()
    if solver:
        environment.solver().set_linear_equation_solver_type(stormpy.environments.EquationSolverType[solver.upper()])
    started = time.perf_counter()
    program = stormpy.parse_prism_program(path)
    properties = stormpy.parse_properties(task["property"], context=program)
    if task["constants"]:
        program, properties = stormpy.instantiate_constants(program, task["constants"], properties)
    chosen = stormpy.Engine("dd" if engine == "bisimulation" else engine)
    model = stormpy.build_model(program, properties, engine=chosen)
    if engine == "bisimulation":
        sparse = stormpy.transformations.QuotientFormat.SPARSE
        model = stormpy.transformations.perform_bisimulation(model, properties, quotient_format=sparse)
        chosen = stormpy.Engine("sparse")
    found = stormpy.model_checking(model, properties[0], only_initial_states=True, engine=chosen, environment=environment)
    value = stormpy.filter_initial_states(found, model).get_min()
    return {"answer": float(value), "seconds": time.perf_counter() - started}


if __name__ == "__main__":
    mode = sys.argv[1]
    for model_path in sys.argv[2:]:
        answer = check(model_path, mode == "exact") if mode in ("exact", "float") else time_one(model_path, json.loads(mode))
        print(json.dumps(answer), flush=True)
