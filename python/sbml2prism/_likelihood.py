"""The likelihood of a table of cells, which keeps its states from one call to the next."""

import json
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from . import _native
from ._cells import OTHER_COLUMNS, Cells
from ._messages import in_keywords, quoted, refusal
from ._native import Error
from ._results import LogLikelihood, number

# Enough for a few tables or threads in turn. Each holds the memory of its chain.
_MOST_KEPT = 8


class Likelihood:
    def __init__(self, model: _native.Model, cells: Cells) -> None:
        self.cells, self._model, self._count = cells, model, len(cells.rows)
        try:
            self._native = _native.Likelihood(
                cells.ids, cells.conditions, cells.detection, cells.doubles
            )
        except Error as error:
            self._reword(error)
            raise

    def _reword(self, error: Error) -> None:
        # A name that is unknown may as well be from start= or conditions=.
        message, columns = in_keywords(str(error)).replace("set=: ", ""), self.cells.columns
        is_of_column = "of the data" in message and any(f"`{name}`" in message for name in columns)
        if is_of_column and len(columns) > 1 and columns == self.cells.ids:
            message += f"; {OTHER_COLUMNS}"
        error.args = (message,)

    def at(
        self, flags: Sequence[str], gradient: Sequence[str], proves: bool
    ) -> tuple[LogLikelihood, list[str]]:
        """The result, and its warnings."""
        try:
            found = json.loads(self._native.at(self._model, flags, gradient, proves))
        except Error as error:
            self._reword(error)
            raise
        slopes = found.get("gradient") or {}
        if slopes and (lacking := [name for name in gradient if name not in slopes]):
            cause = f"the likelihood gets no derivative in {quoted(lacking)}"
            raise refusal(cause, "give each parameter by its id, not by a pattern or a name")
        result = LogLikelihood(
            lower=float(found["lower"]),
            upper=float(found["upper"]),
            kind=found["kind"],
            cells=self._count,
            stopped=found.get("stopped"),
            gradient={name: number(slopes.get(name)) for name in gradient},
        )
        return result, found["warnings"]


class Shelf:
    """The likelihoods of one model that were used last. Each is lent to one thread at a time."""

    def __init__(self, model: _native.Model) -> None:
        self._model, self._lock = model, threading.Lock()
        self._idle: list[Likelihood] = []

    @contextmanager
    def borrow(self, cells: Cells) -> Iterator[Likelihood]:
        with self._lock:
            kept = next((idle for idle in reversed(self._idle) if idle.cells == cells), None)
            if kept:
                self._idle.remove(kept)
        likelihood = kept or Likelihood(self._model, cells)
        yield likelihood
        with self._lock:
            self._idle = [*self._idle, likelihood][-_MOST_KEPT:]
