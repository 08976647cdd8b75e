"""The lowest barriers, and the loading of their lines."""

from matplotlib.figure import Figure

from psigrid._plots.style import BLUE, GREY, ORANGE, RED, new_figure, tidy, without
from psigrid._results.barriers import Barriers

_SHOWN = 25


def figure(result: Barriers, name: str) -> Figure:
    shown, name = result.barriers[:_SHOWN], without(name, result.removed)
    figure = new_figure(7.5, 1.5 + 0.19 * max(len(shown), 4))
    if not shown:
        text = f"No barrier was found in {name}." if result.exists else f"{name} has no stable state."
        figure.text(0.5, 0.5, text, ha="center", parse_math=False)
        return figure
    is_grid, rows = shown[0].line is not None, range(len(shown))
    heights, *others = figure.subplots(
        1, 1 + is_grid, sharey=True, squeeze=False, width_ratios=[3, 1][: 1 + is_grid]
    )[0]
    for confirmed, face, edge in ((True, BLUE, BLUE), (False, "white", RED)):
        if points := [(b.height, row) for row, b in enumerate(shown) if b.confirmed == confirmed]:
            label = "confirmed" if confirmed else "not confirmed"
            heights.plot(*zip(*points, strict=True), "o", color=edge, markerfacecolor=face, label=label)
    if not all(barrier.confirmed for barrier in shown):
        heights.legend(loc="lower left", framealpha=1)
    if shown[-1].height > 20 * shown[0].height > 0:
        heights.set_xscale("log")
    else:
        heights.set_xlim(0, 1.08 * shown[-1].height)
    heights.set_yticks(rows, [b.line or str(row + 1) for row, b in enumerate(shown)], fontsize=9)
    heights.set_ylim(len(shown) - 0.4, -0.6)
    heights.grid(axis="y", color=GREY, linewidth=0.3)
    which = "Barriers" if len(shown) == len(result.barriers) else f"Lowest {len(shown)} barriers"
    title, unit = ("(a) ", " (p.u.)") if is_grid else ("", "")
    tidy(
        heights,
        f"{title}{which} of {name}",
        f"Height of the saddle in Ψ{unit}",
        "Line" if is_grid else "Saddle",
    )
    for loading in others:
        loading.barh(rows, [barrier.loading for barrier in shown], height=0.6, color=ORANGE)
        loading.set(xlim=(0, 1), xticks=(0, 0.5, 1))
        tidy(loading, "(b) Loading λ", "λ in the stable state")
    return figure
