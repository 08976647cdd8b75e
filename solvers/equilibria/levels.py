"""Energy levels: the stable equilibrium in which exactly the given lines have failed."""

import itertools
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from psigrid.models.grid.absolute import AbsoluteSystem
from psigrid.models.grid.regime import LineModes, Regime
from psigrid.models.network.unserved import no_flow
from psigrid.solvers.engines.protocol import Engine, Minima
from psigrid.solvers.engines.selection import make_engine
from psigrid.solvers.equilibria.further_starts import below_the_fold, letting_go
from psigrid.solvers.numerics.descent import Finding
from psigrid.symbolic.arrays import Floats, Ints
from psigrid.symbolic.errors import InputError, SolverError, listing

Removal = tuple[int, ...]
"""Positions of lines, in increasing order."""
_FOUND = Finding.STABLE, Finding.UNJUDGED


def parents_of(removal: Removal) -> list[Removal]:
    """The sets with one line fewer: without the first, then without the second, and so on."""
    return list(itertools.combinations(removal, len(removal) - 1))[::-1] if removal else []


def line_modes(system: AbsoluteSystem, removals: Sequence[Removal]) -> LineModes:
    modes = np.zeros((len(removals), len(system.network.lines)), np.int8)
    rows = np.repeat(np.arange(len(removals)), list(map(len, removals)))
    modes[rows, np.fromiter(itertools.chain.from_iterable(removals), np.int64)] = (
        system.model.protection.out_mode
    )
    return modes


def _keep_better(best: Minima, rows: Ints, again: Minima) -> None:
    for attempt in np.flatnonzero(again.verdict > best.verdict[rows]):
        if again.verdict[attempt] > best.verdict[rows[attempt]]:
            for kept, found in zip(best, again, strict=True):
                kept[rows[attempt]] = found[attempt]


def _descend(engine: Engine, starts: Floats, modes: LineModes) -> Minima:
    """A descent that ends just past a fold is repeated from just before it."""
    ends = engine.minimise(starts, modes)
    rows, nearer = below_the_fold(engine.system, ends, modes)
    if rows.size:
        _keep_better(ends, rows, engine.minimise(nearer, modes[rows]))
    return ends


def _steady(system: AbsoluteSystem, removals: Sequence[Removal], *, judged: bool) -> Minima:
    """With forces there is nothing to descend. The operating point is followed, and has no energy."""
    from psigrid.solvers.equilibria.steady_states import steady_states

    steady, intact = steady_states(system), Regime.intact(system.network)
    level, modes = steady.judged_level if judged else steady.level, line_modes(system, removals)
    ends = Minima(np.zeros(len(modes), np.int64), system.flat_state(modes), np.full(len(modes), np.nan))
    for row, mode in enumerate(modes):
        ends.verdict[row], ends.state[row] = level(ends.state[row], intact._replace(mode=mode))
    return ends


def find_levels(engine: Engine, removals: Sequence[Removal], known: Mapping[Removal, Floats]) -> Minima:
    """Descend from the no-load state. Where that finds no level, descend from each `known` parent's level,
    and then from the states in which stiff failed lines carry nothing.
    """
    if not (system := engine.system).is_conservative:
        return _steady(system, removals, judged=True)
    modes = line_modes(system, removals)
    best = _descend(engine, system.flat_state(modes), modes)
    # Most sets with no level have no parent with one, and this finds that out quickly.
    has_none = known.keys().isdisjoint
    retries = [
        (row, known[parent])
        for row in np.flatnonzero(best.verdict != Finding.STABLE).tolist()
        if not has_none(itertools.combinations(removals[row], max(0, len(removals[row]) - 1)))
        for parent in parents_of(removals[row])
        if parent in known
    ]
    if retries:
        rows = np.array([row for row, _ in retries])
        _keep_better(best, rows, engine.minimise(np.array([start for _, start in retries]), modes[rows]))
    missing = np.flatnonzero(best.verdict != Finding.STABLE)
    among, opened = letting_go(system, modes[missing])
    if among.size:
        rows = missing[among]
        released = engine.minimise(system.flat_state(modes[rows]), opened).state
        _keep_better(best, rows, _descend(engine, released, modes[rows]))
    return best


def stable_states(removals: Iterable[Removal], minima: Minima) -> dict[Removal, Floats]:
    stable = minima.verdict == Finding.STABLE
    return dict(zip(itertools.compress(removals, stable.tolist()), minima.state[stable], strict=True))


def find_level(engine: Engine, removal: Removal) -> Minima:
    """The level of one set. Its parents are solved too, as further starts, only if they are needed.

    A steady state with forces is left unjudged.
    """
    if not engine.system.is_conservative:
        return _steady(engine.system, [removal], judged=False)
    first = find_levels(engine, [removal], {})
    if first.verdict[0] == Finding.STABLE or not removal:
        return first
    parents = parents_of(removal)
    return find_levels(engine, [removal], stable_states(parents, find_levels(engine, parents, {})))


def overloaded_lines(system: AbsoluteSystem, removal: Removal, state: Floats) -> tuple[str, ...]:
    """The lines in service that are past their capacity, the worst first."""
    loading = system.loading(state)
    loading[list(removal)] = 0
    worst_first = np.argsort(-loading, kind="stable")
    return system.network.name_lines(worst_first[: max(1, int((loading >= 1).sum()))].tolist())


def slipping_line(system: AbsoluteSystem, removal: Removal, state: Floats) -> str:
    network = system.network
    angles, generators = np.abs(system.edge_angles(state)), len(network.generators)
    angles[[generators + line for line in removal]] = 0
    if (edge := int(np.argmax(angles))) < generators:
        return f"the transient reactance of generator {network.generators[edge].number}"
    return f"line {network.line_names[edge - generators]}"


def require_connected(system: AbsoluteSystem, removal: Removal) -> None:
    network = system.network
    if not network.topology.stays_connected(removal):
        apart = (network.buses[bus].name for piece in network.topology.pieces(removal)[1:] for bus in piece)
        raise InputError(
            f"Removing {listing(network.name_lines(removal))} splits the network, cutting off bus "
            f"{listing(apart)}, so it has no energy level. Use `simulate` to follow the islands."
        )


def intact_state(engine: Engine) -> Floats:
    """The operating point, in absolute angles. A model that has none is refused, with the remedy."""
    system, (verdicts, states, _) = engine.system, find_level(engine, ())
    if verdicts[0] in _FOUND:
        return states[0]
    if verdicts[0] == Finding.UNCONVERGED:
        raise SolverError(
            "The search for the operating point did not converge; try another --margin or --engine."
        )
    margin = _sufficient_margin(engine, states[0])
    if margin is None and verdicts[0] == Finding.SLIPS:
        if (weakest := slipping_line(system, (), states[0])).startswith(
            "line"
        ) and not system.model.components:
            raise no_flow(system.network, system.model.switch.roots[2])
        raise InputError(
            f"The load cannot be served: no power flow exists, as {weakest} cannot carry its share. "
            "Lower the load or the reactances."
        )
    remedy = (
        f"--margin {margin:g} would do"
        if margin
        else "no margin helps; lower the load or give larger capacities"
    )
    lines = listing(overloaded_lines(system, (), states[0]), 40)
    raise InputError(f"The intact network overloads line {lines}; {remedy}.")


def _sufficient_margin(engine: Engine, overloaded: Floats) -> float | None:
    """A margin at which the intact network was solved and found stable, within 3% of the least."""
    model = engine.system.model

    def suffices(margin: float) -> bool:
        return find_level(make_engine(replace(model, margin=margin), engine.name), ()).verdict[0] in _FOUND

    low = model.margin
    high = 1.1 * low * max(1.0, float(engine.system.loading(overloaded).max(initial=0)))
    if not suffices(high) and not suffices(high := 1e3 * high):
        return None
    while high > 1.02 * low:
        middle = math.sqrt(low * high)
        low, high = (low, middle) if suffices(middle) else (middle, high)
    unit = 10 ** (math.floor(math.log10(high)) - 2)
    return math.ceil(high / unit) * unit
