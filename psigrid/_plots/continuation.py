"""A branch of equilibria against a parameter."""

import itertools
from collections.abc import Sequence

from matplotlib.figure import Figure

from psigrid._plots.style import BLUE, RED, new_figure, tidy
from psigrid.symbolic.arrays import Floats


def continuation_figure(
    labels: tuple[str, str, str],
    values: Sequence[float],
    states: Floats,
    stable: Sequence[bool],
    marks: Sequence[tuple[str, float, float]],
) -> Figure:
    """`labels` are the title and those of the axes. Each mark is a kind of bifurcation and its place."""
    figure = new_figure(5.6, 4.0)
    axes = figure.subplots()
    for is_stable, run in itertools.groupby(range(len(values) - 1), lambda step: stable[step + 1]):
        steps = list(run)
        part = slice(steps[0], steps[-1] + 2)
        style, colour, meaning = ("-", BLUE, "stable") if is_stable else ("--", RED, "unstable")
        axes.plot(values[part], states[part], style, color=colour, label=meaning)
    for kind, value, state in marks:
        axes.plot(value, state, "ko" if kind == "fold" else "ks", markersize=5, label=kind)
    tidy(axes, labels[0])
    axes.set_xlabel(labels[1], parse_math=False)
    axes.set_ylabel(labels[2], parse_math=False)
    handles = dict(zip(*axes.get_legend_handles_labels()[::-1], strict=True))
    figure.legend(handles.values(), handles, frameon=False, loc="outside lower center", ncols=4)
    return figure
