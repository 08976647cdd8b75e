"""The equilibria of one system, stable or not, distinct up to turns of 2π."""

import bisect
import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from psigrid.models.grid.model import GridModel, grid_of
from psigrid.models.switch import FAILURE_STATUS
from psigrid.solvers import progress
from psigrid.solvers.census.angle_graph import AngleGraph, coupled_angles, turning_angles, wrapped
from psigrid.solvers.census.completeness import uncovered_points
from psigrid.solvers.census.starts import Starts, level_starts
from psigrid.solvers.engines.selection import make_engine
from psigrid.solvers.equilibria.levels import Removal
from psigrid.solvers.numerics import curvature
from psigrid.solvers.numerics.energy_surface import Surface
from psigrid.symbolic.arrays import Floats
from psigrid.symbolic.system import EnergySystem, assembly_of

_SAME = 1e-7
_SAME_IF_DEGENERATE = 1e-2
_FIRST_RELAXATIONS = 50
_MOST_EXACT_CHECKS = 20
_PATIENCE = 200
_BOXES_PER_START = 50


class Found(NamedTuple):
    state: Floats
    energy: float
    negatives: int
    degenerate: bool
    continuum: bool
    start: int
    """How many starts it took to find it."""


def default_budget(states: int) -> int:
    return int(np.clip(400_000 // states, 200, 4000))


class Search:
    def __init__(self, system: EnergySystem) -> None:
        self._model = model = grid_of(system) if isinstance(system, GridModel) else None
        self.surface = Surface(assembly := assembly_of(system), most_iterations=30 if model else 100)
        edges = coupled_angles(assembly)
        if model:
            edges = model.layout.angle[np.concatenate([model.network.virtual_ends, model.network.ends])]
        self.graph = AngleGraph(assembly.is_angle, turning_angles(self.surface), edges)
        self.found: list[Found] = []
        self.starts = self.converged = self._mirages = 0
        self._singular: list[Found] = []
        self._keys: list[tuple[float, int]] = []
        self._phases, self._is_small = np.arange(len(assembly.start)) ** 2, len(assembly.start) <= 60
        self._relaxations = _FIRST_RELAXATIONS

    def run(self, budget: int, seed: int) -> bool:
        """Use the budget of starts, or less if the list is proved complete sooner. Says whether it was."""
        starts = Starts(self.surface, self.graph, self._model, seed)
        first: Iterator[Floats] = iter([self.surface.assembly.start])
        sources = [starts.systematic(), starts.shuffled(), starts.quasi_random()]
        if self._model:
            engine, known = make_engine(self._model), dict[Removal, Floats]()
            first = itertools.islice(level_starts(engine, (0, 1), known), max(100, budget // 2))
            sources.append(
                level_starts(engine, range(2, self._model.network.topology.most_removals + 1), known)
            )
        # The source that has wasted least goes next, so the fruitful ones get most of the budget.
        waste, attempted, complete = dict.fromkeys(sources, 0.0), -1, False
        with np.errstate(all="ignore"):
            while self.starts < budget and not complete:
                source = min(waste, key=waste.__getitem__)
                leading = next(first, None)
                if (start := next(source, None) if leading is None else leading) is None:
                    del waste[source]
                    continue
                self.starts += 1
                waste[source] += (0.25 if self._try(start) else 1) * (leading is None)
                progress.report("Census", self.starts, budget)
                if self.starts >= min(budget, _PATIENCE + 3 * self.last_new) and attempted < self.last_new:
                    complete, attempted = self._prove_complete(budget), self.last_new
        progress.report("Census", budget, budget)
        return complete

    def _prove_complete(self, budget: int) -> bool:
        """Any equilibrium that the proof comes across is added."""
        converged, missed = self.converged, None
        while not self._singular:
            roots = [found.state for found in self.found]
            missed = uncovered_points(self.surface, self.graph, roots, _BOXES_PER_START * budget)
            if not missed or len(roots) > budget or not sum(map(self._try, missed)):
                break
        self.converged = converged
        return missed == []

    @property
    def last_new(self) -> int:
        return self.found[-1].start if self.found else 0

    def _try(self, start: Floats) -> bool:
        """Whether this start led to something new."""
        if (root := self._solve(start)) is None:
            return False
        if self._is_known(root):
            self.converged += 1
            return False
        if curvature.is_mirage(self.surface, root, exact=self._mirages < _MOST_EXACT_CHECKS):
            self._mirages += 1
            return False
        return self._admit(root)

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
        root, turning = self.surface.roots.solve(start), self.graph.turning
        if root is not None and np.abs(root[turning]).max(initial=0) > 10:
            # Many turns out, an angle has lost digits.
            root = self.surface.roots.solve(np.where(turning, wrapped(root), root))
        if root is None and self._is_small and self._relaxations and self.surface.contains(start):
            # This is slow, so it goes on only while it finds what Newton's method cannot.
            self._relaxations -= 1
            root = curvature.relax(self.surface, start)
        return root

    def _key(self, x: Floats) -> float:
        """A number that copies of an equilibrium share, and that moves no faster than the states."""
        return float(
            np.where(
                self.graph.turning, np.cos(x + self._phases), np.sin(np.arcsinh(x) + self._phases)
            ).mean()
        )

    def _distance(self, x: Floats, found: Found) -> float:
        return float(np.abs(self.graph.offset(x, found.state) / self.surface.units(found.state)).max())

    def _is_known(self, x: Floats) -> bool:
        key = self._key(x)
        low, high = (bisect.bisect(self._keys, (key + side * 2 * _SAME, 0)) for side in (-1, 1))
        return any(self._distance(x, self.found[i]) < _SAME for _, i in self._keys[low:high])

    def _principal(self, x: Floats) -> Floats:
        if (model := self._model) is None:
            return self.graph.principal(x)
        failed = np.flatnonzero(x[model.layout.status] < FAILURE_STATUS) + len(model.network.generators)
        return self.graph.principal(x, tuple(failed.tolist()))

    def _admit(self, root: Floats, *, refined: bool = False) -> bool:
        surface, x = self.surface, self._principal(root)
        shape, energy = curvature.curvature(surface, x), surface.evaluator.energy(x)
        if shape is None or not np.isfinite(energy):
            return False
        is_new = not (shape.degenerate and any(self._belongs(x, energy, other) for other in self._singular))
        # Next to a continuum, a rough root can pass for an isolated one.
        is_rough = is_new and not refined and self._is_small and shape.softness < 1e-6
        if is_rough and (finer := curvature.relax(surface, x)) is not None:
            return self._admit(finer, refined=True)
        self.converged += 1
        if not is_new or self._is_known(x):
            return False
        continuum = shape.degenerate and (
            not self._is_small or curvature.lies_on_continuum(surface, x, shape.soft)
        )
        bisect.insort(self._keys, (self._key(x), len(self.found)))
        self.found.append(Found(x, energy, shape.negatives, shape.degenerate, continuum, self.starts))
        if shape.degenerate:
            self._singular.append(self.found[-1])
            self._relaxations += 4 * _FIRST_RELAXATIONS
        return True

    def _belongs(self, x: Floats, energy: float, other: Found) -> bool:
        """Ψ is constant along a continuum, so a point of it is known by its energy."""
        if not other.continuum:
            return self._distance(x, other) < _SAME_IF_DEGENERATE
        nearest_copy = self.surface.evaluator.energy(other.state + self.graph.offset(x, other.state))
        size = curvature.force_scale(self.surface, x, self.surface.slopes(x)[1]) @ self.surface.units(x)
        gap = min(abs(energy - other.energy), abs(nearest_copy - other.energy))
        return bool(gap <= 1e-11 * (size + abs(energy)))
