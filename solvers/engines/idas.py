"""The reference engine: CasADi's rootfinder and IDAS."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from psigrid.models.grid.absolute import AbsoluteSystem
from psigrid.models.grid.regime import NORMAL, OPEN, LineModes, Regime
from psigrid.models.switch import FAILURE_STATUS
from psigrid.solvers.engines.casadi_minima import CasadiMinima
from psigrid.solvers.engines.protocol import DROPOUT, SETTLED_DISTANCE, Ending, Minima, Segment, SegmentEnd
from psigrid.solvers.equilibria.steady_states import steady_states
from psigrid.solvers.numerics.integration import Integrator
from psigrid.symbolic.arrays import Floats

_FIRST_SPAN = 0.25
_FIRST_SPAN_IF_OVERLOADED = 0.25 / 64
_SPAN_GROWTH = 4.0
_LONGEST_EARLY_SPAN = 16.0
_LONGEST_GUARDED_SPAN = 1.0  # so that no brief condition of a relay falls between the points
_SHORTEST_SPAN = 1e-9
_MOST_SETBACKS = 200
_FAILURE_RESOLUTION = 1e-6
# IDAS spends all the steps that it is allowed on a state that runs into its bound.
_SHORT_SPAN, _FEW_STEPS = 0.3, 500


class IdasEngine:
    """Integrates in spans, and looks between them for a settled state.

    A line that has fallen through ½ never comes back, so no grid can miss a failure. Its time is found by
    integrating the interval that holds it again, on ever finer grids.
    """

    name = "idas"
    default_tolerance = 1e-8

    def __init__(self, system: AbsoluteSystem, *, compiled: bool = True, grid_points: int = 32) -> None:
        self.system, self._compiled = system, compiled
        self._grid = np.arange(1, grid_points + 1) / grid_points
        self._can_collapse = bool(np.isfinite([system.lower, system.upper])[:, system.plain].any())

    @cached_property
    def _minima(self) -> CasadiMinima:
        return CasadiMinima(self.system)

    @cached_property
    def _integrator(self) -> Integrator:
        return Integrator(self.system.assembly, compiled=self._compiled)

    def minimise(self, starts: Floats, modes: LineModes, *, wound: bool = False) -> Minima:
        return self._minima.minimise(starts, modes, wound)

    def advance(self, segments: Sequence[Segment], tolerance: float) -> list[SegmentEnd]:
        return [self._advance(segment, tolerance) for segment in segments]

    def _watched(self, path: Floats, regime: Regime) -> Floats:
        if (system := self.system).has_switches:
            return path[:, system.status]
        return np.hstack([path, -system.loading(path) * (regime.mode != OPEN)])

    def _advance(self, segment: Segment, tolerance: float) -> SegmentEnd:
        system, (time, until, state, regime, wanted, *_) = self.system, segment
        parameters, moving = system.parameters(regime, segment.faults), system.moving(regime, segment.faults)
        may_settle = system.is_conservative and not segment.faults
        switching = moving[system.status] & (regime.mode[system.switched] == NORMAL)
        watched = system.status.start + np.flatnonzero(switching)
        in_step = system.in_service(regime) & (np.abs(system.link_angles(state)) <= np.pi)
        recorded, span, setbacks = [np.empty((0, system.size))], _FIRST_SPAN, 0
        lowest = (
            state[system.status] if system.has_switches else np.inf * np.ones(system.size + len(regime.mode))
        )
        sides = segment.sides
        if switching.any() and (system.loading(state)[switching] > 1).any():
            # A failure is near, and all that is integrated beyond it is costly and thrown away.
            span = _FIRST_SPAN_IF_OVERLOADED

        def outcome(ending: Ending) -> SegmentEnd:
            return SegmentEnd(
                ending, time, state, None if wanted is None else np.concatenate(recorded), lowest
            )

        if system.is_algebraic.any():
            if (jumped := steady_states(system).consistent(segment)) is None:
                return outcome(Ending.STALLED)
            state = jumped
        while time < until:
            end = min(time + (span if sides is None else min(span, _LONGEST_GUARDED_SPAN)), until)
            span, grid, is_sample = end - time, self._grid, np.zeros(len(self._grid), bool)
            if wanted is not None:
                fractions = (wanted[(time < wanted) & (wanted <= end)] - time) / span
                grid = np.union1d(grid, fractions)
                is_sample = np.isin(grid, fractions)
            steps = _FEW_STEPS if setbacks and span <= _SHORT_SPAN and self._can_collapse else None
            path = self._integrator.run(
                state, span, tuple(grid.tolist()), tolerance, parameters, moving, steps
            )
            if path is None:
                # Often it ran on past a failure, into pole slipping: a shorter span stops before that.
                span, setbacks = span / _SPAN_GROWTH, setbacks + 1
                if span < _SHORTEST_SPAN or setbacks > _MOST_SETBACKS:
                    return outcome(Ending.STALLED)
                continue
            has_failure = path[:, watched].min(axis=1, initial=1) < FAILURE_STATUS
            has_slip: Any = (np.abs(system.link_angles(path)[:, in_step]) > np.pi).any(axis=1)
            has_guard: Any = False
            if sides is not None:
                has_guard = (sides * system.guards(path, parameters) > DROPOUT * (sides < 0)).any(axis=1)
            events = np.flatnonzero(has_failure | has_slip | has_guard)
            safe = int(events[0]) if events.size else len(grid)
            times = np.where(grid == 1, end, time + span * grid)
            recorded.append(path[:safe][is_sample[:safe]])
            if safe:
                lowest = np.minimum(lowest, self._watched(path[:safe], regime).min(axis=0))
                time, state = float(times[safe - 1]), path[safe - 1]
            if events.size:
                span = float(times[safe]) - time
                if span < _FAILURE_RESOLUTION:
                    recorded.append(path[safe : safe + 1][is_sample[safe : safe + 1]])
                    time, state = float(times[safe]), path[safe]
                    return outcome(
                        Ending.FAILURE
                        if has_failure[safe]
                        else Ending.SLIP
                        if has_slip[safe]
                        else Ending.GUARD
                    )
                span *= 1.01
                continue
            speed = np.abs(path[-1] - path[-2]).max() / max(times[-1] - times[-2], _SHORTEST_SPAN)
            if (
                may_settle
                and speed < 100 * SETTLED_DISTANCE
                and (root := self._minima.settled(state, regime, parameters)) is not None
            ):
                state = root
                return outcome(Ending.SETTLED)
            span = min(span * _SPAN_GROWTH, max(_LONGEST_EARLY_SPAN, time - segment.time))
        return outcome(Ending.TIME_UP)
