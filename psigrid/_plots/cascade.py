"""A simulation: the network by island, beside its course in time."""

from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from psigrid._plots.network import draw_network
from psigrid._plots.style import BLUE, GREEN, GREY, ORANGE, PURPLE, RED, SKY, YELLOW, new_figure, tidy
from psigrid.models.network.indexed import IndexedNetwork
from psigrid.models.network.network import indexed
from psigrid.symbolic.arrays import Floats

if TYPE_CHECKING:
    from psigrid._api.simulate import Simulation

_ISLANDS = (ORANGE, GREEN, SKY, YELLOW)
_MOST_NAMED = 8


def _curves(axes: Axes, time: Floats, values: Floats, **style: Any) -> None:
    axes.add_collection(LineCollection([np.column_stack([time, column]) for column in values.T], **style))
    axes.autoscale_view()


def _last_of_interest(result: "Simulation") -> float:
    """The long quiet tail of a run would squeeze its events into a corner."""
    time, state = result.trajectory.time, result.trajectory.frequency or result.trajectory.state
    events = max((event.time for event in (*result.removals, *result.failures)), default=0)
    offset = np.abs(state.array - state.array[-1]).max(axis=1)
    quiet = time[np.flatnonzero(offset >= 0.02 * offset.max())[-1]]
    quiet = min(quiet, 3 * events) if result.failures and result.failures[-1].time == events else quiet
    return float(min(time[-1], max(quiet, 1.2 * events, 1))) or 1.0


def _grid_figure(result: "Simulation", network: IndexedNetwork) -> Figure:
    figure, trajectory = new_figure(11, 7), result.trajectory
    side, right = figure.subfigures(1, 2, squeeze=False, width_ratios=[1, 1.15])[0]
    frequency, status, loading, energy = panels = right.subplots(4, 1, sharex=True)
    colours, live = [GREY] * len(network.power), [i for i in result.islands if i.condition != "dead"]
    for rank, island in enumerate(live):
        for node in (*island.generators, *island.buses):
            colours[network.node_index[str(node)]] = _ISLANDS[(rank - 1) % len(_ISLANDS)] if rank else BLUE
    marked: dict[str, tuple[Any, dict[str, Any]]] = {
        "removed": (
            network.find_lines(e.line for e in result.removals),
            {"color": "black", "linestyle": ":", "linewidth": 1.6},
        ),
        "failed": (
            network.find_lines(e.line for e in result.failures),
            {"color": RED, "linestyle": "--", "linewidth": 1.6},
        ),
        "held closed": (network.find_lines(result.held), {"color": PURPLE, "linewidth": 2}),
    }
    dead = [Line2D([], [], marker="o", linestyle="", color=GREY, markerfacecolor="white", label="dead bus")]
    draw_network(axes := side.subplots(), network, colours, marked, dead * (len(live) < len(result.islands)))
    pieces = f"{len(result.islands)} islands" if len(result.islands) > 1 else "one piece"
    tidy(
        axes, f"{network.name}: {pieces}, C′ = {result.largest_island}" + ", unsettled" * (not result.settled)
    )

    end = _last_of_interest(result)
    shown = slice(int(np.searchsorted(trajectory.time, end)) + 1)
    time, generators = trajectory.time[shown], len(network.generators)
    _curves(frequency, time, trajectory.frequency.array[shown], colors=colours[:generators], linewidths=0.9)
    others = np.setdiff1d(
        np.arange(len(network.lines)), [line for lines, _ in marked.values() for line in lines]
    )
    for panel, values in (
        (status, trajectory.status.array[shown]),
        (loading, trajectory.loading.array[shown]),
    ):
        _curves(panel, time, values[:, others], colors=GREY, linewidths=0.5)
        for name, (lines, style) in marked.items():
            if panel is status or name != "removed":
                _curves(panel, time, values[:, list(lines)], colors=style["color"], linewidths=1.1)
    if len(result.failures) <= _MOST_NAMED:
        for rank, failure in enumerate(result.failures):
            place = failure.time, 0.78 - 0.15 * (rank % 5)
            status.annotate(
                failure.line,
                place,
                (4, 0),
                textcoords="offset points",
                color=RED,
                fontsize=8,
                parse_math=False,
            )
    loading.axhline(1, color="black", linewidth=0.6, linestyle="--")
    energy.plot(time, trajectory.energy[shown], color="black", linewidth=1.1)
    energy.ticklabel_format(axis="y", useOffset=False)
    status.set_ylim(-0.03, 1.03)
    loading.set_ylim(
        0, max(1.4, 1.05 * trajectory.loading.array[shown][:, list(marked["held closed"][0])].max(initial=0))
    )
    for panel, label in zip(
        panels, ("Frequency ω (rad/s)", "Status η", "Loading λ", "Energy Ψ (p.u.)"), strict=True
    ):
        tidy(panel, y=label)
    energy.set(xlabel="Time (s)", xlim=(-0.01 * end, end))
    right.align_ylabels(panels)
    return figure


def simulation_figure(result: "Simulation") -> Figure:
    if result.network is not None:
        return _grid_figure(result, indexed(result.network))
    figure, trajectory = new_figure(6.5, 5), result.trajectory
    states, energy = figure.subplots(2, 1, sharex=True)
    curves = states.plot(trajectory.time, trajectory.state.array, linewidth=1)
    if len(curves) <= _MOST_NAMED:
        for text in states.legend(curves, trajectory.state.names, frameon=False, ncols=4).get_texts():
            text.set_parse_math(False)
    energy.plot(trajectory.time, trajectory.energy, color="black", linewidth=1.1)
    energy.set_xlim(0, _last_of_interest(result))
    tidy(states, y="State")
    tidy(energy, x="Time", y="Energy Ψ")
    return figure
