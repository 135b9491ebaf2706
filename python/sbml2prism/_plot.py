"""The counts of single cells, drawn over the distributions that a model gives them."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING

import numpy as np

from ._arrays import MUCH_LOST, Distribution
from ._cells import Cells
from ._messages import refusal
from ._results import Reals, optional

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# From an id, some times and the conditions to its distribution and the values of the parameters.
Solve = Callable[[str, Reals, Mapping[str, float]], tuple[Distribution, Mapping[str, float]]]

_MOST_PANELS, _MOST_ACROSS = 120, 6
_INCHES_OF_PANEL = (2.8, 2.1)
# More bars than this hold too few cells each to show a shape.
_MOST_BARS = 60
# The axis ends where the model leaves this much, unless a cell lies further out.
_TAIL = 1e-3


def _seen(p: Reals, chance: float) -> Reals:
    """The distribution of what is seen, by Horner's rule on the generating function."""
    if chance == 1:
        return p
    seen = p[-1:]
    for probability in p[-2::-1]:
        seen = np.convolve(seen, [1 - chance, chance])
        seen[0] += probability
    return seen


def _draw(axes: Axes, counts: Reals, p: Reals, lost: float) -> None:
    end = int(max(counts.max(), np.searchsorted(np.cumsum(p), (1 - _TAIL) * p.sum()))) + 1
    width = math.ceil(end / _MOST_BARS)
    edges = width * np.arange(math.ceil(end / width) + 1) - 0.5
    # Both are averaged over the same bars, or a peak at 0 would look like a misfit.
    cells = np.histogram(counts, edges)[0] / (len(counts) * width)
    model = np.histogram(np.arange(len(p)), edges, weights=p)[0] / width
    axes.stairs(cells, edges, fill=True, color="0.75", label="cells")
    axes.stairs(model, edges, baseline=None, color="C0", linewidth=1.5, label="model")
    if lost > MUCH_LOST:
        note = f"{lost:.0%} of the model's\nprobability is lost"
        axes.text(0.5, 0.5, note, color="C3", ha="center", transform=axes.transAxes)


def plot(cells: Cells, solve: Solve) -> Figure:
    pyplot = optional("matplotlib.pyplot", "a plot")
    rows, first_condition = cells.rows, 1 + len(cells.ids)
    if np.isnan(rows[:, [0, *range(first_condition, rows.shape[1])]]).any():
        raise refusal("a cell of the data lacks its time or a condition", "leave out that row")
    counts = np.nan_to_num(rows[:, 1:first_condition], posinf=-1)
    if len(broken := np.argwhere((counts < 0) | (counts != np.floor(counts)))):
        cell, at = broken[0]
        cause = f"cell {cell + 1} of the data: `{cells.columns[at]}` is {rows[cell, 1 + at]:g}"
        raise refusal(cause, "give numbers of molecules")
    # A series is one column under one set of conditions.
    series = []
    for at in range(len(cells.ids)):
        known = rows[~np.isnan(rows[:, 1 + at])]
        for values in sorted({tuple(row) for row in known[:, first_condition:].tolist()}):
            own = known[(known[:, first_condition:] == values).all(axis=1)]
            series.append((at, dict(zip(cells.conditions, values, strict=True)), own))
    sizes = [len(np.unique(own[:, 0])) for _, _, own in series]
    if not 0 < sum(sizes) <= _MOST_PANELS:
        cause = f"the plot would have {sum(sizes)} panels, and can have from 1 to {_MOST_PANELS}"
        raise refusal(cause, "give plot() the cells of a few times and conditions")
    solved = [solve(cells.ids[at], np.unique(own[:, 0]), given) for at, given, own in series]

    # Each series starts a row, unless it has only one time.
    across = min(_MOST_ACROSS, max(sizes) if max(sizes) > 1 else len(sizes))
    places = [size if max(sizes) == 1 else across * math.ceil(size / across) for size in sizes]
    down = math.ceil(sum(places) / across)
    inches = (_INCHES_OF_PANEL[0] * across, _INCHES_OF_PANEL[1] * down)
    figure: Figure = pyplot.figure(figsize=inches, layout="constrained")
    for index, ((at, given, own), (found, chances)) in enumerate(zip(series, solved, strict=True)):
        chance = cells.detection[at]
        chance = chances[chance] if isinstance(chance, str) else chance
        for step, time in enumerate(found.times):
            axes = figure.add_subplot(down, across, sum(places[:index]) + step + 1)
            counts = own[own[:, 0] == time, 1 + at]
            _draw(axes, counts, _seen(found.p[step], chance), found.lost[step])
            when = f"time {time:g}" if math.isfinite(time) else "steady state"
            title = ", ".join([*(f"{name} = {value:g}" for name, value in given.items()), when])
            axes.set_title(title, fontsize="medium")
            axes.set_xlabel(f"{cells.columns[at]} in {len(counts)} cells")
    figure.supylabel("probability", fontsize="medium")
    figure.axes[0].legend(frameon=False)
    return figure
