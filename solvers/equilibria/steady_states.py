"""Steady states of a grid that has forces or algebraic states. Each island rests in a frame of its own."""

import threading
from functools import lru_cache
from typing import Any

import casadi as ca
import numpy as np
import scipy

from psigrid.codegen.functions import Expressions
from psigrid.codegen.runtime import interpreted
from psigrid.models.grid.absolute import AbsoluteSystem
from psigrid.models.grid.regime import DEAD, FAILED, NORMAL, Regime
from psigrid.models.switch import branch_status
from psigrid.solvers.engines.protocol import Segment
from psigrid.solvers.numerics.algebraic import RightHandSide, States
from psigrid.solvers.numerics.descent import Finding
from psigrid.solvers.numerics.linear import LARGEST_SPECTRUM, StateMatrix, decays
from psigrid.solvers.numerics.newton import Newton
from psigrid.symbolic.arrays import Bools, Floats
from psigrid.symbolic.memory import remembered

_MOST_ROUNDS = 40
_AT_REST = 1e-8  # rad/s


@remembered
def _function(system: AbsoluteSystem) -> ca.Function:
    """It is called too seldom to be worth compiling."""
    return interpreted(Expressions(system.assembly).function("rhs", "exact_jacobian"))[0]


@lru_cache(maxsize=4)
def _of_thread(system: AbsoluteSystem, thread: int) -> "SteadyStates":
    return SteadyStates(system)


def steady_states(system: AbsoluteSystem) -> "SteadyStates":
    return _of_thread(system, threading.get_ident())


class SteadyStates:
    """States are in absolute angles. One thread at a time."""

    def __init__(self, system: AbsoluteSystem) -> None:
        self._system, self.rhs = system, RightHandSide(_function(system), States.of(system))
        self._turning = system.is_angle & ~system.is_algebraic

    def consistent(self, segment: Segment) -> Floats | None:
        """The segment's first state, once its algebraic part has jumped."""
        system, regime, faults = self._system, segment.regime, segment.faults
        parameters, moving = system.parameters(regime, faults), system.moving(regime, faults)
        return self.rhs.consistent(segment.state, parameters, moving, rising=not faults)

    def _anchors(self, regime: Regime) -> tuple[Bools, Any]:
        """The angles that are their islands' anchors, and a matrix with a 1 for each angle and its anchor."""
        system = self._system
        anchor = regime.anchor[system.state_nodes]
        rows = np.flatnonzero(self._turning & (anchor != DEAD))
        places = rows, system.angle.start + anchor[rows]
        spread = scipy.sparse.csc_array((np.ones(len(rows)), places), shape=(system.size,) * 2)
        return np.isin(np.arange(system.size), places[1]), spread

    def _in_frames(self, state: Floats, regime: Regime, unknown: Bools) -> tuple[Newton, Floats, Bools]:
        """Each island's anchor stays, and the speed of its frame is sought in its place."""
        plain, (anchors, spread) = (
            self.rhs.newton(self._system.parameters(regime), unknown),
            self._anchors(regime),
        )
        others = scipy.sparse.diags_array(1.0 - anchors)

        def linearised(y: Floats) -> tuple[Floats, Any]:
            residual, jacobian = plain.linearised(np.where(anchors, state, y))
            return residual + spread @ y, jacobian @ others + spread

        return plain._replace(linearised=linearised), np.where(anchors, 0, state), anchors

    def near(
        self, state: Floats, regime: Regime, within: float = np.inf, *, roughly: bool = False
    ) -> Floats | None:
        """The steady state that Newton's method reaches; or `roughly`, where its first step leads."""
        newton, start, anchors = self._in_frames(state, regime, self._system.moving(regime))
        residual, jacobian = newton.linearised(start)
        if roughly:
            step = newton.step(residual, jacobian)
            return None if step is None else np.where(anchors, state, start + step)
        start[anchors] = -residual[anchors]
        root = newton.solve(start, 8 if within < np.inf else 30, within=within)
        return None if root is None else np.where(anchors, state, root)

    def framed(self, state: Floats, regime: Regime) -> Regime:
        """The regime in which each island's frame turns with its centre of inertia."""
        system, count = self._system, len(self._system.network.generators)
        island, weight = regime.anchor - DEAD, system.machines.inertia + 1e-12
        speed = np.nan_to_num(self.rhs.rates(state, system.parameters(regime))[system.angle][:count])
        sums = [np.bincount(island[:count], own, island.max() + 1) for own in (weight * speed, weight)]
        change = sums[0] / np.maximum(sums[1], 1e-300)
        frame = regime.frame + change[island]
        return regime._replace(frame=np.where((regime.anchor == DEAD) | (np.abs(frame) < _AT_REST), 0, frame))

    def growth(self, state: Floats, regime: Regime, largest: int = LARGEST_SPECTRUM) -> int | None:
        """−1 if all modes decay, 1 if one grows, or else 0. None if there are more than `largest` of them."""
        system, moving = self._system, self._system.moving(regime)
        if (moving & ~system.is_algebraic).sum() > largest:
            return None
        (anchors, spread), jacobian = self._anchors(regime), self.rhs(state, system.parameters(regime))[1]
        at = np.flatnonzero(moving & ~anchors)
        # With angles measured from the anchors, the common turn of each island is no mode.
        matrix = StateMatrix(
            (jacobian - spread @ jacobian).tocsr()[at][:, at], system.is_algebraic[at]
        ).matrix
        leading = np.linalg.eigvals(matrix).real.max(initial=-np.inf)
        return -1 if decays(leading, matrix) else int(leading > 1e-7)

    def judged_level(self, start: Floats, regime: Regime) -> tuple[Finding, Floats]:
        finding, state = self.level(start, regime)
        if finding == Finding.UNJUDGED and (growth := self.growth(state, regime)) is not None:
            return Finding.STABLE if growth < 0 else Finding.UNSTABLE, state
        return finding, state

    def level(self, start: Floats, regime: Regime) -> tuple[Finding, Floats]:
        """The steady state to which `start` leads when what unbalances it is let in slowly.

        Statuses are held meanwhile, and brought to their steady values in between. Where the branch folds,
        the state is pushed on the way that it gives.
        """
        system, state, unknown = self._system, np.array(start), self._system.moving(regime)
        switching = unknown[system.status].copy()
        unknown[system.status] = False
        for _ in range(_MOST_ROUNDS):
            newton, first, anchors = self._in_frames(state, regime, unknown)
            path = newton.follow(first)
            state = np.where(anchors, state, path.state)
            if path.folds:
                return Finding.SLIPS, _pushed(system, state, path.way * ~anchors)
            if path.share < 1:
                return Finding.UNCONVERGED, state
            if not switching.any():
                break
            status = branch_status(system.model.switch, system.loading(state), regime.mode == FAILED)
            change = (status - state[system.status]) * switching
            state[system.status] += change
            if np.abs(change).max() < 1e-7:
                break
        if switching.any() and (system.loading(state)[regime.mode == NORMAL] >= 1).any():
            return Finding.OVERLOADED, state
        if (root := self.near(state, regime, 0.1)) is None:
            return Finding.UNCONVERGED, state
        return Finding.UNJUDGED, root


def _pushed(system: AbsoluteSystem, state: Floats, way: Floats) -> Floats:
    """The state moved along `way` until a bounded state all but meets its bound, or a link slips."""
    with np.errstate(all="ignore"):
        room = np.where(way < 0, system.lower - state, system.upper - state) / way
        shares = [*(0.999 * room[way != 0]), np.pi / np.abs(system.link_angles(way)).max()]
    return state + min(shares) * way
