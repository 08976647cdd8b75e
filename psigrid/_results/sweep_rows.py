"""The rows of a sweep, and their form in sweep.csv."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from psigrid._files import cell
from psigrid._results.records import (
    GeneratorEvent,
    LineEvent,
    RelayAction,
    generator_events,
    line_events,
    relay_actions,
)
from psigrid.models.network.indexed import IndexedNetwork
from psigrid.solvers.cascades.sweep import CascadeRow, End

_SCHEDULES = ("in_order", "reversed", "together")
_END_COLUMNS = ("failures", "times", "largest", "load_lost_mw", "settled")
_SET_COLUMNS = ("cascades", "stable_state_exists", "error")
# These came with version 2 of the format, and stand last so that the others keep their places.
_LATER_COLUMNS = ("out_of_step", "out_of_step_times", "slipping", "collapse")
_VERSION_3_COLUMNS = ("load_lost_is_lower_bound", "failed_after_overload")
_EXTREMES = ("worst_loading", "worst_line", "lowest_voltage", "lowest_bus", "lowest_frequency")
_VERSION_4_COLUMNS = ("relay_actions", *_EXTREMES)
VERSION = 4
_COLLAPSE = "where "  # so that no cell begins with a name of the user's


@dataclass(frozen=True, slots=True)
class Outcome:
    """How one run ended. One that has not `settled`, and is neither `slipping` nor in `collapse`, met the
    horizon. `failed_after_overload` has those `failures` whose line was loaded below 1 as it opened.

    `relay_actions` are in order of time. The preset ac also gives the run's extremes outside faults: the
    `worst_loading`, as the current of the `worst_line` over its limit; the `lowest_voltage`, at the
    `lowest_bus`; and the `lowest_frequency` of a rotor, in Hz.
    """

    failures: tuple[LineEvent, ...]
    largest_island: int
    load_lost_mw: float
    settled: bool
    out_of_step: tuple[GeneratorEvent, ...] = ()
    slipping: bool = False
    collapse: str = ""
    failed_after_overload: tuple[LineEvent, ...] = ()
    relay_actions: tuple[RelayAction, ...] = ()
    worst_loading: float | None = None
    worst_line: str | None = None
    lowest_voltage: float | None = None
    lowest_bus: str | None = None
    lowest_frequency: float | None = None

    @property
    def load_lost_is_lower_bound(self) -> bool:
        """Whether the run ended before its losses were known: in a collapse, or at the horizon."""
        return not (self.settled or self.slipping)

    @property
    def met_the_horizon(self) -> bool:
        return not (self.settled or self.slipping or self.collapse)

    @property
    def does_harm(self) -> bool:
        return bool(
            self.failures or self.load_lost_mw > 0 or self.out_of_step or self.collapse or self.relay_actions
        )

    @property
    def rank(self) -> tuple[bool, float, int, int]:
        """Sorts the worst first. A collapse leads, since the run ends before its losses are known."""
        events = len(self.failures) + len(self.out_of_step)
        return not self.collapse, -round(self.load_lost_mw, 6), self.largest_island, -events


@dataclass(frozen=True, slots=True)
class SweepRow:
    """One set of removals. A pair has three `outcomes`: in order, reversed, and together.

    `stable_state_exists` is what a quasi-steady-state study would see: a stable state with no further
    failure. It is None if the set splits the network. Whatever a solver left open is missing or None, and
    `error` says why.
    """

    removed: tuple[str, ...]
    outcomes: tuple[Outcome, ...]
    stable_state_exists: bool | None
    error: str

    @property
    def cascades(self) -> bool | None:
        """Whether any schedule has a further failure, a relay that acts, or a collapse."""
        return (
            any(o.failures or o.collapse or o.relay_actions for o in self.outcomes) if self.outcomes else None
        )

    @property
    def load_lost_mw(self) -> float | None:
        """The most under any schedule."""
        return max((outcome.load_lost_mw for outcome in self.outcomes), default=None)

    @property
    def load_lost_is_lower_bound(self) -> bool:
        return any(outcome.load_lost_is_lower_bound for outcome in self.outcomes)

    @property
    def worst(self) -> Outcome:
        """A collapse, or most load lost, then the smallest C′. Only a row with `outcomes` has one."""
        return min(self.outcomes, key=lambda outcome: outcome.rank)

    @property
    def order_effect(self) -> str:
        """What gives the largest C′: "E" one order, "B" both, "C" only both at once; "" if all tie."""
        if len({outcome.largest_island for outcome in self.outcomes}) < 2:
            return ""
        in_order, reverse, together = (outcome.largest_island for outcome in self.outcomes)
        return "C" if together > max(in_order, reverse) else "B" if in_order == reverse else "E"


def named_outcome(network: IndexedNetwork, end: End) -> Outcome:
    failures, out_of_step = line_events(network, end.failures), generator_events(network, end.out_of_step)
    collapse, late = " ".join(end.collapse.split()), line_events(network, end.relieved)
    rest: list[Any] = [relay_actions(network, end.actions)]
    if (own := end.extremes) is not None:
        is_rated = np.isfinite(network.rating[own.line])
        rest += [own.loading, network.line_names[own.line]] if is_rated else [None, None]
        rest += [own.voltage, str(network.buses[own.bus].name), own.frequency]
    return Outcome(
        failures,
        end.largest_island,
        end.load_lost_mw,
        end.settled,
        out_of_step,
        end.slipping,
        collapse,
        late,
        *rest,
    )


def named_row(network: IndexedNetwork, removed: tuple[str, ...], row: CascadeRow) -> SweepRow:
    outcomes = tuple(named_outcome(network, end) for end in row.ends)
    return SweepRow(removed, outcomes, row.has_level, row.error)


def _by_schedule(names: Sequence[str], paired: bool) -> list[str]:
    if not paired:
        return [name.replace("largest", "largest_island") for name in names]
    return [f"{name}_{schedule}" for schedule in _SCHEDULES for name in names]


def header(paired: bool, version: int = VERSION) -> list[str]:
    removed, effect = (["first", "second"], ["order_effect"]) if paired else (["removed"], [])
    later = _by_schedule(_LATER_COLUMNS, paired) if version > 1 else []
    later += _by_schedule(_VERSION_3_COLUMNS, paired) if version > 2 else []
    later += _by_schedule(_VERSION_4_COLUMNS, paired) if version > 3 else []
    return [*removed, *_by_schedule(_END_COLUMNS, paired), *effect, *_SET_COLUMNS, *later]


def _event_cells(events: Sequence[tuple[str, float]]) -> list[object]:
    return [" ".join(name for name, _ in events), " ".join(repr(time) for _, time in events)]


def _events(names: str, times: str) -> list[tuple[str, float]]:
    return list(zip(names.split(), map(float, times.split()), strict=True))


def to_values(row: SweepRow, paired: bool) -> list[object]:
    ends: list[object] = []
    later: list[object] = []
    last: list[object] = []
    newest: list[object] = []
    for outcome in row.outcomes:
        ends += _event_cells([(event.line, event.time) for event in outcome.failures])
        ends += [outcome.largest_island, outcome.load_lost_mw, outcome.settled]
        later += _event_cells([(event.generator, event.time) for event in outcome.out_of_step])
        later += [outcome.slipping, outcome.collapse and _COLLAPSE + outcome.collapse]
        last += [outcome.load_lost_is_lower_bound, " ".join(e.line for e in outcome.failed_after_overload)]
        actions = (f"{a.relay}|{a.action}|{a.target}|{a.time!r}|{a.mw!r}" for a in outcome.relay_actions)
        newest += [";".join(actions), *(getattr(outcome, name) for name in _EXTREMES)]
    if not row.outcomes:
        schedules = len(_SCHEDULES) if paired else 1
        ends, later = [None] * (schedules * len(_END_COLUMNS)), [None] * (schedules * len(_LATER_COLUMNS))
        last, newest = (
            list[object]([None] * (schedules * len(own))) for own in (_VERSION_3_COLUMNS, _VERSION_4_COLUMNS)
        )
    removed, effect = (row.removed, [row.order_effect]) if paired else ([" ".join(row.removed)], [])
    return [
        *removed,
        *ends,
        *effect,
        row.cascades,
        row.stable_state_exists,
        row.error,
        *later,
        *last,
        *newest,
    ]


def to_cells(row: SweepRow, paired: bool) -> list[str]:
    return [str(cell(value)) for value in to_values(row, paired)]


def _newest(cells: Sequence[str]) -> list[Any]:
    """From the first of these cells, if the version has them."""
    if not cells:
        return []
    parts = (own.split("|") for own in cells[0].split(";") if own)
    actions = tuple(
        RelayAction(relay, action, target, float(time), float(mw))
        for relay, action, target, time, mw in parts
    )
    return [
        actions,
        *(
            kind(text) if text else None
            for kind, text in zip((float, str, float, str, float), cells[1:], strict=False)
        ),
    ]


def from_cells(cells: Sequence[str], paired: bool, version: int = VERSION) -> SweepRow:
    """Raises ValueError unless `cells` are exactly what `to_cells` of that version writes."""
    if len(cells) != len(header(paired, version)):
        raise ValueError("wrong number of cells")
    outcomes, first_end, first_later = [], 1 + paired, len(header(paired, 1))
    last = cells[len(header(paired, 2)) :]
    for schedule in range(len(_SCHEDULES) if paired else 1):
        lines, times, largest, lost, settled = cells[first_end + schedule * len(_END_COLUMNS) :][
            : len(_END_COLUMNS)
        ]
        later = cells[first_later + schedule * len(_LATER_COLUMNS) :][: len(_LATER_COLUMNS)]
        generators, slip_times, slipping, collapse = later or [""] * len(_LATER_COLUMNS)
        if largest:
            failures = tuple(LineEvent(*event) for event in _events(lines, times))
            out_of_step = tuple(GeneratorEvent(*event) for event in _events(generators, slip_times))
            named = last[schedule * len(_VERSION_3_COLUMNS) + 1].split() if last else []
            late = tuple(failure for failure in failures if failure.line in named)
            rest = out_of_step, slipping == "1", collapse.removeprefix(_COLLAPSE), late
            outcomes.append(
                Outcome(
                    failures,
                    int(largest),
                    float(lost),
                    settled == "1",
                    *rest,
                    *_newest(cells[len(header(paired, 3)) + schedule * len(_VERSION_4_COLUMNS) :]),
                )
            )
    exists, error = cells[first_later - 2 : first_later]
    removed = tuple(cells[:2] if paired else cells[0].split())
    row = SweepRow(removed, tuple(outcomes), exists == "1" if exists else None, error)
    if to_cells(row, paired)[: len(cells)] != list(cells) or not (row.outcomes or row.error):
        raise ValueError("cells disagree")
    return row
