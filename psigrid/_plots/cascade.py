"""A simulation: the network by island, beside its course in time."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from psigrid._api.records import Event, GeneratorEvent, Island, LineEvent
from psigrid._api.trajectory import Trajectory
from psigrid._plots.network import draw_network
from psigrid._plots.style import BLUE, GREEN, GREY, ORANGE, PURPLE, RED, SKY, YELLOW, new_figure, tidy
from psigrid.models.network.indexed import IndexedNetwork
from psigrid.symbolic.arrays import Floats, Named
from psigrid.symbolic.errors import listing

_ISLANDS = (ORANGE, GREEN, SKY, YELLOW)
_MOST_NAMED = 8


class Course(NamedTuple):
    """What happened in a run. `ending` is empty if it settled."""

    islands: tuple[Island, ...]
    removals: tuple[LineEvent, ...]
    failures: tuple[LineEvent, ...]
    held: tuple[str, ...]
    out_of_step: tuple[GeneratorEvent, ...]
    ending: str
    disturbances: tuple[Event, ...] = ()


def _curves(axes: Axes, time: Floats, values: Floats, **style: Any) -> None:
    axes.add_collection(LineCollection([np.column_stack([time, column]) for column in values.T], **style))
    axes.autoscale_view()


def _voltages(axes: Axes, time: Floats, voltage: Named, colours: list[str]) -> None:
    values = voltage.array[: len(time)]
    _curves(axes, time, values, colors=colours, linewidths=0.6)
    lowest = int(np.argmin(values[-1]))
    axes.plot(time, values[:, lowest], color=RED, linewidth=1.1)
    axes.set_title(
        f"Lowest at the end: bus {voltage.names[lowest]}",
        loc="right",
        fontsize=8,
        color=RED,
        parse_math=False,
    )


def _still_out(course: Course, events: tuple[LineEvent, ...]) -> list[str]:
    closed = {event.target: event.time for event in course.disturbances if event.kind == "reclosing"}
    return [event.line for event in events if event.time > closed.get(event.line, -1)]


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


def _last_of_interest(trajectory: Trajectory, events: float = 0.0, *, ends_in_failure: bool = False) -> float:
    """The long quiet tail of a run would squeeze its events into a corner."""
    time, state = trajectory.time, trajectory.frequency or trajectory.state
    offset = np.abs(state.array - state.array[-1]).max(axis=1)
    quiet = time[np.flatnonzero(offset >= 0.02 * offset.max())[-1]]
    quiet = min(quiet, 3 * events) if ends_in_failure else quiet
    return float(min(time[-1], max(quiet, 1.2 * events, 1))) or 1.0


def grid_figure(network: IndexedNetwork, trajectory: Trajectory, course: Course) -> Figure:
    figure = new_figure(11, 8 if trajectory.voltage else 7)
    side, right = figure.subfigures(1, 2, squeeze=False, width_ratios=[1, 1.15])[0]
    panels = right.subplots(5 if trajectory.voltage else 4, 1, sharex=True)
    frequency, *voltage, status, loading, energy = panels
    colours, live = [GREY] * len(network.power), [i for i in course.islands if i.condition != "dead"]
    for rank, island in enumerate(live):
        for node in (*island.generators, *island.buses):
            colours[network.node_index[str(node)]] = _ISLANDS[(rank - 1) % len(_ISLANDS)] if rank else BLUE
    marked: dict[str, tuple[Any, dict[str, Any]]] = {
        "removed": (
            network.find_lines(_still_out(course, course.removals)),
            {"color": "black", "linestyle": ":", "linewidth": 1.6},
        ),
        "failed": (
            network.find_lines(_still_out(course, course.failures)),
            {"color": RED, "linestyle": "--", "linewidth": 1.6},
        ),
        "held closed": (network.find_lines(course.held), {"color": PURPLE, "linewidth": 2}),
    }
    dead = [Line2D([], [], marker="o", linestyle="", color=GREY, markerfacecolor="white", label="dead bus")]
    draw_network(axes := side.subplots(), network, colours, marked, dead * (len(live) < len(course.islands)))
    pieces = f"{len(course.islands)} islands" if len(course.islands) > 1 else "one piece"
    tidy(
        axes,
        f"{network.name}: {pieces}, C′ = {course.islands[0].size}"
        + f", {course.ending}" * bool(course.ending),
    )

    timed: list[Any] = [*course.removals, *course.failures, *course.disturbances]
    events = max((event.time for event in timed), default=0)
    ends_in_failure = any(failure.time == events for failure in course.failures) and not course.out_of_step
    end = _last_of_interest(trajectory, events, ends_in_failure=ends_in_failure)
    shown = slice(int(np.searchsorted(trajectory.time, end)) + 1)
    time, generators = trajectory.time[shown], len(network.generators)
    _curves(frequency, time, trajectory.frequency.array[shown], colors=colours[:generators], linewidths=0.9)
    for panel in voltage:
        _voltages(panel, time, trajectory.voltage, colours[generators:])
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
    if len(course.failures) <= _MOST_NAMED:
        for rank, failure in enumerate(course.failures):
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
    if names := [event.generator for event in course.out_of_step]:
        frequency.set_title(f"Out of step: {listing(names)}", loc="right", fontsize=8, color=RED)
    _mark_disturbances(list(panels), course.disturbances, end)
    loading.axhline(1, color="black", linewidth=0.6, linestyle="--")
    energy.plot(time, trajectory.energy[shown], color="black", linewidth=1.1)
    energy.ticklabel_format(axis="y", useOffset=False)
    status.set_ylim(-0.03, 1.03)
    loading.set_ylim(
        0, max(1.4, 1.05 * trajectory.loading.array[shown][:, list(marked["held closed"][0])].max(initial=0))
    )
    labels = (
        "Frequency ω (rad/s)",
        *["Voltage V (p.u.)"] * len(voltage),
        "Status η",
        "Loading λ",
        "Energy Ψ (p.u.)",
    )
    for panel, label in zip(panels, labels, strict=True):
        tidy(panel, y=label)
    energy.set(xlabel="Time (s)", xlim=(-0.01 * end, end))
    right.align_ylabels(panels)
    return figure


def system_figure(trajectory: Trajectory) -> Figure:
    figure = new_figure(6.5, 5)
    states, energy = figure.subplots(2, 1, sharex=True)
    curves = states.plot(trajectory.time, trajectory.state.array, linewidth=1)
    if len(curves) <= _MOST_NAMED:
        for text in states.legend(curves, trajectory.state.names, frameon=False, ncols=4).get_texts():
            text.set_parse_math(False)
    energy.plot(trajectory.time, trajectory.energy, color="black", linewidth=1.1)
    energy.set_xlim(0, _last_of_interest(trajectory))
    tidy(states, y="State")
    tidy(energy, x="Time", y="Energy Ψ")
    return figure
