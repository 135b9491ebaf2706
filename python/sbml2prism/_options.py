"""Keyword arguments, and the command line that they stand for."""

import difflib
import os
from collections.abc import Iterable, Mapping
from typing import Any, Literal, TypedDict

import numpy as np

FilePath = str | os.PathLike[str]
Names = str | Iterable[str]
Values = Mapping[str, float | Iterable[float] | str]


class Options(TypedDict, total=False):
    """The options of the command. `sbml2prism --help` explains each."""

    props: FilePath | Iterable[FilePath] | None
    settle: float | Literal["steady"] | None
    before: Values | None
    time: float | Literal["steady"] | None
    step: float | None
    simulate: int | None
    rare: bool
    seed: int | None
    sensitivity: bool | Names | None
    explain: bool
    find: str | None
    window: float | None
    rel_window: float | None
    tol: float | None
    keep: Names | None
    keep_all: bool
    scale: float | Literal["avogadro"] | None
    round: bool
    ignore_volumes: bool
    split_reversible: bool
    one_way: Names | None
    counts: bool
    units: bool
    combinatorial: bool
    fast: bool | Names | None
    entry: str | None
    allow_outside_files: bool
    format: Names | None
    undefined: Names | None
    phases: int | None
    lump: bool
    no_export: bool
    no_solve: bool
    csv: FilePath | None
    plot: FilePath | None
    quiet: bool
    run_prism: bool
    prism: FilePath | None
    prism_arg: Names | None
    max_states: int | None
    max_memory: int | str | None
    timeout: float | None
    threads: int | None


# These are named parameters where they are typed, and plain keywords elsewhere.
KNOWN = {*Options.__annotations__, "set", "property", "out", "moments", "distribution"}


def listed(value: object) -> list[Any]:
    """The items of a collection, or anything else as the only item."""
    if isinstance(value, np.ndarray):
        return list(value.ravel())
    if isinstance(value, Iterable) and not isinstance(value, str | bytes):
        return list(value)
    return [value]


def _word(value: object) -> str:
    if isinstance(value, os.PathLike | bytes):
        return os.fsdecode(value)
    if isinstance(value, bool | np.bool_):
        return "true" if value else "false"
    # The shortest text that reads back as the same double.
    return repr(float(value)) if isinstance(value, np.floating) else str(value)


def _settings(flag: str, values: Values) -> list[str]:
    if not hasattr(values, "items"):
        raise TypeError(f"{flag} must map names to values, as in {flag}={{'kd': 0.01}}")
    return [f"--{flag}={name}={','.join(map(_word, listed(v)))}" for name, v in values.items()]


def flags(options: Mapping[str, Any]) -> list[str]:
    """The command line for these keyword arguments."""
    line = []
    for name, value in options.items():
        if name not in KNOWN:
            close = difflib.get_close_matches(name, KNOWN, 1)
            hint = f"; did you mean {close[0]!r}?" if close else ""
            raise TypeError(f"unexpected keyword argument {name!r}{hint}")
        flag = "--" + name.replace("_", "-")
        if value is None:
            continue
        if name in ("set", "before"):
            line += _settings(name, value)
        elif isinstance(value, bool | np.bool_):
            line += [flag] if value else []
        else:
            line += [f"{flag}={_word(item)}" for item in listed(value)]
    return line


def is_sweep(values: Values | None) -> bool:
    """Whether some name is given a list or a range of values, however short."""
    return any(
        any(mark in v for mark in ",:") if isinstance(v, str) else np.ndim(v) > 0  # type: ignore[arg-type]
        for v in (values or {}).values()
    )
