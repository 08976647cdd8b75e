"""A simulation: the network by island, beside its course in time."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from psigrid._plots.network import Label, draw_network
from psigrid._plots.stages import Stage, last_of_interest, nodes_of, stages, time_shown, while_in_service
from psigrid._plots.style import (
    BLUE,
    GREEN,
    GREY,
    ORANGE,
    PURPLE,
    RED,
    YELLOW,
    island_colour,
    new_figure,
    tidy,
)
from psigrid._reports.own_grids import frequency_of
from psigrid._reports.words import megawatts, without_stage
from psigrid._results.records import Event
from psigrid._results.simulate import Simulation, timeline
from psigrid._results.trajectory import Trajectory
from psigrid.models.grid.regime import DEAD
from psigrid.models.network.indexed import IndexedNetwork
from psigrid.models.network.network import indexed
from psigrid.symbolic.arrays import Floats
from psigrid.symbolic.errors import listing

_MOST_NAMED, _MOST_NUMBERED = 10, 20
_CURVES = RED, BLUE, GREEN, ORANGE, PURPLE


def _few_of(axes: Axes, time: Floats, values: Floats, names: Sequence[str], chosen: Sequence[int]) -> None:
    """The chosen columns by name, and a band that holds all the others."""
    if (others := np.delete(values, chosen, axis=1)).size:
        low, high = np.fmin.reduce(others, axis=1), np.fmax.reduce(others, axis=1)
        axes.fill_between(time, low, high, color="0.86", linewidth=0.6, label=f"{others.shape[1]:,} more")
    for rank, column in enumerate(chosen):
        axes.plot(time, values[:, column], color=_CURVES[rank], linewidth=1, label=f" {names[column]}")
    _legend(axes)


def _legend(axes: Axes) -> None:
    if axes.get_legend_handles_labels()[0]:
        legend = axes.legend(
            loc="center left",
            bbox_to_anchor=(1, 0.5),
            frameon=False,
            fontsize=7.5,
            labelspacing=0.2,
            handlelength=1.2,
        )
        for text in legend.get_texts():
            text.set_parse_math(False)


def _largest(sizes: Floats, first: Sequence[int] = ()) -> list[int]:
    ranked = np.argsort(-np.nan_to_num(sizes, nan=-np.inf), kind="stable")[: len(_CURVES)].tolist()
    return list(dict.fromkeys([*first, *ranked]))[: len(_CURVES)]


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
    axes.plot(times, ends[1], "D", color=GREEN, markersize=4, zorder=4, label="a split")
    _legend(axes)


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


def _draw_grid(axes: Axes, run: Simulation, network: IndexedNetwork, last: Stage) -> None:
    colours = [island_colour(number) for number in last.islands.tolist()]
    removed, failed = (
        [line for line, own in last.out.items() if own == kind] for kind in ("removal", "failure")
    )
    marked: dict[str, tuple[Any, dict[str, Any]]] = {
        "removed": (removed, {"color": "black", "linestyle": ":", "linewidth": 1.6}),
        "failed, numbered in order": (failed, {"color": RED, "linestyle": "--", "linewidth": 1.6}),
        "held closed": (network.find_lines(run.held), {"color": PURPLE, "linewidth": 2}),
    }
    dead = Line2D(
        [], [], marker="o", linestyle="", color=GREY, markerfacecolor="white", label="without power"
    )
    draw_network(axes, network, colours, marked, [dead] * (GREY in colours), _labels(run, network))
    tidy(axes, _title(run, network))


def _draw_load_lost(axes: Axes, run: Simulation, time: Floats, lost: Floats) -> None:
    """With a mark for each action of a relay."""
    axes.step(time, lost, where="post", color="black", linewidth=1.1)
    kinds = {action.relay: without_stage(action.relay) for action in run.relay_actions}
    for kind in dict.fromkeys(kinds.values()):
        times = [action.time for action in run.relay_actions if kinds[action.relay] == kind]
        rows = np.minimum(np.searchsorted(time, times), len(time) - 1)
        axes.plot(times, lost[rows], "o", markersize=3.5, label=kind)
    axes.set_ylim(np.array([-0.06, 1.1]) * (lost.max() or 1))
    _legend(axes)
    tidy(axes, y="Load lost (MW)")


def _draw_lines(
    panels: dict[str, Axes], run: Simulation, network: IndexedNetwork, history: list[Stage], time: Floats
) -> None:
    """The lines that are held, then the first to fail, then the most loaded."""
    trajectory, axes = run.trajectory, panels["loading"]
    loading = while_in_service(trajectory.loading.array[: len(time)], time, history)
    loading[:, network.fixed] = np.nan
    peaks = np.fmax.reduce(loading, axis=0)
    failed = [
        line for failure in run.failures[: len(_CURVES) - 1] for line in network.find_lines([failure.line])
    ]
    chosen = _largest(peaks, [*network.find_lines(run.held), *failed])
    _few_of(axes, time, loading, network.line_names, chosen)
    axes.axhline(1, color="black", linewidth=0.6, linestyle="--")
    if (top := max(1.2, 1.08 * np.nan_to_num(peaks).max(initial=0))) > 3:
        axes.set_yscale("symlog", linthresh=1, linscale=0.8)
        ticks = [0, 1, *(tick for tick in 3.0 ** np.arange(1, 30) if tick < top)]
        axes.set_yticks(
            ticks[:: 1 + len(ticks) // 7], [f"{tick:g}" for tick in ticks[:: 1 + len(ticks) // 7]]
        )
        axes.minorticks_off()
    axes.set_ylim(0, top)
    tidy(axes, y="Loading λ" if trajectory.status else "Current / limit")
    if "status" in panels:
        status = trajectory.status.array[: len(time)]
        for rank, line in enumerate(chosen):
            panels["status"].plot(time, status[:, line], color=_CURVES[rank], linewidth=1)
        panels["status"].set_ylim(-0.03, 1.03)
        tidy(panels["status"], y="Status η")


def _draw_frequency(
    axes: Axes, run: Simulation, network: IndexedNetwork, history: list[Stage], time: Floats
) -> None:
    """The machines that fall out of step, then those that leave the nominal speed furthest."""
    assert run.network is not None
    speeds = run.trajectory.frequency.array[: len(time)].copy()
    for stage in history:
        speeds[np.ix_(time > stage.time, stage.islands[: len(network.generators)] == DEAD)] = np.nan
    lost = [network.node_index[event.generator] for event in run.out_of_step]
    values, unit = frequency_of(run.network, speeds)
    _few_of(
        axes, time, values, network.generator_names, _largest(np.fmax.reduce(np.abs(speeds), axis=0), lost)
    )
    if names := [event.generator for event in run.out_of_step]:
        axes.set_title(f"Out of step: {listing(names)}", loc="right", fontsize=8, color=RED)
    axes.ticklabel_format(axis="y", useOffset=False)
    tidy(axes, y=f"Frequency {unit}".replace(" f ", " "))


def figure(run: Simulation) -> Figure:
    if run.network is None:
        return _system_figure(run.trajectory)
    network, trajectory, end = indexed(run.network), run.trajectory, time_shown(run)
    history, is_large = stages(run, network), len(network.buses) > 60
    names = ["frequency", *["voltage"] * bool(trajectory.voltage), "loading"]
    names += ["status", "energy", "lost"] if trajectory.status else ["turbines", "lost"]
    figure = new_figure(13.5 if is_large else 12, 1.45 * len(names) + 0.8)
    side, right = figure.subfigures(1, 2, squeeze=False, width_ratios=[1, 0.9 if is_large else 1.25])[0]
    panels = dict(zip(names, right.subplots(len(names), 1, sharex=True), strict=True))
    _draw_grid(side.subplots(), run, network, history[-1])

    time = trajectory.time[shown := slice(int(np.searchsorted(trajectory.time, end)) + 1)]
    _draw_frequency(panels["frequency"], run, network, history, time)
    _draw_lines(panels, run, network, history, time)
    _draw_load_lost(panels["lost"], run, time, trajectory.load_lost_mw[shown])
    if trajectory.voltage:
        voltage = np.where(trajectory.voltage.array[shown] > 0, trajectory.voltage.array[shown], np.nan)
        buses = [f"bus {name}" for name in trajectory.voltage.names]
        _few_of(panels["voltage"], time, voltage, buses, _largest(-np.fmin.reduce(voltage, axis=0))[:3])
        tidy(panels["voltage"], y="Voltage (p.u.)")
    if trajectory.status:
        panels["energy"].plot(time, trajectory.energy[shown], color="black", linewidth=1.1)
        panels["energy"].ticklabel_format(axis="y", useOffset=False)
        tidy(panels["energy"], y="Energy Ψ (p.u.)")
        if splits := [stage.time for stage in history if stage.splits and stage.time > 0]:
            _mark_splits(panels["energy"], trajectory, splits)
    else:
        change = trajectory.turbine_mw.array[shown] - trajectory.turbine_mw.array[0]
        _few_of(
            panels["turbines"], time, change, network.generator_names, _largest(np.abs(change).max(axis=0))
        )
        tidy(panels["turbines"], y="Turbines\n(MW of change)")
    _mark_disturbances(list(panels.values()), run.disturbances, end)
    panels["lost"].set(xlabel="Time (s)", xlim=(-0.01 * end, end))
    right.align_ylabels(list(panels.values()))
    figure.supxlabel("".join(run.assumptions[:1]), fontsize=8, color="0.35", parse_math=False)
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
