"""The energies of a census by index, how saddles join its minima, and how its count came about."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from psigrid._plots.disconnectivity import Landscape, draw_disconnectivity
from psigrid._plots.style import BLUE, GREY, ORANGE, RED, new_figure, tidy

_MOST_LABELS = 12


class Level(NamedTuple):
    negatives: int
    energy: float
    degenerate: bool


class Growth(NamedTuple):
    discoveries: Sequence[int]
    """The starts that found something new."""
    starts: int


def _bands(points: Sequence[Level]) -> list[Sequence[Level]]:
    """Two, the upper first, if a wide gap would flatten the lower: a generator turned round costs 2/x′."""
    ranked = sorted(points, key=lambda point: point.energy)
    energies = np.array([point.energy for point in ranked])
    gaps = np.diff(energies)
    wide = (gaps > 10 * (energies[:-1] - energies[:1])) & (gaps > 0.05 * gaps.sum())
    cuts = [cut + 1 for cut in np.flatnonzero(wide) if energies[cut] - energies[0] > 1e-8 * gaps.sum()]
    return [ranked[cuts[0] :], ranked[: cuts[0]]] if cuts else [ranked]


def census_figure(
    name: str,
    levels: Sequence[Level],
    by_index: Sequence[int],
    landscape: Landscape | None,
    growth: Growth | None,
    *,
    complete: bool,
) -> Figure:
    """The last panel shows the `growth` of a search, or else the counts `by_index`."""
    ratios = [3, 2.4, 2] if landscape else [3, 2]
    figure, bands = new_figure(1.75 * sum(ratios), 4.6), _bands(levels)
    grid = figure.add_gridspec(
        len(bands), len(ratios), width_ratios=ratios, height_ratios=[1, 2.5][: len(bands)]
    )
    panels = [figure.add_subplot(grid[row, 0]) for row in range(len(bands))]
    counts = dict(enumerate(by_index))
    highest = max((level.negatives for level in levels), default=0)
    for axes, band in zip(panels, bands, strict=True):
        _draw_levels(axes, band)
        axes.set_xlim(-0.6, highest + 0.6)
        axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
        if highest < _MOST_LABELS:
            axes.set_xticks(range(highest + 1), [f"{i}\n({counts.get(i, 0):,})" for i in range(highest + 1)])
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
    which = "Equilibria" if len(levels) >= sum(by_index) else "Lowest indices"
    panels[0].set_title(f"(a) {which} of {name}", loc="left", fontsize=11, parse_math=False)
    if landscape:
        draw_disconnectivity(figure.add_subplot(grid[:, 1]), "(b) How saddles join the minima", landscape)
    last = figure.add_subplot(grid[:, -1])
    title = f"({'c' if landscape else 'b'}) The count: {'proved' if complete else 'not proved'} complete"
    if growth:
        _draw_growth(last, title, growth)
    else:
        _draw_counts(last, title, by_index)
    return figure


def _draw_levels(axes: Axes, points: Sequence[Level]) -> None:
    for index in {point.negatives for point in points}:
        energies = [point.energy for point in points if point.negatives == index and not point.degenerate]
        width = 1.2 if len(energies) < 60 else 0.3
        axes.hlines(energies, index - 0.38, index + 0.38, color=ORANGE if index else BLUE, linewidth=width)
    if degenerate := [(point.negatives, point.energy) for point in points if point.degenerate]:
        axes.plot(*zip(*degenerate, strict=True), "D", color=RED, markersize=5, label="degenerate")
        axes.legend(loc="upper left", framealpha=1)
    axes.ticklabel_format(axis="y", useOffset=False)


def _draw_growth(axes: Axes, title: str, growth: Growth) -> None:
    counts = range(len(growth.discoveries) + 1)
    axes.step([0, *growth.discoveries, growth.starts], [*counts, counts[-1]], where="post", color=BLUE)
    axes.set(xlim=(0, max(1, growth.starts)), ylim=(0, 1.08 * max(1, counts[-1])))
    axes.yaxis.set_major_locator(MaxNLocator(6, integer=True))
    axes.grid(axis="y", color=GREY, linewidth=0.3)
    tidy(axes, title, "Starts tried", "Distinct equilibria")


def _draw_counts(axes: Axes, title: str, by_index: Sequence[int]) -> None:
    # The counts of a product may be beyond a double.
    is_huge = max(by_index, default=0) > 10**6
    heights = [math.log10(max(count, 1)) for count in by_index] if is_huge else by_index
    axes.bar(range(len(heights)), heights, color=[ORANGE if index else BLUE for index in range(len(heights))])
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_locator(MaxNLocator(6, integer=True, min_n_ticks=1))
    axes.grid(axis="y", color=GREY, linewidth=0.3)
    axes.set_axisbelow(True)
    tidy(axes, title, "Index", "log₁₀ of the number of equilibria" if is_huge else "Equilibria")
