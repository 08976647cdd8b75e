"""What one edge can do at an equilibrium: the curve on which its own states are at rest, covered by cells.

The cells are gathered into arcs, along which the flow rises steadily, so that a range of flows picks out a
short run of cells. The bounds hold however well or badly the cells are gathered.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from psigrid.solvers.census.completeness import ONE_TURN
from psigrid.solvers.census.isolation import turned
from psigrid.solvers.census.krawczyk import excludes_zero, signs_proved
from psigrid.solvers.numerics.intervals import (
    TURN,
    Interval,
    add,
    centres,
    divide,
    exactly,
    halves,
    joined,
    multiply,
    subtract,
)
from psigrid.solvers.numerics.slope_bounds import SlopeBounds
from psigrid.symbolic.arrays import Floats, Ints
from psigrid.symbolic.terms import Kind, Terms

# The widest cell, as a share of a turn, of the largest flow, and of a state's room.
_ANGLE_SHARE, _FLOW_SHARE, _ROOM_SHARE = 1 / 500, 1 / 100, 1 / 40
_MOST_CELLS = 8000
_MOST_ROUNDS = 150


class Cells(NamedTuple):
    """The columns of `boxes` are the angle and the edge's own states."""

    boxes: Interval
    flows: Interval
    hessians: Interval

    def only(self, chosen: np.ndarray) -> "Cells":
        return Cells(*(part.at(chosen) for part in self))


def _on_curve(bounds: SlopeBounds, boxes: Interval) -> Cells:
    """The boxes shrunk towards the curve by the mean value theorem, less those that it misses."""
    (gradient, hessian, smooth), centre = bounds.slopes(boxes), centres(boxes)
    at_centre, size = bounds.gradient(exactly(centre)), centre.shape[1]
    low, high = boxes.low.copy(), boxes.high.copy()

    def linearised(value: Interval, slopes: Interval, skipped: int | None = None) -> Interval:
        for state in set(range(size)) - {skipped}:
            offset = subtract(Interval(low[:, state], high[:, state]), exactly(centre[:, state]))
            value = add(value, multiply(slopes.column(state), offset))
        return value

    flow, flow_slopes = at_centre.column(0), hessian.column(0)
    for row in range(1, size):
        value, slopes = at_centre.column(row), hessian.column(row)
        for state in range(size):
            slope = slopes.column(state)
            place = subtract(exactly(centre[:, state]), divide(linearised(value, slopes, state), slope))
            usable = smooth & ((slope.low > 0) | (slope.high < 0))
            np.fmax(low[:, state], place.low, out=low[:, state], where=usable)
            np.fmin(high[:, state], place.high, out=high[:, state], where=usable)
        # On the curve this row is zero, so any multiple of it may be taken from the flow.
        along, pull = (centres(part) * (high - low) for part in (slopes, flow_slopes))
        multiple = exactly(
            np.nan_to_num((along * pull).sum(axis=1) / (along**2).sum(axis=1), posinf=0, neginf=0)
        )
        flow = subtract(flow, multiply(multiple, value))
        flow_slopes = subtract(flow_slopes, multiply(exactly(multiple.low[:, None]), slopes))
    flow, plain = linearised(flow, flow_slopes), gradient.column(0)
    flow = Interval(
        np.where(smooth, np.fmax(flow.low, plain.low), plain.low),
        np.where(smooth, np.fmin(flow.high, plain.high), plain.high),
    )
    missed = (
        excludes_zero(Interval(gradient.low[:, 1:], gradient.high[:, 1:]))
        | (low > high).any(axis=1)
        | (flow.low > flow.high)
    )
    hessian = Interval(
        *(
            np.where(smooth[:, None, None], end, side * np.inf)
            for side, end in zip((-1, 1), hessian, strict=True)
        )
    )
    return Cells(Interval(low, high), flow, hessian).only(~missed)


def _cover(bounds: SlopeBounds, whole: Interval) -> Cells | None:
    cells = _on_curve(bounds, Interval(whole.low[None], whole.high[None]))
    for _ in range(_MOST_ROUNDS):
        boxes, flows, hessians = cells
        widths, middle = boxes.high - boxes.low, centres(boxes)
        widest = _ROOM_SHARE * np.minimum(
            np.minimum(middle - whole.low, whole.high - middle), np.maximum(1, np.abs(middle))
        )
        widest[:, 0] = _ANGLE_SHARE * TURN
        smear = np.maximum(-hessians.low, hessians.high) * widths[:, None, :]
        is_bounded = np.isfinite(smear).all(axis=(1, 2))
        is_fine = is_bounded & (widths <= widest).all(axis=1)
        is_fine &= flows.high - flows.low <= _FLOW_SHARE * np.abs(flows).max(initial=0)
        if is_fine.all():
            return cells
        if len(widths) > _MOST_CELLS:
            break
        worth = (smear / (smear.sum(axis=2, keepdims=True) + 1e-300)).sum(axis=1) + 1e-3 * np.minimum(
            widths / widest, 100
        )
        # A pole lies at the end of an own state's range, so splitting the angle would not get away from it.
        near_pole = np.where(np.arange(len(whole.low)) > 0, 1e6, 1) * widths / widest
        sides = np.argmax(np.where(is_bounded[:, None], worth, np.nan_to_num(near_pole, nan=np.inf)), axis=1)
        finer = _on_curve(bounds, halves(boxes.at(~is_fine), sides[~is_fine]))
        cells = Cells(*(joined([*pair]) for pair in zip(cells.only(is_fine), finer, strict=True)))
    return None


def _gathered(boxes: Interval, negatives: Ints) -> Ints:
    """A number for each cell's arc. The flow turns back just where the edge's own H changes its index."""
    middle, radius = centres(boxes), 0.501 * (boxes.high - boxes.low)
    order = np.argsort(middle[:, 0])
    angles = np.concatenate([middle[order, 0], middle[order, 0] + TURN])
    reach = np.searchsorted(angles, middle[order, 0] + 2 * radius[order, 0], "right")
    back = np.searchsorted(angles, middle[order, 0] + TURN - 2 * radius[order, 0]) - len(order)
    first = np.repeat(order, reach - back)
    second = order[np.concatenate([np.arange(*ends) for ends in zip(back, reach, strict=True)]) % len(order)]
    gaps = np.abs(middle[first] - middle[second])
    gaps[:, 0] = np.minimum(gaps[:, 0], np.abs(TURN - gaps[:, 0]))
    touch = (gaps <= radius[first] + radius[second]).all(axis=1) & (negatives[first] == negatives[second])
    links = sparse.coo_array(
        (np.ones(touch.sum()), np.array([first[touch], second[touch]], np.int32)), (len(order),) * 2
    )
    return np.asarray(connected_components(links, directed=False)[1], np.int64)


class Arcs:
    """For each arc, the range of its `flows`, and the least number of `negatives` in the edge's own H."""

    def __init__(self, cells: Cells) -> None:
        negatives = signs_proved(cells.hessians)[0]
        labels = _gathered(cells.boxes, negatives)
        order = np.lexsort((centres(cells.flows), labels))
        cells, labels, negatives = cells.only(order), labels[order], negatives[order]
        self._starts = np.searchsorted(labels, np.arange(labels[-1] + 2))
        runs = [slice(*self._starts[arc : arc + 2]) for arc in range(labels[-1] + 1)]
        self.negatives = np.array([negatives[run].min() for run in runs])
        self._most = [np.maximum.accumulate(cells.flows.high[run]) for run in runs]
        self._least = [np.minimum.accumulate(cells.flows.low[run][::-1])[::-1] for run in runs]
        self.flows = Interval(
            np.array([own[0] for own in self._least]), np.array([own[-1] for own in self._most])
        )

        # An arc that crosses the end of the turn is made whole again, and cut at its widest gap instead.
        turns = np.zeros_like(cells.boxes.low)
        for run in runs:
            starts = cells.boxes.low[run, 0]
            order = np.argsort(starts)
            gaps = np.append(starts[order[1:]], starts.min() + TURN) - np.maximum.accumulate(
                cells.boxes.high[run, 0][order]
            )
            turns[run, 0] = -1.0 * (starts > starts[order[np.argmax(gaps)]])
        low, high = turned(cells.boxes, turns)
        # Level k holds the hull of the 2ᵏ cells from each one on, so that any run is the union of two.
        levels = [np.column_stack([low, -high, cells.flows.low - cells.flows.high])]
        for level in range(int(np.log2(len(labels)))):
            levels.append(np.minimum(levels[-1], np.roll(levels[-1], -(2**level), axis=0)))
        self._hulls = np.array(levels)

    def cells(self, arcs: Ints, flows: Interval) -> tuple[Ints, Ints]:
        """The first and last cell of each arc that can carry these flows. If none, the last is less."""
        first, last = self._starts[arcs], self._starts[arcs] - 1
        for arc, (least, most) in enumerate(zip(self._least, self._most, strict=True)):
            chosen = np.flatnonzero(arcs == arc)
            first[chosen] += np.searchsorted(most, flows.low[chosen])
            last[chosen] += np.searchsorted(least, flows.high[chosen], "right")
        return first, last

    def hull(self, first: Ints, last: Ints) -> tuple[Interval, Floats]:
        """A box round each run of cells, and the widest range of flows that one of them has."""
        level = np.frexp(last - first + 1)[1] - 1
        ends = np.minimum(self._hulls[level, first], self._hulls[level, last + 1 - (1 << level)])
        low, high = np.split(ends[:, :-1], 2, axis=1)
        return Interval(low, -high), -ends[:, -1]


@lru_cache(maxsize=32)
def arcs_of(
    kind: Kind, values: tuple[float, ...], lower: tuple[float, ...], upper: tuple[float, ...]
) -> Arcs | None:
    """None if the curve could not be covered, as when it runs into the end of a state's range."""
    terms = Terms.of(kind, [*range(len(kind.states))], [*range(len(values))])
    whole = Interval(np.array([ONE_TURN.low, *lower]), np.array([ONE_TURN.high, *upper]))
    cells = _cover(SlopeBounds([terms], len(kind.states), exactly(np.array(values))), whole)
    return Arcs(cells) if cells is not None and len(cells.flows.low) else None
