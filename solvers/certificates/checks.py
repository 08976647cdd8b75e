"""The checks of certificates. Whatever numbers a certificate holds, what a check returns is true.

Sums and products of matrices are taken in floating point, and then widened by a bound on their rounding
errors that holds in any order of summation. The first axis of every array runs over problems.
"""

import numpy as np

from psigrid.solvers.certificates.line_bounds import Strips
from psigrid.solvers.certificates.structure import FlowNetwork
from psigrid.solvers.numerics import intervals
from psigrid.solvers.numerics.intervals import UNDERFLOW, Interval, ball, exactly, intersection, times
from psigrid.symbolic.arrays import Bools, Floats


class Checks:
    """The balance of power is P + Aᵀq = 0 at every bus but the ground, and δ = Aθ − φ."""

    def __init__(self, network: FlowNetwork, widest: Floats) -> None:
        buses, lines = len(network.power.low), len(network.ends)
        self.free = np.arange(buses) != network.ground
        self.ends, self.shift, self.power = network.ends, network.shift, network.power.at(self.free)
        signs = np.zeros((lines, buses))
        signs[np.arange(lines)[:, None], network.ends] = 1, -1
        self.incidence = signs[:, self.free]
        """A."""
        self._rounding = 2 * (lines + buses + 8) * np.finfo(float).eps
        turn = intervals.absolute(network.shift).high
        longest_path = np.sort(widest + turn)[::-1][: buses - 1].sum()
        self.farthest = float((longest_path + turn.max()) * (1 + self._rounding))
        """While lines in service join all buses, no θ and no δ is larger."""

    def laplacian(self, weights: Floats) -> Floats:
        return (self.incidence.T * weights[:, None]) @ self.incidence

    def across(self, angles: Floats) -> Interval:
        """δ, from the angles of all buses."""
        start, end = (exactly(angles[:, buses]) for buses in self.ends.T)
        return intervals.subtract(intervals.subtract(start, end), self.shift)

    def narrowed(self, ranges: Interval, strips: Strips, multipliers: Floats) -> Interval:
        """The part of the ranges that can hold a balance of power. It is empty if any low exceeds its high.

        Row k of the multipliers Y is a dual certificate for the bounds on line k. With q = sδ + c, Y times
        the balance reads δ = −YP − YAᵀc − Zδ, where Z = YAᵀs − I. If Y is good, each row of Z is a flow round
        cycles, along which the θ cancel; what is left of them is bounded by `farthest`.
        """
        weights = multipliers @ self.incidence.T
        cycles = weights * strips.slope[:, None] - np.eye(len(self.incidence))
        centre, radius, size = np.zeros((3, *strips.slope.shape))
        for matrix, bounds in (multipliers, self.power), (weights, strips.offset), (-cycles, self.shift):
            middle, half_width = ball(bounds)
            magnitude = np.abs(matrix)
            centre -= times(matrix, middle)
            radius += times(magnitude, half_width)
            size += times(magnitude, np.abs(middle) + half_width)
        radius += self.farthest * np.abs(cycles @ self.incidence).sum(axis=-1)
        size += 3 * self.farthest * (np.abs(cycles).sum(axis=-1) + 2)
        radius += self._rounding * (size + radius) + UNDERFLOW
        return intersection(ranges, Interval(centre - radius, centre + radius))

    def least_curvature(self, stiffness: Floats, root: Floats) -> Floats:
        """A lower bound on the eigenvalues of the Laplacian L of any stiffnesses above these, or NaN.

        RRᵀ has no negative eigenvalue for any `root` R, and Gershgorin's discs bound those of L − RRᵀ.
        """
        rest = self.laplacian(stiffness) - root @ root.mT
        diagonal = np.diagonal(rest, axis1=1, axis2=2)
        row_sums = np.abs(rest).sum(axis=-1)
        size = 2 * np.abs(stiffness) @ np.abs(self.incidence) + times(np.abs(root), np.abs(root).sum(axis=1))
        discs = diagonal - (row_sums - np.abs(diagonal))
        return (discs - self._rounding * (size + row_sums) - UNDERFLOW).min(axis=-1)

    def curves_down(self, stiffness: Floats, direction: Floats) -> Bools:
        """Whether Ψ curves down along this direction, for any stiffnesses below these."""
        terms = stiffness * (direction @ self.incidence.T) ** 2
        slack = self._rounding * np.abs(terms).sum(axis=-1) + UNDERFLOW * (1 + np.abs(stiffness).sum(axis=-1))
        return terms.sum(axis=-1) + slack < 0

    def stiffness_beside(self, stiffness: Floats, angles: Floats) -> Floats:
        """The most with which the other lines resist a turn across each line. `angles` has a row for each.

        By Dirichlet's principle, any angles that have such a turn take at least that much work.
        """
        across = (angles @ self.incidence.T) ** 2
        others = times((across + UNDERFLOW) * (1 - np.eye(len(self.incidence))), stiffness)
        return others / np.diagonal(across, axis1=1, axis2=2) * (1 + self._rounding)

    def imbalance(self, flows: Interval) -> Floats:
        """An upper bound on the length of P + Aᵀq."""
        (flow, flow_radius), (power, power_radius) = ball(flows), ball(self.power)
        touching = np.abs(self.incidence)
        # Only a bus's own lines add a rounding error, which keeps the bound small in a large grid.
        rounding = 2 * (touching.sum(axis=0) + 4) * np.finfo(float).eps
        largest = np.abs(power + flow @ self.incidence) + power_radius + flow_radius @ touching
        largest += rounding * (np.abs(power) + np.abs(flow) @ touching)
        return np.linalg.norm(largest, axis=-1) * (1 + self._rounding) + np.sqrt(UNDERFLOW)
