"""The branch of equilibria under growing load, with its stability."""

import itertools

from matplotlib.figure import Figure

from psigrid._plots.style import BLUE, GREY, RED, new_figure, tidy, without
from psigrid._results.loadability import Loadability
from psigrid.symbolic.arrays import Named


def figure(result: Loadability, name: str, drawn: Named) -> Figure:
    """A panel for each of `drawn`. After each of the jumps, the state leaps to the next point."""
    factors, stable, name = result.factors, result.stable, without(name, result.removed)
    jumps = [factors.index(jump.factor) for jump in result.jumps]
    limit = stable.index(False) - 1
    figure = new_figure(0.6 + 4.2 * len(drawn), 3.8)
    panels = figure.subplots(1, len(drawn), squeeze=False)[0]

    def stretch(step: int) -> tuple[str, str, str]:
        if step in jumps:
            return "o:", BLUE, "jump, with no trip"
        return ("-", BLUE, "stable") if stable[step + 1] else ("--", RED, "unstable")

    for axes, label, values in zip(panels, drawn.names, drawn.array.T, strict=True):
        axes.axvline(1, color=GREY, linewidth=0.8, linestyle=":", label="present load")
        for (style, colour, meaning), run in itertools.groupby(range(len(factors) - 1), stretch):
            steps = list(run)
            part = slice(steps[0], steps[-1] + 2)
            axes.plot(factors[part], values[part], style, color=colour, label=meaning, ms=4, mfc="white")
        axes.plot(factors[limit], values[limit], "ko", markersize=5, label=f"limit, {factors[limit]:.5g}")
        axes.set_xlim(left=0)
        axes.ticklabel_format(axis="y", useOffset=False)
        tidy(axes, "", "Factor on the load")
        axes.set_ylabel(label, parse_math=False)
    tidy(panels[0], f"Loadability of {name}", "Factor on the load", drawn.names[0])
    handles = dict(zip(*panels[0].get_legend_handles_labels()[::-1], strict=True))
    figure.legend(
        handles.values(),
        handles,
        frameon=False,
        loc="outside lower center",
        ncols=5 if len(drawn) > 1 else 3 if jumps else 4,
        fontsize=9,
        columnspacing=1.2,
    )
    return figure
