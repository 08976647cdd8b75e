"""Recording the trajectory of one cascade."""

import math
from typing import NamedTuple

import numpy as np

from psigrid.codegen.functions import Expressions
from psigrid.codegen.runtime import Call, machine_code
from psigrid.models.absolute import AbsoluteSystem
from psigrid.models.regime import DEAD, OPEN, Regime
from psigrid.solvers import progress
from psigrid.solvers.cascade import Moment
from psigrid.solvers.engine import Leg, Segment
from psigrid.symbolic.arrays import Floats
from psigrid.symbolic.errors import InputError

MOST_VALUES = 50_000_000
_VALUES_BEFORE_THINNING = 10_000_000
_VALUES_PER_SEGMENT = 4_000_000
_TASK = "Seconds simulated"
_FIRST_GAP, _GAP_GROWTH = 0.002, 0.01


class Record(NamedTuple):
    """Rows are times. States are in absolute angles, and `island_energy` has a column for each anchor."""

    time: Floats
    state: Floats
    loading: Floats
    anchors: list[int]
    island_energy: Floats


class _Row(NamedTuple):
    time: float
    state: Floats
    regime: Regime
    phase: Floats
    """With time × the regime's frame, this takes angles out of their islands' rotating frames."""


def require_room(rows: int, size: int) -> None:
    if rows * size > MOST_VALUES:
        raise InputError(
            f"The trajectory would hold over {MOST_VALUES:,} numbers; use a larger --step or a shorter --horizon."
        )


class Recorder:
    """Samples at multiples of `step`, or else densely after each event and ever more sparsely from there.

    Events are recorded too, with the state just after them.
    """

    def __init__(self, system: AbsoluteSystem, step: float | None, horizon: float) -> None:
        self._system, self._step, self._horizon = system, step, horizon
        self._rows: list[_Row] = []
        self._phase, self._regime = np.zeros(len(system.network._power)), Regime.intact(system.network)
        self._last_event, self._stride, self._offered = 0.0, 1, 0

    def _times(self, start: float, end: float, most: int) -> Floats:
        if self._step:
            times = (
                math.floor(start / self._step) + np.arange(min((end - start) / self._step + 2, most))
            ) * self._step
        else:
            growth = _GAP_GROWTH * max(1, self._system.size / 3000)
            count = math.log1p((end - self._last_event) * _GAP_GROWTH / _FIRST_GAP) / growth
            times = self._last_event + np.expm1(growth * np.arange(count + 1)) * (_FIRST_GAP / _GAP_GROWTH)
        return times[(times > start + 1e-9) & (times < end - 1e-9)]

    def _enter(self, time: float, regime: Regime) -> None:
        if regime is not self._regime:
            self._phase = self._phase + time * (self._regime.frame - regime.frame)
            self._regime, self._last_event = regime, time

    def _keep(self, time: float, state: Floats, *, always: bool = False) -> None:
        if self._rows and self._rows[-1].time >= time:
            self._rows.pop()
            always = True
        self._offered += 1
        if always or self._offered % self._stride == 0:
            self._rows.append(_Row(time, state.copy(), self._regime, self._phase))
        if not self._step and len(self._rows) * self._system.size > _VALUES_BEFORE_THINNING:
            self._rows, self._stride = self._rows[::2], 2 * self._stride
        require_room(len(self._rows), self._system.size)

    def mark(self, moment: Moment) -> None:
        self._enter(moment.time, moment.regime)
        self._keep(moment.time, moment.state, always=True)

    def wait(self, moment: Moment, until: float) -> None:
        """A settled grid stays as it is."""
        self.mark(moment)
        if self._step:
            require_room(int((until - moment.time) / self._step), self._system.size)
        times = (
            self._times(moment.time, until, MOST_VALUES).tolist()
            if self._step
            else [max(moment.time, until - 1e-6)]
        )
        for time in times:
            self._keep(time, moment.state)

    def plan(self, segment: Segment) -> Segment:
        self._enter(segment.time, segment.regime)
        self._keep(segment.time, segment.state)
        most = max(10, _VALUES_PER_SEGMENT // self._system.size)
        until = min(segment.until, segment.time + (most - 2) * self._step) if self._step else segment.until
        if self._step and until < segment.until:
            until = round(until / self._step) * self._step
        return segment._replace(until=until, samples=self._times(segment.time, until, most))

    def record(self, segment: Segment, leg: Leg) -> None:
        assert segment.samples is not None and leg.samples is not None
        for time, state in zip(segment.samples.tolist(), leg.samples, strict=False):
            self._keep(time, state)
        progress.report(_TASK, int(leg.time), int(self._last_event + self._horizon) + 1)

    def finish(self) -> Record:
        progress.report(_TASK, 1, 1)
        system, rows = self._system, self._rows
        term_energies = Call(*machine_code(Expressions(system.assembly).function("term_energies")))
        regimes = {id(row.regime): row.regime for row in rows}
        anchors = sorted(
            {int(anchor) for regime in regimes.values() for anchor in np.unique(regime.anchor)} - {DEAD}
        )
        states = np.array([row.state for row in rows])
        loading, energies = system.loading(states), np.empty((len(rows), len(anchors)))
        for position, row in enumerate(rows):
            if position == 0 or row.regime is not rows[position - 1].regime:
                parameters, owners = system.parameters(row.regime), system.term_anchors(row.regime)
                present = np.isin(anchors, row.regime.anchor)
            sums = np.bincount(
                owners - DEAD, term_energies(row.state, parameters)[0], max(anchors) + 1 - DEAD
            )
            energies[position] = np.where(present, sums[np.subtract(anchors, DEAD)], np.nan)
            loading[position, row.regime.mode == OPEN] = 0
            states[position, system.angle] += row.phase + row.time * row.regime.frame
        return Record(np.array([row.time for row in rows]), states, loading, anchors, energies)
