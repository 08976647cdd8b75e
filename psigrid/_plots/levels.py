"""The energy-level diagram."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from matplotlib.figure import Figure

from psigrid._plots.network import draw_network
from psigrid._plots.style import BLUE, GREEN, new_figure, tidy
from psigrid.models.network.indexed import IndexedNetwork
from psigrid.symbolic.arrays import Floats

_TITLES = "(a) Stable states, of connected sets", "(b) Reached in order, of stable states"


class Column(NamedTuple):
    """The levels of one size of set: `part` of `total` sets have one, and `energies` are drawn."""

    energies: Floats
    part: int
    total: int


def levels_figure(
    columns: Sequence[Mapping[int, Column]], intact_energy: float | None, network: IndexedNetwork | None
) -> Figure:
    """`columns` has the stable states by size and, for a second panel, those reached in order."""
    sizes = len(columns[0])
    width = max(3.6, 0.62 * (sizes + 1))
    figure = new_figure(width * len(columns) + 3.6, 4.6)
    *panels, side = figure.subplots(1, len(columns) + 1, width_ratios=[width] * len(columns) + [3])
    for axes, by_size, title, colour in zip(panels, columns, _TITLES, (BLUE, GREEN), strict=False):
        if intact_energy is not None:
            axes.hlines(intact_energy, -0.38, 0.38, color="black", linewidth=1)
        for size, (energies, part, total) in by_size.items():
            axes.hlines(
                energies, size - 0.38, size + 0.38, color=colour, linewidth=0.7 if len(energies) < 60 else 0.3
            )
            label = f"{part / total:.1%}\n{part:,}" if total else ""
            axes.text(
                size, 0.995, label, transform=axes.get_xaxis_transform(), ha="center", va="top", fontsize=8
            )
        axes.set(xticks=range(sizes + 1), xlim=(-0.6, sizes + 0.6))
        axes.ticklabel_format(axis="y", useOffset=False)
        tidy(axes, title if len(panels) > 1 else title[4:], "Lines removed", "Energy Ψ (p.u.)")
    low, high = panels[0].get_ylim()
    for axes in panels:
        axes.set_ylim(low, high + 0.08 * (high - low))
    if network is None:
        side.set_axis_off()
    else:
        draw_network(side, network)
        tidy(side, network.name)
    return figure
