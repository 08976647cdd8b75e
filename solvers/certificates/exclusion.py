"""The proof that a set has no level, or none but those that are enclosed.

A box is a range of δ for each line. Each is narrowed and split until it is empty, or Ψ curves down all over
it, or Ψ is convex on it and it holds an enclosed level, which is then its only one.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from psigrid.models.grid.regime import OPEN, LineModes
from psigrid.solvers.certificates import proposals
from psigrid.solvers.certificates.checks import Checks
from psigrid.solvers.certificates.enclosure import LARGEST_RADIUS, least_curvature
from psigrid.solvers.certificates.line_bounds import LineBounds
from psigrid.solvers.numerics.intervals import Interval, halves
from psigrid.symbolic.arrays import Bools, Floats, Ints

_STALLED = 0.7  # the share of its range that a line keeps
_FIRST_SEARCH = 5  # the round from which boxes that last are searched for a level
_LINES_PER_BATCH = 3000  # so that a batch stays in the processor's cache


class Boxes(NamedTuple):
    owner: Ints
    """The set that each belongs to."""
    low: Floats
    high: Floats

    def only(self, which: Bools | slice) -> "Boxes":
        return Boxes(self.owner[which], self.low[which], self.high[which])


def _joined(parts: list[Boxes]) -> Boxes:
    return Boxes(*map(np.concatenate, zip(*parts, strict=True)))


@dataclass
class Exclusion:
    """`enclosed` has the enclosures of each set's levels. `look(sets, bus angles)` may add to it.

    `tighten(ranges, sets)` may narrow the boxes in other ways.
    """

    lines: LineBounds
    checks: Checks
    modes: LineModes
    enclosed: list[list[Interval]]
    look: Callable[[Ints, Floats], None]
    tighten: Callable[[Interval, Ints], Interval] | None = None

    def run(self, ranges: Interval, budget: int | Ints) -> Bools:
        """The sets for which all else in the ranges is excluded, with at most `budget` boxes each."""
        sets, batch = len(self.modes), max(1, _LINES_PER_BATCH // self.modes.shape[1])
        boxes = Boxes(np.arange(sets), ranges.low.copy(), ranges.high.copy())
        spent, rounds = np.zeros(sets, np.int64), 0
        while True:
            spent += np.bincount(boxes.owner, minlength=sets)
            boxes, rounds = boxes.only((spent <= budget)[boxes.owner]), rounds + 1
            if not len(boxes.owner):
                return spent <= budget
            search = rounds >= _FIRST_SEARCH and (rounds - _FIRST_SEARCH) % 3 == 0
            batches = (boxes.only(slice(first, first + batch)) for first in range(0, len(boxes.owner), batch))
            boxes = _joined([self._step(some, search) for some in batches])

    def _take_in_levels(self, boxes: Boxes) -> Bools:
        """Which boxes meet an enclosure. They are widened to hold it all, as a level may be on a border."""
        holds = np.zeros(len(boxes.owner), bool)
        for row, (owner, low, high) in enumerate(
            zip(boxes.owner.tolist(), boxes.low, boxes.high, strict=True)
        ):
            for level in self.enclosed[owner]:
                if (level.low <= high).all() and (low <= level.high).all():
                    holds[row], low[:], high[:] = (
                        True,
                        np.minimum(low, level.low),
                        np.maximum(high, level.high),
                    )
        return holds

    def _step(self, boxes: Boxes, search: bool) -> Boxes:
        if self.tighten:
            tight = self.tighten(Interval(boxes.low, boxes.high), boxes.owner)
            boxes = Boxes(boxes.owner, *tight).only(~(tight.low > tight.high).any(axis=1))
        checks, holds = self.checks, self._take_in_levels(boxes)
        ranges, modes = Interval(boxes.low, boxes.high), self.modes[boxes.owner]
        strips = self.lines.strips(ranges, modes)
        multipliers, angles = proposals.linear_flow(checks, strips)
        narrow = checks.narrowed(ranges, strips, multipliers)
        left = ~(narrow.low > narrow.high).any(axis=1)
        if (rows := left & holds & np.isfinite(strips.stiffness.low).all(axis=1)).any():
            left[rows] = ~(least_curvature(checks, strips.stiffness.at(rows)) > 0)
        if (rows := left & ~holds & (strips.stiffness.high < 0).any(axis=1)).any():
            stiffest = strips.stiffness.high[rows]
            left[rows] = ~checks.curves_down(stiffest, proposals.softest_direction(checks, stiffest))
        if search and (rows := left & ~holds & np.isfinite(angles).all(axis=1)).any():
            self.look(boxes.owner[rows], angles[rows])

        # The line to split is the one whose strip does most to keep the ranges wide.
        width = (narrow.high - narrow.low)[left]
        weight = (modes[left] != OPEN) / (width + LARGEST_RADIUS / 10)
        blame = (weight[:, None] @ np.abs(multipliers[left] @ checks.incidence.T))[:, 0]
        line = np.argmax(np.sqrt(blame) * (strips.offset.high - strips.offset.low)[left], axis=1)
        chosen = np.arange(len(line)), line
        stalled = width[chosen] > _STALLED * (boxes.high - boxes.low)[left][chosen]
        boxes = Boxes(boxes.owner, *narrow).only(left)
        split = Boxes(
            np.tile(boxes.owner[stalled], 2), *halves(Interval(*boxes.only(stalled)[1:]), line[stalled])
        )
        return _joined([boxes.only(~stalled), split])
