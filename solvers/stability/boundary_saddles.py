"""Saddles on the boundary of a stable state's basin, with every status held. Angles are absolute."""

import itertools
from collections.abc import Iterable

import numpy as np

from psigrid.solvers.cascades.snapshot import Snapshot
from psigrid.solvers.engines.protocol import Engine
from psigrid.solvers.numerics.continuation import Branches
from psigrid.solvers.numerics.descent import Finding
from psigrid.solvers.numerics.energy_surface import Surface
from psigrid.solvers.numerics.falling import falling_directions
from psigrid.solvers.numerics.families import Slopes
from psigrid.symbolic.arrays import Floats
from psigrid.symbolic.errors import SolverError

_NUDGE = 0.02
_SAME = 1e-5
_MOST_STARTS = 120
_MOST_POINTS = 300
_STEPS = (0.3, -0.3, 0.6, -0.6, 1.0, -1.0)


class Boundary:
    """`surface` is that of the engine's system, and `stable` is in one piece."""

    def __init__(self, engine: Engine, surface: Surface, stable: Snapshot) -> None:
        self._engine, self._system, self._surface, self._regime = (
            engine,
            engine.system,
            surface,
            stable.regime,
        )
        self._parameters, self._unknown = (
            self._system.parameters(stable.regime),
            self._system.unknown(stable.regime),
        )
        self._rest = self._system.from_origin(stable.state)

    def _has_slipped(self, state: Floats) -> bool:
        return bool(
            (np.abs(self._system.link_angles(state)) > np.pi)[self._system.in_service(self._regime)].any()
        )

    def near(self, guesses: Iterable[Floats]) -> list[Floats]:
        """The saddles of index 1 that Newton's method reaches. It starts again beside any of higher index."""
        roots, lower = self._surface.roots, self._system.assembly.lower
        starts, known, found = list(guesses), [self._rest], []
        for start in itertools.islice(starts, _MOST_STARTS):
            root = roots.solve(start, self._parameters, self._unknown)
            if root is None or self._has_slipped(root) or any(np.abs(root - x).max() < _SAME for x in known):
                continue
            known.append(root)
            hessian = self._surface.sparse(roots.slopes(root, self._parameters)[1])
            if (falling := falling_directions(hessian, self._unknown)) is None:
                continue
            if len(falling) > 1:
                ways = falling / np.abs(falling).max(axis=1, keepdims=True)
                starts += (
                    np.maximum(root + step * way, (root + lower) / 2) for step in _STEPS for way in ways
                )
            elif len(falling) and self._leads_back(root):
                found.append(root)
        return found

    def _leads_back(self, saddle: Floats) -> bool:
        inside = saddle + _NUDGE * (self._rest - saddle)
        (verdict,), (end,), _ = self._engine.minimise(inside[None], self._regime.mode[None])
        return bool(verdict == Finding.STABLE and np.abs(end - self._rest).max() < _SAME)

    def pulled(self, force: Floats) -> list[Floats]:
        """Add a growing force to ∇Ψ, and follow the equilibria round their fold until it is zero again."""
        pattern, unknown = self._surface.pattern, self._unknown
        is_free = unknown[pattern.rows] & unknown[pattern.columns]

        def family(x: Floats, t: float) -> Slopes:
            gradient, hessian = self._surface.roots.slopes(x, self._parameters)
            hessian = np.where(is_free, hessian, pattern.rows == pattern.columns)
            return Slopes((gradient + t * force) * unknown, hessian, force * unknown)

        branches = Branches(self._surface, family)
        if (first := branches.point_at(self._rest, 0.0)) is None:
            return []
        try:
            for point in itertools.islice(branches.follow(first, 1, 0.0), _MOST_POINTS):
                if self._has_slipped(point.state):
                    break
                if point.t == 0:
                    return self.near([point.state])
        except SolverError:
            pass  # the branch ran into a bound, and so leads to no saddle
        return []
