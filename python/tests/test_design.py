"""Explanations, and the search for a value."""

import numpy as np
import pytest
from models import load

import sbml2prism

BIRTHS = "make: => X; k; X = 0; k = 2"


def test_cells_that_make_six_make_them_evenly() -> None:
    why = load(BIRTHS).check("P=? [ F=1 X=6 ]", explain=True).explanation
    assert why is not None and why.firings["make"] == pytest.approx((6, 2))
    time, mean, usually = why.course["X"].T
    assert mean == pytest.approx(6 * time) and usually == pytest.approx(2 * time)
    assert [reaction for _, reaction in why.path] == ["make"] * 6
    assert list(why.counts["X"][:, 1]) == list(range(7))


def test_a_turn_is_found_or_its_absence_is_told() -> None:
    model, half = load(BIRTHS), "P>0.5 [ F<=1 X>0 ]"
    (turn,) = model.find(half, "k", 0.1, 10)
    assert turn.low < np.log(2) < turn.high and turn.true_above and turn.kind == "bounds"
    assert model.check([half], find="k=0.1:10").found == [turn]
    with pytest.warns(sbml2prism.ModelWarning, match="does not turn"):
        assert model.find(half, "k", 1, 10) == []
