"""A table of single cells, and what its columns mean."""

from __future__ import annotations

import difflib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from ._messages import quoted, refusal
from ._options import Names, listed
from ._results import Reals

Columns = Mapping[str, str] | Names
Detection = Mapping[str, float | str] | float | str

# How Python, pandas, R and spreadsheets write a value that is missing.
_MISSING = {"", "none", "<na>", "na", "n/a", "#n/a"}
OTHER_COLUMNS = 'to use only some columns, name them, as in observe={"column": "species"}'


class Table(Protocol):
    """Columns by name, such as a dict of lists or a DataFrame."""

    def items(self) -> Iterable[tuple[Any, Any]]: ...


@dataclass(frozen=True)
class Cells:
    """The columns that are used. Two are equal if they have the same likelihood.

    Attributes:
        columns, ids, detection: For each column of counts its name, what it counts, and the chance
            that a molecule is seen.
        conditions: The parameters that have a value for each cell.
        doubles: For each cell its time, its counts and its conditions.
    """

    columns: tuple[str, ...]
    ids: tuple[str, ...]
    detection: tuple[float | str, ...]
    conditions: tuple[str, ...]
    doubles: bytes

    @property
    def rows(self) -> Reals:
        return np.frombuffer(self.doubles).reshape(-1, 1 + len(self.ids) + len(self.conditions))

    def require_free(self, keyword: str, names: Iterable[str]) -> None:
        if both := [name for name in names if name in self.conditions]:
            cause = f"conditions= and {keyword}= both give {quoted(both)}"
            raise refusal(cause, "leave it out of one of them")


def _meanings(columns: Columns | None) -> dict[str, str]:
    if isinstance(columns, Mapping):
        return {str(column): " + ".join(listed(meant)) for column, meant in columns.items()}
    return {} if columns is None else {str(column): str(column) for column in listed(columns)}


def _numbers(name: str, column: Any, way_out: str) -> Reals:  # noqa: ANN401
    cause = f"the column `{name}` of the data does not hold numbers"
    # NumPy would turn these into nanoseconds.
    if getattr(getattr(column, "dtype", None), "kind", None) in ("m", "M"):
        raise refusal(cause, "give times as numbers, in the model's unit")
    try:
        return np.atleast_1d(np.ma.filled(np.asanyarray(column, dtype=float), np.nan))
    except (TypeError, ValueError):
        pass
    numbers = []
    for at, entry in enumerate(listed(column)):
        try:
            numbers.append(np.nan if str(entry).strip().lower() in _MISSING else float(entry))
        except (TypeError, ValueError):
            raise refusal(f"{cause}: cell {at + 1} has {entry!r}", way_out) from None
    return np.array(numbers)


def chances(detection: Detection | None, columns: Iterable[str]) -> tuple[float | str, ...]:
    """For each of `columns`, the chance that a molecule is seen, or the parameter that holds it."""
    by_column: dict[str, float | str] = dict.fromkeys(columns, 1.0)
    if isinstance(detection, Mapping):
        given = {str(column): chance for column, chance in detection.items()}
    else:
        given = {} if detection is None else dict.fromkeys(by_column, detection)
    for column, chance in given.items():
        if column not in by_column:
            cause = f"detection= names `{column}`, which is not a column of counts"
            raise refusal(cause, f"those are {quoted(by_column)}")
        if not isinstance(chance, str) and not 0 < chance <= 1:
            cause = f"the detection of `{column}` cannot be {chance}"
            raise refusal(cause, "give a chance above 0 and at most 1")
        by_column[column] = chance if isinstance(chance, str) else float(chance)
    return tuple(by_column.values())


def read(
    data: Table, observe: Columns | None, conditions: Columns | None, detection: Detection | None
) -> Cells:
    if not hasattr(data, "items"):
        raise TypeError("the data must be a dict of columns or a DataFrame")
    table = [(str(name), column) for name, column in data.items()]
    names, by_name = [name for name, _ in table], dict(table)
    if "time" not in names:
        raise refusal("the data have no column `time`", "add the time at which each cell was seen")
    settings = _meanings(conditions)
    # No column is passed over unasked, as a misspelt species would then go unnoticed.
    others = [name for name in names if name != "time" and name not in settings]
    counted = _meanings(others if observe is None else observe)
    if not counted:
        raise refusal("the data have no count", "give a column of counts, with a row for each cell")
    used, columns = ["time", *counted, *settings], []
    for name in used:
        if name not in names:
            close = "".join(
                f"did you mean `{n}`? " for n in difflib.get_close_matches(name, names, 1)
            )
            raise refusal(f"the data have no column `{name}`", f"{close}They have {quoted(names)}")
        if names.count(name) > 1:
            raise refusal(f"the data have two columns `{name}`", "leave one out")
        may_be_extra = observe is None and name in counted
        way_out = OTHER_COLUMNS if may_be_extra else "give a number for each cell"
        columns.append(_numbers(name, by_name[name], way_out))
    if any(column.shape != (len(columns[0]),) for column in columns):
        sizes = ", ".join(f"`{n}` has {c.size}" for n, c in zip(used, columns, strict=True))
        raise refusal(f"the columns of the data differ in length: {sizes}", "give one row a cell")
    return Cells(
        columns=tuple(counted),
        ids=tuple(counted.values()),
        detection=chances(detection, counted),
        conditions=tuple(settings.values()),
        doubles=np.column_stack(columns).tobytes(),
    )
