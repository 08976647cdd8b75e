"""Following any energy system in time, until it rests at a stable equilibrium."""

import numpy as np

from psigrid.codegen.runtime import Evaluator
from psigrid.solvers.cascades.recording import require_room
from psigrid.solvers.numerics.integration import Integrator
from psigrid.solvers.numerics.rootfinding import RootFinder
from psigrid.solvers.stability.eigenmodes import decays, leading_real_part
from psigrid.symbolic.arrays import Floats
from psigrid.symbolic.errors import SolverError
from psigrid.symbolic.system import EnergySystem, assembly_of

_POINTS = 100
_GRID = np.arange(1, _POINTS + 1) / _POINTS
_FIRST_SPAN, _LONGEST_SPAN = 0.125, 8.0
_SETTLED_DISTANCE = 1e-6


def run_to_rest(
    system: EnergySystem, start: Floats, horizon: float, tolerance: float, step: float | None
) -> tuple[Floats, Floats, Floats, bool]:
    """The times, the states, their energies, and whether it settled."""
    assembly = assembly_of(system)
    integrator, roots, evaluator = Integrator(assembly), RootFinder(assembly), Evaluator(assembly)
    times, states, settled = [np.zeros(1)], [start[None]], False
    while not settled and (time := float(times[-1][-1])) < horizon:
        span = _POINTS * step if step else min(max(time, _FIRST_SPAN), max(_LONGEST_SPAN, horizon / 200))
        fractions, ahead = _GRID, time + span * _GRID
        if ahead[-1] > horizon - 1e-9 * span:
            ahead, span = np.append(ahead[ahead < horizon - 1e-9 * span], horizon), horizon - time
            fractions = (ahead - time) / span
        require_room(len(times) * _POINTS, len(start))
        if (path := integrator.run(states[-1][-1], span, tuple(fractions.tolist()), tolerance)) is None:
            raise SolverError(
                f"IDAS could not follow the system beyond t = {time:.6g}. It may run away or leave its "
                "bounds; try a shorter horizon or a smaller step."
            )
        times.append(ahead)
        states.append(path)
        root = roots.solve(path[-1])
        if root is not None and np.allclose(path[-1], root, rtol=_SETTLED_DISTANCE, atol=_SETTLED_DISTANCE):
            jacobian = evaluator.jacobian(root)
            if settled := decays(leading_real_part(system, jacobian), jacobian):
                path[-1] = root
    whole = np.concatenate(states)
    return np.concatenate(times), whole, np.array([evaluator.energy(state) for state in whole]), settled
