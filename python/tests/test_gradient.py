"""Likelihoods and their gradients with every way to start and to observe, on random models."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
import pytest
from models import load
from numpy.typing import NDArray
from scipy.integrate import solve_ivp
from scipy.linalg import expm
from scipy.stats import binom, poisson

import sbml2prism

Values = dict[str, float]
Reals = NDArray[np.float64]


def assert_matches(
    found: sbml2prism.LogLikelihood, truth: Callable[[Values], float], values: Values, slack: float
) -> None:
    assert found.kind == "bounds" and found.upper - found.lower <= 1e-6
    assert found.lower - slack <= truth(values) <= found.upper + slack
    for name, value in values.items():
        up, down = (truth({**values, name: value * (1 + step)}) for step in (1e-4, -1e-4))
        assert value * found.gradient[name] == pytest.approx((up - down) / 2e-4, rel=1e-4, abs=1e-4)


@pytest.mark.parametrize("varies", [False, True])
@pytest.mark.parametrize("settle", [None, 0.7, "steady"])
@pytest.mark.parametrize("is_drawn", [False, True])
def test_poisson_counts_match_their_closed_form(varies: bool, settle: Any, is_drawn: bool) -> None:  # noqa: ANN401
    random = np.random.default_rng([varies, len(str(settle)), is_drawn])
    names = ["k", "d", "c", "seen", *(["gain", "fade"] * varies), *(["first"] * is_drawn)]
    values = {name: random.uniform(0.4, 0.9) * (4 if name == "k" else 1) for name in names}
    model = load(
        f"""=> X; k*dose*({"1 + gain*exp(-fade*time)" if varies else 1}); X => ; d*X
        => Y; c; Y => ; Y; X = {"poisson(first)" if is_drawn else 0}; Y = 0
        k = 1; dose = 1; d = 1; c = 1; gain = 1; fade = 1; first = 1"""
    )
    times = random.choice([0.4, 2.0] if varies else [0.4, 2.0, math.inf], 24)
    doses, is_total = random.choice([1.0, 2.5], 24), random.random(24) < 0.5
    counts = random.poisson(2, 24)

    def truth(v: Values) -> float:
        wait, d = {None: 0, "steady": math.inf}.get(settle, settle), v["d"]
        gain, fade = v.get("gain", 0), v.get("fade", 5)
        start = v.get("first", 0) * math.exp(-d * wait)
        start -= v["k"] * 0.3 * (1 + gain) / d * math.expm1(-d * wait)
        signal = gain * (np.exp(-fade * times) - np.exp(-d * times)) / (d - fade)
        x = start * np.exp(-d * times) + v["k"] * doses * (signal - np.expm1(-d * times) / d)
        total = x - v["c"] * np.expm1(-times - wait)
        return float(poisson.logpmf(counts, np.where(is_total, v["seen"] * total, 0.8 * x)).sum())

    data = {"time": times, "Dex": doses}
    data |= {"x": np.where(is_total, np.nan, counts), "all": np.where(is_total, counts, np.nan)}
    found = model.log_likelihood(
        data,
        observe={"x": "X", "all": "X + Y"},
        conditions={"Dex": "dose"},
        detection={"x": 0.8, "all": "seen"},
        gradient=names,
        set=values,
        settle=settle,
        before={"dose": 0.3} if settle else None,
    )
    assert_matches(found, truth, values, 1e-10)


GENE = """Off => On; a*(1 + gain*sin(time))*Off; On => Off; (b + c*M^2/(4 + M^2))*On
    On => On + M; k*On; M => ; M; Off = 1; On = 0; M = 0; a = 1; b = 1; c = 1; k = 1; gain = 0"""
COUNTS = np.arange(32.0)


def generator(v: Values, time: float) -> Reals:
    on = v["a"] * (1 + v.get("gain", 0) * math.sin(time)) * np.eye(len(COUNTS))
    off = np.diag(v["b"] + v["c"] * COUNTS**2 / (4 + COUNTS**2))
    lost, made = np.diag(COUNTS[1:], k=-1), v["k"] * np.eye(len(COUNTS), k=1)
    rates = np.block([[lost, on], [off, lost + made]])
    return np.asarray(rates - np.diag(rates.sum(axis=1)))


@pytest.mark.parametrize("seed", range(6))
def test_a_gene_with_feedback_matches_differences_of_scipy(seed: int) -> None:
    random, varies = np.random.default_rng(seed), seed % 2
    settle: Any = [None, 1.5, "steady"][seed % 3]
    values = dict(
        zip("abck", random.uniform([0.3, 0.3, 0.3, 2], [2, 2, 2, 5]).tolist(), strict=True)
    )
    values |= {"seen": random.uniform(0.5, 0.95)} | ({"gain": 0.6} if varies else {})
    times, counts = random.choice([0.5, 2.0], 20), random.poisson(2, 20)
    is_on = random.choice([0, 1, math.nan], 20)

    def truth(v: Values) -> float:
        wait = {None: 0, "steady": 200}.get(settle, settle)
        start = expm(wait * generator({**v, "b": 3}, 0))[0]
        still, swing = generator(v, 0), generator(v, math.pi / 2) - generator(v, 0)
        course = solve_ivp(
            lambda t, p: p @ still + math.sin(t) * (p @ swing),
            (0, 2), start, "DOP853", [0.5, 2], rtol=1e-11, atol=1e-14,
        )  # fmt: skip
        p = course.y.T.reshape(2, 2, -1) @ binom.pmf(COUNTS, COUNTS[:, None], v["seen"])
        own = p[(times == 2).astype(int), :, counts]
        return float(np.log(own[:, 0] * (is_on != 1) + own[:, 1] * (is_on != 0)).sum())

    found = load(GENE).log_likelihood(
        {"time": times, "M": counts, "On": is_on},
        detection={"M": "seen"},
        gradient=values,
        set=values,
        settle=settle,
        before={"b": 3} if settle else None,
    )
    assert_matches(found, truth, values, 1e-7)


def test_a_cell_that_cannot_occur_has_no_gradient() -> None:
    model = load("=> 2 X; k; X = 0; k = 1")
    found = model.log_likelihood({"time": [1], "X": [3]}, gradient="k", quiet=True)
    assert found.lower == -math.inf and math.isnan(found.gradient["k"])
