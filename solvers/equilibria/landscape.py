"""The level of every connected set of removals, and which of them the dynamics reaches.

Sets are taken by size. Only the previous size's stable states are kept: they are the starts for the next.
"""

import itertools
from collections.abc import Generator, Mapping
from concurrent.futures import Executor
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from psigrid.solvers.cascades.runs import Cascades
from psigrid.solvers.cascades.snapshot import Snapshot
from psigrid.solvers.engines.protocol import Minima
from psigrid.solvers.equilibria.confirmation import confirmed
from psigrid.solvers.equilibria.levels import Removal, find_levels, parents_of, stable_states
from psigrid.solvers.equilibria.starting_state import regime_of
from psigrid.solvers.numerics.descent import Finding
from psigrid.solvers.parallel import Workers, chunks
from psigrid.symbolic.arrays import Floats
from psigrid.symbolic.errors import SolverError

if TYPE_CHECKING:
    from psigrid.solvers.certificates.prover import Proved, Prover

_STATES_PER_TASK = 150_000
_SAME_STATE = 1e-6


class Reach(NamedTuple):
    """The distinct states in which the orders of one set end without a further failure."""

    states: tuple[Floats, ...]
    in_order: int | None
    """Which of them the network's own order ends in, if any."""
    every_order: bool


class LevelRow(NamedTuple):
    removal: Removal
    energy: float | None
    reach: tuple[bool, ...] = ()
    """If asked for: whether it is reached in order, in some order, and in every order."""
    error: str = ""
    proof: "Proved | None" = None


class _Solvers:
    """What a worker keeps from task to task."""

    def __init__(self, cascades: Cascades, certify: bool) -> None:
        self.cascades, self.certify = cascades, certify

    def __reduce__(self) -> tuple[object, ...]:
        return type(self), (self.cascades, self.certify)

    @cached_property
    def prover(self) -> "Prover":
        from psigrid.solvers.certificates.prover import Prover

        return Prover(self.cascades.engine)


class _Task(NamedTuple):
    removals: list[Removal]
    levels: Mapping[Removal, Floats]
    reached: Mapping[Removal, Reach] | None
    has_children: bool


class _Answer(NamedTuple):
    rows: list[LevelRow]
    levels: dict[Removal, Floats]
    reached: dict[Removal, Reach]


def _reach(
    cascades: Cascades, removals: list[Removal], known: Mapping[Removal, Reach]
) -> tuple[dict[Removal, Reach], dict[Removal, str]]:
    """Orders share the run of a common prefix: only the last removal is simulated, from the parent."""
    steps, runs = [], []
    for removal in removals:
        for line, parent in zip(removal, parents_of(removal), strict=True):
            if parent not in known:
                continue
            regime = regime_of(cascades.model, parent)
            for position, state in enumerate(known[parent].states):
                snapshot = Snapshot(0.0, state, regime, parent)
                steps.append((removal, line == removal[-1] and position == known[parent].in_order))
                runs.append(cascades.after(snapshot, [line], to_first_failure=True, stop_early=True))

    reached: dict[Removal, Reach] = {}
    errors, spoiled = {}, set()
    for (removal, continues_order), end in zip(steps, cascades.complete(runs), strict=True):
        if isinstance(end, SolverError):
            errors[removal] = str(end)
        elif not (end.failures or end.out_of_step or end.has_ended):
            errors[removal] = "A run was still unsettled at the horizon; raise --horizon."
        if isinstance(end, SolverError) or not end.settled:
            spoiled.add(removal)
            continue
        if removal not in reached:
            reached[removal] = Reach(
                (), None, all(p in known and known[p].every_order for p in parents_of(removal))
            )
        states, in_order, every_order = reached[removal]
        state = cascades.engine.system.from_origin(end.state)
        position = next(
            (i for i, other in enumerate(states) if np.abs(other - state).max() < _SAME_STATE), len(states)
        )
        states = states if position < len(states) else (*states, state)
        reached[removal] = Reach(states, position if continues_order else in_order, every_order)
    for removal in spoiled & reached.keys():
        reached[removal] = reached[removal]._replace(every_order=False)
    return reached, errors


def _add_reached(
    cascades: Cascades, removals: list[Removal], minima: Minima, reached: Mapping[Removal, Reach]
) -> None:
    """The dynamics may have ended in a level that the descents missed."""
    for row, removal in enumerate(removals if reached else ()):
        if removal in reached and minima.verdict[row] != Finding.STABLE:
            if not cascades.system.is_conservative:
                # A run with forces settles only where the modes decay.
                minima.verdict[row], minima.state[row] = Finding.STABLE, reached[removal].states[0]
                continue
            mode = regime_of(cascades.model, removal).mode
            end = cascades.engine.minimise(reached[removal].states[0][None], mode[None])
            minima.state[row], minima.energy[row] = end.state[0], end.energy[0]
            minima.verdict[row] = max(end.verdict[0], Finding.UNCONVERGED)


def _flags(found: Reach | None) -> tuple[bool, ...]:
    return (found.in_order is not None, True, found.every_order) if found else (False, False, False)


def _solve(solvers: _Solvers, task: _Task) -> _Answer:
    cascades, removals = solvers.cascades, task.removals
    minima = confirmed(cascades.engine, removals, find_levels(cascades.engine, removals, task.levels))
    reached, errors = ({}, {}) if task.reached is None else _reach(cascades, removals, task.reached)
    _add_reached(cascades, removals, minima, reached)
    proofs = solvers.prover.certify(removals, minima) if solvers.certify else [None] * len(removals)
    for row in np.flatnonzero(minima.verdict == Finding.UNCONVERGED).tolist():
        if not ((proof := proofs[row]) and proof.complete) or removals[row] in reached:
            errors[removals[row]] = "The search for its level did not converge."
    for row in np.flatnonzero(minima.verdict == Finding.UNJUDGED).tolist():
        errors[removals[row]] = "Its steady state has too many eigenvalues to tell whether it is stable."
    energies = minima.energy.astype(object)
    energies[minima.verdict != Finding.STABLE] = None
    flags = [()] * len(removals) if task.reached is None else [_flags(reached.get(r)) for r in removals]
    faults = [errors.get(removal, "") for removal in removals] if errors else [""] * len(removals)
    rows = list(map(LevelRow._make, zip(removals, energies.tolist(), flags, faults, proofs, strict=True)))
    return (
        _Answer(rows, stable_states(removals, minima), reached)
        if task.has_children
        else _Answer(rows, {}, {})
    )


def landscape_rows(
    cascades: Cascades,
    max_removals: int,
    reach: bool,
    jobs: int | None,
    executor: Executor | None,
    *,
    certify: bool = False,
) -> Generator[list[LevelRow], None, None]:
    """The rows in batches, by size and then in lexical order."""
    topology, intact = cascades.network.topology, cascades.start.state
    levels: dict[Removal, Floats] = {(): intact}
    reached: dict[Removal, Reach] = {(): Reach((intact,), 0, True)}
    effort = (30 if reach else 10 if certify else 1) * (1 if cascades.engine.name == "native" else 10)
    per_task = max(8, _STATES_PER_TASK // (effort * len(intact)))

    def task(removals: list[Removal], levels: dict[Removal, Floats], reached: dict[Removal, Reach]) -> _Task:
        if len(levels) <= len(removals):
            # Sending all is then quicker than finding those that are needed.
            return _Task(removals, levels, reached if reach else None, len(removals[0]) < max_removals)
        parents = set[Removal]().union(*(itertools.combinations(r, len(r) - 1) for r in removals))
        starts = {parent: reached[parent] for parent in parents & reached.keys()} if reach else None
        own_levels = {parent: levels[parent] for parent in parents & levels.keys()}
        return _Task(removals, own_levels, starts, len(removals[0]) < max_removals)

    with Workers(_Solvers(cascades, certify), jobs, executor) as workers:
        for size in range(1, min(max_removals, topology.most_removals) + 1):
            tasks = (
                task(chunk, levels, reached) for chunk in chunks(topology.connected_removals(size), per_task)
            )
            next_levels, next_reached = {}, {}
            for answer in workers.map(_solve, tasks, in_order=True):
                next_levels.update(answer.levels)
                next_reached.update(answer.reached)
                yield answer.rows
            levels, reached = next_levels, next_reached
