"""The energies of a census by index, and how its count grew."""

from collections import Counter
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from psigrid._plots.style import BLUE, GREY, ORANGE, RED, new_figure, tidy

if TYPE_CHECKING:
    from psigrid._api.census import Census, CriticalPoint

_MOST_LABELS = 12


def _bands(points: Sequence["CriticalPoint"]) -> list[Sequence["CriticalPoint"]]:
    """Two, the upper first, if a wide gap would flatten the lower: a generator turned round costs 2/x′."""
    ranked = sorted(points, key=lambda point: point.energy)
    energies = np.array([point.energy for point in ranked])
    gaps = np.diff(energies)
    wide = (gaps > 10 * (energies[:-1] - energies[:1])) & (gaps > 0.05 * gaps.sum())
    cuts = [cut + 1 for cut in np.flatnonzero(wide) if energies[cut] - energies[0] > 1e-8 * gaps.sum()]
    return [ranked[cuts[0] :], ranked[: cuts[0]]] if cuts else [ranked]


def census_figure(census: "Census") -> Figure:
    figure, bands = new_figure(9, 4.4), _bands(census.equilibria)
    grid = figure.add_gridspec(len(bands), 2, width_ratios=[3, 2], height_ratios=[1, 2.5][: len(bands)])
    panels = [figure.add_subplot(grid[row, 0]) for row in range(len(bands))]
    counts = Counter(point.index for point in census.equilibria if not point.degenerate)
    highest = max((point.index for point in census.equilibria), default=0)
    for axes, band in zip(panels, bands, strict=True):
        _draw_levels(axes, band)
        axes.set_xlim(-0.6, highest + 0.6)
        axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
        if highest < _MOST_LABELS:
            axes.set_xticks(range(highest + 1), [f"{i}\n({counts[i]:,})" for i in range(highest + 1)])
    tidy(panels[-1], "", "Index (number found)" if highest < _MOST_LABELS else "Index", "Energy Ψ")
    if len(panels) > 1:
        tidy(panels[0])
        panels[0].spines["bottom"].set_visible(False)
        panels[0].set_xticks([])
        for axes, end in zip(panels, (0, 1), strict=True):
            slash = [(-1, -0.5), (1, 0.5)]
            axes.plot(
                0, end, marker=slash, markersize=9, color="black", transform=axes.transAxes, clip_on=False
            )
    panels[0].set_title(f"(a) Equilibria of {census._name}", loc="left", fontsize=11, parse_math=False)
    _draw_growth(figure.add_subplot(grid[:, 1]), census)
    return figure


def _draw_levels(axes: Axes, points: Sequence["CriticalPoint"]) -> None:
    for index in {point.index for point in points}:
        energies = [point.energy for point in points if point.index == index and not point.degenerate]
        width = 1.2 if len(energies) < 60 else 0.3
        axes.hlines(energies, index - 0.38, index + 0.38, color=ORANGE if index else BLUE, linewidth=width)
    if degenerate := [(point.index, point.energy) for point in points if point.degenerate]:
        axes.plot(*zip(*degenerate, strict=True), "D", color=RED, markersize=5, label="degenerate")
        axes.legend(loc="upper left", framealpha=1)
    axes.ticklabel_format(axis="y", useOffset=False)


def _draw_growth(axes: Axes, census: "Census") -> None:
    counts = range(len(census._discoveries) + 1)
    axes.step([0, *census._discoveries, census.starts], [*counts, counts[-1]], where="post", color=BLUE)
    axes.set(xlim=(0, census.starts), ylim=(0, 1.08 * max(1, counts[-1])))
    axes.yaxis.set_major_locator(MaxNLocator(6, integer=True))
    axes.grid(axis="y", color=GREY, linewidth=0.3)
    verdict = "proved complete" if census.complete else "not proved complete"
    tidy(axes, f"(b) The count: {verdict}", "Starts tried", "Distinct equilibria")
