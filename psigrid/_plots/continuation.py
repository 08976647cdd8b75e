"""A branch of equilibria against a parameter."""

import itertools

import numpy as np
from matplotlib.figure import Figure

from psigrid._plots.style import BLUE, RED, new_figure, tidy
from psigrid._results.continuation import Continuation


def figure(result: Continuation, name: str, state: object) -> Figure:
    branch, values, stable = result.branch, result.values, result.stable
    drawn = branch.names[np.abs(branch.array[-1] - branch.array[0]).argmax()] if state is None else str(state)
    figure = new_figure(5.6, 4.0)
    axes = figure.subplots()
    for is_stable, run in itertools.groupby(range(len(values) - 1), lambda step: stable[step + 1]):
        steps = list(run)
        part = slice(steps[0], steps[-1] + 2)
        style, colour, meaning = ("-", BLUE, "stable") if is_stable else ("--", RED, "unstable")
        axes.plot(values[part], branch[drawn][part], style, color=colour, label=meaning)
    for point in result.bifurcations:
        marker = "ko" if point.kind == "fold" else "ks"
        axes.plot(point.value, point.state[drawn], marker, markersize=5, label=point.kind)
    tidy(axes, f"Equilibria of {name}")
    axes.set_xlabel(result.parameter, parse_math=False)
    axes.set_ylabel(drawn, parse_math=False)
    handles = dict(zip(*axes.get_legend_handles_labels()[::-1], strict=True))
    figure.legend(handles.values(), handles, frameon=False, loc="outside lower center", ncols=4)
    return figure
