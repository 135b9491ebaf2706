"""A model, and what can be asked of it."""

from __future__ import annotations

import json
import operator
import os
import re
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, overload

from . import _arrays, _cells, _fit, _native, _plot, _results, _sample
from ._cells import Cells, Columns, Detection, Table
from ._effects import OF_CELLS, require_effect
from ._likelihood import Likelihood, Shelf
from ._messages import errors_in_keywords, in_keywords, quoted, refusal, warn
from ._native import Error
from ._options import FilePath, Names, Options, Values, flags, is_sweep, listed
from ._results import Json, LogLikelihood, Reals, Result, Results

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from numpy.typing import ArrayLike, NDArray
    from typing_extensions import Unpack


def load(
    source: FilePath | bytes, *, set: Values | None = None, **options: Unpack[Options]
) -> Model:
    """Reads a model from a path, or from SBML or PRISM's language as `str` or `bytes`.

    Gzipped SBML and COMBINE archives are read too. Options that are given here, such as
    `round=True`, hold for every later call that has a use for them and does not give its own.
    """
    defaults = {**options, "set": dict(set or {})}
    if isinstance(source, bytes | bytearray | memoryview):
        return Model("model.xml", bytes(source), defaults)
    if isinstance(source, str) and (text := source.lstrip("\ufeff \t\r\n")).startswith("<"):
        # The text is decoded already, whatever encoding it declares.
        text = re.sub(r"""^(<\?xml[^>]*?)\sencoding\s*=\s*["'][^"']*["']""", r"\1", text)
        return Model("model.xml", text.encode(), defaults)
    if isinstance(source, str) and re.search(r"\sendmodule\b", source):
        return Model("model.sm", source.encode(), defaults)
    return Model(os.fspath(source), None, defaults)


class Model:
    """A model. `sbml2prism.load` makes one.

    Each call takes the options of the command as keyword arguments, and `set` as a mapping such as
    `{"kd": 0.01}`. A call raises `Error` if the model or the question cannot be used, and warns
    with `ModelWarning`. Other threads run while it works, and Ctrl-C stops it.
    """

    def __init__(self, path: str, content: bytes | None, defaults: dict[str, Any]) -> None:
        self._source, self._defaults = (
            (path if content else os.path.abspath(path), content),
            defaults,
        )
        with errors_in_keywords():
            self._native = _native.Model(path, content, flags(defaults))
        self._likelihoods = Shelf(self._native)

    def __reduce__(self) -> tuple[type[Model], tuple[Any, ...]]:
        return Model, (*self._source, self._defaults)

    def __repr__(self) -> str:
        model = self._description(self._defaults)
        species = ", ".join(species["id"] for species in model.get("species", [])[:12])
        more = ", …" if len(model.get("species", [])) > 12 else ""
        return f"<sbml2prism.Model {model.get('id', self._source[0])}: {species}{more}>"

    def describe(self, *, set: Values | None = None, **options: Unpack[Options]) -> str:
        """How the model is understood, as the text of `--describe`."""
        with errors_in_keywords():
            report, text = self._native.describe(flags(self._options("describe", options, set=set)))
        errors = json.loads(report).get("errors", [])
        return in_keywords(text + "".join(f"\nerror: {error}" for error in errors))

    @overload
    def check(
        self,
        property: str,
        *,
        set: Mapping[str, float] | None = None,
        out: FilePath | None = None,
        **options: Unpack[Options],
    ) -> Result: ...

    @overload
    def check(
        self,
        property: Names | None = None,
        *,
        set: Values | None = None,
        out: FilePath | None = None,
        **options: Unpack[Options],
    ) -> Any: ...  # noqa: ANN401

    def check(
        self,
        property: Names | None = None,
        *,
        set: Values | None = None,
        out: FilePath | None = None,
        **options: Unpack[Options],
    ) -> Result | Results:
        """Bounds on a property such as `"P=? [ F<=2100 LacI<20 ]"`, or on the model's constraints.

        One property gives one `Result`. A list of properties, or a list of values in `set`, gives
        `Results`, a list with one for each point and property. Files are written only with `out`.
        """
        asked = self._options("check", options, property=property, set=set, out=out)
        results = _results.results(*self._analyse(asked))
        if not results:
            raise Error("there is nothing to check\n  help: give a property")
        is_single = (property is None or isinstance(property, str)) and len(results) == 1
        is_swept = is_sweep(set) or is_sweep(options.get("before"))
        return results[0] if is_single and not is_swept else results

    def find(
        self,
        property: Names | None,
        id: str,
        low: float,
        high: float,
        *,
        set: Values | None = None,
        out: FilePath | None = None,
        **options: Unpack[Options],
    ) -> _results.Turns:
        """Where from `low` to `high` the value of `id` turns a property with a threshold.

        The list is empty, with a warning, if the verdict is the same at all values that were tried.
        """
        sought = f"{id}={float(low)!r}:{float(high)!r}"
        asked = self._options("find", options, property=property, set=set, out=out, find=sought)
        return _results.Turns(_results.results(*self._analyse(asked)).found)

    def distribution(
        self,
        ids: Names,
        times: ArrayLike | None = None,
        *,
        set: Mapping[str, float] | None = None,
        **options: Unpack[Options],
    ) -> _arrays.Distribution:
        """The joint distribution of the species `ids` at each of `times`, as `p[time, count]`.

        An id may be a sum, such as "A + B". The time `math.inf` is the steady state, and `time` and
        `step` may stand in for `times`. At most `window` is lost, by default 1e-6.
        """
        wanted, joint = _times(times), ",".join(listed(ids))
        asked = self._point("distribution", options, set=set, distribution=joint, times=wanted)
        return self._distribution(asked, wanted)

    def moments(
        self,
        ids: Names | None = None,
        times: ArrayLike | None = None,
        *,
        set: Mapping[str, float] | None = None,
        **options: Unpack[Options],
    ) -> _arrays.Moments:
        """The mean and the standard deviation of `ids`, by default all species, at each of `times`.

        The time `math.inf` is the steady state, and `time` and `step` may stand in for `times`.
        """
        wanted, which = _times(times), True if ids is None else ",".join(listed(ids))
        asked = self._point("moments", options, set=set, moments=which, times=wanted)

        def again(ids: list[str], times: list[float]) -> Json:
            kept = (*OF_CELLS, "simulate", "seed", "no_solve", "tol")
            same = {name: value for name, value in asked.items() if name in kept}
            report, _ = self._analyse({**same, "moments": ",".join(ids), "quiet": True}, times)
            if report.get("stopped"):
                self._warn(
                    [f"the covariance is rough: it stopped early ({report['stopped']})"], asked
                )
            return report

        return _arrays.moments(self._analyse(asked, wanted or [])[0], wanted, again)

    def chain(
        self,
        property: Names | None = None,
        *,
        set: Mapping[str, float] | None = None,
        **options: Unpack[Options],
    ) -> _arrays.Chain:
        """The Markov chain that `export` would write, as a SciPy matrix and its states.

        `tol` chooses the states by the termination indicator. `time` or a property chooses those
        that matter to it. Species that no property depends on are kept only with `keep_all`.
        """
        asked = self._options("chain", options, property=property, set=set)
        with errors_in_keywords():
            parts = self._native.chain(flags(asked))
        self._warn(parts["warnings"], asked)
        return _arrays.chain(parts)

    def export(
        self,
        out: FilePath,
        property: Names | None = None,
        *,
        set: Values | None = None,
        **options: Unpack[Options],
    ) -> list[Path]:
        """Writes the files for PRISM and Storm into the folder `out`, and returns their paths."""
        asked = self._options("export", options, property=property, set=set, out=out)
        return [Path(file) for file in self._analyse(asked)[0].get("files", [])]

    def log_likelihood(
        self,
        data: Table,
        *,
        observe: Columns | None = None,
        conditions: Columns | None = None,
        detection: Detection | None = None,
        gradient: Names | None = None,
        set: Mapping[str, float] | None = None,
        **options: Unpack[Options],
    ) -> LogLikelihood:
        """Bounds on the log-likelihood of snapshots of single cells.

        They are at most `window` apart, by default 1e-6. Further calls on the same data are faster.

        Args:
            data: A row for each cell, with a column `time` and columns of counts. NaN stands for a
                count that is missing, and the time `math.inf` for the steady state.
            observe: For each column of counts a species, a rule's variable or a sum such as
                "A + B". Other columns are then ignored. Without it, each column names its own.
            conditions: For some columns, the parameter that they set for each cell.
            detection: For some columns of counts, the chance that a molecule is seen. It is a
                number or the name of a parameter, which may be a new one that `set` gives.
            gradient: The parameters in which the derivative is wanted.
        """
        asked = self._point("log_likelihood", options, set=set)
        names = [] if gradient is None else list(dict.fromkeys(listed(gradient)))
        cells = _cells.read(data, observe, conditions, detection)
        asked = _for_cells(asked, cells, set=set, gradient=dict.fromkeys(names))
        with self._likelihoods.borrow(cells) as likelihood:
            found, notes = likelihood.at(flags(asked), names, proves=True)
        self._warn(notes, asked)
        return found

    def fit(
        self,
        data: Table,
        start: Mapping[str, float],
        *,
        bounds: _fit.Bounds | None = None,
        observe: Columns | None = None,
        conditions: Columns | None = None,
        detection: Detection | None = None,
        set: Mapping[str, float] | None = None,
        **options: Unpack[Options],
    ) -> _fit.Fit:
        """The values of the parameters in `start` that make `data` most likely, with their errors.

        `start` has a first guess for each. One that starts above 0 stays so, unless its `bounds`,
        such as `{"k": (-1, None)}`, reach below. The other keywords are those of `log_likelihood`.
        `window` is by default 1e-3, and `timeout` is for the whole fit. Progress goes to standard
        error, unless `quiet`.
        """
        asked = self._point("fit", options, set=set)
        if not hasattr(start, "items"):
            raise TypeError("start must map names to first guesses, as in start={'kd': 0.01}")
        start = dict(start.items())
        if both := [name for name in start if name in _mapping(set)]:
            raise refusal(
                f"set= and start= both give {quoted(both)}", "leave it out of one of them"
            )
        cells = _cells.read(data, observe, conditions, detection)
        asked = _for_cells(asked, cells, set=set, start=start)
        # New states, so that the fit does not depend on earlier calls.
        likelihood, draw = Likelihood(self._native, cells), partial(self._draw, cells, asked)
        found = _fit.fit(likelihood, start, bounds or {}, asked, draw)
        self._warn(found.warnings, asked)
        return found

    def plot(
        self,
        data: Table,
        file: FilePath | None = None,
        *,
        observe: Columns | None = None,
        conditions: Columns | None = None,
        detection: Detection | None = None,
        set: Mapping[str, float] | None = None,
        **options: Unpack[Options],
    ) -> Figure:
        """A figure of `data` over the model's distributions. It is also saved to `file`, if given.

        It has a panel for each column, condition and time, and needs matplotlib. The keywords are
        those of `log_likelihood`.
        """
        asked = self._point("plot", options, set=set)
        cells = _cells.read(data, observe, conditions, detection)
        return self._draw(cells, _for_cells(asked, cells, set=set), {}, file)

    def sample(
        self,
        ids: Names,
        times: ArrayLike,
        cells: int = 1000,
        *,
        detection: Detection | None = None,
        set: Mapping[str, float] | None = None,
        **options: Unpack[Options],
    ) -> dict[str, NDArray[Any]]:
        """Simulated counts of `ids` in so many `cells` at each of `times`, as a dict of columns.

        Each row is a cell of its own, and the same `seed` gives the same table. Cells at the time
        `math.inf` are drawn from the steady distribution. `detection` is as in `log_likelihood`.
        """
        asked, names = self._point("sample", options, set=set), list(dict.fromkeys(listed(ids)))
        seed, chances = asked.get("seed") or 0, _cells.chances(detection, names)
        same, known = self._without_detection(asked, chances)

        def ask(how: Mapping[str, Any], time: float) -> Json:
            return self._analyse({**same, **how, "distribution": ",".join(names)}, [time])[0]

        numbers = [known[chance] if isinstance(chance, str) else chance for chance in chances]
        wanted = _times(listed(times)) or []
        return _sample.sample(ask, names, wanted, operator.index(cells), seed, numbers)

    def _options(self, call: str, given: Mapping[str, Any], **own: Any) -> Json:  # noqa: ANN401
        """All the options of a call: those of `load`, the keywords that were given, and its own."""
        flags(given)
        require_effect(call, given, {**self._defaults, **own})
        own.pop("times", None)
        own["set"] = {**self._defaults["set"], **_mapping(own["set"])}
        return {**self._defaults, **given, **own}

    def _point(self, call: str, given: Mapping[str, Any], **own: Any) -> Json:  # noqa: ANN401
        """The same for a call whose result has no axis for a sweep."""
        asked = self._options(call, given, **own)
        if is_sweep(asked["set"]) or is_sweep(asked.get("before")):
            raise refusal("this call takes one value for each name in set", "call it in a loop")
        return asked

    def _description(self, options: Mapping[str, Any]) -> Json:
        with errors_in_keywords():
            return dict(json.loads(self._native.describe(flags(options))[0]).get("model", {}))

    def _without_detection(
        self, options: Mapping[str, Any], chances: tuple[float | str, ...]
    ) -> tuple[Json, dict[str, float]]:
        """`options` less the chances that the model does not have, and the value of each chance."""
        asked = {name: value for name, value in options.items() if name in OF_CELLS}
        names = [chance for chance in chances if isinstance(chance, str)]
        if not names:
            return asked, {}
        given = options["set"]
        others = {name: value for name, value in given.items() if name not in names}
        own = self._description({**asked, "set": others}).get("values", {})
        values = {name: _results.number(given.get(name, own.get(name))) for name in names}
        for name, value in values.items():
            if not 0 < value <= 1:
                cause = f"the chance of detection `{name}` has no value above 0 and at most 1"
                raise refusal(cause, "give it one with set=")
        kept = {name: value for name, value in given.items() if name in others or name in own}
        return {**asked, "set": kept}, values

    def _draw(
        self, cells: Cells, options: Json, values: Mapping[str, float], file: FilePath | None
    ) -> Figure:
        def solve(
            id: str, times: Reals, conditions: Mapping[str, float]
        ) -> tuple[_arrays.Distribution, dict[str, float]]:
            point = {**options, "set": {**options["set"], **values, **conditions}}
            asked, chances = self._without_detection(point, cells.detection)
            asked |= {"distribution": id, "simulate": 0}
            return self._distribution(asked, times.tolist()), chances

        figure = _plot.plot(cells, solve)
        if file is not None:
            figure.savefig(os.fspath(file))
        return figure

    def _distribution(self, options: Json, times: list[float] | None) -> _arrays.Distribution:
        found = _arrays.distribution(self._analyse(options, times or [])[0], times)
        self._warn(found._notes(), options)
        return found

    def _analyse(self, options: Json, times: list[float] | None = None) -> tuple[Json, list[str]]:
        with errors_in_keywords():
            text, results = self._native.analyse(flags(options), times)
        report = json.loads(text)
        in_rows = "".join(entry.get("error", "") for entry in report.get("results", []))
        errors = report.get("errors", [])
        self._warn(report.get("warnings", []), options)
        if any(error not in in_rows for error in errors):
            failure = Error(in_keywords("\n\n".join(errors)))
            failure.results = _results.results(report, results)
            raise failure
        warn(errors)
        return report, results

    @staticmethod
    def _warn(notes: list[str], options: Json) -> None:
        if not options.get("quiet"):
            warn(notes)


def _mapping(values: Mapping[str, Any] | None) -> Json:
    if values is not None and not hasattr(values, "items"):
        raise TypeError("set must map names to values, as in set={'kd': 0.01}")
    return {} if values is None else dict(values.items())


def _times(times: ArrayLike | None) -> list[float] | None:
    if times is None:
        return None
    wanted = [float("inf" if time == "steady" else time) for time in listed(times)]
    if not wanted:
        raise refusal("times is empty", "give at least one time")
    return wanted


def _for_cells(options: Json, cells: Cells, **given: Mapping[str, Any] | None) -> Json:
    """The options that a likelihood takes. A condition wins over a value that `load` was given."""
    for keyword, names in given.items():
        cells.require_free(keyword, _mapping(names))
    values = {name: x for name, x in options["set"].items() if name not in cells.conditions}
    return {**{name: x for name, x in options.items() if name in OF_CELLS}, "set": values}
