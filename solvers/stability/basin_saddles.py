"""Where the index-1 saddles of any energy system lead: a basin's boundary, and the links between minima."""

import contextlib
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import sympy as sp

from psigrid.solvers import progress
from psigrid.solvers.census.angle_graph import AngleGraph
from psigrid.solvers.numerics.energy_surface import Surface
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


class Junction(NamedTuple):
    """Two minima, by their positions, and the energy at which a saddle joins them."""

    first: int
    second: int
    energy: float


def _steepest_descent(assembly: Assembly) -> Assembly:
    own = np.arange(len(assembly.states))
    minus_one = Terms(Kind("relaxation", sp.S.NegativeOne), *np.empty((2, len(own), 0), np.int64))
    return replace(assembly, entries=(Entries(minus_one, own, own),))


class Basins:
    """Saddles are followed down the gradient, which comes to rest also where J has no damping."""

    def __init__(self, surface: Surface, graph: AngleGraph, minima: Sequence[Floats]) -> None:
        self._surface, self._graph, self._minima = surface, graph, np.array(minima)
        self._units, self._energy = surface.units(self._minima), surface.evaluator.energy
        self._integrator = Integrator(_steepest_descent(surface.assembly))

    def passes(self, saddles: Sequence[Floats]) -> tuple[list[Pass], int]:
        """Those of the saddles that lead to the first minimum, and how many were left open."""
        passes, left_open = [], 0
        for done, saddle in enumerate(saddles, 1):
            ends = self._ends(saddle)
            if home := [end for end in ends if end is not None and self._gaps(end)[0] < _ARRIVED]:
                # Both sides may lead to copies of the minimum. The saddle is lowest from the higher copy.
                near = max(home, key=self._energy)
                parts = len(ends) == 2 and (len(home) == 1 or np.abs(home[0] - home[1]).max() > 1)
                height = self._energy(saddle) - self._energy(near)
                state = self._graph.in_range(saddle + self._minima[0] - near)
                passes.append(Pass(state, height, "" if parts else _DOUBT))
            else:
                left_open += len(ends) < 2
            progress.report("Saddles", done, len(saddles))
        return passes, left_open

    def links(self, saddles: Sequence[Floats]) -> tuple[list[Junction], int]:
        """One for each saddle that leads to two of the minima, and how many were left open.

        Its two sides may end whole turns from the minima as given. The energy is then the higher of the two
        that the saddle has when it is turned back with one of them.
        """
        links, left_open = [], 0
        for done, saddle in enumerate(saddles, 1):
            ends = self._ends(saddle)
            reached = {
                int(minimum): self._energy(saddle + self._minima[minimum] - end)
                for end in ends
                if end is not None
                for minimum in np.flatnonzero(self._gaps(end) < _ARRIVED)[:1]
            }
            if len(reached) == 2:
                links.append(Junction(min(reached), max(reached), max(reached.values())))
            left_open += len(ends) < 2
            progress.report("Saddles", done, len(saddles))
        return links, left_open

    def _gaps(self, x: Floats) -> Floats:
        """The distance to the nearest copy of each minimum."""
        return np.abs(self._graph.offset(x, self._minima) / self._units).max(axis=1)

    def _ends(self, saddle: Floats) -> list[Floats | None]:
        """Where each side leads. One that could not be followed is left out."""
        values, vectors = np.linalg.eigh(self._surface.dense(self._surface.slopes(saddle)[1]))
        step = vectors[:, 0] / np.abs(vectors[:, 0] / self._surface.units(saddle)).max()
        step *= _NUDGE * min(1.0, 10 * self._gaps(saddle).min())
        ends = []
        for side in (-1, 1):
            with contextlib.suppress(SolverError), np.errstate(all="ignore"):
                ends.append(self._descend(saddle, side * step, 1 / abs(values[0])))
        return ends

    def _descend(self, saddle: Floats, step: Floats, span: float) -> Floats | None:
        """The equilibrium at which the descent ends, or None if it runs away."""
        surface, turning, x = self._surface, self._graph.turning, saddle + step
        for _ in range(_MOST_SPANS):
            if (path := self._integrator.run(x, span, (1.0,), 1e-9)) is None:
                span /= 4
                continue
            x, span = path[0], 1.5 * span
            root = surface.roots.solve(x)
            if root is not None and np.abs(root - x).max() < np.abs(step).max() / 100:
                return root
            moved = np.abs(x - saddle) / surface.units(saddle)
            is_below = self._energy(x) < min(map(self._energy, x - self._graph.offset(x, self._minima)))
            if moved[turning].max(initial=0) > 6 * np.pi or (
                is_below and (not turning.any() or moved.max() > 100)
            ):
                return None
        raise SolverError("The descent from a saddle did not end.")
