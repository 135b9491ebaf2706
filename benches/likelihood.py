"""Likelihoods and fits beside SciPy, as ratios of times in one run.

Needs the wheel, antimony and pandas. `dusp1` also needs $SBML2PRISM_DATA.
"""

import argparse
import importlib.util
import math
import os
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import antimony
import numpy as np
from numpy.typing import NDArray
from scipy.linalg import solve_banded
from scipy.optimize import minimize

import sbml2prism
from sbml2prism._search import Point, Search

Reals = NDArray[np.float64]
Found = TypeVar("Found")

TELEGRAPH = """Off => On; a*Off; On => Off; b*On; On => On + M; k*On; M => ; M
    Off = 1; On = 0; M = 0; a = 1; b = 1; k = 1"""
REPEATS, CELLS = 7, 1000
# The baseline's cheapest setting is within 1e-3 near the file's values. Differences, and values
# further off, need its next one.
CHEAPEST, FOR_FITS = {"top": 400, "rtol": 1e-6}, {"top": 500, "rtol": 1e-8}
# Keeps a search away from rates that tell it nothing more.
BOUNDS = (1e-3, 1e5)


def timed(work: Callable[..., Found], *arguments: Any, **keywords: Any) -> tuple[float, Found]:  # noqa: ANN401
    start = time.perf_counter()
    found = work(*arguments, **keywords)
    return time.perf_counter() - start, found


def by_differences(
    cost: Callable[[Reals], float], start: Reals, step: float, cells: int, bounds: Reals
) -> float:
    """The least cost that the optimizer of `fit` finds with forward differences."""

    def point(x: Reals) -> Point | None:
        here = cost(x)
        slope = np.array([cost(x + step * axis) - here for axis in np.eye(len(x))]) / step
        return Point(x, here, slope) if np.isfinite(slope).all() else None

    first = point(start)
    assert first is not None
    search = Search(point, first, np.full(len(start), bounds[0]), np.full(len(start), bounds[1]))
    search.run(cells)
    return search.best.cost


def dusp1(starts: int) -> None:
    folder = Path(os.environ["SBML2PRISM_DATA"], "counts")
    spec = importlib.util.spec_from_file_location("baseline", folder / "baseline.py")
    assert spec and spec.loader
    baseline = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(baseline)
    cells, best, model = baseline.cells, baseline.BEST, sbml2prism.load(folder / "dusp1.xml")
    how: Any = {"observe": {"RNA_nuc": "rna"}, "settle": "steady", "window": 1e-3}

    first, found = timed(model.log_likelihood, cells, **how)
    print(f"dusp1: first call {first:.3f} s, {found!r}")
    seconds = []
    for repeat in range(1, REPEATS + 1):
        # Other values each time, as in a fit.
        values = {name: value * (1 + 1e-3 * repeat) for name, value in best.items()}
        scipy, theirs = timed(baseline.log_likelihood, **values, **CHEAPEST)
        alone, found = timed(model.log_likelihood, cells, set=values, **how)
        assert found.lower - 1e-2 <= theirs <= found.upper + 1e-2, (theirs, found)
        values = {name: value * (1 + 5e-4) for name, value in values.items()}
        both, _ = timed(model.log_likelihood, cells, set=values, gradient=best, **how)
        seconds.append([scipy, alone, both])
    scipy, alone, both = np.median(seconds, axis=0)
    print(f"  again: {alone:.4f} s against {scipy:.4f} s, a ratio of {alone / scipy:.2f}")
    print(f"  the gradient costs {both / alone - 1:.2f} evaluations more")

    def cost(x: Reals) -> float:
        with np.errstate(all="ignore"):
            return -float(baseline.log_likelihood(*np.exp(x), **FOR_FITS))

    for seed in range(starts):
        factors = np.random.default_rng(seed).choice([0.5, 2], len(best))
        start = dict(zip(best, factors * list(best.values()), strict=True))
        ours, fit = timed(model.fit, cells, start, quiet=True, **how)
        print(
            f"  fit from the factors {factors}: {fit.log_likelihood.lower:.3f} in {ours:.1f} s "
            f"and {fit.evaluations} evaluations, {'' if fit.converged else 'not '}converged",
            flush=True,
        )
        x, free = np.log(list(start.values())), np.array([-np.inf, np.inf])
        scipy, least = timed(by_differences, cost, x, 1e-6, len(cells), free)
        print(
            f"    SciPy: {-least:.3f} in {scipy:.1f} s, so fit is {scipy / ours:.1f} times sooner"
        )


def banded_cost(counts: NDArray[np.int64]) -> Callable[[Reals], float]:
    """Minus the steady log-likelihood. The state 2 n is off with n molecules, and 2 n + 1 on."""
    seen, cells = np.unique(counts, return_counts=True)
    size = 2 * int(seen[-1] + 4 * math.sqrt(seen[-1]) + 10)
    decay, pin = np.arange(size) // 2.0, 2 * int(np.median(counts)) + 1
    one = np.eye(1, size, pin)[0]

    def cost(x: Reals) -> float:
        a, b, k = np.exp(x)
        bands = np.zeros((5, size))
        bands[0], bands[1, 1::2], bands[3, ::2], bands[4, 1:-2:2] = decay, b, a, k
        bands[2] = -bands.sum(axis=0)
        # A leak from one state, and a source in it, leave the shape of the steady state as it is.
        bands[2, pin] -= 1
        try:
            p = solve_banded((2, 2), bands, one, overwrite_ab=True, check_finite=False)
        except np.linalg.LinAlgError:
            # The rates are so far off that the pinned state is never visited.
            return -CELLS * math.log(1e-300)
        chances = (p[2 * seen] + p[2 * seen + 1]) / p.sum()
        return -float(cells @ np.log(np.maximum(chances, 1e-300)))

    return cost


def by_lbfgs(cost: Callable[[Reals], float], start: Reals) -> float:
    bounds = [(math.log(BOUNDS[0]), math.log(BOUNDS[1]))] * len(start)
    return float(minimize(cost, start, method="L-BFGS-B", bounds=bounds).fun)


def genes(count: int) -> None:
    antimony.loadAntimonyString(TELEGRAPH)
    model = sbml2prism.load(antimony.getSBMLString(antimony.getMainModuleName()))
    random, seconds, reached, converged = np.random.default_rng(0), [], [], 0
    for mean in np.geomspace(1, 300, count):
        a, b = np.exp(random.uniform(np.log([0.3, 0.5]), np.log([3, 10])))
        counts = random.poisson(mean * (a + b) / a * random.beta(a, b, CELLS))
        start = {"a": 1.0, "b": 2.0, "k": float(counts.max())}
        data, x = {"time": np.full(CELLS, math.inf), "M": counts}, np.log(list(start.values()))
        ours, fit = timed(model.fit, data, start, bounds=dict.fromkeys(start, BOUNDS), quiet=True)
        same, least = timed(by_differences, banded_cost(counts), x, 1e-7, CELLS, np.log(BOUNDS))
        plain, plain_least = timed(by_lbfgs, banded_cost(counts), x)
        seconds.append([ours, same, plain])
        reached.append([fit.log_likelihood.lower, -least, -plain_least])
        converged += fit.converged
    misses = (np.max(reached, axis=1, keepdims=True) - reached > 0.05).sum(axis=0)
    print(f"{count} steady genes of {CELLS} cells, of which {converged} converged:")
    names = ["fit", "solve_banded, same optimizer", "solve_banded, L-BFGS-B with no errors"]
    totals = np.sum(seconds, axis=0)
    for name, total, missed in zip(names, totals, misses, strict=True):
        ratio = f"fit takes {totals[0] / total:.2f} of that"
        print(f"  {name}: {total:.2f} s, {ratio}; {missed} end 0.05 below the best")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--genes", type=int, default=200, help="how many genes to fit")
    parser.add_argument("--starts", type=int, default=1, help="how many fits of dusp1")
    asked = parser.parse_args()
    if asked.genes:
        genes(asked.genes)
    if "SBML2PRISM_DATA" in os.environ:
        dusp1(asked.starts)
    else:
        print("dusp1 is skipped without SBML2PRISM_DATA")
