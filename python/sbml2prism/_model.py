"""A model, and what can be asked of it."""

from __future__ import annotations

import json
import os
import re
import warnings
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, Protocol, overload

import numpy as np

from . import _arrays, _native, _results
from ._native import Error
from ._options import FilePath, Names, Options, Values, flags, is_sweep, listed
from ._results import Json, LogLikelihood, Result, Results

if TYPE_CHECKING:
    from numpy.typing import ArrayLike
    from typing_extensions import Unpack


class ModelWarning(UserWarning):
    """What the command prints as a note."""


class Table(Protocol):
    """Columns by name, such as a dict of lists or a DataFrame."""

    def items(self) -> Iterable[tuple[Any, Any]]: ...


def load(
    source: FilePath | bytes, *, set: Values | None = None, **options: Unpack[Options]
) -> Model:
    """Reads a model from a path, or from SBML or PRISM's language as `str` or `bytes`.

    Gzipped SBML and COMBINE archives are read too. Options that are given here, such as
    `round=True`, hold for every later call on the model that does not give its own.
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
        self._native = _native.Model(path, content, flags(defaults))

    def __reduce__(self) -> tuple[type[Model], tuple[Any, ...]]:
        return Model, (*self._source, self._defaults)

    def __repr__(self) -> str:
        model = json.loads(self._native.describe(self._flags({}))[0]).get("model", {})
        species = ", ".join(species["id"] for species in model.get("species", [])[:12])
        more = ", …" if len(model.get("species", [])) > 12 else ""
        return f"<sbml2prism.Model {model.get('id', self._source[0])}: {species}{more}>"

    def describe(self, *, set: Values | None = None, **options: Unpack[Options]) -> str:
        """How the model is understood, as the text of `--describe`."""
        report, text = self._native.describe(self._flags({**options, "set": set}))
        return text + "".join(f"\nerror: {error}" for error in json.loads(report).get("errors", []))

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
        report, texts = self._analyse({**options, "property": property, "set": set, "out": out})
        results = _results.results(report, texts)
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
    ) -> list[_results.Turn]:
        """Where from `low` to `high` the value of `id` turns a property with a threshold.

        The list is empty, with a warning, if the verdict is the same at all values that were tried.
        """
        sought = f"{id}={float(low)!r}:{float(high)!r}"
        asked = {**options, "property": property, "set": set, "out": out, "find": sought}
        return list(_results.results(*self._analyse(asked)).found)

    def distribution(
        self,
        ids: Names,
        times: ArrayLike | None = None,
        *,
        set: Mapping[str, float] | None = None,
        **options: Unpack[Options],
    ) -> _arrays.Distribution:
        """The joint distribution of the species `ids` at each of `times`, as `p[time, count]`.

        `time` and `step` may stand in for `times`. At most `window` of the probability is lost, by
        default 1e-6.
        """
        asked = {**options, "set": set, "distribution": ",".join(listed(ids))}
        wanted = self._times(times, asked)
        return _arrays.distribution(self._analyse(asked, wanted or [])[0], wanted)

    def moments(
        self,
        ids: Names | None = None,
        times: ArrayLike | None = None,
        *,
        set: Mapping[str, float] | None = None,
        **options: Unpack[Options],
    ) -> _arrays.Moments:
        """The mean and the standard deviation of `ids`, by default all species, at each of `times`.

        `time` and `step` may stand in for `times`.
        """
        asked = {**options, "set": set, "moments": True if ids is None else ",".join(listed(ids))}
        wanted = self._times(times, asked)
        return _arrays.moments(self._analyse(asked, wanted or [])[0], wanted)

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
        parts = self._native.chain(self._flags({**options, "property": property, "set": set}))
        self._warn(parts["warnings"], options)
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
        report, _ = self._analyse({**options, "property": property, "set": set, "out": out})
        return [Path(file) for file in report.get("files", [])]

    def log_likelihood(
        self, data: Table, *, set: Mapping[str, float] | None = None, **options: Unpack[Options]
    ) -> LogLikelihood:
        """Bounds on the log-likelihood of snapshots of single cells.

        `data` has one row for each cell: a column `time`, and a column of counts for each species
        that was measured. NaN stands for a count that is missing. The bounds are at most `window`
        apart, by default 1e-6.
        """
        ids, table = _cells(data)
        line = self._flags({**options, "set": set})
        fit = json.loads(self._native.log_likelihood(line, ids, table.tobytes()))
        self._warn(fit["warnings"], options)
        lower, upper = float(fit["lower"]), float(fit["upper"])
        return LogLikelihood(lower, upper, fit["kind"], len(table), fit["stopped"])

    def _flags(self, options: Mapping[str, Any]) -> list[str]:
        values = options.get("set")
        if values is None or hasattr(values, "items"):
            values = {**self._defaults["set"], **({} if values is None else dict(values.items()))}
        return flags({**self._defaults, **options, "set": values})

    def _times(self, times: ArrayLike | None, options: Mapping[str, Any]) -> list[float] | None:
        """The times of a call whose arrays have no axis for a sweep."""
        before = options.get("before", self._defaults.get("before"))
        if is_sweep({**self._defaults["set"], **(options["set"] or {})}) or is_sweep(before):
            raise Error("this call takes one value for each name in set\n  help: call it in a loop")
        wanted = None if times is None else [float(time) for time in listed(times)]
        if wanted == []:
            raise Error("times is empty\n  help: give at least one time")
        return wanted

    def _analyse(
        self, options: Mapping[str, Any], times: list[float] | None = None
    ) -> tuple[Json, list[str]]:
        text, results = self._native.analyse(self._flags(options), times)
        report = json.loads(text)
        in_rows = "".join(entry.get("error", "") for entry in report.get("results", []))
        errors = report.get("errors", [])
        self._warn(report.get("warnings", []), options, depth=4)
        if any(error not in in_rows for error in errors):
            failure = Error("\n\n".join(errors))
            failure.results = _results.results(report, results)
            raise failure
        for error in errors:
            warnings.warn(error, ModelWarning, stacklevel=3)
        return report, results

    def _warn(self, notes: list[str], options: Mapping[str, Any], depth: int = 3) -> None:
        if not options.get("quiet", self._defaults.get("quiet")):
            for note in notes:
                warnings.warn(note, ModelWarning, stacklevel=depth)


def _cells(data: Table) -> tuple[list[str], _arrays.Reals]:
    """The names of the columns of counts, and a row for each cell with its time first."""
    if not hasattr(data, "items"):
        raise TypeError("the data must be a dict of columns or a DataFrame")
    columns = []
    for name, column in data.items():
        try:
            columns.append((str(name), np.atleast_1d(np.asarray(column, dtype=float))))
        except (TypeError, ValueError):
            cause = f"the column `{name}` of the data does not hold numbers"
            raise Error(f"{cause}\n  help: keep only the time and the counts") from None
    columns.sort(key=lambda column: column[0] != "time")
    if not columns or columns[0][0] != "time":
        raise Error(
            "the data have no column `time`\n  help: add the time at which each cell was seen"
        )
    if any(values.shape != (len(columns[0][1]),) for _, values in columns):
        sizes = ", ".join(f"`{name}` has {values.size}" for name, values in columns)
        raise Error(
            f"the columns of the data differ in length: {sizes}\n  help: give one row a cell"
        )
    return [name for name, _ in columns[1:]], np.column_stack([values for _, values in columns])
