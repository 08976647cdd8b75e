"""A simulation: the network by island, beside its course in time."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from psigrid._plots.network import Label, draw_network
from psigrid._plots.stages import last_of_interest, nodes_of, stages, time_shown, while_in_service
from psigrid._plots.style import (
    GREEN,
    GREY,
    PURPLE,
    RED,
    YELLOW,
    island_colour,
    new_figure,
    tidy,
)
from psigrid._reports.words import megawatts
from psigrid._results.records import Event
from psigrid._results.simulate import Simulation, timeline
from psigrid._results.trajectory import Trajectory
from psigrid.models.grid.regime import DEAD
from psigrid.models.network.indexed import IndexedNetwork
from psigrid.models.network.network import indexed
from psigrid.symbolic.arrays import Floats, Named
from psigrid.symbolic.errors import listing

_MOST_NAMED, _MOST_NUMBERED = 10, 20


def _curves(axes: Axes, time: Floats, values: Floats, **style: Any) -> None:
    axes.add_collection(LineCollection([np.column_stack([time, column]) for column in values.T], **style))
    axes.autoscale_view()


def _voltages(axes: Axes, time: Floats, voltage: Named, colours: list[str]) -> None:
    values = voltage.array[: len(time)]
    _curves(axes, time, values, colors=colours, linewidths=0.6)
    lowest = int(np.argmin(np.where(values[-1] > 0, values[-1], np.inf)))
    axes.plot(time, values[:, lowest], color=RED, linewidth=1.1)
    axes.set_title(
        f"Lowest at the end: bus {voltage.names[lowest]}",
        loc="right",
        fontsize=8,
        color=RED,
        parse_math=False,
    )


def _mark_disturbances(panels: Sequence[Axes], events: tuple[Event, ...], end: float) -> None:
    """A band for each fault, and a line for each other disturbance."""
    for position, event in enumerate(events):
        ends = (e.time for e in events[position:] if (e.kind, e.target) == ("clearing", event.target))
        until = next(ends, end)
        for panel in panels:
            if event.kind == "fault":
                panel.axvspan(event.time, until, color=YELLOW, alpha=0.25, linewidth=0)
            elif event.kind != "clearing":
                panel.axvline(event.time, color=GREY, linewidth=0.7, linestyle=":")
    for rank, event in enumerate([e for e in events if e.kind != "clearing"][:_MOST_NAMED]):
        place, text = (event.time, 0.9 - 0.12 * (rank % 4)), f" {event.kind} {event.target}"
        panels[-1].annotate(text, place, xycoords=("data", "axes fraction"), fontsize=8, parse_math=False)


def _labels(run: Simulation, network: IndexedNetwork) -> list[Label]:
    """Failures are numbered in order. Past the first few, only their numbers fit."""
    events, labels = timeline(run), []
    for event in [event for event in events if event.kind == "removal"][:_MOST_NAMED]:
        labels.append(Label(nodes_of(event, network), f"removed {event.target}", "black"))
    for event in [event for event in events if event.kind == "failure"][:_MOST_NUMBERED]:
        text = f"{event.number}: {event.target}" if event.number <= _MOST_NAMED else str(event.number)
        labels.append(Label(nodes_of(event, network), text, RED))
    for event in [e for e in events if e.kind in ("fault", "trip", "load step", "out of step")][:_MOST_NAMED]:
        labels.append(Label(nodes_of(event, network), f"{event.kind} {event.target}", "0.25"))
    return [label for label in labels if label.nodes]


def _mark_splits(axes: Axes, trajectory: Trajectory, times: Sequence[float]) -> None:
    """At a split Ψ jumps, as lines leave it and islands are rebalanced. It is no part of the dynamics."""
    after = np.minimum(np.searchsorted(trajectory.time, times), len(trajectory.time) - 1)
    ends = trajectory.energy[np.maximum(after - 1, 0)], trajectory.energy[after]
    axes.vlines(times, *ends, color=GREEN, linewidth=2.2, zorder=3)
    axes.plot(times, ends[1], "D", color=GREEN, markersize=4, zorder=4, label="jump at a split")
    axes.legend(loc="lower right", bbox_to_anchor=(1, 0.95), frameon=False, fontsize=8, borderpad=0)


def _title(run: Simulation, network: IndexedNetwork) -> str:
    pieces = f"{len(run.islands)} islands" if len(run.islands) > 1 else "one piece"
    lost = f"{megawatts(run.load_lost_mw)} MW" if run.load_lost_mw else "no load"
    if run.load_lost_is_lower_bound:
        lost = f"at least {megawatts(run.load_lost_mw)} MW"
    ending = "slipping poles" if run.slipping else "collapsed" if run.collapse else "unsettled"
    title = f"{network.name}: {pieces}, {lost} lost" + f", {ending}" * (not run.settled)
    if len(run.failures) > _MOST_NUMBERED:
        title += f"\nThe first {_MOST_NUMBERED} of {len(run.failures):,} failures are numbered"
    return title


def _load_lost(axes: Any, run: Simulation, end: float) -> None:
    """A mark for each action, by its relay, on the load that they have cost so far."""
    actions = run.relay_actions
    times, lost = np.array([0, *(a.time for a in actions), end]), np.cumsum([0, *(a.mw for a in actions), 0])
    axes.step(times, lost, where="post", color="black", linewidth=1)
    for relay in dict.fromkeys(action.relay for action in actions):
        own = [k for k, action in enumerate(actions, 1) if action.relay == relay]
        axes.plot(times[own], lost[own], "o", markersize=3.5, label=relay)
    if actions:
        axes.legend(frameon=False, fontsize=7, ncols=2)


def figure(run: Simulation) -> Figure:
    if run.network is None:
        return _system_figure(run.trajectory)
    network = indexed(run.network)
    trajectory, history, is_large = run.trajectory, stages(run, network), len(network.buses) > 60
    figure = new_figure(13 if is_large else 11, 8 if trajectory.voltage or is_large else 7)
    side, right = figure.subfigures(1, 2, squeeze=False, width_ratios=[1, 0.75 if is_large else 1.15])[0]
    panels = right.subplots(5 if trajectory.voltage else 4, 1, sharex=True)
    frequency, *voltage, status, loading, energy = panels
    colours, out = [island_colour(number) for number in history[-1].islands.tolist()], history[-1].out
    marked: dict[str, tuple[Any, dict[str, Any]]] = {
        "removed": (
            [line for line in out if out[line] == "removal"],
            {"color": "black", "linestyle": ":", "linewidth": 1.6},
        ),
        "failed, numbered in order": (
            [line for line in out if out[line] == "failure"],
            {"color": RED, "linestyle": "--", "linewidth": 1.6},
        ),
        "held closed": (network.find_lines(run.held), {"color": PURPLE, "linewidth": 2}),
    }
    dead = [
        Line2D([], [], marker="o", linestyle="", color=GREY, markerfacecolor="white", label="without power")
    ]
    draw_network(
        axes := side.subplots(), network, colours, marked, dead * (GREY in colours), _labels(run, network)
    )
    tidy(axes, _title(run, network))

    end = time_shown(run)
    shown = slice(int(np.searchsorted(trajectory.time, end)) + 1)
    time, generators = trajectory.time[shown], len(network.generators)
    speeds = trajectory.frequency.array[shown].copy()
    for stage in history if run.relay_actions else ():
        speeds[np.ix_(time > stage.time, stage.islands[:generators] == DEAD)] = np.nan
    _curves(frequency, time, speeds, colors=colours[:generators], linewidths=0.9)
    for panel in voltage:
        _voltages(panel, time, trajectory.voltage, colours[generators:])
    others = np.setdiff1d(
        np.flatnonzero(~network.fixed), [line for lines, _ in marked.values() for line in lines]
    )
    for panel, values in (
        *([(status, trajectory.status.array[shown])] if trajectory.status else []),
        (loading, while_in_service(trajectory.loading.array[shown], time, history)),
    ):
        _curves(panel, time, values[:, others], colors=GREY, linewidths=0.5)
        for lines, style in marked.values():
            _curves(panel, time, values[:, list(lines)], colors=style["color"], linewidths=1.1)
    if not trajectory.status:
        _curves(status, time, trajectory.turbine_mw.array[shown], colors=colours[:generators], linewidths=0.9)
    elif len(run.failures) <= 5:
        for rank, failure in enumerate(run.failures):
            place = failure.time, 0.78 - 0.15 * (rank % 5)
            status.annotate(
                f"{rank + 1}: {failure.line}",
                place,
                (4, 0),
                textcoords="offset points",
                color=RED,
                fontsize=8,
                parse_math=False,
            )
    if names := [event.generator for event in run.out_of_step]:
        frequency.set_title(f"Out of step: {listing(names)}", loc="right", fontsize=8, color=RED)
    _mark_disturbances(list(panels), run.disturbances, end)
    loading.axhline(1, color="black", linewidth=0.6, linestyle="--")
    if not trajectory.status:
        _load_lost(energy, run, end)
    else:
        energy.plot(time, trajectory.energy[shown], color="black", linewidth=1.1)
        status.set_ylim(-0.03, 1.03)
        if splits := [stage.time for stage in history if stage.splits and stage.time > 0]:
            _mark_splits(energy, trajectory, splits)
    energy.ticklabel_format(axis="y", useOffset=False)
    loading.set_ylim(
        0, max(1.4, 1.05 * trajectory.loading.array[shown][:, list(marked["held closed"][0])].max(initial=0))
    )
    labels = (
        "Frequency ω (rad/s)",
        *["Voltage V (p.u.)"] * len(voltage),
        *(
            ("Status η", "Loading λ", "Energy Ψ (p.u.)")
            if trajectory.status
            else ("Turbines (MW)", "Current / limit", "Lost by relays (MW)")
        ),
    )
    for panel, label in zip(panels, labels, strict=True):
        tidy(panel, y=label)
    energy.set(xlabel="Time (s)", xlim=(-0.01 * end, end))
    right.align_ylabels(panels)
    return figure


def _system_figure(trajectory: Trajectory) -> Figure:
    figure = new_figure(6.5, 5)
    states, energy = figure.subplots(2, 1, sharex=True)
    curves = states.plot(trajectory.time, trajectory.state.array, linewidth=1)
    if len(curves) <= _MOST_NAMED:
        for text in states.legend(curves, trajectory.state.names, frameon=False, ncols=4).get_texts():
            text.set_parse_math(False)
    energy.plot(trajectory.time, trajectory.energy, color="black", linewidth=1.1)
    energy.set_xlim(0, last_of_interest(trajectory))
    tidy(states, y="State")
    tidy(energy, x="Time", y="Energy Ψ")
    return figure
