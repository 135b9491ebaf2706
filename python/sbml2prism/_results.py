"""Results that are a few numbers."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field
from importlib import import_module
from types import ModuleType
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from numpy.typing import NDArray

from ._messages import in_keywords

if TYPE_CHECKING:
    from pandas import DataFrame

Json = dict[str, Any]
Reals = NDArray[np.float64]


def number(value: float | str | None) -> float:
    """A number of the JSON, which has infinity as a string and nothing for NaN."""
    return np.nan if value is None else float(value)


def stop_note(stopped: str | None) -> str:
    return f", stopped early ({stopped})" if stopped else ""


def aligned(rows: list[list[str]]) -> list[str]:
    """The lines of a table."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]


def optional(module: str, use: str) -> ModuleType:
    """A module that is not installed with this one."""
    try:
        return import_module(module)
    except ImportError as error:
        package = module.partition(".")[0]
        raise ImportError(f"{use} needs {package}\n  help: pip install {package}") from error


def frame(rows: object, columns: Sequence[str] | None = None) -> DataFrame:
    return optional("pandas", "to_frame()").DataFrame(rows, columns=columns)


def beside(named: Mapping[str, Any], ours: Mapping[str, Any]) -> Json:
    """Columns that the model names and then ours, with a `_` after any whose name is taken."""
    columns = dict(named)
    for name, column in ours.items():
        while name in columns:
            name += "_"
        columns[name] = column
    return columns


class _Record:
    def to_frame(self: Any) -> DataFrame:  # noqa: ANN401
        """One row, with a column for each field."""
        return frame([asdict(self)])


@dataclass(frozen=True)
class Simulation(_Record):
    """An estimate from `runs` simulated runs, with a 99% interval from `low` to `high`.

    `method` is "direct" for plain runs, or "splitting" for a rare event.
    """

    runs: int
    estimate: float
    low: float
    high: float
    method: str = "direct"


@dataclass(frozen=True)
class Sensitivity(_Record):
    """An estimate of how a result responds to the parameter `id`, which has this `value`.

    `elasticity` is the `derivative` times the value, over the result.
    """

    id: str
    value: float
    derivative: float
    elasticity: float


@dataclass(frozen=True, eq=False)
class Explanation:
    """Estimates of what the cells do that satisfy a property, beside what all cells do.

    Attributes:
        firings: By reaction, its mean number of firings in those cells and in all, the largest
            change first.
        course: By species, a row for each time: the time, the mean in those cells, and in all.
        path: The time and the reaction of each firing in one such cell.
        counts: By species, a row of time and count for the start of that path and for each change.
        runs, kept: If it comes from simulated runs, how many were made and how many satisfied it.
    """

    firings: dict[str, tuple[float, float]]
    course: dict[str, NDArray[np.float64]]
    path: list[tuple[float, str]] = field(repr=False)
    counts: dict[str, NDArray[np.float64]] = field(repr=False)
    runs: int | None
    kept: int | None

    def to_frame(self) -> DataFrame:
        """A row for each reaction of `firings`."""
        return frame([(id, *both) for id, both in self.firings.items()], ["id", "mean", "usually"])


def _explanation(entry: Json) -> Explanation:
    course: dict[str, list[list[float]]] = {}
    for point in entry["course"]:
        row = [number(point[key]) for key in ("time", "mean", "usually")]
        course.setdefault(point["id"], []).append(row)
    return Explanation(
        firings={f["id"]: (number(f["mean"]), number(f["usually"])) for f in entry["firings"]},
        course={name: np.array(rows) for name, rows in course.items()},
        path=[(step["time"], step["reaction"]) for step in entry["path"]],
        counts={name: np.array(rows) for name, rows in entry.get("counts", {}).items()},
        runs=entry.get("runs"),
        kept=entry.get("kept"),
    )


@dataclass(frozen=True, repr=False, eq=False)
class Result:
    """What is known about one property.

    Attributes:
        property: Its text.
        name: Its name, if a file gave it one.
        set: The values that were set.
        kind: "bounds" if the truth is proven to lie from `lower` to `upper`, else "estimate".
        lower, upper: None with `no_solve`.
        verdict: For a property with a threshold, True or False. None while it is undecided.
        course: With `step`, a row of time, lower and upper for each time.
        simulation: With `simulate` or `rare`, or where the bounds stayed wide.
        simulated_course: With `step` and a simulation, a row of time, estimate, low and high for
            each time.
        sensitivities: With `sensitivity`, one for each parameter.
        explanation: With `explain`, what the cells do that satisfy it.
        indicator: With `tol`, if the run went on without that chain, its `states`, `lower` and
            `upper`.
        approximation: With `phases`, `lower` and `upper` for the model in the files.
        prism: With `run_prism`, PRISM's `version`, `engine`, `lower` and `upper`.
        stopped: Why the work ended early, if it did. The bounds are then valid, only wider.
        error: Why this point of a sweep has no bounds, if it failed.
    """

    property: str
    name: str | None
    set: dict[str, float]
    kind: Literal["bounds", "estimate"] | None
    lower: float | None
    upper: float | None
    verdict: bool | None
    course: NDArray[np.float64]
    simulation: Simulation | None
    sensitivities: list[Sensitivity]
    approximation: Json | None
    prism: Json | None
    stopped: str | None
    _text: str = field(default="")
    indicator: Json | None = None
    error: str | None = None
    simulated_course: NDArray[np.float64] = field(default_factory=lambda: np.empty((0, 4)))
    explanation: Explanation | None = None

    def __repr__(self) -> str:
        return self._text + (f"\n  stopped early ({self.stopped})" if self.stopped else "")

    def _rows(self) -> list[Json]:
        whole: Json = {"lower": number(self.lower), "upper": number(self.upper)}
        whole["verdict"] = self.verdict
        if seen := self.simulation:
            whole |= {"estimate": seen.estimate, "low": seen.low, "high": seen.high}
        whole |= {f"d/d{s.id}": s.derivative for s in self.sensitivities}
        course = {t: {"time": t, "lower": a, "upper": b} for t, a, b in self.course.tolist()}
        for t, estimate, low, high in self.simulated_course.tolist():
            course.setdefault(t, {"time": t}).update(estimate=estimate, low=low, high=high)
        about = {"property": self.property, "name": self.name, "kind": self.kind}
        trouble = {"stopped": self.stopped, "error": self.error}
        return [beside(self.set, about | row | trouble) for row in course.values() or [whole]]

    def to_frame(self) -> DataFrame:
        """One row, or with `step` a row for each time. Each name in `set` has a column."""
        return frame(self._rows())


@dataclass(frozen=True)
class Turn:
    """Two values of `id` between which the verdict of `property` turns.

    Attributes:
        set: The other values that were set.
        true_above: Whether it is true at `high` and false at `low`, and not the other way round.
        kind: "bounds" if both verdicts are proven, else "estimate".
    """

    property: str
    set: dict[str, float]
    id: str
    low: float
    high: float
    true_above: bool
    kind: Literal["bounds", "estimate"]

    def to_frame(self) -> DataFrame:
        """One row. Each name in `set` has a column."""
        return Turns([self]).to_frame()


class Turns(list[Turn]):
    """A list with each turn of a verdict."""

    def to_frame(self) -> DataFrame:
        """A row for each turn. Each name in `set` has a column."""
        names = ["property", "id", "low", "high", "true_above", "kind"]
        rows = [beside(turn.set, {name: getattr(turn, name) for name in names}) for turn in self]
        return frame(rows, None if rows else names)


class Results(list[Result]):
    """A list with a result for each point of a sweep and each property.

    With `find`, the points are the values that were tried, and `found` has each turn of a verdict.
    """

    found: Sequence[Turn] = ()

    def __repr__(self) -> str:
        return "\n\n".join(map(repr, self)) or "[]"

    def to_frame(self) -> DataFrame:
        """The rows of all the results."""
        return frame([row for result in self for row in result._rows()])


def _result(entry: Json, text: str, stopped: str | None) -> Result:
    course = [
        [number(p[key]) for key in ("time", "lower", "upper")] for p in entry.get("course", [])
    ]
    seen, figures = entry.get("simulation"), ("estimate", "low", "high")
    simulated = [
        [number(p[key]) for key in ("time", *figures)] for p in entry.get("simulated_course", [])
    ]
    return Result(
        property=entry["property"],
        name=entry.get("name"),
        set={name: number(value) for name, value in entry.get("set", {}).items()},
        kind=entry.get("kind"),
        lower=number(entry["lower"]) if "lower" in entry else None,
        upper=number(entry["upper"]) if "upper" in entry else None,
        verdict=entry.get("verdict"),
        course=np.array(course, dtype=float).reshape(-1, 3),
        simulation=seen and Simulation(**{**seen, **{key: number(seen[key]) for key in figures}}),
        simulated_course=np.array(simulated, dtype=float).reshape(-1, 4),
        sensitivities=[
            Sensitivity(
                s["id"], *(number(s.get(key)) for key in ("value", "derivative", "elasticity"))
            )
            for s in entry.get("sensitivities", [])
        ],
        indicator=entry.get("indicator"),
        error=entry.get("error") and in_keywords(entry["error"]),
        explanation=_explanation(entry["explanation"]) if "explanation" in entry else None,
        approximation=entry.get("approximation"),
        prism=entry.get("prism"),
        stopped=stopped,
        _text=in_keywords(text.strip("\n")),
    )


def results(report: Json, texts: list[str]) -> Results:
    entries = zip(report.get("results", []), texts, strict=True)
    listed = Results(_result(entry, text, report.get("stopped")) for entry, text in entries)
    listed.found = Turns(Turn(**{"set": {}, **entry}) for entry in report.get("found", []))
    return listed


@dataclass(frozen=True, repr=False)
class LogLikelihood(float):
    """Bounds on the natural logarithm of the probability of the data. As a number it is `lower`.

    Attributes:
        lower, upper: The truth lies between them. Both are minus infinity if a cell cannot occur.
        kind: "bounds", or "estimate" if a rate rule was integrated or a steady state not proven.
        cells: How many rows the data have.
        stopped: Why the bounds are further apart than was asked for, if they are.
        gradient: An estimate of the derivative in each parameter that was named. It is NaN where
            `lower` is minus infinity.
    """

    lower: float
    upper: float
    kind: Literal["bounds", "estimate"]
    cells: int
    stopped: str | None
    gradient: dict[str, float] = field(default_factory=dict, hash=False)

    def __new__(cls, lower: float, *_: object, **__: object) -> LogLikelihood:
        return super().__new__(cls, lower)

    def to_frame(self) -> DataFrame:
        """One row. The derivative in `k` has the column `d/dk`."""
        row = asdict(self)
        slopes = {f"d/d{name}": slope for name, slope in row.pop("gradient").items()}
        return frame([row | slopes])

    def __repr__(self) -> str:
        cells = "1 cell" if self.cells == 1 else f"{self.cells} cells"
        bounds = f"between {self.lower!r} and {self.upper!r} ({self.kind})"
        return f"log-likelihood of {cells}: {bounds}{stop_note(self.stopped)}"
