"""Narrows down where a block's equilibria can lie, by subdividing the flows round its cycles.

Edges in series share one circulation. A candidate is an arc for each edge and a range for each circulation;
it is dropped once the angles round some cycle cannot add up to whole turns.
"""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np

from psigrid.solvers.census.arcs import Arcs
from psigrid.solvers.census.isolation import turned
from psigrid.solvers.numerics.intervals import (
    TURN,
    Interval,
    add,
    halves,
    intersection,
    joined,
    negate,
    subtract,
)
from psigrid.symbolic.arrays import Bools, Floats, Ints

_SPARE_CELLS = 4
_SLACK = 1e-9
"""More than rounding can add to a sum of angles."""


@dataclass
class Candidates:
    arcs: Ints
    circulations: Interval

    def __len__(self) -> int:
        return len(self.arcs)

    def only(self, chosen: Bools | Ints | slice) -> "Candidates":
        return Candidates(self.arcs[chosen], self.circulations.at(chosen))


def together(parts: Sequence[Candidates]) -> Candidates:
    return Candidates(
        np.concatenate([part.arcs for part in parts]), joined([part.circulations for part in parts])
    )


def _signed(a: Interval, sign: int) -> Interval:
    return a if sign > 0 else negate(a)


def _narrow(a: Interval, column: int, bounds: Interval) -> None:
    a.low[:, column], a.high[:, column] = intersection(a.column(column), bounds)


class CycleFlows:
    """Flows are `base` + `cycles` @ z. The `chords` each lie on one cycle; `incidence` is nodes by edges."""

    def __init__(
        self, arcs: Sequence[Arcs], base: Interval, cycles: Ints, chords: Ints, incidence: Ints
    ) -> None:
        self._arcs, self._base, self._cycles, self._chords = arcs, base, cycles, chords
        self._signs = cycles[np.arange(len(cycles)), np.argmax(cycles != 0, axis=1)]
        self._series = np.unique(cycles * self._signs[:, None], axis=0, return_inverse=True)[1].ravel()
        balances = (incidence * self._signs) @ np.eye(self._series.max() + 1, dtype=int)[self._series]
        self._balances = np.unique(balances[np.abs(balances).max(axis=1) == 1], axis=0)
        mixes = [
            mix for mix in itertools.product((-1, 0, 1), repeat=cycles.shape[1]) if mix > (0,) * len(mix)
        ]
        loops = cycles @ np.transpose(mixes)
        self._loops = loops[:, np.abs(loops).max(axis=0) == 1]

    def _balanced(self, candidates: Candidates) -> Candidates:
        """Narrowed so that the circulations can add up to zero at every node."""
        flows = candidates.circulations
        for balance in self._balances:
            for one in np.flatnonzero(balance).tolist():
                others = [
                    _signed(flows.column(k), -balance[k] * balance[one])
                    for k in np.flatnonzero(balance).tolist()
                    if k != one
                ]
                _narrow(flows, one, reduce(add, others))
        return candidates.only(~(flows.low > flows.high).any(axis=1))

    def first_candidates(self, max_index: int | None, most: int) -> Candidates | None:
        """Each choice of arcs that can carry the load at so low an index; None if there are too many."""
        everything = np.full((1, self._series.max() + 1), np.inf)
        found = Candidates(np.zeros((1, len(self._arcs)), np.int64), Interval(-everything, everything))
        # Each cycle's condition can take at most one from the edges' own negative eigenvalues.
        most_negatives = np.inf if max_index is None else max_index + self._cycles.shape[1]
        for edge, arcs in enumerate(self._arcs):
            if len(found) * len(arcs.negatives) > most:
                return None
            choice = np.tile(np.arange(len(arcs.negatives)), len(found))
            found = found.only(np.repeat(np.arange(len(found)), len(arcs.negatives)))
            found.arcs[:, edge] = choice
            spare = subtract(arcs.flows.at(choice), Interval(self._base.low[edge], self._base.high[edge]))
            _narrow(found.circulations, self._series[edge], _signed(spare, self._signs[edge]))
            found = self._balanced(found)
            negatives = sum(
                own.negatives[found.arcs[:, done]] for done, own in enumerate(self._arcs[: edge + 1])
            )
            found = found.only(np.asarray(negatives) <= most_negatives)
        return found

    def _sums(self, angles: Interval, loops: Ints) -> tuple[Floats, Floats]:
        """The fewest and most whole turns to which the angles round each loop can add up."""
        forward, backward = 1.0 * (loops > 0), 1.0 * (loops < 0)
        low, high = (
            angles.low @ forward - angles.high @ backward,
            angles.high @ forward - angles.low @ backward,
        )
        return np.ceil(low / TURN - _SLACK), np.floor(high / TURN + _SLACK)

    def step(self, candidates: Candidates) -> tuple[Candidates, Interval] | None:
        """The halves of the wide candidates, and a box for each that is as narrow as its cells.

        A box has each edge's angle and own states, and then z; its angles add up to zero round each cycle.
        None if some candidate can be neither split nor boxed.
        """
        candidates = self._balanced(candidates)
        runs = []
        for edge, arcs in enumerate(self._arcs):
            circulation = _signed(candidates.circulations.column(self._series[edge]), self._signs[edge])
            runs.append(
                arcs.cells(
                    candidates.arcs[:, edge],
                    add(circulation, Interval(self._base.low[edge], self._base.high[edge])),
                )
            )
        first, last = np.array(runs).transpose(1, 0, 2)
        possible = (first <= last).all(axis=0)
        candidates, first, last = candidates.only(possible), first[:, possible], last[:, possible]
        hulls, grain = zip(*map(Arcs.hull, self._arcs, first, last), strict=True)
        angles = Interval(*(np.column_stack([hull[side][:, 0] for hull in hulls]) for side in (0, 1)))
        fewest, most = self._sums(angles, self._loops)
        possible = (fewest <= most).all(axis=1)

        # A range of flows that is narrower than a cell's own gains nothing from being split.
        flows = candidates.circulations
        can_split = (flows.high - flows.low - 1e-13 * np.abs(flows.low))[:, self._series] > np.transpose(
            grain
        ) + 1e-30
        worth = (angles.high - angles.low) * ((last - first).T > _SPARE_CELLS) * can_split
        wide, narrow = possible & worth.any(axis=1), possible & ~worth.any(axis=1)
        split = halves(flows.at(wide), self._series[np.argmax(worth[wide], axis=1)])

        fewest, most = self._sums(angles.at(narrow), self._cycles)
        if (fewest != most).any():
            return None
        columns = [hull.at(narrow) for hull in hulls]
        for cycle, chord in enumerate(self._chords):
            columns[chord] = turned(
                columns[chord], -fewest[:, [cycle]] * (np.arange(columns[chord].low.shape[1]) == 0)
            )
        columns.append(Interval(*(end[narrow][:, self._series[self._chords]] for end in flows)))
        boxes = Interval(*(np.hstack(ends) for ends in zip(*columns, strict=True)))
        return Candidates(np.tile(candidates.arcs[wide], (2, 1)), split), boxes
