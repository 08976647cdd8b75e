"""Proves or corrects what the descents found for sets of removals."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from psigrid.models.grid.regime import LineModes
from psigrid.solvers.certificates.branches import proved_branches
from psigrid.solvers.certificates.checks import Checks
from psigrid.solvers.certificates.enclosure import enclose_levels
from psigrid.solvers.certificates.exclusion import Exclusion
from psigrid.solvers.certificates.line_bounds import HALF_TURN, LineBounds
from psigrid.solvers.certificates.structure import UnprovableError, flow_network
from psigrid.solvers.engines.protocol import Engine, Minima
from psigrid.solvers.equilibria.levels import Removal, line_modes
from psigrid.solvers.numerics.descent import Finding
from psigrid.solvers.numerics.intervals import Interval, UnboundableError
from psigrid.symbolic.arrays import Floats, Ints

_MOST_BUSES = 3000  # the certificates are dense matrices
_ENTRIES_PER_BATCH = 1_000_000
_OPERATIONS_PER_SET = 2e9
_FEWEST_BOXES, _MOST_BOXES = 40, 5000


class Proved(NamedTuple):
    """What is proved about one set."""

    energies: tuple[float, ...]
    """Of the distinct levels that are proved to exist. The first is the one to report."""
    complete: bool
    """Whether it is proved that there is no other."""
    reason: str = ""
    """Why it is not complete."""
    turned_up: bool = False
    """Whether the descents had found no level, and the proof did."""

    @property
    def proved(self) -> bool:
        return self.complete or bool(self.energies)


class Prover:
    def __init__(self, engine: Engine) -> None:
        self._engine, system = engine, engine.system
        system.placement.assembly.require_conservative("A certificate")
        self._obstacle = ""
        self._buses = slice(system.angle.start + len(system.network.generators), system.angle.stop)
        try:
            with np.errstate(all="ignore"):
                self._prepare()
        except UnprovableError as error:
            self._obstacle = str(error)
        except UnboundableError as error:
            self._obstacle = f"the function {error} cannot be bounded"

    def _prepare(self) -> None:
        system = self._engine.system
        buses, lines = len(system.network.buses), len(system.network.lines)
        if buses > _MOST_BUSES:
            raise UnprovableError(f"the network has more than {_MOST_BUSES} buses")
        network = flow_network(system)
        self.lines = LineBounds(
            network, proved_branches(network.switch_function, network.status, system.model.switch)
        )
        # Past 90°, Ψ curves down along a turn of all that lies beyond a bridge.
        self._widest, bridges = self.lines.widest.copy(), list(system.network.topology.bridges)
        self._widest[bridges] = np.minimum(self._widest[bridges], HALF_TURN / 2)
        self.checks = Checks(network, self._widest)
        self._batch = max(1, _ENTRIES_PER_BATCH // (lines * buses))
        self._budget = int(np.clip(_OPERATIONS_PER_SET / (lines**2 * buses), _FEWEST_BOXES, _MOST_BOXES))

    def certify(self, removals: Sequence[Removal], minima: Minima) -> list[Proved]:
        """The sets must keep the network connected. Where a level is proved, `minima` is made to hold it."""
        if self._obstacle:
            return [Proved((), False, self._obstacle)] * len(removals)
        modes, known = line_modes(self._engine.system, removals), minima.verdict == Finding.STABLE
        enclosed: list[list[Interval]] = [[] for _ in removals]
        energies: list[list[float]] = [[] for _ in removals]

        def admit(owners: Ints, ends: Minima) -> None:
            for row, level in self._proved(ends, modes[owners]):
                owner = owners[row]
                if all(
                    (level.low > old.high).any() or (level.high < old.low).any() for old in enclosed[owner]
                ):
                    if not enclosed[owner]:
                        for kept, found in zip(minima, ends, strict=True):
                            kept[owner] = found[row]
                    enclosed[owner].append(level)
                    energies[owner].append(float(ends.energy[row]))

        def look(owners: Ints, angles: Floats) -> None:
            admit(owners, self._descend(angles, modes[owners]))

        with np.errstate(all="ignore"):
            admit(np.arange(len(removals)), minima)
            complete = Exclusion(self.lines, self.checks, modes, enclosed, look).run(
                self._widest, self._budget
            )
        # A descent's level that can be neither enclosed nor found again leaves the question open.
        complete &= (minima.verdict != Finding.STABLE) | np.array([bool(found) for found in energies])
        unfinished = f"the search was not finished within {self._budget} boxes of angles"
        return [
            Proved(tuple(found), done, "" if done else unfinished, bool(found) and not was_known)
            for found, done, was_known in zip(energies, complete.tolist(), known, strict=True)
        ]

    def _proved(self, ends: Minima, modes: LineModes) -> list[tuple[int, Interval]]:
        stable, levels = np.flatnonzero(ends.verdict == Finding.STABLE), []
        for first in range(0, len(stable), self._batch):
            rows = stable[first : first + self._batch]
            proved, ranges = enclose_levels(
                self.lines, self.checks, ends.state[rows, self._buses], modes[rows]
            )
            levels += [(int(rows[at]), ranges.at(at)) for at in np.flatnonzero(proved)]
        return levels

    def _descend(self, angles: Floats, modes: LineModes) -> Minima:
        system, network = self._engine.system, self._engine.system.network
        starts, generators = system.flat_state(modes), len(network.generators)
        lead = np.arcsin(np.clip(-network.power[:generators] / network.virtual_susceptance, -1, 1))
        starts[:, system.angle] = np.hstack(
            [angles[:, network.virtual_ends[:, 1] - generators] + lead, angles]
        )
        return self._engine.minimise(system.from_origin(starts), modes)
