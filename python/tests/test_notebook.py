"""Samples, frames, plots, the start and the steady state, and messages that name keywords."""

import math
import pickle
import sys
from pathlib import Path
from typing import Any

import numpy as np
import pytest
from models import BIRTH_DEATH, TELEGRAPH, load, sbml
from scipy.stats import chisquare, poisson

import sbml2prism
from sbml2prism._messages import in_keywords


def test_cells_settle_with_other_values_and_reach_a_steady_state() -> None:
    model, times = load(BIRTH_DEATH), [0, 1, math.inf]
    starts: list[tuple[Any, float]] = [("steady", 10), (2, -10 * math.expm1(-2))]
    for settle, start in starts:
        means = 4 + (start - 4) * np.exp(-np.array(times))
        d = model.distribution("X", times, settle=settle, before={"k": 10})
        truth = poisson.pmf(np.arange(d.p.shape[1]), means[:, None])
        assert d.kind == "bounds" and d.lost.max() <= 1e-6 and list(d.times) == times
        assert np.all(d.p <= truth + 1e-13) and np.all(truth <= d.p + d.lost[:, None] + 1e-13)
        m = model.moments("X", times, settle=settle, before={"k": 10})
        np.testing.assert_allclose([m.mean[:, 0], m.sd[:, 0] ** 2], [means, means], rtol=1e-3)
    assert model.moments(time="steady").mean[0, 0] == pytest.approx(4, rel=1e-4)
    swept = model.check(["P=? [ F=0 X=0 ]"], settle="steady", before={"k": [1, 2]}, window=1e-7)
    assert [result.lower for result in swept] == pytest.approx(np.exp([-1, -2]), abs=1e-7)


def test_a_sample_has_independent_cells_of_the_right_distribution() -> None:
    model, times = load(BIRTH_DEATH), [1, 1, math.inf]
    cells = model.sample("X", times, cells=2000, seed=1, detection="seen", set={"seen": 0.5})
    assert list(cells) == ["time", "X"] and list(cells["time"][::2000]) == times
    rows = cells["X"].reshape(3, 2000)
    for time, row in zip(times, rows, strict=True):
        mean = -2 * math.expm1(-time)
        expected = 2000 * np.append(poisson.pmf(range(4), mean), poisson.sf(3, mean))
        assert chisquare(np.bincount(np.minimum(row, 4)), expected).pvalue > 1e-3
    assert abs(np.corrcoef(rows[0], rows[1])[0, 1]) < 0.08
    assert abs(np.corrcoef(rows[0], np.arange(2000))[0, 1]) < 0.08
    first, same, other = (model.sample(["X"], 1, 50, seed=seed)["X"] for seed in (1, 1, 2))
    assert list(first) == list(same) != list(other)


def test_the_columns_of_a_sample_belong_to_the_same_cells() -> None:
    model = load(TELEGRAPH)
    cells = model.sample(["On", "Off", "M", "On + M"], [2, math.inf], 100, settle="steady")
    assert np.all(cells["On"] + cells["Off"] == 1)
    assert np.all(cells["On"] + cells["M"] == cells["On + M"])
    assert model.log_likelihood(cells, settle="steady").lower > -math.inf


def test_covariances_are_those_of_a_multinomial() -> None:
    model = load("A => B; A; A => C; 2*A; A = 10; B = 0; C = 0")
    m = model.moments(times=[1, 0.2], simulate=4000)
    for at, time in enumerate(m.times):
        stays = math.exp(-3 * time)
        p = np.array([stays, (1 - stays) / 3, 2 * (1 - stays) / 3])
        truth = 10 * (np.diag(p) - np.outer(p, p))
        np.testing.assert_allclose(m.covariance[at], truth, atol=1e-4)
        assert m.simulated is not None
        np.testing.assert_allclose(m.simulated.covariance[at], truth, atol=0.2)
    assert np.array_equal(pickle.loads(pickle.dumps(m)).covariance, m.covariance)


def test_every_result_makes_a_frame() -> None:
    model = load(BIRTH_DEATH)
    swept = model.check(["P=? [ F=1 X=0 ]"], set={"k": [1, 2]}, step=0.5, window=1e-9).to_frame()
    assert len(swept) == 6
    np.testing.assert_allclose(swept.lower, np.exp(swept.k * np.expm1(-swept.time)), atol=1e-8)
    result = model.check("P=? [ F=1 X=0 ]", simulate=100, sensitivity="k")
    assert {"property", "lower", "estimate", "d/dk"} <= set(result.to_frame())
    assert result.simulation is not None and result.simulation.to_frame().runs[0] == 100
    why = load("make: => X; 2; X = 0").check("P=? [ F=1 X=6 ]", explain=True).explanation
    assert why is not None and why.to_frame().usually[0] == pytest.approx(2)
    d = model.distribution("X", [1, 2]).to_frame()
    np.testing.assert_allclose(d.p, poisson.pmf(d.X, -4 * np.expm1(-d.time)), atol=1e-6)
    m = load(TELEGRAPH).moments(["M", "Off"], [0, 1]).to_frame().set_index(["time", "id"])
    assert m["mean"][0, "Off"] == 1 and m["mean"][0, "M"] == 0 and len(m) == 4
    assert model.chain(tol=1e-3).to_frame().set_index("X").initial[0] == 1
    turns = model.find("P>0.5 [ F<=1 X>0 ]", "k", 0.1, 10).to_frame()
    assert turns.low[0] < math.log(2) < turns.high[0]
    row = model.log_likelihood({"time": [math.inf], "X": [6]}, gradient="k").to_frame()
    assert row["d/dk"][0] == pytest.approx(6 / 4 - 1, abs=1e-4)
    assert list(load("=> p; 1; p = 0").distribution("p", 1).to_frame()) == [
        "p",
        "time",
        "p_",
        "lost",
    ]


def test_the_plot_has_the_cells_and_what_is_seen_for_each_condition_and_time() -> None:
    data = {"time": [1, math.inf, 1, 1], "rate": [2, 2, 8, 8], "spots": [0, 1, 3, None]}
    figure = load(BIRTH_DEATH).plot(
        data,
        "cells.png",
        observe={"spots": "X"},
        conditions={"rate": "k"},
        detection="seen",
        set={"seen": 0.5},
    )
    titles = ["k = 2, time 1", "k = 2, steady state", "k = 8, time 1"]
    assert [axes.get_title() for axes in figure.axes] == titles and Path("cells.png").exists()
    means = [-math.expm1(-1), 1, -4 * math.expm1(-1)]
    for axes, mean, count in zip(figure.axes, means, [0, 1, 3], strict=True):
        cells, model = (steps.get_data().values for steps in axes.patches)  # type: ignore[attr-defined]
        assert cells[count] == 1
        np.testing.assert_allclose(model, poisson.pmf(np.arange(len(model)), mean), atol=1e-6)
    with pytest.raises(sbml2prism.Error, match="cell 2 of the data: `X` is 2.5"):
        load(BIRTH_DEATH).plot({"time": [1, 1], "X": [1, 2.5]})


def test_a_distribution_that_lost_its_mass_says_so() -> None:
    model = load("=> X; 50; X => ; X; X = 0")
    with pytest.warns(sbml2prism.ModelWarning) as notes:
        d = model.distribution("X", 5, max_states=10, simulate=0)
    assert "has lost 100%" in repr(d) and "has lost 100%" in str(notes[-1].message)
    assert "max_states=" in str(notes[0].message)
    figure = model.plot({"time": [5], "X": [48]}, max_states=10, quiet=True)
    assert "is lost" in figure.axes[0].texts[0].get_text()


def test_pandas_and_matplotlib_are_asked_for_by_name(monkeypatch: pytest.MonkeyPatch) -> None:
    model = load(BIRTH_DEATH)
    for module in ("pandas", "matplotlib.pyplot"):
        monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(ImportError, match="pip install pandas"):
        model.moments(times=1).to_frame()
    with pytest.raises(ImportError, match="pip install matplotlib"):
        model.plot(model.sample("X", 1, 5))


@pytest.mark.parametrize(
    ("flags", "keywords"),
    [
        ("pass --units --round to convert", "pass units=True round=True to convert"),
        ("add --settle T or --settle steady", 'add settle=T or settle="steady"'),
        ("write --set k=1,2.5,3.", 'write set={"k": [1, 2.5, 3]}.'),
        ("pass --rel-window 1e-3, or see --describe", "pass rel_window=1e-3, or see describe()"),
        ("for '--max-states <N>': no", "for 'max_states=': no"),
        ("another folder with -o", "another folder with out="),
        ("`a -p`, my--round.xml, --unknown", "`a -p`, my--round.xml, --unknown"),
    ],
)
def test_messages_name_keywords(flags: str, keywords: str) -> None:
    assert in_keywords(flags) == keywords


def test_a_keyword_with_no_effect_is_refused_unless_load_had_it() -> None:
    model, property = load(BIRTH_DEATH), "P=? [ F<=1 X>0 ]"
    calls: list[tuple[Any, list[Any], dict[str, Any]]] = [
        (model.check, [property], {"format": "sm"}),
        (model.check, [property], {"prism_arg": "-explicit"}),
        (model.check, [property], {"entry": "model.xml"}),
        (model.distribution, ["X", 1], {"sensitivity": True}),
        (model.distribution, ["X", 1], {"time": 2}),
        (model.moments, ["X", 1], {"rel_window": 0.1}),
        (model.chain, [], {"csv": "chain.csv"}),
        (model.describe, [], {"timeout": 1}),
        (model.sample, ["X", 1], {"simulate": 10}),
    ]
    for call, arguments, keywords in calls:
        with pytest.raises(sbml2prism.Error, match=f"{next(iter(keywords))}= has no effect"):
            call(*arguments, **keywords)
    lenient = sbml2prism.load(sbml(BIRTH_DEATH), simulate=10, time=2, step=1, csv="table.csv")
    assert lenient.log_likelihood(lenient.sample("X", 1, 5)).cells == 5
    assert not Path("table.csv").exists()
