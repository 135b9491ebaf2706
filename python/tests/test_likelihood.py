"""Likelihoods, against closed forms and a dense matrix exponential."""

import math
import pickle
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
import pandas as pd
import pytest
from models import BIRTH_DEATH, DATA, TELEGRAPH, load
from scipy.linalg import expm
from scipy.stats import poisson

import sbml2prism


def assert_holds(fit: sbml2prism.LogLikelihood, truth: float, window: float = 1e-6) -> None:
    slack = 1e-12 * abs(truth)
    assert fit.lower - slack <= truth <= fit.upper + slack
    assert fit.upper - fit.lower <= window and fit.stopped is None


@pytest.mark.parametrize("outlier", [3, 25, 60])
def test_an_outlying_cell_keeps_its_digits(outlier: int) -> None:
    times, counts = np.array([0.3, 1, 1, 1, 2.5, 2.5]), [0, 2, 2, 5, 4, outlier]
    truth = float(np.sum(poisson.logpmf(counts, 4 * (1 - np.exp(-times)))))
    assert_holds(load(BIRTH_DEATH).log_likelihood({"X": counts, "time": times}), truth)


@pytest.mark.parametrize("seed", range(12))
def test_random_genes_with_missing_counts_match_a_dense_exponential(seed: int) -> None:
    random, size = np.random.default_rng(seed), 70
    a, b, k = random.uniform([0.1, 0.1, 2], [3, 3, 12])
    made, lost = np.eye(size, k=1), np.diag(np.arange(1.0, size), k=-1)
    rates = np.block([[lost, a * np.eye(size)], [b * np.eye(size), lost + k * made]])
    generator = rates - np.diag(rates.sum(axis=1))
    rows, truth = [], 0.0
    for time in random.uniform(0.5, 4, 3):
        p = expm(generator * time)[0].reshape(2, size)
        for state in random.choice(p.size, 20, p=np.abs(p).ravel() / np.abs(p).sum()):
            on, count = divmod(state, size)
            is_known = random.random() < 0.5
            rows.append({"time": time, "M": count, "On": on if is_known else None})
            truth += math.log(p[on, count] if is_known else p[:, count].sum())
    fit = load(TELEGRAPH).log_likelihood(pd.DataFrame(rows), set={"a": a, "b": b, "k": k})
    assert_holds(fit, truth)


@pytest.mark.parametrize(
    ("model", "cell"),
    [
        (BIRTH_DEATH, {"X": -1}),
        (BIRTH_DEATH, {"X": 1, "time": 0}),
        (BIRTH_DEATH.replace("k = 4", "k = 0"), {"X": 1}),
        (TELEGRAPH, {"On": 2, "M": 3}),
        (TELEGRAPH, {"On": 1, "Off": 1, "M": 3}),
        ("=> 2 X; 1; X = 0", {"X": 3}),
        ("=> X; 1; X = 5", {"X": 4}),
        ("=> X; (5 - X)*(1 + Y); X => ; X; => Y; 1; X = 0; Y = 0", {"X": 6}),
        ("X => ; X; X = 5", {"X": 6}),
    ],
)
def test_a_cell_that_cannot_occur_gives_minus_infinity(model: str, cell: dict[str, int]) -> None:
    with pytest.warns(sbml2prism.ModelWarning, match="cell 1 of the data cannot occur"):
        fit = load(model).log_likelihood({name: [x] for name, x in {"time": 1, **cell}.items()})
    assert fit.lower == fit.upper == -math.inf


@pytest.mark.parametrize(
    ("model", "count"),
    [
        ("=> X; 1; X = 0", 40),
        ("=> 2 X; 1; X = 0; at (time >= 0.5): X = X + 1", 81),
        ("=> 7 X; piecewise(1, X < 2, 0); X => ; 1e-30*X; X = 3", 8),
    ],
)
def test_a_rare_cell_is_never_called_impossible(model: str, count: int) -> None:
    with pytest.warns(sbml2prism.ModelWarning):
        fit = load(model).log_likelihood({"time": [1], "X": [count]}, max_states=4)
    assert fit.upper > -math.inf and fit.stopped == "max-states"


@pytest.mark.parametrize(
    ("data", "words"),
    [
        ({"time": [1], "x": [1]}, "did you mean `X`"),
        ({"time": [1], "k": [4]}, "`k` of the data names no species"),
        ({"time": [1, 1], "X": [1, 2.5]}, "cell 2 of the data: the count of `X` is 2.5"),
        ({"time": [1], "X": [math.inf]}, "not whole"),
        ({"time": [-1], "X": [1]}, "its time is -1"),
        ({"time": [1], "X": ["many"]}, "does not hold numbers"),
        ({"time": [1, 2], "X": [1]}, "differ in length"),
        ({"X": [1]}, "no column `time`"),
        ({"time": [1]}, "no count"),
        ({"time": [1], "X": [1], "well": ["A1"]}, "cell 1 has 'A1'\n.*observe="),
        ({"time": [1], "X": [1], "area": [12]}, "observe="),
        ({"time": [1], "X": [1], "area": [1.5]}, "observe="),
        ({"time": [math.nan], "X": [1]}, "cell 1 of the data: its time"),
        ({"time": np.array([1], "m8[s]"), "X": [1]}, "in the model's unit"),
    ],
)
def test_bad_data_get_a_clear_error(data: dict[str, list[object]], words: str) -> None:
    with pytest.raises(sbml2prism.Error, match=words):
        load(BIRTH_DEATH).log_likelihood(data)


@pytest.mark.parametrize(
    ("how", "words"),
    [
        ({"observe": {"Spots": "X"}}, "no column `Spots`\n.*did you mean `spots`"),
        ({"observe": {"spots": "x"}}, "did you mean `X`"),
        ({"detection": {"X": 0.5}}, "not a column of counts"),
        ({"detection": {"spots": 1.5}}, "cannot be 1.5"),
        ({"detection": {"spots": "seen"}}, "`seen`"),
        ({"detection": {"spots": "k"}}, "detection .* is 4"),
        ({"conditions": {"dose": "kk"}}, "`kk`"),
        ({"conditions": {"gap": "k"}}, "cell 2 of the data"),
        ({"conditions": {"dose": "k"}, "set": {"k": 1}}, "conditions= and set= both give `k`"),
        ({"gradient": "kk"}, "`kk`"),
        ({"gradient": "k*"}, "by its id"),
        ({"set": {"k": [1, 2]}}, "one value for each name"),
        ({"simulate": 100}, "simulate= has no effect on log_likelihood"),
    ],
)
def test_a_bad_reading_of_the_table_gets_a_clear_error(how: dict[str, Any], words: str) -> None:
    data = {"time": [1, 1], "spots": [1, 2], "dose": [1, 2], "gap": [1, None]}
    with pytest.raises(sbml2prism.Error, match=words):
        load(BIRTH_DEATH).log_likelihood(data, **{"observe": {"spots": "X"}, **how})


def test_a_table_may_have_text_and_every_kind_of_gap() -> None:
    truth, model = np.sum(poisson.logpmf([3, 5], 4 * (1 - math.exp(-1)))), load(BIRTH_DEATH)
    columns: list[Any] = [
        pd.array([3, pd.NA, 5], dtype="Int64"),
        [3, pd.NA, 5],
        ["3", "", "5"],
        pd.Categorical([3, None, 5]),
    ]
    for spots in columns:
        table = pd.DataFrame({"well": ["A1", "A2", "B1"], "time": 1, "spots": spots})
        assert_holds(model.log_likelihood(table, observe={"spots": "X"}), truth)
    masked = np.ma.array([3, 99, 5], mask=[False, True, False])
    assert_holds(model.log_likelihood({"time": [1, 1, 1], "X": masked}), truth)


def test_a_rare_cell_keeps_its_digits_under_a_rate_that_varies() -> None:
    model = load("=> X; 4*(1 + sin(time)); X => ; X; X = 0")
    mean = 4 * (1 + (math.sin(2) - math.cos(2) - math.exp(-2)) / 2)
    assert poisson.pmf(64, mean) < 1e-40
    found = model.log_likelihood({"time": [2, 2], "X": [5, 64]}, timeout=60)
    assert_holds(found, np.sum(poisson.logpmf([5, 64], mean)))


def test_kept_states_serve_other_values_threads_and_copies() -> None:
    model, data = load(BIRTH_DEATH), {"time": [1, 1, math.inf], "X": [2, 9, 6]}
    shares, rates = np.array([1 - math.exp(-1)] * 2 + [1]), [4, 0.5, 60, 4, 20, 1, 7, 4]
    with ThreadPoolExecutor(3) as threads:
        found = list(threads.map(lambda k: model.log_likelihood(data, set={"k": k}), rates))
    found.append(pickle.loads(pickle.dumps(model)).log_likelihood(data))
    for k, own in zip([*rates, 4], found, strict=True):
        assert_holds(own, np.sum(poisson.logpmf([2, 9, 6], k * shares)))
    assert pickle.loads(pickle.dumps(found[0])) == found[0] and float(found[0]) == found[0].lower


@pytest.mark.skipif(not DATA, reason="needs SBML2PRISM_DATA")
def test_dusp1_meets_the_value_of_scipy() -> None:
    cells, model = (
        pd.read_csv(f"{DATA}/counts/dusp1.csv"),
        sbml2prism.load(f"{DATA}/counts/dusp1.xml"),
    )
    found = model.log_likelihood(cells, observe={"RNA_nuc": "rna"}, settle="steady", window=1e-3)
    # The value has five decimals.
    assert found.lower - 5e-6 <= -44910.17717 <= found.upper + 5e-6
    assert found.upper - found.lower <= 1e-3 and found.kind == "bounds" and found.cells == 9639
