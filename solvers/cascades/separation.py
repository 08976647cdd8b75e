"""Islands do not feel each other, so each can be followed alone, with its own steps, and to its own end."""

from collections.abc import Sequence

import numpy as np

from psigrid.models.grid.absolute import AbsoluteSystem
from psigrid.models.grid.regime import DEAD
from psigrid.solvers.cascades import slipping
from psigrid.solvers.cascades.snapshot import Snapshot
from psigrid.symbolic.arrays import Bools


def running_islands(snapshot: Snapshot) -> list[Bools]:
    """The nodes of each island that is neither dead nor known to slip steadily."""
    anchor = (
        snapshot.regime.anchor
        if snapshot.watch is None
        else np.where(snapshot.watch.steady, DEAD, snapshot.regime.anchor)
    )
    return [anchor == island for island in sorted(set(anchor.tolist()) - {DEAD})]


def alone(system: AbsoluteSystem, snapshot: Snapshot, nodes: Bools) -> Snapshot:
    """The snapshot as if all other islands were dead."""
    regime, watch = slipping.without(system, snapshot.regime, ~nodes), snapshot.watch
    if watch is None or not slipping.slipped_links(system, snapshot.state, regime).any():
        return snapshot._replace(regime=regime, watch=None)
    return snapshot._replace(regime=regime, watch=watch._replace(steady=watch.steady & nodes))


def joined(system: AbsoluteSystem, start: Snapshot, ends: Sequence[tuple[Bools, Snapshot]]) -> Snapshot:
    """The end of the whole run, from that of each island. It cannot be followed further."""
    state, regime = start.state.copy(), start.regime.editable()
    for nodes, end in ends:
        states, lines = nodes[system.state_nodes], nodes[system.network.ends[:, 0]]
        state[states] = end.state[states]
        regime.mode[lines], regime.anchor[nodes] = end.regime.mode[lines], end.regime.anchor[nodes]
        regime.power[nodes], regime.frame[nodes] = end.regime.power[nodes], end.regime.frame[nodes]
    failures, out_of_step, relieved = (
        sorted(
            (e for _, end in ends for e in getattr(end, kind)[len(getattr(start, kind)) :]),
            key=lambda e: e[1],
        )
        for kind in ("failures", "out_of_step", "relieved")
    )
    has_ended = all(end.has_ended for _, end in ends)
    slips = any(end.slipping for _, end in ends) or (
        start.watch is not None and bool(start.watch.steady.any())
    )
    return start._replace(
        time=max(end.time for _, end in ends),
        state=state,
        regime=regime,
        out=start.out + tuple(line for line, _ in failures),
        failures=start.failures + tuple(failures),
        out_of_step=start.out_of_step + tuple(out_of_step),
        relieved=start.relieved + tuple(relieved),
        settled=has_ended and not slips,
        slipping=has_ended and slips,
        watch=None,
    )
