"""Proves or corrects what the descents found for sets of removals."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from psigrid.models.grid.regime import NORMAL, LineModes
from psigrid.solvers.certificates import proposals
from psigrid.solvers.certificates.branches import proved_branches
from psigrid.solvers.certificates.checks import Checks
from psigrid.solvers.certificates.enclosure import enclose_levels
from psigrid.solvers.certificates.exclusion import Exclusion
from psigrid.solvers.certificates.line_bounds import LineBounds
from psigrid.solvers.certificates.structure import UnprovableError, flow_network
from psigrid.solvers.certificates.turns import ONE_TURN, Turns
from psigrid.solvers.engines.protocol import Engine, Minima
from psigrid.solvers.equilibria.levels import Removal, line_modes
from psigrid.solvers.numerics.descent import Finding
from psigrid.solvers.numerics.intervals import TURN, Interval, UnboundableError
from psigrid.symbolic.arrays import Bools, Floats, Ints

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


class Enclosed(NamedTuple):
    state: Floats
    energy: float


class Prover:
    """If `wound`, every minimum counts, up to whole turns, and a set may split the lines in service."""

    def __init__(self, engine: Engine, *, wound: bool = False) -> None:
        self._wound = wound
        self._engine, system = engine, engine.system
        system.placement.assembly.require_conservative("A certificate")
        self.obstacle = ""
        self._buses = slice(system.angle.start + len(system.network.generators), system.angle.stop)
        try:
            with np.errstate(all="ignore"):
                self._prepare()
        except UnprovableError as error:
            self.obstacle = str(error)
        except UnboundableError as error:
            self.obstacle = f"the function {error} cannot be bounded"

    def _prepare(self) -> None:
        system = self._engine.system
        buses, lines = len(system.network.buses), len(system.network.lines)
        if buses > _MOST_BUSES:
            raise UnprovableError(f"the network has more than {_MOST_BUSES} buses")
        network = flow_network(system)
        self.lines = LineBounds(
            network, proved_branches(network.switch_function, network.status, system.model.switch)
        )
        self.checks = Checks(network, np.full(lines, TURN) if self._wound else self.lines.widest)
        self._turns = Turns(self.checks) if self._wound else None
        self._widest = self._widest_if_stable(np.zeros((1, lines), np.int8))
        self._batch = max(1, _ENTRIES_PER_BATCH // (lines * buses))
        self._budget = int(np.clip(_OPERATIONS_PER_SET / (lines**2 * buses), _FEWEST_BOXES, _MOST_BOXES))

    def _widest_if_stable(self, modes: LineModes) -> Floats:
        """Past 90° a line's stiffness is negative. At a minimum the other lines must make up for that."""
        least, most = self.lines.strength(modes)
        others = self.checks.stiffness_beside(
            most, self.checks.incidence @ proposals.inverse_laplacian(self.checks, most)
        )
        angle = np.arccos(-np.fmin(others / least * (1 + 1e-9), 1)) + 1e-9
        return np.where(modes == NORMAL, np.minimum(angle, self.lines.widest), angle)

    def certify(self, removals: Sequence[Removal], minima: Minima) -> list[Proved]:
        """The sets must keep the network connected. Where a level is proved, `minima` is made to hold it."""
        if self.obstacle:
            return [Proved((), False, self.obstacle)] * len(removals)
        known = minima.verdict == Finding.STABLE
        levels, complete = self.minima(line_modes(self._engine.system, removals), minima, self._budget)
        proofs = []
        for row, (own, done) in enumerate(zip(levels, complete.tolist(), strict=True)):
            if own:
                minima.verdict[row], (minima.state[row], minima.energy[row]) = Finding.STABLE, own[0]
            reason = "" if done else f"the search was not finished within {self._budget} boxes of angles"
            proofs.append(
                Proved(tuple(level.energy for level in own), done, reason, bool(own and not known[row]))
            )
        return proofs

    def minima(
        self, modes: LineModes, first: Minima, budget: int | Ints
    ) -> tuple[list[list[Enclosed]], Bools]:
        """The distinct minima that are proved for each row of modes, and whether there is no other."""
        enclosed: list[list[Interval]] = [[] for _ in modes]
        found: list[list[Enclosed]] = [[] for _ in modes]
        tighten = None
        if turns := self._turns:
            whole = turns.ranges(turns.tree(modes, np.zeros((len(modes), len(self.checks.free))))[0])
            widest = self._widest_if_stable(modes)

            def tighten(ranges: Interval, owners: Ints) -> Interval:
                return turns.tightened(ranges, widest[owners])

        else:
            reach = np.where(modes == NORMAL, self._widest, self.checks.farthest)
            whole = Interval(-reach, reach)

        def admit(owners: Ints, ends: Minima) -> None:
            for row, level in self._proved(ends, modes[owners]):
                known = enclosed[owners[row]]
                if all((level.low > old.high).any() or (level.high < old.low).any() for old in known):
                    known.append(level)
                    found[owners[row]].append(Enclosed(ends.state[row].copy(), float(ends.energy[row])))

        def look(owners: Ints, angles: Floats) -> None:
            admit(owners, self._descend(angles, modes[owners]))

        with np.errstate(all="ignore"):
            admit(np.arange(len(modes)), first)
            complete = Exclusion(self.lines, self.checks, modes, enclosed, look, tighten).run(whole, budget)
        # A descent's level that can be neither enclosed nor found again leaves the question open.
        return found, complete & ((first.verdict != Finding.STABLE) | np.array([*map(bool, found)]))

    def _proved(self, ends: Minima, modes: LineModes) -> list[tuple[int, Interval]]:
        stable, levels = np.flatnonzero(ends.verdict == Finding.STABLE), []
        for first in range(0, len(stable), self._batch):
            rows = stable[first : first + self._batch]
            angles, limited, (low, high) = (
                ends.state[rows, self._buses],
                modes[rows] == NORMAL,
                (-np.pi, np.pi),
            )
            if self._turns:
                # Only the copy in the first box counts, so that no minimum is listed twice.
                (limited, turned), (low, high) = self._turns.tree(modes[rows], angles), ONE_TURN
                angles = angles + turned
            proved, ranges = enclose_levels(self.lines, self.checks, angles, modes[rows])
            proved &= (((low < ranges.low) & (ranges.high < high)) | ~limited).all(axis=1)
            levels += [(int(rows[at]), ranges.at(at)) for at in np.flatnonzero(proved)]
        return levels

    def _descend(self, angles: Floats, modes: LineModes) -> Minima:
        system, network = self._engine.system, self._engine.system.network
        starts, generators = system.flat_state(modes), len(network.generators)
        lead = np.arcsin(np.clip(-network.power[:generators] / network.virtual_susceptance, -1, 1))
        starts[:, system.angle] = np.hstack(
            [angles[:, network.virtual_ends[:, 1] - generators] + lead, angles]
        )
        return self._engine.minimise(system.from_origin(starts), modes, wound=self._wound)
