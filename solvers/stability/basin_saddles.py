"""The index-1 saddles on the rim of a minimum's basin, for any energy system."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import sympy as sp

from psigrid.solvers import progress
from psigrid.solvers.census.search import Search
from psigrid.solvers.numerics.integration import Integrator
from psigrid.symbolic.arrays import Floats
from psigrid.symbolic.assembly import Assembly
from psigrid.symbolic.errors import SolverError
from psigrid.symbolic.terms import Entries, Kind, Terms

_NUDGE = 1e-3
_ARRIVED = 1e-5
_MOST_SPANS = 200
_DOUBT = "the far side was not seen to lead away"


class Pass(NamedTuple):
    state: Floats
    """The copy of the saddle that lies next to the minimum."""
    height: float
    doubt: str


def _steepest_descent(assembly: Assembly) -> Assembly:
    own = np.arange(len(assembly.states))
    minus_one = Terms(Kind("relaxation", sp.S.NegativeOne), *np.empty((2, len(own), 0), np.int64))
    return replace(assembly, entries=(Entries(minus_one, own, own),))


class Rim:
    """Saddles are followed down the gradient, which comes to rest also where J has no damping."""

    def __init__(self, search: Search, minimum: Floats) -> None:
        self._search, self._surface, self._minimum = search, search.surface, minimum
        self._integrator = Integrator(_steepest_descent(search.surface.assembly))

    def passes(self) -> tuple[list[Pass], int]:
        """Those among the search's saddles that lead to the minimum, and how many were left open."""
        saddles = [
            found.state for found in self._search.found if found.negatives == 1 and not found.degenerate
        ]
        passes, left_open = [], 0
        for done, saddle in enumerate(saddles, 1):
            values, vectors = np.linalg.eigh(self._surface.dense(self._surface.slopes(saddle)[1]))
            step = vectors[:, 0] / np.abs(vectors[:, 0] / self._surface.units(saddle)).max()
            step *= _NUDGE * min(1.0, 10 * self._gap(saddle))
            ends = []
            for side in (-1, 1):
                try:
                    ends.append(self._descend(saddle, side * step, -1 / values[0]))
                except SolverError:
                    continue
            energy = self._surface.evaluator.energy
            if home := [end for end in ends if end is not None and self._gap(end) < _ARRIVED]:
                # Both sides may lead to copies of the minimum. The saddle is lowest from the higher copy.
                near = max(home, key=energy)
                parts = len(ends) == 2 and (len(home) == 1 or np.abs(home[0] - home[1]).max() > 1)
                passes.append(
                    Pass(
                        saddle + self._minimum - near, energy(saddle) - energy(near), "" if parts else _DOUBT
                    )
                )
            else:
                left_open += len(ends) < 2
            progress.report("Saddles", done, len(saddles))
        return passes, left_open

    def _gap(self, x: Floats) -> float:
        """The distance to the nearest copy of the minimum."""
        offset = self._search.graph.offset(x, self._minimum)
        return float(np.abs(offset / self._surface.units(self._minimum)).max())

    def _descend(self, saddle: Floats, step: Floats, span: float) -> Floats | None:
        """The equilibrium at which the descent ends, or None if it runs away."""
        surface, turning, x = self._surface, self._search.graph.turning, saddle + step
        for _ in range(_MOST_SPANS):
            if (path := self._integrator.run(x, span, (1.0,), 1e-9)) is None:
                span /= 4
                continue
            x, span = path[0], 1.5 * span
            root = surface.roots.solve(x)
            if root is not None and np.abs(root - x).max() < np.abs(step).max() / 100:
                return root
            moved = np.abs(x - saddle) / surface.units(saddle)
            nearest_copy = x - self._search.graph.offset(x, self._minimum)
            is_below = surface.evaluator.energy(x) < surface.evaluator.energy(nearest_copy)
            if moved[turning].max(initial=0) > 6 * np.pi or (
                is_below and (not turning.any() or moved.max() > 100)
            ):
                return None
        raise SolverError("The descent from a saddle did not end.")
