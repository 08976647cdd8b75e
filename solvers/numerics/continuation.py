"""Pseudo-arclength continuation of ∇Ψ(x) + t·force = 0, round folds and through branch points."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from psigrid.solvers.numerics.energy_surface import Surface
from psigrid.solvers.numerics.linear import symmetric_factors
from psigrid.symbolic.arrays import Floats
from psigrid.symbolic.errors import SolverError

# Steps are measured by the state that moves most, in its own unit.
_LONGEST_STEP = 0.1
_RESOLUTION = 1e-6
_SHORTEST_STEP = 1e-9
_LARGEST_CORRECTION = 0.2  # of a step; a larger one may have jumped to another branch
_LEAST_COSINE = 0.95
_MOST_POINTS = 3000


class Point(NamedTuple):
    state: Floats
    t: float
    negatives: int
    """The index: how many eigenvalues of H are negative."""
    slope: Floats
    """dx/dt."""


class Branches:
    def __init__(self, surface: Surface, force: Floats) -> None:
        self._surface, self._force = surface, force

    def _units(self, y: Floats) -> Floats:
        return np.append(self._surface.units(y[:-1]), max(1, abs(y[-1])) / 2)

    def _correct(self, y: Floats, normal: Floats | None, iterations: int = 8) -> Point | None:
        """Newton's method from y = (x, t), in the plane through it with that normal, or else at fixed t."""
        surface, moved = self._surface, np.inf
        for _ in range(iterations):
            x, t = y[:-1], float(y[-1])
            if not surface.contains(x):
                return None
            gradient, hessian = surface.slopes(x)
            if (factors := symmetric_factors(surface.sparse(hessian))) is None:
                return None
            residual = gradient + t * self._force
            newton, slope = -factors.solve(np.column_stack([residual, self._force])).T
            scale = surface.pattern.times(np.abs(hessian), surface.units(x)) + np.abs(t * self._force)
            # Beside stiff lines a small residual says little, so one correction is always made.
            if moved < 1e-11 or (moved < 1e-5 and (np.abs(residual) <= 1e-14 * scale).all()):
                return Point(x, t, factors.negatives, slope)
            change = 0.0 if normal is None else -(normal[:-1] @ newton) / (normal[:-1] @ slope + normal[-1])
            step = np.append(newton + change * slope, change)
            moved = np.abs(step / self._units(y)).max()
            y = y + step / max(1, 2 * moved)
        return None

    def point_at(self, guess: Floats, t: float) -> Point | None:
        with np.errstate(all="ignore"):
            return self._correct(np.append(guess, t), None, iterations=100)

    def follow(self, point: Point, direction: float, end: float) -> Iterator[Point]:
        """The points after `point`, setting off up or down in t, until t comes to `end`.

        Where a minimum of Ψ stops being one, two points lie within 1e-6 of each other, one on either side.
        """
        heading, step, ahead = direction * np.append(point.slope, 1), _LONGEST_STEP / 4, 0.0
        for _ in range(_MOST_POINTS):
            here = np.append(point.state, point.t)
            units = self._units(here)
            tangent = _tangent(point, units, heading)
            while True:
                with np.errstate(all="ignore"):
                    new = self._step(here, units, tangent, step, end)
                crossed = new is not None and (new.negatives == 0) != (point.negatives == 0)
                if new is not None and (not crossed or step <= _RESOLUTION):
                    break
                ahead = step if crossed else ahead
                if (step := step / 2) < _SHORTEST_STEP:
                    raise SolverError("The continuation stalled")
            yield (point := new)
            if point.t == end:
                return
            heading, ahead = tangent * units, 0.0 if crossed else ahead - step
            if crossed:
                step = _LONGEST_STEP / 30
            elif ahead < step / 2:
                step = min(1.6 * step, _LONGEST_STEP)
        raise SolverError(f"The continuation did not end within {_MOST_POINTS} steps")

    def _step(self, here: Floats, units: Floats, tangent: Floats, step: float, end: float) -> Point | None:
        guess, gap = here + step * tangent * units, here[-1] - end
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


def _tangent(point: Point, units: Floats, heading: Floats) -> Floats:
    """In `units`, with a largest entry of 1, and pointing the way of `heading`."""
    tangent = np.append(point.slope, 1) / units
    return tangent / np.copysign(np.abs(tangent).max(), tangent @ (heading / units))
