"""Following any energy system in time, until it rests at a stable equilibrium or collapses."""

from typing import NamedTuple

import numpy as np

from psigrid.codegen.functions import Expressions
from psigrid.codegen.runtime import Evaluator
from psigrid.solvers.cascades.collapse import collapse_of, no_solution
from psigrid.solvers.cascades.recording import require_room
from psigrid.solvers.numerics.algebraic import RightHandSide, States
from psigrid.solvers.numerics.integration import Integrator
from psigrid.solvers.numerics.linear import decays
from psigrid.solvers.numerics.rootfinding import RootFinder
from psigrid.solvers.stability.eigenmodes import leading_real_part
from psigrid.symbolic.arrays import Floats
from psigrid.symbolic.errors import SolverError
from psigrid.symbolic.system import EnergySystem, assembly_of

_POINTS = 100
_GRID = np.arange(1, _POINTS + 1) / _POINTS
_FIRST_SPAN, _LONGEST_SPAN = 0.125, 8.0
_SHORTEST_SPAN = 1e-13  # of the time so far
_MOST_SETBACKS = 400
_SETTLED_DISTANCE = 1e-6


class FreeRun(NamedTuple):
    time: Floats
    state: Floats
    energy: Floats
    settled: bool
    collapse: str
    stalled: bool
    """Whether IDAS could not go on, though no state had collapsed."""


class _Follower:
    def __init__(self, system: EnergySystem, start: Floats, tolerance: float) -> None:
        self.assembly, self._tolerance = assembly_of(system), tolerance
        self._integrator, self.evaluator = Integrator(self.assembly), Evaluator(self.assembly)
        self.times, self.states, self.energies = [0.0], [start], [self.evaluator.energy(start)]

    def _path(self, span: float, fractions: tuple[float, ...], times: list[float]) -> bool:
        require_room(len(self.times) + len(times), len(self.states[0]))
        if (path := self._integrator.run(self.states[-1], span, fractions, self._tolerance)) is None:
            return False
        if not np.isfinite(energies := [self.evaluator.energy(state) for state in path]).all():
            return False
        self.times += times
        self.states += list(path)
        self.energies += energies
        return True

    def reach(self, times: Floats, fractions: Floats) -> bool:
        """Go through these times, or else in ever shorter spans as far as it can be done."""
        if self._path(float(times[-1]) - self.times[-1], tuple(fractions.tolist()), times.tolist()):
            return True
        setbacks = 0
        for goal in times.tolist():
            span = goal - self.times[-1]
            while (time := self.times[-1]) < goal:
                end = min(time + span, goal)
                if not self._path(end - time, (1.0,), [end]):
                    span, setbacks = span / 4, setbacks + 1
                    if span < _SHORTEST_SPAN * max(time, 1e-3) or setbacks > _MOST_SETBACKS:
                        return False
                else:
                    span *= 1.5
        return True


def run_to_rest(
    system: EnergySystem, start: Floats, horizon: float, tolerance: float, step: float | None
) -> FreeRun:
    assembly, everything = assembly_of(system), np.ones(len(start), bool)
    rhs = RightHandSide(Expressions(assembly).function("rhs", "exact_jacobian"), States.of(assembly))
    if (first := rhs.consistent(start, assembly.values, everything, rising=False)) is None:
        raise SolverError("No solution of the algebraic equations was found at the start; give another.")
    run, roots = _Follower(system, first, tolerance), RootFinder(assembly)
    settled, collapse, stalled = False, "", False
    while not settled and (time := run.times[-1]) < horizon:
        span = _POINTS * step if step else min(max(time, _FIRST_SPAN), max(_LONGEST_SPAN, horizon / 200))
        fractions, ahead = _GRID, time + span * _GRID
        if ahead[-1] > horizon - 1e-9 * span:
            ahead = np.append(ahead[ahead < horizon - 1e-9 * span], horizon)
            fractions = (ahead - time) / (horizon - time)
        if not run.reach(ahead, fractions):
            last = run.states[-1]
            collapse = collapse_of(
                run.assembly, np.arange(len(last)), run.times[-1], last, run.evaluator.rhs(last)
            )
            if not collapse and (lost := rhs.lost(last, assembly.values, everything)) is not None:
                collapse = no_solution(assembly, lost)
            stalled = not collapse
            break
        root = roots.solve(run.states[-1])
        if root is not None and np.allclose(
            run.states[-1], root, rtol=_SETTLED_DISTANCE, atol=_SETTLED_DISTANCE
        ):
            jacobian = run.evaluator.jacobian(root)
            if settled := decays(leading_real_part(system, jacobian), jacobian):
                run.states[-1], run.energies[-1] = root, run.evaluator.energy(root)
    return FreeRun(
        np.array(run.times), np.array(run.states), np.array(run.energies), settled, collapse, stalled
    )
