"""Proven probability bounds, distributions, likelihoods and fits for stochastic SBML models.

    >>> model = sbml2prism.load("toggle.xml")
    >>> result = model.check("P=? [ F<=2100 LacI<20 & TetR>40 ]", window=1e-6)
    >>> result.lower, result.upper

Keyword arguments are the options of the command, with `_` for `-`.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from ._native import Error, __version__

if TYPE_CHECKING:
    from ._arrays import Chain, Distribution, Moments
    from ._fit import Fit
    from ._messages import ModelWarning
    from ._model import Model, load
    from ._results import Explanation, LogLikelihood, Result, Results, Sensitivity, Simulation, Turn
else:
    # The command starts here too, and should not wait for NumPy.
    def __getattr__(name: str) -> object:
        if name in __all__:
            for part in ("._results", "._arrays", "._messages", "._fit", "._model"):
                if hasattr(module := import_module(part, __name__), name):
                    return getattr(module, name)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__() -> list[str]:
        return __all__


__all__ = [
    "Chain",
    "Distribution",
    "Error",
    "Explanation",
    "Fit",
    "LogLikelihood",
    "Model",
    "ModelWarning",
    "Moments",
    "Result",
    "Results",
    "Sensitivity",
    "Simulation",
    "Turn",
    "__version__",
    "load",
]
