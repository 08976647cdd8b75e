"""A disconnectivity graph: each minimum is a leaf, and branches meet at the lowest saddle that joins them."""

from collections.abc import Sequence
from typing import NamedTuple

from matplotlib.axes import Axes

from psigrid._plots.style import BLUE, ORANGE, tidy

_MOST_LABELS = 30


class Minima(NamedTuple):
    energies: Sequence[float]
    labels: Sequence[str]
    links: Sequence[tuple[int, int, float]]
    """Two minima, and the energy at which a saddle joins them."""
    left_open: int


class Branch(NamedTuple):
    energy: float
    minima: list[int]
    """From left to right, the lowest first."""
    parts: tuple["Branch", ...] = ()


def trees_of(energies: Sequence[float], links: Sequence[tuple[int, int, float]]) -> list[Branch]:
    """One for each set of minima that the links join."""
    trees = {minimum: Branch(energy, [minimum]) for minimum, energy in enumerate(energies)}
    for first, second, energy in sorted(links, key=lambda link: link[2]):
        if trees[first] is not trees[second]:
            left, right = sorted((trees[first], trees[second]), key=lambda tree: energies[tree.minima[0]])
            joined = Branch(energy, left.minima + right.minima, (left, right))
            trees |= dict.fromkeys(joined.minima, joined)
    roots = [tree for minimum, tree in trees.items() if tree.minima[0] == minimum]
    return sorted(roots, key=lambda tree: energies[tree.minima[0]])


def draw_disconnectivity(axes: Axes, title: str, minima: Minima) -> None:
    trees = trees_of(minima.energies, minima.links)
    order = [minimum for tree in trees for minimum in tree.minima]

    def draw(branch: Branch) -> float:
        if not branch.parts:
            axes.plot(
                place := order.index(branch.minima[0]), branch.energy, "o", color=BLUE, markersize=4, zorder=3
            )
            return place
        places = [draw(part) for part in branch.parts]
        axes.vlines(places, [part.energy for part in branch.parts], branch.energy, color=BLUE, linewidth=1)
        axes.plot(places, [branch.energy] * 2, color=ORANGE, linewidth=1.4)
        return sum(places) / 2

    for tree in trees:
        draw(tree)
    is_named = any(minima.labels) and len(order) <= _MOST_LABELS
    labels = [minima.labels[minimum] or "none" for minimum in order] if is_named else []
    axes.set_xticks(range(len(labels)), labels, rotation=90, fontsize=8, parse_math=False)
    axes.set_xlim(-0.7, len(order) - 0.3)
    axes.ticklabel_format(axis="y", useOffset=False)
    caption = "Minima, by failed lines" if is_named else "Minima"
    if minima.left_open:
        caption += f"\nSaddles that could not be followed: {minima.left_open}"
    tidy(axes, title, caption, "Energy Ψ")
