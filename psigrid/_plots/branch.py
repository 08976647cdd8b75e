"""The branch of equilibria under growing load, with its stability."""

import itertools
from typing import TYPE_CHECKING

from matplotlib.figure import Figure

from psigrid._plots.style import BLUE, GREY, RED, new_figure, tidy

if TYPE_CHECKING:
    from psigrid._api.loadability import Loadability


def branch_figure(result: "Loadability") -> Figure:
    drawn, factors, limit = result._drawn, result.factors, result.stable.index(False) - 1
    figure = new_figure(0.6 + 4.2 * len(drawn), 3.8)
    panels = figure.subplots(1, len(drawn), squeeze=False)[0]
    for axes, label, values in zip(panels, drawn.names, drawn.array.T, strict=True):
        axes.axvline(1, color=GREY, linewidth=0.8, linestyle=":", label="present load")
        for stable, run in itertools.groupby(range(len(factors)), result.stable.__getitem__):
            points = list(run)
            part = slice(max(points[0] - 1, 0), points[-1] + 1)
            style, colour, name = ("-", BLUE, "stable") if stable else ("--", RED, "unstable")
            axes.plot(factors[part], values[part], style, color=colour, label=name)
        axes.plot(
            result.factor,
            values[limit],
            "o",
            color="black",
            markersize=5,
            label=f"limit, {result.factor:.5g}",
        )
        axes.set_xlim(left=0)
        axes.ticklabel_format(axis="y", useOffset=False)
        tidy(axes, "", "Factor on the load")
        axes.set_ylabel(label, parse_math=False)
    name = result._name + (f" without {', '.join(result.removed)}" if result.removed else "")
    tidy(panels[0], f"Loadability of {name}", "Factor on the load", drawn.names[0])
    handles = dict(zip(*panels[0].get_legend_handles_labels()[::-1], strict=True))
    figure.legend(
        handles.values(),
        handles,
        frameon=False,
        loc="outside lower center",
        ncols=4,
        fontsize=9,
        columnspacing=1.2,
    )
    return figure
