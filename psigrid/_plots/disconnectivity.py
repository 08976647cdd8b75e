"""A disconnectivity graph: each minimum is a leaf, and branches meet at the lowest saddle that joins them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import BoundaryNorm
from matplotlib.ticker import MaxNLocator
from networkx.utils import UnionFind

from psigrid._plots.style import BLUE, GREY, ORANGE, tidy
from psigrid.symbolic.errors import listing

_MOST_LABELS = 30


class Minima(NamedTuple):
    energies: Sequence[float]
    failed: Sequence[tuple[str, ...]]
    links: Sequence[tuple[int, int, float]]
    """Two minima, and the energy at which a saddle joins them."""
    left_open: int


class Branch(NamedTuple):
    energy: float
    minima: list[int]
    """From left to right."""
    joins: list[tuple[int, int, float]]
    """The lowest minimum of a branch that ends, that of the one which it joins, and the saddle's energy."""


def trees_of(energies: Sequence[float], links: Sequence[tuple[int, int, float]]) -> list[Branch]:
    """One for each set of minima that the links join. A branch joins a deeper one on its emptier side."""
    sets, lowest = UnionFind(), list(range(len(energies)))
    sides: list[tuple[list[int], list[int]]] = [([], []) for _ in energies]
    trees = {minimum: Branch(energy, [], []) for minimum, energy in enumerate(energies)}
    for first, second, energy in sorted(links, key=lambda link: link[2]):
        deep, shallow = sorted((lowest[sets[first]], lowest[sets[second]]), key=lambda k: (energies[k], k))
        if deep != shallow:
            sets.union(first, second)
            lowest[sets[first]], (left, right) = deep, sides[shallow]
            min(sides[deep], key=len).extend([*left[::-1], shallow, *right])
            trees[deep].joins.extend([*trees.pop(shallow).joins, (shallow, deep, energy)])
            trees[deep] = trees[deep]._replace(energy=energy)
    for root, tree in trees.items():
        tree.minima.extend([*sides[root][0][::-1], root, *sides[root][1]])
    return [trees[root] for root in sorted(trees, key=energies.__getitem__)]


def draw_disconnectivity(axes: Axes, title: str, minima: Minima) -> None:
    trees, energies = trees_of(minima.energies, minima.links), np.array(minima.energies)
    order = [minimum for tree in trees for minimum in tree.minima]
    places, tops, is_few = np.argsort(order), energies.copy(), len(order) <= 2 * _MOST_LABELS
    for ending, joined, energy in (join for tree in trees for join in tree.joins):
        tops[[ending, joined]] = energy
    joins = np.reshape([join for tree in trees for join in tree.joins], (-1, 3))
    ends = places[joins[:, :2].astype(int)]
    if is_few:
        axes.hlines(joins[:, 2], *ends.T, color=ORANGE, linewidth=1.4)
        axes.vlines(places, energies, tops, color=BLUE, linewidth=1)
        axes.plot(places, energies, "o", color=BLUE, markersize=4)
    else:
        # Thousands of level lines would fill the funnel, so only branches of some size get theirs.
        is_main = np.bincount(joins[:, 1].astype(int), minlength=len(order))[joins[:, 0].astype(int)] > 2
        axes.hlines(joins[:, 2], *ends.T, color=GREY, linewidth=0.15, alpha=min(1, 600 / len(order)))
        axes.hlines(joins[is_main, 2], *ends[is_main].T, color=ORANGE, linewidth=0.5)
        axes.vlines(places, energies, tops, color="black", linewidth=0.5)
        _draw_many(axes, places, minima)
    is_named = any(minima.failed) and len(order) <= _MOST_LABELS
    labels = [" ".join(minima.failed[minimum]) or "none" for minimum in order] if is_named else []
    axes.set_xticks(range(len(labels)), labels, rotation=90, fontsize=8, parse_math=False)
    axes.set_xlim(-0.7 - 0.02 * len(order), 1.02 * len(order) - 0.3)
    axes.ticklabel_format(axis="y", useOffset=False)
    caption = "Minima, by failed lines" if is_named else f"{len(order):,} minima"
    if minima.left_open:
        caption += f"\nSaddles that could not be followed: {minima.left_open}"
    tidy(axes, title, caption, "Energy Ψ")


def _draw_many(axes: Axes, places: np.ndarray, minima: Minima) -> None:
    """Coloured by the number of failed lines. Each band of energies names the lines that make it."""
    counts = np.array([*map(len, minima.failed)])
    norm = BoundaryNorm(np.arange(counts.max() + 2) - 0.5, 256)
    dots = axes.scatter(
        places, minima.energies, 3, counts, cmap=colormaps["viridis"], norm=norm, linewidths=0, zorder=3
    )
    axes.figure.colorbar(dots, ax=axes, label="Failed lines", ticks=MaxNLocator(integer=True), aspect=30)
    ranked = np.argsort(minima.energies)
    gaps = np.diff(np.take(minima.energies, ranked))
    for band in np.split(ranked, 1 + np.flatnonzero(gaps > 0.06 * gaps.sum())):
        if common := [line for line in minima.failed[band[0]] if all(line in minima.failed[k] for k in band)]:
            middle, is_left = np.take(minima.energies, band).mean(), places[band].mean() > len(places) / 2
            words = f"{listing(common, 3)} failed"
            place = (
                places[band].min() - len(places) / 50 if is_left else places[band].max() + len(places) / 50
            )
            axes.text(
                place,
                middle,
                words,
                ha="right" if is_left else "left",
                va="top",
                fontsize=9,
                parse_math=False,
            )
    for minimum, words in (int(counts.argmin()), "intact"), (int(np.argmin(minima.energies)), "lowest"):
        if words == "lowest" or not counts[minimum]:
            side = -1 if words == "lowest" or places[minimum] > len(places) / 2 else 1
            axes.annotate(
                words,
                (places[minimum], minima.energies[minimum]),
                (30 * side, 2),
                textcoords="offset points",
                ha="left" if side > 0 else "right",
                arrowprops={"arrowstyle": "-", "linewidth": 0.6},
            )
