"""Simulated cells, as a table."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._messages import refusal
from ._results import Json, Reals, number

# Cells are drawn from a steady distribution only if no more of it is unknown.
_MOST_LOST = 1e-3

# From further options and one time to the report.
Ask = Callable[[Mapping[str, Any], float], Json]


def _rows(entry: Json) -> tuple[Reals, Reals]:
    counts = [[number(count) for count in row["counts"]] for row in entry["rows"]]
    return np.array(counts), np.array([row["p"] for row in entry["rows"]])


def _cells_at(ask: Ask, time: float, cells: int, random: np.random.Generator) -> Reals:
    if time == math.inf:
        report = ask({}, time)
        for entry in report.get("distributions", []):
            if entry["lost"] <= _MOST_LOST:
                counts, p = _rows(entry)
                return random.choice(counts, cells, p=p / p.sum())
    else:
        runs = {"simulate": cells, "no_solve": True, "seed": int(random.integers(1 << 63))}
        report = ask(runs, time)
        for entry in report.get("simulated_distributions", []):
            if entry["runs"] == cells:
                counts, p = _rows(entry)
                return random.permutation(np.repeat(counts, np.rint(cells * p).astype(int), axis=0))
    reason = f"the work stopped early ({report['stopped']})" if report.get("stopped") else None
    cause = f"there are no {cells} cells at the time {time:g}, as "
    way_out = "allow more work, or give finite times in place of a steady state"
    raise refusal(cause + (reason or "the steady state was not found closely enough"), way_out)


def sample(
    ask: Ask, ids: list[str], times: list[float], cells: int, seed: int, chances: Sequence[float]
) -> dict[str, NDArray[Any]]:
    if cells < 1:
        raise refusal(f"cells= cannot be {cells}", "give at least 1")
    if seed < 0:
        raise refusal(f"seed= cannot be {seed}", "give a whole number from 0 up")
    if "time" in ids:
        raise refusal("the column `time` is taken", "leave it out of the ids")
    random = np.random.default_rng(seed)
    # Runs of its own for each time, as a cell is seen only once.
    rows = np.concatenate([_cells_at(ask, time, cells, random) for time in times])
    if rows.shape[1] != len(ids):
        raise refusal("two of the ids mean the same", "leave one out")
    table: dict[str, NDArray[Any]] = {"time": np.repeat(times, cells)}
    for id, column, chance in zip(ids, rows.T, chances, strict=True):
        are_whole = np.all((column == np.floor(column)) & (np.abs(column) < 2.0**63))
        table[id] = column.astype(np.int64) if are_whole else column
        if chance != 1:
            if not (are_whole and column.min() >= 0 and 0 < chance < 1):
                cause = f"`{id}` cannot be seen with the chance {chance:g}"
                raise refusal(cause, "detection= takes counts, and a chance above 0 and at most 1")
            table[id] = random.binomial(table[id], chance)
    return table
