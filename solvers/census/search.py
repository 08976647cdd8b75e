"""A search for the equilibria of one system from many starts, distinct up to turns of 2π."""

import bisect
from typing import Any, NamedTuple

import numpy as np

from psigrid.models.grid.grid import Grid
from psigrid.solvers import progress
from psigrid.solvers.census.angle_graph import AngleGraph, wrapped
from psigrid.solvers.census.completeness import BOXES_PER_START, all_roots
from psigrid.solvers.census.isolation import Roots
from psigrid.solvers.census.starts import Starts
from psigrid.solvers.numerics import curvature
from psigrid.solvers.numerics.confirmation import Root, confirmed, is_candidate
from psigrid.solvers.numerics.energy_surface import Surface
from psigrid.solvers.numerics.root_test import FAR
from psigrid.symbolic.arrays import Floats
from psigrid.symbolic.assembly import Assembly

_SAME = 1e-7
_SAME_IF_DEGENERATE = 1e-2
_FIRST_APPROACHES = 50
_MOST_DOUBTS = 40
_PATIENCE = 200


class Found(NamedTuple):
    state: Floats
    energy: float
    negatives: int
    degenerate: bool
    continuum: bool
    start: int
    """How many starts it took to find it."""


class Search:
    def __init__(self, assembly: Assembly, graph: AngleGraph, model: Grid | None) -> None:
        self._model, self.graph = model, graph
        self.surface = Surface(assembly, most_iterations=30 if model else 100)
        self.found: list[Found] = []
        self.starts = self.converged = self._doubts = 0
        self._singular: list[Found] = []
        self._keys: list[tuple[float, int]] = []
        self._phases, self._is_small = np.arange(len(assembly.start)) ** 2, len(assembly.start) <= 60
        self._approaches = _FIRST_APPROACHES

    def take_in(self, states: Floats, negatives: int) -> None:
        """Equilibria that were found in another way."""
        for x, key in zip(states, self._key(states).tolist(), strict=True):
            if not self._is_known(x, key):
                self._add(Found(x, np.nan, negatives, False, False, 0), key)

    def _add(self, found: Found, key: float) -> None:
        bisect.insort(self._keys, (key, len(self.found)))
        self.found.append(found)

    def run(self, budget: int, seed: int) -> Roots | None:
        """Use the budget of starts, or less if a proof finds all the roots, which are then returned."""
        starts = Starts(self.surface, self.graph, self._model, seed)
        first = iter([self.surface.assembly.start])
        sources = [starts.systematic(), starts.shuffled(), starts.quasi_random()]
        # The source that has wasted least goes next, so the fruitful ones get most of the budget.
        waste, attempted, roots = dict.fromkeys(sources, 0.0), False, None
        with np.errstate(all="ignore"):
            while self.starts < budget and roots is None:
                source = min(waste, key=waste.__getitem__)
                leading = next(first, None)
                if (start := next(source, None) if leading is None else leading) is None:
                    del waste[source]
                    continue
                self.starts += 1
                waste[source] += (0.25 if self._try(start) else 1) * (leading is None)
                progress.report("Census", self.starts, budget)
                if self.starts >= min(budget, _PATIENCE + 3 * self.last_new) and not attempted:
                    roots, attempted = self._prove(budget), True
        progress.report("Census", budget, budget)
        return roots

    def _prove(self, budget: int) -> Roots | None:
        """If the proof fails, any equilibrium that it came across is still added."""
        if self._singular:
            return None
        roots, candidates = all_roots(self.surface.assembly, self.graph.turning, BOXES_PER_START * budget)
        if roots is not None and np.isfinite([*map(self.surface.evaluator.energy, roots.states)]).all():
            return roots
        converged, self._doubts = self.converged, 0
        for candidate in candidates if roots is None else roots.states:
            self._try(candidate)
        self.converged = converged
        return None

    @property
    def last_new(self) -> int:
        return self.found[-1].start if self.found else 0

    def _try(self, start: Floats) -> bool:
        """Whether this start led to something new."""
        if (x := self._solve(start)) is None:
            return False
        if self._is_known(x, self._key(x)):
            self.converged += 1
            return False
        # Settling a doubt is slow, so that goes on only while it finds something.
        root = confirmed(self.surface, x, thorough=self._doubts < _MOST_DOUBTS + 4 * len(self.found))
        is_new = root is not None and self._admit(root)
        self._doubts += root is None or (root.refinement is not None and not is_new)
        return is_new

    def distinct(self) -> list[Found]:
        """What was found, less the singular points of continua that were met before the continuum."""
        continua = [found for found in self._singular if found.continuum]
        return [
            found
            for found in self.found
            if found.continuum
            or not (found.degenerate and any(self._belongs(found.state, found.energy, c) for c in continua))
        ]

    def _solve(self, start: Floats) -> Floats | None:
        """A point that may be a root."""
        roots, turning = self.surface.roots, self.graph.turning
        x = roots.iterate(start)
        if np.abs(x[turning]).max(initial=0) > 10 and is_candidate(self.surface, x):
            # Many turns out, an angle has lost digits.
            x = roots.iterate(np.where(turning, wrapped(x), x))
        if np.abs(x[turning]).max(initial=0) > FAR:
            x = np.full_like(x, np.nan)
        if roots.is_root(x, self.surface.assembly.values) or (
            not self._model and is_candidate(self.surface, x)
        ):
            return x
        if roots.is_root(start, self.surface.assembly.values):
            return np.array(start)
        if self._is_small and self._approaches and self.surface.contains(start):
            # This is slow, so it goes on only while it finds what plain steps cannot.
            self._approaches -= 1
            return x if is_candidate(self.surface, x := roots.approach(start)) else None
        return None

    def _key(self, x: Floats) -> Any:
        """A number that copies of an equilibrium share, and that moves no faster than the states."""
        return np.where(
            self.graph.turning, np.cos(x + self._phases), np.sin(np.arcsinh(x) + self._phases)
        ).mean(axis=-1)

    def _distance(self, x: Floats, found: Found) -> float:
        return float(np.abs(self.graph.offset(x, found.state) / self.surface.units(found.state)).max())

    def _is_known(self, x: Floats, key: float) -> bool:
        low, high = (bisect.bisect(self._keys, (key + side * 2 * _SAME, 0)) for side in (-1, 1))
        return any(self._distance(x, self.found[i]) < _SAME for _, i in self._keys[low:high])

    def _admit(self, root: Root, *, approached: bool = False) -> bool:
        surface, (x,) = self.surface, self.graph.principal(root.state[None])
        shape, energy = curvature.curvature(surface, x), surface.evaluator.energy(x)
        if shape is None or not np.isfinite(energy):
            return False
        if root.refinement:
            negatives = root.refinement.negatives
            shape = shape._replace(
                degenerate=negatives is None, negatives=shape.negatives if negatives is None else negatives
            )
        is_new = not (shape.degenerate and any(self._belongs(x, energy, other) for other in self._singular))
        # Next to a continuum, a rough root can pass for an isolated one.
        is_rough = is_new and not (approached or root.refinement) and self._is_small and shape.softness < 1e-6
        if is_rough and (finer := confirmed(surface, surface.roots.approach(x))) is not None:
            return self._admit(finer, approached=True)
        self.converged += 1
        if not is_new or self._is_known(x, self._key(x)):
            return False
        continuum = shape.degenerate and (
            not self._is_small or curvature.lies_on_continuum(surface, x, shape.soft)
        )
        self._add(Found(x, energy, shape.negatives, shape.degenerate, continuum, self.starts), self._key(x))
        if shape.degenerate:
            self._singular.append(self.found[-1])
            self._approaches += 4 * _FIRST_APPROACHES
        return True

    def _belongs(self, x: Floats, energy: float, other: Found) -> bool:
        """Ψ is constant along a continuum, so a point of it is known by its energy."""
        if not other.continuum:
            return self._distance(x, other) < _SAME_IF_DEGENERATE
        nearest_copy = self.surface.evaluator.energy(other.state + self.graph.offset(x, other.state))
        size = curvature.force_scale(self.surface, x, self.surface.slopes(x)[1]) @ self.surface.units(x)
        gap = min(abs(energy - other.energy), abs(nearest_copy - other.energy))
        return bool(gap <= 1e-11 * (size + abs(energy)))
