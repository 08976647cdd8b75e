"""Recording the trajectory of one cascade."""

import math
from typing import NamedTuple

import casadi as ca
import numpy as np

from psigrid.codegen.functions import Expressions
from psigrid.codegen.runtime import Call, machine_code
from psigrid.models.grid.absolute import AbsoluteSystem
from psigrid.models.grid.regime import DEAD, OPEN, Regime
from psigrid.solvers import progress
from psigrid.solvers.cascades.runs import Cascades
from psigrid.solvers.cascades.snapshot import Snapshot
from psigrid.solvers.engines.protocol import Ending, Segment, SegmentEnd
from psigrid.symbolic.arrays import Bools, Floats
from psigrid.symbolic.errors import InputError
from psigrid.symbolic.memory import remembered

MOST_VALUES = 50_000_000
_VALUES_BEFORE_THINNING = 10_000_000
_VALUES_PER_SEGMENT = 4_000_000
_TASK = "Seconds simulated"
_FIRST_GAP, _GAP_GROWTH = 0.002, 0.01
_SWING_GAP, _SWINGING = 0.04, 40.0  # s; a dozen samples for each swing at 2 Hz, for as long as they may last


class Recording(NamedTuple):
    """Rows are times. States are in absolute angles, and `island_energy` has a column for each anchor."""

    time: Floats
    state: Floats
    loading: Floats
    flows: Floats
    anchors: list[int]
    island_energy: Floats
    is_live: Bools
    load_lost_mw: Floats


class _Row(NamedTuple):
    time: float
    state: Floats
    regime: Regime
    phase: Floats
    """With time × the regime's frame, this takes angles out of their islands' rotating frames."""
    demand: Floats | None


def require_room(rows: int, size: int) -> None:
    if rows * size > MOST_VALUES:
        raise InputError(
            f"The trajectory would hold over {MOST_VALUES:,} numbers; "
            "use a larger --step or a shorter --horizon."
        )


def _graded(span: float, growth: float) -> Floats:
    """Offsets from 0 to about `span`, whose gaps grow by the share `growth`, but not while rotors swing."""
    unit, steady = _FIRST_GAP / _GAP_GROWTH, _SWING_GAP / _GAP_GROWTH
    offsets = unit * np.expm1(growth * np.arange(math.log1p(span / unit) / growth + 1))
    even = np.arange(steady, min(span, _SWINGING), steady * growth)
    return np.concatenate([offsets[offsets < steady], even, offsets[offsets >= _SWINGING]])


def _within(times: Floats, start: float, end: float) -> Floats:
    return times[(times > start + 1e-9) & (times < end - 1e-9)]


@remembered
def _term_energies(system: AbsoluteSystem) -> ca.Function:
    return Expressions(system.assembly).function("term_energies")


class Recorder:
    """Samples at multiples of `step`, or else densely round each event and ever more sparsely from there.

    Events are recorded too, with the state just after them.
    """

    def __init__(self, cascades: Cascades, step: float | None) -> None:
        self._cascades, self._system, self._step = cascades, cascades.engine.system, step
        self._rows: list[_Row] = []
        self._phase, self._regime = np.zeros(len(cascades.network.power)), cascades.start.regime
        self._demand: Floats | None = None
        self._last_event, self._halted = 0.0, math.nan
        self._growth = _GAP_GROWTH * max(1, self._system.size / 3000)

    def _times(self, start: float, end: float) -> Floats:
        if self._step:
            multiples = np.arange(math.floor(start / self._step), math.ceil(end / self._step), dtype=float)
            return _within(self._step * multiples, start, end)
        return _within(self._last_event + _graded(end - self._last_event, self._growth), start, end)

    def _enter(self, time: float, regime: Regime) -> None:
        if regime is not self._regime:
            self._phase = self._phase + time * (self._regime.frame - regime.frame)
            self._regime, self._last_event = regime, time

    def _keep(self, time: float, state: Floats) -> None:
        if self._rows and self._rows[-1].time >= time:
            self._rows.pop()
        self._rows.append(_Row(time, state.copy(), self._regime, self._phase, self._demand))
        if not self._step and len(self._rows) > max(100, _VALUES_BEFORE_THINNING / self._system.size):
            self._thin()
        require_room(len(self._rows), self._system.size)

    def _thin(self) -> None:
        """Drop every second row, sparing those on either side of an event while they are few."""
        rows = self._rows
        changes = (i for i in range(1, len(rows)) if rows[i].regime is not rows[i - 1].regime)
        spared = {i - side for i in changes for side in (0, 1)}
        spared = (spared if len(spared) < 0.6 * len(rows) else set()) | {len(rows) - 1}
        self._rows = [row for i, row in enumerate(rows) if i % 2 == 0 or i in spared]

    def mark(self, snapshot: Snapshot | Segment) -> None:
        self._demand = snapshot.demand if isinstance(snapshot, Snapshot) else self._demand
        self._enter(snapshot.time, snapshot.regime)
        self._keep(snapshot.time, snapshot.state)

    def in_one_frame(self, snapshot: Snapshot) -> Snapshot:
        """The snapshot with each island turned as far as its frame has, so that angles can be compared."""
        self._enter(snapshot.time, snapshot.regime)
        turned, self._phase = (
            self._phase + snapshot.time * snapshot.regime.frame,
            -snapshot.time * snapshot.regime.frame,
        )
        return snapshot._replace(
            state=snapshot.state + self._system.is_angle * turned[self._system.state_nodes]
        )

    def wait(self, snapshot: Snapshot, until: float) -> None:
        """A settled grid stays as it is."""
        self.mark(snapshot)
        times = [max(snapshot.time, until - 1e-6)]
        if self._step:
            require_room(int((until - snapshot.time) / self._step), self._system.size)
            times = self._times(snapshot.time, until).tolist()
        for time in times:
            self._keep(time, snapshot.state)

    def plan(self, segment: Segment) -> Segment:
        until, steps = segment.until, segment.time / (self._step or 1)
        # Where a run was only halted to be looked at, nothing has happened that would call for a row.
        is_between = self._step and segment.time == self._halted and abs(steps - round(steps)) > 1e-9
        if not is_between or segment.regime is not self._regime:
            self.mark(segment)
        if self._step:
            most = max(10, _VALUES_PER_SEGMENT // self._system.size)
            until = min(until, (round(segment.time / self._step) + most) * self._step)
        return segment._replace(until=until, samples=self._times(segment.time, until))

    def record(self, segment: Segment, outcome: SegmentEnd) -> None:
        self._keep_samples(segment, outcome)
        last, self._halted = self._rows[-1], outcome.time if outcome.ending == Ending.TIME_UP else math.nan
        if outcome.ending == Ending.FAILURE and not self._step and outcome.time - last.time > 5 * _FIRST_GAP:
            # A late failure falls between sparse samples, so the last stretch is run again to show its onset.
            times = _within(
                outcome.time - _graded(outcome.time - last.time, 3 * self._growth)[::-1],
                last.time,
                outcome.time,
            )
            onset = Segment(last.time, outcome.time, last.state, segment.regime, times, faults=segment.faults)
            self._keep_samples(onset, *self._cascades.advance([onset]))
        progress.report(
            _TASK, int(outcome.time), int(self._last_event + self._cascades.horizon) + 1, may_end_early=True
        )

    def _keep_samples(self, segment: Segment, outcome: SegmentEnd) -> None:
        assert segment.samples is not None
        for time, state in zip(
            segment.samples.tolist(), () if outcome.samples is None else outcome.samples, strict=False
        ):
            self._keep(time, state)

    def finish(self) -> Recording:
        progress.report(_TASK, 1, 1)
        system, rows = self._system, self._rows
        term_energies = Call(*machine_code(_term_energies(system)))
        regimes = {id(row.regime): row.regime for row in rows}
        anchors = sorted(
            {anchor for regime in regimes.values() for anchor in regime.anchor.tolist()} - {DEAD}
        )
        states = np.array([row.state for row in rows])
        loading, energies = system.loading(states), np.empty((len(rows), len(anchors)))
        flows = system.flows(
            states, rows[0].regime._replace(mode=np.array([row.regime.mode for row in rows]))
        )
        lost = np.empty(len(rows))
        for position, row in enumerate(rows):
            if position == 0 or row.regime is not rows[position - 1].regime:
                parameters, owners = system.parameters(row.regime), system.term_anchors(row.regime)
                present = np.isin(anchors, row.regime.anchor)
                snapshot = Snapshot(row.time, row.state, row.regime, demand=row.demand)
                lost[position:] = self._cascades.load_lost_mw(snapshot)
            sums = np.bincount(
                owners - DEAD, term_energies(row.state, parameters)[0], max(anchors, default=0) + 1 - DEAD
            )
            energies[position] = np.where(present, sums[np.array(anchors, int) - DEAD], np.nan)
            loading[position, row.regime.mode == OPEN] = 0
            states[position] += (
                system.is_angle * (row.phase + row.time * row.regime.frame)[system.state_nodes]
            )
        is_live = np.array([row.regime.anchor != DEAD for row in rows])
        return Recording(
            np.array([row.time for row in rows]), states, loading, flows, anchors, energies, is_live, lost
        )
