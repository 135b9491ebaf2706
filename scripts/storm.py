#!/usr/bin/env python3
"""Has Storm answer the .props beside a .drn or .umb file, and prints the values and seconds."""

import json
import re
import sys
import time
from pathlib import Path

import stormpy
from stormpy import developer

# Storm warns on every short stretch of time. Its failures still raise.
developer.set_log_level(developer.LogLevel.FATAL)


def solve(path: Path, skip: str = "^$") -> tuple[dict[str, float], float]:
    """The value of each query by its name, and the time for all of them without loading."""
    if path.suffix == ".storm_tra":
        labels = path.with_suffix(".storm_lab")
        model = stormpy.build_model_from_explicit(str(path), str(labels))
    else:
        model = getattr(stormpy, f"build_model_from_{path.suffix[1:]}")(str(path))
    lines = path.with_suffix(".props").read_text().splitlines()
    values, started = {}, time.perf_counter()
    for line in lines:
        if line.startswith('"') and not re.search(skip, line):
            query = stormpy.parse_properties(line.rstrip(";"))[0]
            try:
                result = stormpy.model_checking(model, query)
            except RuntimeError as error:
                # Storm gives up on an interval in which no state is left that can move.
                if "uniformization rate must be positive" not in str(error):
                    raise
                continue
            name, value = line.split('"')[1], float(result[0])
            plain = name.removeprefix("one_minus_")
            values[plain] = value if plain == name else 1 - value
    return values, time.perf_counter() - started


if __name__ == "__main__":
    print(json.dumps(solve(Path(sys.argv[1]))))
