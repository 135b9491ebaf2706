"""Which keywords have an effect on which call."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ._messages import refusal
from ._options import KNOWN

_READING = {"entry", "allow_outside_files"}
_BUDGETS = {"max_states", "max_memory", "timeout", "threads"}
_MEANING = {"set", "settle", "before", "scale", "round", "ignore_volumes", "split_reversible"}
_MEANING |= {"one_way", "counts", "units", "combinatorial", "fast"}
_ESTIMATES = {"simulate", "seed", "rare", "sensitivity", "explain", "find"}
_DELIVERY = {"out", "no_export", "no_solve", "csv", "plot", "run_prism", "prism", "prism_arg"}
_OF_PROPERTIES = {"property", "props", "rel_window", "sensitivity", "explain", "rare", "find"}
# All that the calls about cells take.
OF_CELLS = _MEANING | _BUDGETS | {"window", "quiet"}

_UNUSED = {
    "describe": _BUDGETS
    | {"window", "rel_window"}
    | _ESTIMATES - {"sensitivity"}
    | _DELIVERY - {"out"},
    "find": {"find"},
    "distribution": _OF_PROPERTIES | {"distribution"},
    "moments": _OF_PROPERTIES | {"moments"},
    "chain": _ESTIMATES | _DELIVERY | {"format", "undefined", "phases"},
    "log_likelihood": KNOWN - OF_CELLS,
    "fit": KNOWN - OF_CELLS,
    "plot": KNOWN - OF_CELLS,
    "sample": KNOWN - OF_CELLS - {"seed"},
}

# A keyword, and those of which it needs one.
_FILES, _SHOWN = ("out", "run_prism"), ("csv", "plot")
_NEEDS: dict[str, tuple[str, ...]] = {
    **dict.fromkeys(("format", "undefined", "phases", "lump", "no_export"), _FILES),
    **dict.fromkeys(("prism", "prism_arg"), ("run_prism",)),
    **dict.fromkeys(("moments", "distribution"), (*_SHOWN, *_FILES)),
}
_NEEDS_BY_CALL = {
    "describe": {},
    "chain": {},
    "export": _NEEDS | dict.fromkeys(("simulate", "rare", "sensitivity", "explain"), _SHOWN),
}


def _is_given(value: object) -> bool:
    return bool(value) if isinstance(value, bool | np.bool_) else value is not None


def require_effect(call: str, given: Mapping[str, Any], others: Mapping[str, Any]) -> None:
    """Refuses a keyword of `given` that `call` would ignore. The `others` are never refused."""
    every = {**others, **given}
    for name in (name for name, value in given.items() if _is_given(value)):
        cause = f"{name}= has no effect on {call}()"
        if name in _READING:
            raise refusal(cause, "give it to load()")
        if name in _UNUSED.get(call, ()):
            raise refusal(cause, "leave it out")
        if name in ("time", "step") and every.get("times") is not None:
            raise refusal(f"{cause} beside times=", "leave out one of them")
        needs = _NEEDS_BY_CALL.get(call, _NEEDS).get(name)
        if needs and not any(_is_given(every.get(other)) for other in needs):
            wanted = " or ".join(f"{other}=" for other in needs)
            raise refusal(f"{cause} without {wanted}", "add that, or leave it out")
