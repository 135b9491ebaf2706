#!/usr/bin/env python3
"""Has Storm answer the .props beside a .drn or .umb file, and prints the values and seconds."""

import json
import sys
import time
from pathlib import Path

import stormpy


def solve(path: Path) -> tuple[dict[str, float], float]:
    """The value of each query by its name, and the time for all of them without loading."""
    if path.suffix == ".storm_tra":
        labels = path.with_suffix(".storm_lab")
        model = stormpy.build_sparse_model_from_explicit(str(path), str(labels))
    else:
        model = getattr(stormpy, f"build_model_from_{path.suffix[1:]}")(str(path))
    environment = stormpy.Environment()
    # The default, an iteration, can stop far from the answer where there is no time bound.
    environment.solver_environment.set_linear_equation_solver_type(stormpy.EquationSolverType.eigen)
    lines = path.with_suffix(".props").read_text().splitlines()
    values, started = {}, time.perf_counter()
    for line in lines:
        if line.startswith('"'):
            query = stormpy.parse_properties_without_context(line.rstrip(";"))[0]
            result = stormpy.model_checking(model, query, environment=environment)
            values[query.name] = float(result.at(model.initial_states[0]))
    return values, time.perf_counter() - started


if __name__ == "__main__":
    print(json.dumps(solve(Path(sys.argv[1]))))
