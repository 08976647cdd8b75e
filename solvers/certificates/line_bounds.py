"""Proved bounds on a line's flow q(δ) and stiffness q′(δ), with η on the branch that its mode gives.

Arrays of ranges and of modes have a row for each problem and a column for each line.
"""

from typing import NamedTuple

import numpy as np

from psigrid.models.grid.regime import FAILED, NORMAL, OPEN, LineModes
from psigrid.solvers.certificates.branches import SwitchBranches
from psigrid.solvers.certificates.structure import FlowNetwork, UnprovableError
from psigrid.solvers.numerics import intervals
from psigrid.solvers.numerics.intervals import Interval, add, exactly, intersection, multiply, subtract
from psigrid.symbolic.arrays import Bools, Floats

HALF_TURN = float(np.nextafter(np.pi, 4))
_PIECES = 4


class Strips(NamedTuple):
    """Over a range of angles, q − `slope` δ lies in `offset`, and q′ in `stiffness`."""

    slope: Floats
    offset: Interval
    stiffness: Interval
    """Its lower bound is −∞ where the range may reach the end of the normal branch."""


def _unless_open(bounds: Interval, modes: LineModes) -> Interval:
    return Interval(*(np.where(modes == OPEN, 0.0, end) for end in bounds))


class LineBounds:
    def __init__(self, network: FlowNetwork, branches: SwitchBranches) -> None:
        self._branches, self._susceptance = branches, network.susceptance
        capacity, twice = exactly(network.capacity), add(network.susceptance, network.susceptance)
        self._largest_loading = intervals.divide(twice, capacity)  # λ at 180°
        if not ((network.capacity > 0) & (self._largest_loading.high < branches.most_failed_loading)).all():
            raise UnprovableError("a line's capacity is too small for the range of its switch")
        self._softening_scale = intervals.divide(intervals.power(network.susceptance, 2), capacity)
        # q² = η² B² sin² δ ≤ 2 B W η² λ.
        squared = multiply(multiply(twice, capacity), exactly(branches.failed_peak))
        self._most_residual = intervals.power(squared, 0.5).high
        both = np.array([[False], [True]])
        self._unloaded_status = branches.status(exactly(np.zeros((2, 1))), both).high
        self._least_status = branches.status(self._largest_loading, both).low

        guess = (
            2
            * np.arcsin(np.sqrt(np.minimum(branches.most_normal_loading / self._largest_loading.low, 1)))
            * (1 + 1e-9)
        )
        passed = (guess < np.pi) & (self._loading(exactly(guess)).low > branches.most_normal_loading)
        self.widest = np.where(passed, guess, HALF_TURN)
        """No line in service has a larger angle: it would be past its fold, or have slipped a pole."""
        sine = intervals.sine(exactly(np.minimum(np.where(both, np.pi, self.widest), np.pi / 2)))
        self.most_flow = multiply(multiply(exactly(self._unloaded_status), self._susceptance), sine).high
        """The most that each line carries in service, and failed."""
        self.most_flow[1] = np.minimum(self.most_flow[1], self._most_residual)

    def _loading(self, angle: Interval) -> Interval:
        half = intervals.sine(multiply(angle, exactly(0.5)))
        return multiply(self._largest_loading, intervals.power(half, 2))

    def _at(self, angle: Interval, failed: Bools) -> tuple[Interval, Interval]:
        status = self._branches.status(self._loading(angle), failed)
        return status, multiply(multiply(status, self._susceptance), intervals.sine(angle))

    def strength(self, modes: LineModes) -> Interval:
        """η B at any angle. No stiffness is larger."""
        ends = (
            np.where(modes == FAILED, own[1], own[0]) for own in (self._least_status, self._unloaded_status)
        )
        return multiply(Interval(*ends), self._susceptance)

    def flow(self, angle: Interval, modes: LineModes) -> Interval:
        """Tight only for narrow ranges."""
        return _unless_open(self._at(angle, modes == FAILED)[1], modes)

    def strips(self, ranges: Interval, modes: LineModes, pieces: int = _PIECES) -> Strips:
        failed, first, last = modes == FAILED, slice(None, -1), slice(1, None)
        knots = np.clip(np.linspace(*ranges, pieces + 1), *ranges)
        knots[0], knots[-1] = ranges
        knot_status, knot_flow = self._at(exactly(knots), failed)
        span = Interval(knots[first], knots[last])
        sine, cosine = intervals.sine(span), intervals.cosine(span)

        # η is monotone in δ between multiples of π.
        turns = (sine.low <= 0) & (sine.high >= 0)
        low = np.minimum(knot_status.low[first], knot_status.low[last])
        high = np.maximum(knot_status.high[first], knot_status.high[last])
        status = Interval(
            np.where(
                turns & (cosine.low < 0), np.where(failed, self._least_status[1], self._least_status[0]), low
            ),
            np.where(
                turns & (cosine.high > 0),
                np.where(failed, self._unloaded_status[1], self._unloaded_status[0]),
                high,
            ),
        )
        strength = multiply(status, self._susceptance)
        rigid = multiply(strength, cosine)
        softening = intervals.divide(
            multiply(self._softening_scale, intervals.power(sine, 2)), self._branches.fall(status)
        )
        stiffness = subtract(rigid, softening)
        at_fold = (modes == NORMAL) & (status.low < self._branches.fold.high)
        stiffness = Interval(np.where(at_fold, -np.inf, stiffness.low), stiffness.high)

        # Any slope is valid. The chord's gives a narrow strip.
        width = ranges.high - ranges.low
        slope = np.where((width > 0) & (modes != OPEN), (knot_flow.low[-1] - knot_flow.low[0]) / width, 0.0)
        most = np.where(failed, self._most_residual, np.inf)
        by_value = subtract(
            intersection(multiply(strength, sine), Interval(-most, most)), multiply(exactly(slope), span)
        )

        # The mean value theorem, from either knot. A knot past the fold is reached with η held.
        gradient = subtract(
            Interval(stiffness.low, np.where(at_fold, rigid.high, stiffness.high)), exactly(slope)
        )
        length = subtract(exactly(span.high), exactly(span.low)).high
        change = multiply(gradient, Interval(np.zeros_like(length), length))
        at_knots = subtract(knot_flow, multiply(exactly(slope), exactly(knots)))
        offset = intersection(
            by_value, intersection(add(at_knots.at(first), change), subtract(at_knots.at(last), change))
        )

        def over_all_pieces(bounds: Interval) -> Interval:
            return _unless_open(Interval(bounds.low.min(axis=0), bounds.high.max(axis=0)), modes)

        return Strips(slope, over_all_pieces(offset), over_all_pieces(stiffness))
