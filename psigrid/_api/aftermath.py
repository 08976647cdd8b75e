"""What a run leaves: its islands, and the outputs and loads that changed."""

from dataclasses import replace

import numpy as np

from psigrid._results.records import Island, LineEvent, PowerChange, line_events
from psigrid._results.trajectory import Trajectory
from psigrid.models.grid.absolute import AbsoluteSystem
from psigrid.models.grid.magnitudes import voltages_of
from psigrid.models.network.indexed import IndexedNetwork
from psigrid.models.switch import FAILURE_STATUS
from psigrid.solvers.cascades.islands import island_nodes
from psigrid.solvers.cascades.recording import Recording
from psigrid.solvers.cascades.runs import Cascades
from psigrid.solvers.cascades.slipping import slipped_links
from psigrid.solvers.cascades.snapshot import Snapshot
from psigrid.symbolic.arrays import Floats, Named, frozen

_ROUNDING = 1e-10  # p.u.


def final_islands(cascades: Cascades, snapshot: Snapshot) -> tuple[Island, ...]:
    network, found, system, watch = cascades.network, [], cascades.system, snapshot.watch
    slipped = system.links[slipped_links(system, snapshot.state, snapshot.regime), 0]
    in_trouble = np.isin(snapshot.regime.anchor, snapshot.regime.anchor[system.state_nodes[slipped]])
    lost = np.maximum(np.maximum(cascades.demand(snapshot), 0) - np.maximum(snapshot.regime.power, 0), 0)
    for piece in network.topology.pieces(snapshot.out):
        nodes = island_nodes(network, snapshot.regime, piece)
        generators, frequency = nodes[: len(nodes) - len(piece)], float(snapshot.regime.frame[nodes[0]])
        unbalanced = (
            "drifting" if cascades.island_rule == "drift" or not system.is_conservative else "unsolvable"
        )
        island = Island(
            size=len(nodes),
            condition="dead" if not len(generators) else unbalanced if frequency else "balanced",
            buses=tuple(network.buses[bus].name for bus in piece),
            generators=tuple(network.node_names[node] for node in generators),
            load_mw=float(cascades.demand(snapshot)[nodes[len(generators) :]].sum()) * network.base_mva,
            imbalance_mw=float(snapshot.regime.power[nodes].sum()) * network.base_mva if frequency else 0.0,
            frequency=frequency,
            load_lost_mw=float(lost[nodes[len(generators) :]].sum()) * network.base_mva,
        )
        if watch is not None and (
            watch.steady[nodes[-1]] or (in_trouble[nodes[-1]] and not snapshot.has_ended)
        ):
            speed = np.nan_to_num(np.median(watch.speed[nodes[len(generators) :]]))
            island = replace(island, condition="slipping", frequency=frequency + float(speed))
        found.append(island)
    return tuple(sorted(found, key=lambda island: -island.size))


def failed_after_overload(cascades: Cascades, snapshot: Snapshot, record: Recording) -> tuple[LineEvent, ...]:
    """The failures of lines whose λ was below 1 at some time after η had passed its point of no return.

    That is the critical root, below which η falls whatever the loading. λ at the opening alone would miss
    many, since the angle across a line grows as its η falls.
    """
    if not cascades.system.has_switches:
        return ()
    status, critical = record.state[:, cascades.system.status], cascades.model.switch.roots[1]

    def was_relieved(line: int, time: float) -> bool:
        end = np.searchsorted(record.time, time)
        start = np.flatnonzero(status[:end, line] >= critical).max(initial=-1) + 1
        return bool((record.loading[start:end, line] < 1)[status[start:end, line] >= FAILURE_STATUS].any())

    late = (
        failure for failure in snapshot.failures if failure in snapshot.relieved or was_relieved(*failure)
    )
    return line_events(cascades.network, tuple(late))


def _changes(network: IndexedNetwork, nodes: slice, before: Floats, after: Floats) -> tuple[PowerChange, ...]:
    names, before, after = network.node_names[nodes], before[nodes], after[nodes]
    size = np.abs(after - before)
    return tuple(
        PowerChange(
            names[i], float(before[i] * network.base_mva) + 0.0, float(after[i] * network.base_mva) + 0.0
        )
        for i in np.argsort(-size, kind="stable")
        if size[i] > _ROUNDING
    )


def redispatch(cascades: Cascades, snapshot: Snapshot) -> tuple[PowerChange, ...]:
    """Set outputs only: what governors and damping add in an unbalanced island is not among them."""
    network = cascades.network
    return _changes(network, slice(len(network.generators)), -network.power, -snapshot.regime.power)


def shed(cascades: Cascades, snapshot: Snapshot) -> tuple[PowerChange, ...]:
    """A negative load that was cut back is among them, though it is no load lost."""
    network = cascades.network
    return _changes(
        network, slice(len(network.generators), None), cascades.demand(snapshot), snapshot.regime.power
    )


def grid_trajectory(system: AbsoluteSystem, record: Recording) -> Trajectory:
    network, states = system.network, system.from_origin(record.state)
    voltage, controls = voltages_of(system, states) or Named((), ()), {}
    if network.rules.ac:
        # A dead bus's states only stand still.
        voltage = Named(voltage.names, voltage.array * record.is_live[:, len(network.generators) :])
        field, power = (system.of_generators(name, states) for name in ("E_fd", "P_m"))
        power = power * network.size * network.base_mva * record.is_live[:, : len(network.generators)]
        controls = {"field_voltage": Named(network.generator_names, field)}
        controls["turbine_mw"] = Named(network.generator_names, power)
    return Trajectory(
        time=frozen(record.time),
        energy=frozen(np.nansum(record.island_energy, axis=1)),
        state=Named(system.model.state_names, system.to_paper(states)),
        frequency=Named(network.generator_names, states[:, system.frequency]),
        angle=Named(network.node_names, states[:, system.angle]),
        status=Named(network.line_names[system.switched], states[:, system.status]),
        loading=Named(network.line_names, record.loading),
        island_energy=Named([network.node_names[anchor] for anchor in record.anchors], record.island_energy),
        flows_mw=Named(network.branch_names, network.base_mva * network.branch_flows(record.flows)),
        voltage=voltage,
        load_lost_mw=frozen(record.load_lost_mw),
        **controls,
    )
