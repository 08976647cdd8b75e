"""The energies of a census by index, how saddles join its minima, and how its count came about."""

import itertools
import math
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from psigrid._plots.disconnectivity import Minima, draw_disconnectivity
from psigrid._plots.style import BLUE, GREY, ORANGE, RED, new_figure, tidy
from psigrid._results.census import MOST_LISTED, Census, CriticalPoint
from psigrid.models.grid.grid import Grid
from psigrid.solvers.census.survey import Survey
from psigrid.solvers.numerics.energy_surface import Surface
from psigrid.solvers.stability.basin_saddles import Basins

_MOST_MINIMA_DRAWN, _MOST_SADDLES_FOLLOWED = 60, 500
_MOST_LABELS = 12


def _minima(result: Census, survey: Survey, model: Grid | None) -> Minima | None:
    catalogue = survey.catalogue
    counts = [*catalogue.product.by_index, 0, 0]
    if not (1 < counts[0] <= _MOST_MINIMA_DRAWN and 0 < counts[1] <= _MOST_SADDLES_FOLLOWED):
        if not (passes := survey.passes) or not passes.links or model is None:
            return None
        failed = [*map(model.network.name_lines, passes.failed)]
        links = [(link.first, link.second, max(link[2:])) for link in passes.links]
        return Minima(passes.energies.tolist(), failed, links, passes.unconverged)
    points = [point for point in result.equilibria[: counts[0] + counts[1]] if not point.degenerate]
    if len(minima := [point for point in points if point.index == 0]) < 2:
        return None
    basins = Basins(Surface(catalogue.assembly), catalogue.graph, [point.state.array for point in minima])
    junctions, left_open = basins.links([point.state.array for point in points if point.index == 1])
    return Minima([p.energy for p in minima], [p.failed for p in minima], junctions, left_open)


def _bands(points: Sequence[CriticalPoint]) -> list[Sequence[CriticalPoint]]:
    """Two, the upper first, if a wide gap would flatten the lower: a generator turned round costs 2/x′."""
    ranked = sorted(points, key=lambda point: point.energy)
    energies = np.array([point.energy for point in ranked])
    gaps = np.diff(energies)
    wide = (gaps > 10 * (energies[:-1] - energies[:1])) & (gaps > 0.05 * gaps.sum())
    cuts = [cut + 1 for cut in np.flatnonzero(wide) if energies[cut] - energies[0] > 1e-8 * gaps.sum()]
    return [ranked[cuts[0] :], ranked[: cuts[0]]] if cuts else [ranked]


def figure(result: Census, name: str, survey: Survey, model: Grid | None) -> Figure:
    """The last panel shows the counts by index if they are proved, or else how the search found them."""
    totals = itertools.accumulate(survey.catalogue.product.by_index)
    levels = result.equilibria[: max((total for total in totals if total <= MOST_LISTED), default=0)]
    by_index, minima = result.by_index, _minima(result, survey, model)
    ratios = (
        [3, 2]
        if not minima
        else [3, 2.4, 2]
        if len(minima.energies) <= _MOST_MINIMA_DRAWN
        else [1.6, 4.4, 1.7]
    )
    figure, bands = new_figure(1.75 * sum(ratios), 4.6), _bands(levels)
    grid = figure.add_gridspec(
        len(bands), len(ratios), width_ratios=ratios, height_ratios=[1, 2.5][: len(bands)]
    )
    panels = [figure.add_subplot(grid[row, 0]) for row in range(len(bands))]
    counts = dict(enumerate(by_index))
    highest = max((level.index for level in levels), default=0)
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
    if minima:
        draw_disconnectivity(figure.add_subplot(grid[:, 1]), "(b) How saddles join the minima", minima)
    last = figure.add_subplot(grid[:, -1])
    title = f"({'c' if minima else 'b'}) {'Proved' if result.complete else 'Not proved'} complete"
    if not survey.proved:
        _draw_growth(last, title, sorted(survey.effort.discoveries), result.starts)
    else:
        _draw_counts(last, title, by_index)
    return figure


def _draw_levels(axes: Axes, points: Sequence[CriticalPoint]) -> None:
    for index in {point.index for point in points}:
        energies = [point.energy for point in points if point.index == index and not point.degenerate]
        width = 1.2 if len(energies) < 60 else 0.3
        axes.hlines(energies, index - 0.38, index + 0.38, color=ORANGE if index else BLUE, linewidth=width)
    if degenerate := [(point.index, point.energy) for point in points if point.degenerate]:
        axes.plot(*zip(*degenerate, strict=True), "D", color=RED, markersize=5, label="degenerate")
        axes.legend(loc="upper left", framealpha=1)
    axes.ticklabel_format(axis="y", useOffset=False)


def _draw_growth(axes: Axes, title: str, discoveries: Sequence[int], starts: int) -> None:
    counts = range(len(discoveries) + 1)
    axes.step([0, *discoveries, starts], [*counts, counts[-1]], where="post", color=BLUE)
    axes.set(xlim=(0, max(1, starts)), ylim=(0, 1.08 * max(1, counts[-1])))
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
