"""The search for the least cost, and the curvature there.

The cost is minus a log-likelihood. A coordinate is scaled so that a change by 1 is a large one, as
it is for a logarithm.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._results import Reals

# No trial lies further from the best point, in any coordinate. A wild one could need a huge chain.
_LONGEST_STEP = 1.0
# The optimizer ends a round once a step gains less than this.
_LEAST_GAIN = 1e-5
# Another round follows while Newton's method expects more: a twentieth of a standard error.
_WORTH_A_ROUND = 1e-3
# What may remain where no round gains more: a seventh of a standard error.
_CONVERGED = 1e-2
_MOST_ROUNDS, _MOST_STEPS_IN_ROUND = 8, 100
# The step of the differences of the gradient. The standard errors are off by about this share.
_DIFFERENCE = 1e-3
# A curvature below this, which is a standard error of 10, cannot be told from none.
FLAT = 1e-2
# Rounding leaves a coordinate this near to a bound that stopped it.
_AT_BOUND = 1e-8


class OutOfTime(Exception):
    """The cost raises this to end the search."""


@dataclass(frozen=True)
class Point:
    x: Reals
    cost: float
    slope: Reals


# None where the model has no likelihood.
Cost = Callable[[Reals], Point | None]


@dataclass(frozen=True)
class Curvature:
    """The eigenvalues of the second derivatives in the `free` coordinates, which no bound holds.

    Each column of `axes` is an eigenvector, with a 0 for each other coordinate.
    """

    free: NDArray[np.bool_]
    values: Reals
    axes: Reals

    def gain(self, slope: Reals) -> float:
        """What a step of Newton's method would gain, if it went at most 1 along each axis."""
        along = np.abs(slope @ self.axes)
        return float(np.sum(along**2 / (2 * np.maximum(np.maximum(self.values, along), FLAT))))


class Search:
    """Rounds of SciPy's SLSQP, which is BFGS with bounds.

    BFGS stops too soon in a flat valley. So the curvature is measured after each round. It says
    whether this is the minimum, and if not, the next round has coordinates in which it is 1.
    """

    def __init__(self, cost: Cost, start: Point, low: Reals, high: Reals) -> None:
        self._cost, self._low, self._high = cost, low, high
        self.best = start
        self.curvature: Curvature | None = None

    @property
    def converged(self) -> bool:
        return self.curvature is not None and self.curvature.gain(self.best.slope) < _CONVERGED

    def run(self, cells: int) -> None:
        # Each cell adds a curvature of the order of 1.
        first = np.eye(len(self.best.x)) / math.sqrt(cells)
        basis = first
        for _ in range(_MOST_ROUNDS):
            before, known, self.curvature = self.best, self.curvature, None
            self._descend(basis)
            self.curvature = found = known if known and self.best is before else self._measure()
            if found is None or found.gain(self.best.slope) < _WORTH_A_ROUND:
                return
            if known and before.cost - self.best.cost < _LEAST_GAIN:
                return
            sizes = np.maximum(np.abs(found.values), np.abs(self.best.slope @ found.axes))
            axes = found.axes / np.sqrt(np.maximum(sizes, FLAT))
            basis = np.hstack([axes, first[:, ~found.free]])

    def _descend(self, basis: Reals) -> None:
        from scipy.optimize import minimize

        origin = self.best

        def cost(z: Reals) -> tuple[float, Reals]:
            point = self._try(np.clip(origin.x + basis @ z, self._low, self._high))
            return point.cost - origin.cost, point.slope @ basis

        room = np.concatenate([origin.x - self._low, self._high - origin.x])
        normals, room = np.vstack([basis, -basis])[np.isfinite(room)], room[np.isfinite(room)]
        inside: Any = {
            "type": "ineq",
            "fun": lambda z: room + normals @ z,
            "jac": lambda _: normals,
        }
        minimize(
            cost,
            np.zeros(len(basis)),
            jac=True,
            method="SLSQP",
            constraints=[inside] if room.size else [],
            options={"ftol": _LEAST_GAIN, "maxiter": _MOST_STEPS_IN_ROUND},
        )

    def _try(self, x: Reals) -> Point:
        best = self.best
        length = float(np.abs(x - best.x).max())
        if not length > 0:
            return best
        if length <= _LONGEST_STEP and (point := self._cost(x)):
            self.best = point if point.cost < best.cost else best
            return point
        # The line search fits a parabola. This cost puts its lowest point at a share of the step.
        share = min(0.4, 0.99 * _LONGEST_STEP / length)
        rise = abs(float(best.slope @ (x - best.x))) * (0.5 / share - 1)
        return Point(x, best.cost + rise, best.slope)

    def _measure(self) -> Curvature | None:
        """One difference of the gradient for each free coordinate.

        Each direction is conjugate to those before it. So a small curvature is measured by itself,
        and not as the difference of large ones.
        """
        x, slope = self.best.x, self.best.slope
        free = np.where(slope > 0, x - self._low, self._high - x) > _AT_BOUND
        directions = np.eye(len(x))[free]
        bends = np.zeros((len(directions), len(directions)))
        for at, direction in enumerate(directions):
            direction /= np.abs(direction).max()
            change = self._change_of_slope(direction)
            if change is None:
                return None
            bends[at] = change[free]
            if (own := direction @ change) > FLAT:
                directions[at + 1 :] -= np.outer(directions[at + 1 :] @ change / own, direction)
        directions = directions[:, free]
        upper, back = np.triu(bends @ directions.T), np.linalg.inv(directions)
        values, vectors = np.linalg.eigh(back @ (upper + np.triu(upper, 1).T) @ back.T)
        return Curvature(free, values, np.eye(len(x))[:, free] @ vectors)

    def _change_of_slope(self, direction: Reals) -> Reals | None:
        def excess(step: float) -> float:
            x = self.best.x + step * direction
            return float(np.maximum(np.maximum(self._low - x, x - self._high), 0).max())

        for step in sorted([_DIFFERENCE, -_DIFFERENCE], key=excess):
            if point := self._cost(self.best.x + step * direction):
                return (point.slope - self.best.slope) / step
        return None
