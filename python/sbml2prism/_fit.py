"""The values of some parameters that make the data most likely."""

from __future__ import annotations

import math
import sys
import time
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from ._cells import Cells
from ._likelihood import Likelihood
from ._messages import in_keywords, quoted, refusal
from ._native import Error
from ._options import FilePath, flags, listed
from ._results import LogLikelihood, Reals, aligned, frame, stop_note
from ._search import FLAT, Curvature, OutOfTime, Point, Search

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame

Bounds = Mapping[str, tuple[float | None, float | None]]

# A log-likelihood that is off by this moves no value by a twentieth of its standard error.
_WINDOW = 1e-3
# The rest of a timeout is left for the proof.
_SHARE_OF_SEARCH = 0.8
_SECONDS_BETWEEN_LINES = 1.0
# A chance of detection has no derivative at 1.
_HIGHEST_DETECTION = 1 - 1e-9
# Below this curvature, the 95% interval of a positive value spans more than a factor of 50.
_WEAK = 1.0
# A parameter takes part in a direction if it moves by this share of the whole.
_TAKES_PART = 0.1
_ERRORS_IN_INTERVAL = 1.959964


@dataclass(frozen=True, repr=False, eq=False)
class Fit:
    """The most likely values that were found. Another start may lead to better ones.

    Attributes:
        values: By parameter, in the order of `start`. It can be given as `set`.
        errors: The standard error of each value, from the curvature of the log-likelihood. It is
            infinite if the data do not determine the value, and NaN at a bound.
        intervals: The 95% interval of each value. For a positive one it is even in the logarithm.
        covariance: The matrix of the values, in their order.
        log_likelihood: Its bounds at `values`.
        converged: Whether the gradient and the curvature show that this is a maximum.
        evaluations: How often the likelihood was worked out.
        warnings: What the fit warned of, or would have without `quiet`.
        stopped: Why the work ended early, if it did.
    """

    values: dict[str, float]
    errors: dict[str, float]
    intervals: dict[str, tuple[float, float]]
    covariance: Reals
    log_likelihood: LogLikelihood
    converged: bool
    evaluations: int
    warnings: list[str]
    stopped: str | None
    _draw: Callable[[Mapping[str, float], FilePath | None], Figure] | None = None

    def plot(self, file: FilePath | None = None) -> Figure:
        """Draws the data over the fitted distributions, as `Model.plot` does."""
        if self._draw is None:
            raise refusal("a pickled fit lacks its model", "call model.plot(data, set=fit.values)")
        return self._draw(self.values, file)

    def __getstate__(self) -> dict[str, Any]:
        # It is loaded even where the model's file is gone.
        return {**vars(self), "_draw": None}

    def _rows(self) -> Iterator[tuple[str, float, float, float, float]]:
        return ((id, x, self.errors[id], *self.intervals[id]) for id, x in self.values.items())

    def to_frame(self) -> DataFrame:
        """A row for each parameter, with its value, its error and its 95% interval."""
        return frame(list(self._rows()), ["id", "value", "error", "low", "high"])

    def __repr__(self) -> str:
        rows = [["", "value", "error", "95% interval"]]
        for id, value, error, low, high in self._rows():
            rows.append([id, f"{value:.5g}", f"{error:.2g}", f"{low:.4g} to {high:.4g}"])
        state = "converged" if self.converged else "NOT converged"
        head = f"Fit, {state} after {self.evaluations} evaluations{stop_note(self.stopped)}"
        notes = (f"note: {note}" for note in self.warnings)
        return "\n  ".join([head, *aligned(rows), repr(self.log_likelihood), *notes])


class _Coordinates:
    """The logarithm of each positive parameter, and any other as a multiple of its start."""

    def __init__(self, start: Mapping[str, float], bounds: Bounds, cells: Cells) -> None:
        self.names = list(start.keys())
        if not self.names:
            raise refusal("start= is empty", 'give a first guess for each parameter, as {"k": 2}')
        if others := [name for name in bounds if name not in self.names]:
            raise refusal(f"bounds= has {quoted(others)}, and start= has not", "add it to start=")
        rows = [self._range(name, float(start[name]), bounds, cells) for name in self.names]
        first, self.least, self.most = (np.array(own, float) for own in zip(*rows, strict=True))
        self._is_log = (first > 0) & (self.least >= 0)
        self._unit = np.where(first == 0, np.minimum(1, self.most - self.least), np.abs(first))
        self.start, self.low, self.high = map(self._of, (first, self.least, self.most))

    @staticmethod
    def _range(name: str, first: float, bounds: Bounds, cells: Cells) -> list[float]:
        if len(ends := listed(bounds.get(name, (None, None)))) != 2:
            raise refusal(
                f"the bounds of `{name}` are no pair", "give (low, high), with None for none"
            )
        low, high = ends
        low = (0.0 if first > 0 else -math.inf) if low is None else float(low)
        high = math.inf if high is None else float(high)
        if name in cells.detection:
            low, high = max(low, 0.0), min(high, _HIGHEST_DETECTION)
            first = _HIGHEST_DETECTION if _HIGHEST_DETECTION < first <= 1 else first
        if not (low <= first <= high and low < high and math.isfinite(first)):
            cause = f"`{name}` cannot start at {first:g} with the bounds {low:g} and {high:g}"
            raise refusal(cause, "start between the bounds, or fix the value with set=")
        return [first, low, high]

    def _of(self, values: Reals) -> Reals:
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.asarray(
                np.where(self._is_log, np.log(values / self._unit), values / self._unit)
            )

    def values(self, x: Reals) -> Reals:
        with np.errstate(over="ignore"):
            return np.asarray(np.where(self._is_log, self._unit * np.exp(x), self._unit * x))

    def within_bounds(self, x: Reals) -> Reals:
        return np.asarray(np.clip(self.values(x), self.least, self.most))

    def stretch(self, values: Reals) -> Reals:
        """The derivative of each value in its coordinate."""
        return np.where(self._is_log, values, self._unit)

    def named(self, numbers: Reals) -> dict[str, Any]:
        return dict(zip(self.names, numbers.tolist(), strict=True))


class _Cost:
    """Minus the log-likelihood. It keeps the time, and shows the progress."""

    def __init__(
        self, likelihood: Likelihood, at: _Coordinates, options: Mapping[str, Any]
    ) -> None:
        self._likelihood, self._at = likelihood, at
        fixed = {name: value for name, value in options["set"].items() if name not in at.names}
        self._line = flags({**options, "set": fixed, "window": None})
        self.window = _WINDOW if options.get("window") is None else options["window"]
        self._began, self._timeout = time.monotonic(), options.get("timeout")
        self._next_line = math.inf if options.get("quiet") else self._began
        self._highest, self.evaluations = -math.inf, 0

    def _seconds_left(self, share: float) -> float:
        return share * float(self._timeout or math.inf) - (time.monotonic() - self._began)

    def _evaluate(self, values: Reals, proves: bool) -> tuple[LogLikelihood, list[str]]:
        self.evaluations += 1
        line = [f"--set={name}={value!r}" for name, value in self._at.named(values).items()]
        line.append(f"--window={self.window if proves else min(self.window, _WINDOW)}")
        if self._timeout and self.evaluations > 1:
            left = self._seconds_left(1.0 if proves else _SHARE_OF_SEARCH)
            line += flags({"timeout": max(left, 0.5 * (1 - _SHARE_OF_SEARCH) * self._timeout)})
        return self._likelihood.at(self._line + line, [] if proves else self._at.names, proves)

    def _point(self, x: Reals, values: Reals, found: LogLikelihood) -> Point | None:
        slope = -self._at.stretch(values) * list(found.gradient.values())
        self._highest = max(self._highest, found.lower)
        if time.monotonic() >= self._next_line:
            self.tell(f"log-likelihood {self._highest:.3f}")
        is_usable = math.isfinite(found.lower) and np.isfinite(slope).all()
        return Point(x, -found.lower, slope) if is_usable else None

    def tell(self, news: str) -> None:
        if self._next_line < math.inf:
            print(f"fit: evaluation {self.evaluations}, {news}", file=sys.stderr, flush=True)
            self._next_line = time.monotonic() + _SECONDS_BETWEEN_LINES

    def first(self) -> Point:
        values = self._at.within_bounds(self._at.start)
        found, notes = self._evaluate(values, proves=False)
        if point := self._point(self._at.start, values, found):
            return point
        lack = "gradient" if math.isfinite(found.lower) else "likelihood above 0"
        cause = "; ".join([f"the data have no {lack} at the start", *map(in_keywords, notes)])
        way_out = (
            "raise that budget" if found.stopped else "see that the model can make these cells"
        )
        raise refusal(cause + stop_note(found.stopped), f"{way_out}, or start from other values")

    def __call__(self, x: Reals) -> Point | None:
        if self._seconds_left(_SHARE_OF_SEARCH) <= 0:
            raise OutOfTime
        values = self._at.values(x)
        try:
            found, _ = self._evaluate(values, proves=False)
        except Error:
            return None
        if found.stopped == "timeout":
            raise OutOfTime
        return self._point(x, values, found)

    def proven(self, values: Reals) -> tuple[LogLikelihood, list[str]]:
        return self._evaluate(values, proves=True)


def _covariance(curvature: Curvature | None, size: int) -> Reals:
    """That of the coordinates."""
    if curvature is None:
        return np.full((size, size), np.nan)
    covariance = curvature.axes / np.maximum(curvature.values, FLAT) @ curvature.axes.T
    is_loose = np.linalg.norm(curvature.axes[:, curvature.values <= FLAT], axis=1) > _TAKES_PART
    unknown = is_loose | ~curvature.free
    covariance[unknown, :] = covariance[:, unknown] = np.nan
    covariance[is_loose, is_loose] = np.inf
    return covariance


def _doubts(search: Search, values: dict[str, float], stopped: str | None) -> Iterator[str]:
    curvature, names = search.curvature, np.array(list(values))
    if not search.converged:
        if stopped:
            reason = f"the work stopped early ({stopped})"
        elif curvature is None:
            reason = "the model has no likelihood close to these values, which bounds= can keep off"
        else:
            reason = f"the log-likelihood may still rise by {curvature.gain(search.best.slope):.2g}"
        yield f"the fit has not converged: {reason}. Start again from its values, or from others"
    if curvature is None:
        return
    for name in names[~curvature.free]:
        yield (
            f"`{name}` is at its bound {values[name]:g}, so it has no standard error, and the "
            "other errors take it as known"
        )
    weak = curvature.axes[:, curvature.values < _WEAK]
    # Two parameters are linked if one can make up for the other.
    linked = np.abs(weak @ weak.T) > _TAKES_PART**2
    linked &= np.outer(linked.diagonal(), linked.diagonal())
    for group in dict.fromkeys(tuple(names[row]) for row in linked if row.any()):
        if len(group) == 1:
            yield f"the data hardly determine `{group[0]}`: far other values fit about as well"
        else:
            yield (
                f"the data cannot tell {quoted(group)} apart: a change in one is made up for by "
                "the rest. Fix one of them with set="
            )


def fit(
    likelihood: Likelihood,
    start: Mapping[str, float],
    bounds: Bounds,
    options: Mapping[str, Any],
    draw: Callable[[Mapping[str, float], FilePath | None], Figure],
) -> Fit:
    at = _Coordinates(start, bounds, likelihood.cells)
    cost, stopped = _Cost(likelihood, at, options), None
    search = Search(cost, cost.first(), at.low, at.high)
    try:
        search.run(len(likelihood.cells.rows))
    except OutOfTime:
        stopped = "timeout"
    x = search.best.x
    values = at.within_bounds(x)
    proven, notes = cost.proven(values)
    # Bounds that stay wide hide where the maximum is.
    is_blurred = not proven.upper - proven.lower <= max(cost.window, _WINDOW) * 10
    doubts = list(_doubts(search, at.named(values), stopped))
    if is_blurred and search.converged:
        doubts.insert(0, "the fit may not have converged, as the bounds on its likelihood are wide")
    converged = search.converged and not is_blurred
    cost.tell(f"log-likelihood {proven.lower:.3f}, {'' if converged else 'not '}converged")

    covariance, stretch = _covariance(search.curvature, len(x)), at.stretch(values)
    errors = np.sqrt(covariance.diagonal())
    ends = [at.within_bounds(x + side * _ERRORS_IN_INTERVAL * errors).tolist() for side in (-1, 1)]
    return Fit(
        values=at.named(values),
        errors=at.named(errors * stretch),
        intervals=dict(zip(at.names, zip(*ends, strict=True), strict=True)),
        covariance=covariance * np.outer(stretch, stretch),
        log_likelihood=proven,
        converged=converged,
        evaluations=cost.evaluations,
        warnings=[*map(in_keywords, notes), *doubts],
        stopped=stopped or proven.stopped,
        _draw=draw,
    )
