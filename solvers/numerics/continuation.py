"""Pseudo-arclength continuation of ∇Ψ(x, t) = 0, round folds and through branch points."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from psigrid.solvers.numerics.energy_surface import Surface
from psigrid.solvers.numerics.families import Family, Forced, Slopes
from psigrid.solvers.numerics.root_test import BACKWARD_ERROR, is_root
from psigrid.symbolic.arrays import Floats
from psigrid.symbolic.errors import SolverError

# Steps are measured by the state that moves most, in its own unit.
_LONGEST_STEP = 0.1
_RESOLUTION = 1e-6
_TURN_RESOLUTION = 1e-4  # where H only touches singularity, it is lost in rounding any closer
_SHORTEST_STEP = 1e-9
_LARGEST_CORRECTION = 0.2  # of a step; a larger one may have jumped to another branch
_LEAST_COSINE = 0.95
_MOST_POINTS = 3000


class Point(NamedTuple):
    state: Floats
    t: float
    negatives: int
    """The index: how many eigenvalues of H are negative, or with forces how many modes grow."""
    slope: Floats
    """dx/dt."""


class Branches:
    """The equilibria of a family of systems on one surface. A bare force stands for the family `Forced`."""

    def __init__(self, surface: Surface, family: Family | Floats) -> None:
        self.surface = surface
        self.family: Family = Forced(surface, family) if isinstance(family, np.ndarray) else family

    def _units(self, y: Floats) -> Floats:
        return np.append(self.surface.units(y[:-1]), max(1, abs(y[-1])) / 2)

    def _is_root(self, x: Floats, t: float, slopes: Slopes, moved: float) -> bool:
        """t is rounded like a state. Bounds on the rounding of ∇Ψ are slow, and so a last resort."""

        def passes(rounding: Floats | float) -> bool:
            rounding = rounding + BACKWARD_ERROR * max(1, abs(t)) * np.abs(slopes.push)
            return bool(
                is_root(self.surface.assembly, self.surface.pattern, x, *slopes[:2], rounding=rounding)
            )

        # Beside stiff lines a small residual says little, so a small correction must have been made too.
        return moved < 1e-5 and (passes(0.0) or (moved < 1e-8 and passes(self.surface.rounding(x))))

    def _correct(self, y: Floats, normal: Floats | None, iterations: int = 8) -> Point | None:
        """Newton's method from y = (x, t), in the plane through it with that normal, or else at fixed t."""
        surface, moved = self.surface, np.inf
        for _ in range(iterations):
            x, t = y[:-1], float(y[-1])
            if not surface.contains(x):
                return None
            slopes = self.family(x, t)
            if (factors := surface.factors(slopes.hessian)) is None:
                return None
            solve, negatives = factors
            newton, slope = -solve(np.column_stack([slopes.gradient, slopes.push])).T
            if self._is_root(x, t, slopes, moved):
                return Point(x, t, negatives(), slope)
            change = 0.0 if normal is None else -(normal[:-1] @ newton) / (normal[:-1] @ slope + normal[-1])
            step = np.append(newton + change * slope, change)
            moved = np.abs(step / self._units(y)).max()
            y = y + step / max(1, 2 * moved)
        return None

    def point_at(self, guess: Floats, t: float) -> Point | None:
        with np.errstate(all="ignore"):
            return self._correct(np.append(guess, t), None, iterations=100)

    def follow(self, point: Point, direction: float, *ends: float, thorough: bool = False) -> Iterator[Point]:
        """The points after `point`, setting off up or down in t, until t comes to one of the `ends`.

        Where a minimum of Ψ stops being one, two points lie within 1e-6 of each other, one on either side.
        If `thorough`, they do so at every change of the index, and nearly so wherever t turns back.
        """
        heading, step, ahead = direction * np.append(point.slope, 1), _LONGEST_STEP / 4, 0.0
        for _ in range(_MOST_POINTS):
            here = np.append(point.state, point.t)
            units = self._units(here)
            tangent = _tangent(point, units, heading)
            while True:
                with np.errstate(all="ignore"):
                    new = self._step(here, units, tangent, step, ends)
                needed = np.inf if new is None else _resolution(point, new, units[:-1], thorough)
                crossed = needed < np.inf
                if new is not None and step <= needed:
                    break
                ahead = step if crossed else ahead
                if (step := step / 2) < _SHORTEST_STEP:
                    raise SolverError("The continuation stalled")
            yield (point := new)
            if point.t in ends:
                return
            heading, ahead = tangent * units, 0.0 if crossed else ahead - step
            if crossed:
                step = _LONGEST_STEP / 30
            elif ahead < step / 2:
                step = min(1.6 * step, _LONGEST_STEP)
        raise SolverError(f"The continuation did not end within {_MOST_POINTS} steps")

    def _step(
        self, here: Floats, units: Floats, tangent: Floats, step: float, ends: Sequence[float]
    ) -> Point | None:
        guess = here + step * tangent * units
        end = min(ends, key=lambda own: abs(guess[-1] - own))
        gap = here[-1] - end
        if gap * (guess[-1] - end) < 0:
            guess = np.append((here + (guess - here) * gap / (here[-1] - guess[-1]))[:-1], end)
        new = self._correct(guess, None if guess[-1] == end else tangent / units)
        if new is None or gap * (new.t - end) < 0:
            return None
        if np.abs((np.append(new.state, new.t) - guess) / units).max() > _LARGEST_CORRECTION * max(
            step, _RESOLUTION
        ):
            return None
        turned = _tangent(new, units, tangent * units)
        cosine = turned @ tangent / (np.linalg.norm(turned) * np.linalg.norm(tangent))
        # Next to a branch point the tangent is lost in rounding.
        return new if cosine >= _LEAST_COSINE or step <= _RESOLUTION else None


def turns_back(before: Point, after: Point, units: Floats) -> bool:
    """Whether dx/dt changed its sign by way of infinity, not of zero, between two neighbouring points."""
    first, second = (np.append(point.slope / units, 2 / max(1, abs(before.t))) for point in (before, after))
    return bool(first @ second < 0)


def _resolution(before: Point, after: Point, units: Floats, thorough: bool) -> float:
    """The longest step that may lie between the two; infinite if nothing happens there."""
    if before.negatives != after.negatives and (thorough or 0 in (before.negatives, after.negatives)):
        return _RESOLUTION
    return _TURN_RESOLUTION if thorough and turns_back(before, after, units) else np.inf


def _tangent(point: Point, units: Floats, heading: Floats) -> Floats:
    """In `units`, with a largest entry of 1, and pointing the way of `heading`."""
    tangent = np.append(point.slope, 1) / units
    return tangent / np.copysign(np.abs(tangent).max(), tangent @ (heading / units))
