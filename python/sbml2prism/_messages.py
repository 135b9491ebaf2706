"""Errors and warnings. Those of the command name flags, and are put into keywords here."""

import inspect
import os
import re
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

from ._native import Error
from ._options import Options


class ModelWarning(UserWarning):
    """What the command prints as a note."""


_CALLS = ("describe", "moments", "distribution")
_NUMBER = r"-?\d+(?:\.\d+)?(?:e-?\d+)?"
_FLAG = re.compile(
    r"(?<![\w/-])--(?:"
    r"(?P<map>set|before) (?P<name>[^\s=]+)=(?P<values>[\w.+-]*\w(?:,[\w.+-]*\w)*)"
    r"|(?P<flag>[a-z]+(?:-[a-z]+)*)(?: <[A-Z=:]+>"
    rf"| (?P<plain>{_NUMBER}|[A-Z]+)\b"
    r"| (?P<word>steady|avogadro|sm|explicit|unbounded|(?<=one-way )\w+|(?<=prism-arg )[\w-]+)\b)?)"
)
_SHORT_FLAG = re.compile(r"\b(with|pass|as) -([po])\b")


def _keyword(found: re.Match[str]) -> str:
    if found["map"]:
        values = '"time"' if found["values"] == "time" else found["values"]
        values = values.title() if values in ("true", "false") else values
        values = f"[{values.replace(',', ', ')}]" if "," in values else values
        return f'{found["map"]}={{"{found["name"]}": {values}}}'
    name = found["flag"].replace("-", "_")
    if name in _CALLS:
        return f"{name}()"
    if name not in (*Options.__annotations__, "set", "property", "out"):
        return found[0]
    if found["plain"] or found["word"]:
        return f"{name}={found['plain']}" if found["plain"] else f'{name}="{found["word"]}"'
    return f"{name}=True" if Options.__annotations__.get(name) is bool else f"{name}="


def in_keywords(message: str) -> str:
    """`message` with `max_states=` for `--max-states`, and so on."""
    long = _SHORT_FLAG.sub(lambda m: f"{m[1]} --{'property' if m[2] == 'p' else 'out'}", message)
    # The ids of `sample` and `plot` are checked as those of a distribution.
    return _FLAG.sub(_keyword, re.sub(r"^--distribution: ", "", long, flags=re.M))


@contextmanager
def errors_in_keywords() -> Iterator[None]:
    try:
        yield
    except Error as error:
        error.args = (in_keywords(str(error)),)
        raise


def warn(notes: Iterable[str]) -> None:
    """Warns at the line that called this package."""
    for note in notes:
        frame, depth, folder = inspect.currentframe(), 1, os.path.dirname(__file__)
        while frame and os.path.dirname(frame.f_code.co_filename) == folder:
            frame, depth = frame.f_back, depth + 1
        warnings.warn(in_keywords(note), ModelWarning, stacklevel=depth)


def refusal(cause: str, way_out: str) -> Error:
    return Error(f"{cause}\n  help: {way_out}")


def quoted(names: Iterable[str]) -> str:
    """Such as "`a`, `b` and `c`"."""
    *others, last = (f"`{name}`" for name in names)
    return f"{', '.join(others)} and {last}" if others else last
