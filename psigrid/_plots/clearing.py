"""The last stable and the first unstable swing after a fault, side by side."""

import numpy as np
from matplotlib.figure import Figure

from psigrid._plots.style import BLUE, GREY, RED, YELLOW, new_figure, tidy
from psigrid._results.clearing import Clearing
from psigrid.symbolic.errors import listing


def figure(result: Clearing) -> Figure:
    named = {"Last stable": result.last_stable, "First unstable": result.first_unstable}
    swings = {name: swing for name, swing in named.items() if swing is not None}
    figure = new_figure(2.5 + 4 * len(swings), 7)
    columns = figure.subplots(3, len(swings), sharex=True, sharey="row", squeeze=False).T
    for (angle, voltage, energy), (name, swing) in zip(columns, swings.items(), strict=True):
        degrees, parts = np.degrees(swing.angle.array), np.isin(swing.angle.names, result.machines)
        for among, colour, label in (
            (~parts, BLUE, "other machines"),
            (parts, RED, listing(result.machines, 5)),
        ):
            for curve in angle.plot(swing.time, degrees[:, among], color=colour, linewidth=1)[:1]:
                curve.set_label(label if parts.any() else "machines")
        voltage.plot(swing.time, swing.lowest_voltage, color=BLUE, linewidth=1)
        energy.plot(swing.time, swing.energy, color="black", linewidth=1.1, label="Ψ")
        if result.critical_energy is not None:
            energy.axhline(result.critical_energy, color=GREY, linestyle="--", label="critical energy")
        for axes in (angle, voltage, energy):
            axes.axvspan(
                0, swing.duration, color=YELLOW, alpha=0.25, linewidth=0, label="fault" * (axes is voltage)
            )
        tidy(angle, f"{name}: a fault of {swing.duration:.4f} s")
        tidy(voltage)
        tidy(energy, x="Time (s)")
    labels = (
        "Rotor angle from the\ncentre of inertia (degrees)",
        "Lowest voltage (p.u.)",
        "Ψ above the stable state (p.u.)",
    )
    for axes, label in zip(columns[0], labels, strict=True):
        axes.set_ylabel(label)
    for axes in columns[-1]:
        axes.legend(frameon=False, fontsize=9, loc="lower right")
    # Ψ plunges once synchronism is lost, which would flatten all else.
    highest = max(np.nan_to_num(swing.energy).max() for swing in swings.values())
    columns[0][2].set_ylim(0, 1.25 * max(highest, result.critical_energy or 0) or 1)
    columns[0][1].set_ylim(bottom=0)
    opened = f", cleared by opening {listing(result.opened)}" * bool(result.opened)
    figure.suptitle(f"Fault at bus {result.fault}{opened}", x=0.01, ha="left", parse_math=False)
    figure.align_ylabels(list(columns[0]))
    return figure
