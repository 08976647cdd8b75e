"""A level that the native engine found is reported only once CasADi's rootfinder agrees."""

import threading
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from psigrid.models.grid.absolute import AbsoluteSystem
from psigrid.models.grid.regime import OPEN, Regime
from psigrid.solvers.engines.protocol import Engine, Minima
from psigrid.solvers.equilibria.levels import Removal, line_modes
from psigrid.solvers.numerics.descent import Finding
from psigrid.solvers.numerics.near_roots import NearRoots
from psigrid.solvers.numerics.rootfinding import NewtonProblem
from psigrid.symbolic.memory import remembered

_SAME = 1e-7
_STATES_AT_ONCE = 3000


@remembered
def _problem(system: AbsoluteSystem) -> NewtonProblem:
    return NewtonProblem.of(system.assembly)


@lru_cache(maxsize=2)
def _finder(system: AbsoluteSystem, width: int, thread: int) -> NearRoots:
    problem = _problem(system)
    problem.compile()
    return NearRoots(problem, width)


def confirmed(engine: Engine, removals: Sequence[Removal], minima: Minima) -> Minima:
    """The minima, with any that is not confirmed marked as unconverged. Those of IDAS are CasADi's own."""
    system, stable = engine.system, np.flatnonzero(minima.verdict == Finding.STABLE)
    if engine.name != "native" or not (stable.size and system.is_conservative):
        return minima
    width = max(1, _STATES_AT_ONCE // system.size)
    intact, finder = Regime.intact(system.network), _finder(system, width, threading.get_ident())
    for first in range(0, len(stable), width):
        # The last batch is filled up with repeats.
        rows = np.resize(stable[first : first + width], width)
        modes, states = line_modes(system, [removals[row] for row in rows.tolist()]), minima.state[rows]
        # A failed line differs from a normal one only in its state.
        regimes = [intact._replace(mode=mode) for mode in modes] if (modes == OPEN).any() else [intact]
        parameters, unknown = (
            np.array([*map(system.parameters, regimes)]),
            np.array([*map(system.unknown, regimes)]),
        )
        roots = finder.solve(states, parameters, unknown)
        minima.verdict[rows[~(np.abs(roots - states).max(axis=1) <= _SAME)]] = Finding.UNCONVERGED
    return minima
