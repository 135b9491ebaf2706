"""Fits, against closed forms and the values that made the data."""

import math
import pickle
from typing import Any

import numpy as np
import pytest
from models import BIRTH_DEATH, TELEGRAPH, load
from scipy.stats import poisson

import sbml2prism

DECAYING = "=> X; k; X => ; d*X; X = 0; k = 1; d = 1"
COUNTS = np.random.default_rng(0).poisson(6, 400)
STEADY = {"time": np.full(400, math.inf), "X": COUNTS}


@pytest.mark.parametrize("start", [0.01, 5, 400])
def test_a_poisson_mean_has_its_textbook_value_and_error(
    start: float, capfd: pytest.CaptureFixture[str]
) -> None:
    fit, mean = load(BIRTH_DEATH).fit(STEADY, {"k": start}), COUNTS.mean()
    assert fit.converged and not fit.warnings and fit.evaluations < 30
    assert fit.values["k"] == pytest.approx(mean, rel=1e-3)
    assert fit.errors["k"] == pytest.approx(math.sqrt(mean / 400), rel=3e-3)
    found, truth = fit.log_likelihood, poisson.logpmf(COUNTS, fit.values["k"]).sum()
    assert found.kind == "bounds" and found.lower - 1e-9 <= truth <= found.upper + 1e-9
    assert "log-likelihood" in capfd.readouterr().err and "95% interval" in repr(fit)
    assert pickle.loads(pickle.dumps(fit)).to_frame().equals(fit.to_frame())


def test_the_covariance_is_the_inverse_of_the_information(
    capfd: pytest.CaptureFixture[str],
) -> None:
    # Two doses and two parameters, so the fit meets both means. One parameter is negative.
    dose = np.repeat([0, 1], 300)
    counts = np.random.default_rng(1).poisson(8 - 3 * dose)
    model = load("=> X; k + slope*dose; X => ; X; X = 0; k = 1; slope = 0; dose = 0")
    data = {"time": np.full(600, math.inf), "X": counts, "dose": dose}
    fit = model.fit(data, {"k": 1, "slope": 0}, conditions=["dose"], quiet=True)
    low, high = counts[:300].mean(), counts[300:].mean()
    assert fit.converged and not capfd.readouterr().err
    assert fit.values == pytest.approx({"k": low, "slope": high - low}, abs=5e-3)
    np.testing.assert_allclose(fit.covariance * 300, [[low, -low], [-low, low + high]], rtol=1e-2)


def test_the_intervals_cover_the_truth_as_often_as_they_say() -> None:
    model, random, truth = load(DECAYING), np.random.default_rng(2), {"k": 5.0, "d": 0.8}
    times, covered = np.repeat([0.5, 4], 150), np.zeros((2, 2))
    for _ in range(200):
        data = {"time": times, "X": random.poisson(-5 / 0.8 * np.expm1(-0.8 * times))}
        fit = model.fit(data, {"k": 4, "d": 1}, quiet=True, threads=1)
        assert fit.converged
        for at, (name, value) in enumerate(truth.items()):
            low, high = fit.intervals[name]
            covered[at] += [
                low < value < high,
                abs(fit.values[name] - value) < 1.96 * fit.errors[name],
            ]
    assert np.all((covered >= 180) & (covered <= 198)), covered


def test_a_bursting_gene_and_its_detection_are_found_again() -> None:
    random = np.random.default_rng(3)
    # The steady count of this gene is Poisson, with a mean that has a beta distribution.
    counts = random.poisson(40 * random.beta(0.5, 0.8, 3000))
    spots = np.where(np.arange(3000) % 2, random.binomial(counts, 0.6), np.nan)
    data = {"time": np.full(3000, math.inf), "spots": spots}
    data["exact"] = np.where(np.isnan(spots), counts, np.nan)
    fit = load(TELEGRAPH + "; copy := M").fit(
        data,
        {"a": 1, "b": 0.4, "k": 20, "seen": 1},
        observe={"spots": "M", "exact": "copy"},
        detection={"spots": "seen"},
    )
    assert fit.converged and not fit.warnings
    for name, value in {"a": 0.5, "b": 0.8, "k": 40, "seen": 0.6}.items():
        assert abs(fit.values[name] - value) < 3 * fit.errors[name] < 0.3 * value


@pytest.mark.parametrize("law", ["k; X => ; d*X", "k + d; X => ; X"])
def test_parameters_that_the_data_cannot_tell_apart_are_named(law: str) -> None:
    model = load(f"=> X; {law}; => Y; c; Y => ; Y; X = 0; Y = 0; k = 1; d = 1; c = 1")
    with pytest.warns(sbml2prism.ModelWarning, match="cannot tell `k` and `d` apart") as notes:
        fit = model.fit({**STEADY, "Y": COUNTS[::-1] // 3}, {"k": 2, "c": 1, "d": 1})
    assert fit.converged and len(notes) == 1 and notes[0].filename == __file__
    assert fit.errors["k"] > fit.values["k"] and fit.errors["d"] > fit.values["d"]
    assert fit.errors["c"] == pytest.approx(math.sqrt((COUNTS // 3).mean() / 400), rel=1e-2)


def test_a_parameter_with_no_effect_is_named() -> None:
    with pytest.warns(sbml2prism.ModelWarning, match="hardly determine `idle`"):
        fit = load(BIRTH_DEATH + "; => Y; idle; Y = 0; idle = 1").fit(STEADY, {"k": 2, "idle": 1})
    assert fit.errors["idle"] == math.inf and fit.errors["k"] < 0.2


def test_a_value_at_its_bound_is_named() -> None:
    with pytest.warns(sbml2prism.ModelWarning, match="`k` is at its bound 5"):
        fit = load(BIRTH_DEATH).fit(STEADY, {"k": 1}, bounds={"k": (None, 5)})
    assert fit.converged and fit.values["k"] == pytest.approx(5) and math.isnan(fit.errors["k"])


def test_values_at_which_the_model_fails_are_stepped_around() -> None:
    fit = load("=> X; 100 - k; X => ; X; X = 0; k = 1").fit(STEADY, {"k": 60})
    assert fit.converged and fit.values["k"] == pytest.approx(100 - COUNTS.mean(), abs=0.01)


def test_a_fit_that_cannot_reach_a_maximum_says_so() -> None:
    # The likelihood rises up to the value from which the rate is negative.
    model = load("=> X; k; => X; (5 - k)/10; X => ; X; X = 0; k = 1")
    with pytest.warns(sbml2prism.ModelWarning, match="has not converged"):
        fit = model.fit(STEADY, {"k": 2})
    assert not fit.converged and "NOT converged" in repr(fit) and 4.9 < fit.values["k"] <= 5


@pytest.mark.parametrize(
    ("how", "words"),
    [
        ({"start": {}}, "start= is empty"),
        ({"start": {"kk": 1}}, "`kk`"),
        ({"start": {"k": math.nan}}, "cannot start at nan"),
        ({"bounds": {"k": (2, 3)}}, "cannot start at 1"),
        ({"bounds": {"d": (2, 3)}}, "bounds= has `d`"),
        ({"bounds": {"k": 3}}, "no pair"),
        ({"set": {"k": 2}}, "set= and start= both give `k`"),
        ({"start": {"d": 1}, "set": {"k": 0}}, "no likelihood above 0.*cannot occur"),
    ],
)
def test_a_bad_start_gets_a_clear_error(how: dict[str, Any], words: str) -> None:
    with pytest.raises(sbml2prism.Error, match=words):
        load(DECAYING).fit(STEADY, **{"start": {"k": 1}, **how})
