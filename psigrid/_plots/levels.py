"""The energy-level diagram."""

from typing import TYPE_CHECKING

from matplotlib.figure import Figure

from psigrid._plots.network import draw_network
from psigrid._plots.style import BLUE, GREEN, new_figure, tidy
from psigrid.models.network.network import indexed

if TYPE_CHECKING:
    from psigrid._api.landscape import Landscape


def _share(part: int | None, total: int) -> str:
    return f"{(part or 0) / total:.1%}\n{part:,}" if total else ""


def levels_figure(landscape: "Landscape") -> Figure:
    counts = [count for count in landscape.by_size if count.connected]
    width = max(3.6, 0.62 * (len(counts) + 1))
    figure = new_figure(width * len(landscape._drawn) + 3.6, 4.6)
    *panels, side = figure.subplots(
        1, len(landscape._drawn) + 1, width_ratios=[width] * len(landscape._drawn) + [3]
    )
    titles = "(a) Stable states, of connected sets", "(b) Reached in order, of stable states"
    shares = (
        [_share(c.stable, c.connected) for c in counts],
        [_share(c.reached_in_order or 0, c.stable) for c in counts],
    )
    for axes, drawn, title, labels, colour in zip(
        panels, landscape._drawn, titles, shares, (BLUE, GREEN), strict=False
    ):
        axes.hlines(landscape.intact_energy, -0.38, 0.38, color="black", linewidth=1)
        for count, label in zip(counts, labels, strict=True):
            size, energies = count.removals, drawn.by_size[count.removals]
            axes.hlines(
                energies, size - 0.38, size + 0.38, color=colour, linewidth=0.7 if len(energies) < 60 else 0.3
            )
            axes.text(
                size, 0.995, label, transform=axes.get_xaxis_transform(), ha="center", va="top", fontsize=8
            )
        axes.set(xticks=range(len(counts) + 1), xlim=(-0.6, len(counts) + 0.6))
        axes.ticklabel_format(axis="y", useOffset=False)
        tidy(axes, title if len(panels) > 1 else title[4:], "Lines removed", "Energy Ψ (p.u.)")
    low, high = panels[0].get_ylim()
    for axes in panels:
        axes.set_ylim(low, high + 0.08 * (high - low))
    draw_network(side, indexed(landscape.network))
    tidy(side, indexed(landscape.network).name)
    return figure
