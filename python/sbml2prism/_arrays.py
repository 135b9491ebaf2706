"""Results that are arrays."""

from __future__ import annotations

import json
import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property, partial
from itertools import combinations
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from numpy.typing import NDArray

from ._native import Error
from ._results import Json, Reals, aligned, beside, frame, number, stop_note

if TYPE_CHECKING:
    from pandas import DataFrame
    from scipy.sparse import csr_matrix

# Two gigabytes of doubles.
_MOST_CELLS = 1 << 28
# A longer table of moments is shown by its first and last rows.
_MOST_ROWS = 20
# A distribution that lacks more than this looks wrong in a plot.
MUCH_LOST = 0.01


@dataclass(frozen=True, repr=False, eq=False)
class Distribution:
    """The joint distribution of some species at some times.

    Attributes:
        ids, times: What was asked for.
        p: `p[time, count]`, with one more axis for each further id. `time` is an index of `times`.
            It is made when it is first read, as for several ids it is large and nearly empty.
        rows: `rows[time]` has a row for each entry of `p` that is not 0: the counts, and then that.
        lost: `lost[time]`. Each true probability lies from `p` to `p + lost`.
        kind: "estimate" if that is not proven, as when `p` holds shares of simulated runs.
        simulated: The same from simulated runs, with `simulate` or where much was lost.
        stopped: Why the work ended early, if it did.
    """

    ids: list[str]
    times: Reals
    rows: list[Reals]
    lost: Reals
    kind: Literal["bounds", "estimate"]
    simulated: Distribution | None
    stopped: str | None

    @property
    def _shape(self) -> tuple[int, ...]:
        largest = np.concatenate(self.rows)[:, :-1].max(axis=0, initial=0)
        return (len(self.rows), *(int(most) + 1 for most in largest))

    @cached_property
    def p(self) -> Reals:
        if math.prod(self._shape) > _MOST_CELLS:
            raise Error(f"p would have the shape {self._shape}\n  help: read rows instead")
        p = np.zeros(self._shape)
        for at, rows in enumerate(self.rows):
            p[at][tuple(rows[:, :-1].astype(np.intp).T)] = rows[:, -1]
        return p

    def __repr__(self) -> str:
        times = np.array2string(self.times, separator=", ", threshold=8)
        error = f"at most {self.lost.max():.2g} is lost" if self.kind == "bounds" else "an estimate"
        subject = f"Distribution of {', '.join(self.ids)} at the times {times}"
        text = f"{subject}: p has the shape {self._shape}, {error}{stop_note(self.stopped)}"
        return "\n  note: ".join([text, *self._notes()])

    def _notes(self) -> list[str]:
        worst = int(self.lost.argmax())
        note = (
            f"the distribution at the time {self.times[worst]:g} has lost {self.lost[worst]:.0%} "
            "of its probability, so p is too low and its shape may be wrong"
        )
        return [note] if self.lost[worst] > MUCH_LOST else []

    def to_frame(self) -> DataFrame:
        """A row for each entry of `p` that is not 0: its counts, `time`, `p` and `lost`."""
        rows, sizes = np.concatenate(self.rows), [len(rows) for rows in self.rows]
        counts = dict(zip(self.ids, rows[:, :-1].T.astype(np.int64), strict=True))
        times, lost = np.repeat(self.times, sizes), np.repeat(self.lost, sizes)
        return frame(beside(counts, {"time": times, "p": rows[:, -1], "lost": lost}))


@dataclass(frozen=True, repr=False, eq=False)
class Moments:
    """Means and standard deviations, which are estimates, and bounds on the means.

    Attributes:
        ids, times: What was asked for.
        mean, sd: `mean[time, id]`, by the indices of `times` and `ids`.
        covariance: `covariance[time, id, id]`. It is worked out when it is first read.
        mean_lower, mean_upper: Proven bounds on the mean, infinite where there is no proof.
        lost: `lost[time]`, the probability that the estimates leave out.
        simulated: The same from simulated runs, with `simulate` or where much was lost.
        stopped: Why the work ended early, if it did.
    """

    ids: list[str]
    times: Reals
    mean: Reals
    sd: Reals
    mean_lower: Reals
    mean_upper: Reals
    lost: Reals
    simulated: Moments | None
    stopped: str | None
    _of_others: Callable[[list[str]], Moments] | None = field(default=None)

    @cached_property
    def covariance(self) -> Reals:
        if len(self.ids) == 1:
            return self.sd[:, :, None] ** 2
        if self._of_others is None:
            raise Error("these moments lack their model\n  help: read covariance before pickling")
        # var(A + B) = var(A) + var(B) + 2 cov(A, B), all from the same states or runs.
        sums = {(a, b): f"{a} + {b}" for a, b in combinations(self.ids, 2)}
        ids = list(dict.fromkeys([*self.ids, *sums.values()]))
        variance = dict(zip(ids, self._of_others(ids).sd.T ** 2, strict=True))

        def between(a: str, b: str) -> Any:  # noqa: ANN401
            if a == b:
                return variance[a]
            return (variance[sums.get((a, b)) or sums[b, a]] - (variance[a] + variance[b])) / 2

        return np.array([[between(a, b) for b in self.ids] for a in self.ids]).transpose(2, 0, 1)

    def __getstate__(self) -> dict[str, Any]:
        # They are loaded even where the model's file is gone.
        return {**vars(self), "_of_others": None}

    def to_frame(self) -> DataFrame:
        """A row for each time and id."""
        names, each = ("mean", "sd", "mean_lower", "mean_upper"), len(self.ids)
        where = {"time": np.repeat(self.times, each), "id": self.ids * len(self.times)}
        figures = {name: getattr(self, name).ravel() for name in names}
        return frame({**where, **figures, "lost": np.repeat(self.lost, each)})

    def __repr__(self) -> str:
        rows = [["time", *self.ids]]
        for time, means, sds in zip(self.times, self.mean, self.sd, strict=True):
            cells = (f"{mean:.6g} ± {sd:.4g}" for mean, sd in zip(means, sds, strict=True))
            rows.append([f"{time:g}", *cells])
        if len(rows) > _MOST_ROWS:
            rows[_MOST_ROWS // 2 : -_MOST_ROWS // 2] = [["…"] * len(rows[0])]
        return f"Mean ± sd (estimates){stop_note(self.stopped)}\n  " + "\n  ".join(aligned(rows))


@dataclass(frozen=True, repr=False, eq=False)
class Chain:
    """The states of the Markov chain that matter, and one sink for all others.

    Attributes:
        species: The names of the columns of `states`.
        states: `states[state, species]`. The sink has no counts, and so no row here.
        generator: The rate from each state to each other. Rows sum to 0, and the sink is last.
        initial: The probability of each state at time 0, the sink included.
        stopped: Why fewer states were kept than was asked for, if so.
    """

    species: list[str]
    states: NDArray[Any]
    generator: csr_matrix[np.float64]
    initial: Reals
    stopped: str | None

    def __repr__(self) -> str:
        size = f"{len(self.states)} states and a sink"
        return f"Chain of {', '.join(self.species)}: {size}{stop_note(self.stopped)}"

    def to_frame(self) -> DataFrame:
        """A row for each state but the sink: its counts, and its `initial` probability."""
        counts = dict(zip(self.species, self.states.T, strict=True))
        return frame(beside(counts, {"initial": self.initial[:-1]}))


def _by_time(entries: list[Json], times: list[float] | None) -> tuple[Reals, list[list[Json]]]:
    """The entries of each time that was asked for, in that order."""
    groups: dict[float, list[Json]] = {}
    for entry in entries:
        groups.setdefault(number(entry["time"]), []).append(entry)
    order = list(groups) if times is None else times
    return np.array(order, dtype=float), [groups[time] for time in order]


def _require(entries: list[Json], report: Json) -> None:
    if not entries:
        reason = (
            "the work ended early" if "stopped" in report else "nothing was solved or simulated"
        )
        raise Error(f"there is no result: {reason}\n  help: allow more time, or leave out no_solve")


def _distribution(
    entries: list[Json], times: list[float] | None, simulated: Distribution | None, report: Json
) -> Distribution:
    order, groups = _by_time(entries, times)
    seen, ids = [group[0] for group in groups], entries[0]["ids"]
    rows = [
        np.array([[*row["counts"], row["p"]] for row in s["rows"]], float).reshape(-1, len(ids) + 1)
        for s in seen
    ]
    every = np.concatenate(rows)[:, :-1]
    if not np.all(np.isfinite(every) & (every >= 0) & (every == np.floor(every))):
        cause = f"{', '.join(ids)} takes values that are not counts, so they cannot index p"
        raise Error(f"{cause}\n  help: ask for species, or write the distribution with csv=")
    lost = np.array([entry.get("lost", 0.0) for entry in seen])
    is_doubted = report.get("estimated_rates") or any(entry.get("estimate") for entry in seen)
    is_proven = "lost" in entries[0] and not is_doubted
    kind: Literal["bounds", "estimate"] = "bounds" if is_proven else "estimate"
    return Distribution(ids, order, rows, lost, kind, simulated, report.get("stopped"))


def distribution(report: Json, times: list[float] | None) -> Distribution:
    solved, runs = report.get("distributions", []), report.get("simulated_distributions", [])
    _require(solved or runs, report)
    simulated = _distribution(runs, times, None, report) if runs and solved else None
    return _distribution(solved or runs, times, simulated, report)


def _moments(
    entries: list[Json],
    times: list[float] | None,
    simulated: Moments | None,
    report: Json,
    of_others: Callable[[list[str]], Moments],
) -> Moments:
    order, groups = _by_time(entries, times)

    def table(key: str, missing: float) -> Reals:
        return np.array([[number(entry.get(key, missing)) for entry in row] for row in groups])

    return Moments(
        ids=[entry["id"] for entry in groups[0]],
        times=order,
        mean=table("mean", np.nan),
        sd=table("sd", np.nan),
        mean_lower=table("mean_lower", -np.inf),
        mean_upper=table("mean_upper", np.inf),
        lost=table("lost", 0.0)[:, 0],
        simulated=simulated,
        stopped=report.get("stopped"),
        _of_others=of_others,
    )


def moments(
    report: Json, times: list[float] | None, ask: Callable[[list[str], list[float]], Json]
) -> Moments:
    """`ask` gives the report of the same call for other ids, at some times."""
    solved, runs = report.get("moments", []), report.get("simulated_moments", [])
    _require(solved or runs, report)
    order = _by_time(solved or runs, times)[0].tolist()

    def of_others(key: str, ids: list[str]) -> Moments:
        again = ask(ids, order)
        if not again.get(key):
            raise Error("there is no result for the covariance\n  help: allow more time")
        return _moments(again[key], order, None, again, partial(of_others, key))

    by_runs = partial(of_others, "simulated_moments")
    simulated = _moments(runs, times, None, report, by_runs) if runs else None
    if simulated and not solved:
        return simulated
    return _moments(solved, times, simulated, report, partial(of_others, "moments"))


def chain(parts: dict[str, Any]) -> Chain:
    # Only this call needs SciPy, which is slow to import.
    from scipy.sparse import csr_matrix

    initial, rates = np.frombuffer(parts["initial"]).copy(), np.frombuffer(parts["rates"]).copy()
    columns = np.frombuffer(parts["columns"], np.uint32).astype(np.int64)
    starts = np.frombuffer(parts["row_starts"], np.uint64).astype(np.int64)
    values = np.frombuffer(parts["values"]).reshape(len(initial) - 1, len(parts["ids"]))
    are_whole = np.all((values == np.floor(values)) & (np.abs(values) < 2.0**63))
    return Chain(
        species=parts["ids"],
        states=values.astype(np.int64 if are_whole else np.float64),
        generator=csr_matrix((rates, columns, starts), shape=(len(initial), len(initial))),
        initial=initial,
        stopped=json.loads(parts["stopped"]),
    )
