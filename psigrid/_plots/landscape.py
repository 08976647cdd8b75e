"""The energy-level diagram."""

from collections.abc import Sequence

from matplotlib.figure import Figure

from psigrid._plots.network import draw_network
from psigrid._plots.style import BLUE, GREEN, new_figure, tidy
from psigrid._results.landscape import Landscape
from psigrid._results.landscape_rows import ThinnedLevels
from psigrid.models.network.network import indexed

_TITLES = "(a) Stable states, of connected sets", "(b) Reached in order, of stable states"


def figure(result: Landscape, columns: Sequence[ThinnedLevels]) -> Figure:
    """`columns` has the stable states and, for a second panel, those reached in order."""
    counts, intact_energy = [count for count in result.by_size if count.connected], result.intact_energy
    sizes, network = len(counts), indexed(result.network) if result.network else None
    width = max(3.6, 0.62 * (sizes + 1))
    figure = new_figure(width * len(columns) + 3.6, 4.6)
    *panels, side = figure.subplots(1, len(columns) + 1, width_ratios=[width] * len(columns) + [3])
    for axes, levels, title, colour in zip(panels, columns, _TITLES, (BLUE, GREEN), strict=False):
        if intact_energy is not None:
            axes.hlines(intact_energy, -0.38, 0.38, color="black", linewidth=1)
        for count in counts:
            size, energies, part, total = (
                count.removals,
                levels.by_size[count.removals],
                count.stable,
                count.connected,
            )
            if axes is not panels[0]:
                part, total = count.reached_in_order or 0, count.stable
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
        if intact_energy is None and not any(map(len, levels.by_size.values())):
            axes.set(yticks=[], ylabel="With forces, a steady state has no energy level")
    low, high = panels[0].get_ylim()
    for axes in panels:
        axes.set_ylim(low, high + 0.08 * (high - low))
    if network is None:
        side.set_axis_off()
    else:
        draw_network(side, network)
        tidy(side, network.name)
    return figure
