"""Every root of ∇Ψ in some boxes, each enclosed on its own and with its index, by subdivision."""

from typing import NamedTuple

import numpy as np
import sympy as sp

from psigrid.solvers.census.krawczyk import excludes_zero, image, signs_proved
from psigrid.solvers.numerics.intervals import (
    TURN,
    Interval,
    add,
    ball,
    centres,
    constant,
    exactly,
    halves,
    intersection,
    joined,
    multiply,
)
from psigrid.solvers.numerics.slope_bounds import SlopeBounds, SlopeRanges
from psigrid.symbolic.arrays import Bools, Floats, Ints

_BATCH_ENTRIES = 200_000
_SMALLEST_BOX = 1e-11
_WIDEST_ENCLOSURE = 1e-7
_WIDEST_ANGLE = 0.5


class Roots(NamedTuple):
    states: Floats
    negatives: Ints


def turned(a: Interval, turns: Floats) -> Interval:
    """Moved by whole turns."""
    moved = add(a, multiply(exactly(turns), constant(2 * sp.pi)))
    return Interval(*(np.where(turns == 0, own, new) for own, new in zip(a, moved, strict=True)))


def _within(inner: Interval, outer: Interval) -> Bools:
    return ((outer.low < inner.low) & (inner.high < outer.high)).all(axis=1)


class Isolation:
    """Roots that differ by whole turns of the `turning` states are one. Others must lie in the open `range`.

    The `unresolved` places may hold a root, or several. The list is a proof only if there is none of them,
    and nothing is `pending`.
    """

    def __init__(
        self, bounds: SlopeBounds, turning: Bools, whole: Interval, widest_angle: float = _WIDEST_ANGLE
    ) -> None:
        self._bounds, self._turning, self._whole, self._widest_angle = bounds, turning, whole, widest_angle
        self.batch = max(16, min(4096, _BATCH_ENTRIES // len(turning) ** 2))
        self.pending = Interval(*np.empty((2, 0, len(turning))))
        self.unresolved: list[Floats] = []
        self._outer, self._inner = [self.pending], [self.pending]

    def add(self, boxes: Interval) -> None:
        self.pending = joined([self.pending, boxes])

    def shares(self, boxes: Interval) -> Floats:
        """Widths as shares of the whole range, which is made finite where it is not."""
        span, width = self._whole.high - self._whole.low, boxes.high - boxes.low
        squeezed = np.where(
            np.isfinite(width),
            width / (1 + np.abs(centres(boxes)) + width),
            1 / np.log(3 + np.abs(centres(boxes))),
        )
        return np.where(np.isfinite(span), width / span, squeezed)

    def step(self) -> int:
        """Clear, settle, shrink or split the newest boxes. Says how many there were."""
        boxes = self.pending.at(slice(-self.batch, None))
        self.pending, count = self.pending.at(slice(-self.batch)), len(boxes.low)
        boxes = boxes.at(~excludes_zero(self._bounds.gradient(boxes)))
        slopes = self._bounds.slopes(boxes)
        mapped = image(self._bounds, boxes, slopes)
        shrunk = intersection(boxes, mapped)
        is_open, before = ~(shrunk.low > shrunk.high).any(axis=1), self.shares(boxes)
        is_close = np.isfinite(mapped.high - mapped.low) & (
            self.shares(mapped) <= np.maximum(2 * before, 1e-7)
        )
        promising = np.flatnonzero(is_open & is_close.all(axis=1))
        is_open[promising] = ~self._settle(mapped.at(promising))

        after = self.shares(shrunk)
        is_tiny = (after < _SMALLEST_BOX) | (shrunk.high - shrunk.low < 1e-14 * np.abs(shrunk.low))
        is_tiny |= np.abs(centres(shrunk)) > 1e100
        stuck = is_open & is_tiny.all(axis=1)
        self.unresolved.extend(centres(shrunk.at(stuck)))
        is_open &= ~stuck
        shrinking = is_open & ((after < 0.5 * before) | is_tiny).all(axis=1)
        sides = np.argmax(np.where(is_tiny, -1, self._worth_splitting(shrunk, slopes)), axis=1)
        split = is_open & ~shrinking
        self.add(joined([shrunk.at(shrinking), halves(shrunk.at(split), sides[split])]))
        return count

    def _worth_splitting(self, boxes: Interval, slopes: SlopeRanges) -> Floats:
        """Each side's shares in the widths of the entries of ∇Ψ; or just its own, if those are unbounded."""
        smear = np.maximum(-slopes.hessian.low, slopes.hessian.high) * (boxes.high - boxes.low)[:, None, :]
        worth, shares = (smear / (smear.sum(axis=2, keepdims=True) + 1e-300)).sum(axis=1), self.shares(boxes)
        near_pole = ~np.isfinite(smear).all(axis=1) & np.isfinite(boxes.high - boxes.low).all(
            axis=1, keepdims=True
        )
        # No side may be neglected for ever.
        worth *= shares > 1e-6 * shares.max(axis=1, keepdims=True, initial=0)
        return np.where(
            np.isfinite(worth).all(axis=1, keepdims=True),
            worth + 1e-9 * shares,
            shares * (1 + 1e12 * near_pole),
        )

    def _image(self, boxes: Interval) -> Interval:
        return image(self._bounds, boxes, self._bounds.slopes(boxes))

    def _settle(self, boxes: Interval) -> Bools:
        """Which boxes, when widened, hold exactly one root. It is noted."""
        settled, left = np.zeros(len(boxes.low), bool), np.arange(len(boxes.low))
        for _ in range(3):
            if not left.size:
                break
            centre, radius = ball(boxes)
            radius = 1.5 * radius + 1e-14 * np.abs(centre) + 1e-100
            outer = Interval(centre - radius, centre + radius)
            mapped = self._image(outer)
            single = _within(mapped, outer) & (radius[:, self._turning] < self._widest_angle).all(axis=1)
            self._outer.append(outer.at(single))
            self._inner.append(mapped.at(single))
            settled[left[single]] = True
            again = ~single & (self.shares(mapped) <= np.maximum(2 * self.shares(outer), 1e-7)).all(axis=1)
            again &= np.isfinite(mapped.high - mapped.low).all(axis=1)
            boxes, left = mapped.at(again), left[again]
        return settled

    def _tightened(self, boxes: Interval) -> Interval:
        low, high, active = boxes.low.copy(), boxes.high.copy(), np.arange(len(boxes.low))
        for _ in range(200):
            if not active.size:
                break
            mapped, before = self._image(Interval(low[active], high[active])), (high - low)[active]
            low[active], high[active] = np.fmax(low[active], mapped.low), np.fmin(high[active], mapped.high)
            active = active[(((high - low)[active] < 0.999 * before) & (before > 1e-40)).any(axis=1)]
        return Interval(low, high)

    def _repeats(self, inner: Interval, outer: Interval) -> Bools:
        """Which enclosures hold the same root as an earlier one. All others are proved to be apart."""
        centre, radius = ball(inner)
        # Enclosures that meet have nearly the same key, since it moves no faster than the states.
        weights = np.cos(np.arange(1, centre.shape[1] + 1) ** 2)
        key = np.where(self._turning, np.sin(centre + weights), np.arcsinh(centre)) @ weights
        reach = 2 * radius.sum(axis=1).max(initial=0) + 1e-11 * centre.shape[1]
        order, repeats = np.argsort(key), np.zeros(len(key), bool)
        for gap in range(1, len(key)):
            if not (near := key[order[gap:]] - key[order[:-gap]] <= reach).any():
                break
            first, second = order[:-gap][near], order[gap:][near]
            turns = np.round((centre[first] - centre[second]) / TURN) * self._turning
            moved, own = turned(inner.at(second), turns), inner.at(first)
            apart = ((moved.low > own.high) | (moved.high < own.low)).any(axis=1)
            same = _within(moved, outer.at(first)) | _within(turned(own, -turns), outer.at(second))
            for one, other in zip(first[~apart & ~same], second[~apart & ~same], strict=True):
                same[(first == one) & (second == other)] = self._share_a_root(inner, one, other)
            self.unresolved.extend(centre[first[~apart & ~same]])
            repeats[second[same]] = True
        return repeats

    def _share_a_root(self, inner: Interval, one: int, other: int) -> bool:
        own, second = inner.at(slice(one, one + 1)), inner.at(slice(other, other + 1))
        moved = turned(second, np.round((own.low - second.low) / TURN) * self._turning)
        centre, radius = ball(Interval(np.minimum(own.low, moved.low), np.maximum(own.high, moved.high)))
        widths = 2 * radius + np.array([[0], [1e-14], [1e-12], [1e-10], [1e-8]]) * (1 + np.abs(centre))
        outer = Interval(centre - widths, centre + widths)
        single = _within(self._image(outer), outer) & (widths[:, self._turning] < self._widest_angle).all(
            axis=1
        )
        return bool((single & _within(own, outer) & _within(moved, outer)).any())

    def roots(self) -> Roots:
        """Those that were settled. Any of which the range, index or place is in doubt becomes unresolved."""
        outer, rough = joined(self._outer), joined(self._inner)
        batches = [slice(first, first + self.batch) for first in range(0, len(rough.low) or 1, self.batch)]
        inner = joined([self._tightened(rough.at(batch)) for batch in batches])
        signs = [signs_proved(self._bounds.slopes(inner.at(batch)).hessian) for batch in batches]
        negatives, positives = (np.concatenate(counts) for counts in zip(*signs, strict=True))
        lower, upper = (
            np.where(self._turning, -np.inf, self._whole.low),
            np.where(self._turning, np.inf, self._whole.high),
        )
        wanted = ~self._repeats(inner, outer) & ~((inner.high <= lower) | (inner.low >= upper)).any(axis=1)
        certain = _within(inner, Interval(lower, upper)) & (negatives + positives == len(self._turning))
        scale = np.maximum(np.minimum(1, upper - lower), np.abs(inner.low))
        certain &= (inner.high - inner.low <= _WIDEST_ENCLOSURE * scale).all(axis=1)
        self.unresolved.extend(centres(inner.at(wanted & ~certain)))
        states = np.where((inner.low <= 0) & (inner.high >= 0), 0.0, centres(inner))
        return Roots(states[wanted & certain], negatives[wanted & certain])
