"""The rows of a sweep, and their form in sweep.csv."""

from collections.abc import Sequence
from dataclasses import dataclass

from psigrid._api.output import cell
from psigrid._api.records import LineEvent, line_events
from psigrid.models.network.indexed import IndexedNetwork
from psigrid.solvers.cascades.sweep import CascadeRow, End

_SCHEDULES = ("in_order", "reversed", "together")
_END_COLUMNS = ("failures", "times", "largest", "load_lost_mw", "settled")
_LAST_COLUMNS = ("cascades", "stable_state_exists", "error")


@dataclass(frozen=True, slots=True)
class Outcome:
    """How one run ended."""

    failures: tuple[LineEvent, ...]
    largest_island: int
    load_lost_mw: float
    settled: bool


@dataclass(frozen=True, slots=True)
class SweepRow:
    """One set of removals. A pair has three `outcomes`: in order, reversed, and together.

    `stable_state_exists` is what a quasi-steady-state study would see: a stable state with no further
    failure. Whatever a solver left open is missing or None, and `error` says why.
    """

    removed: tuple[str, ...]
    outcomes: tuple[Outcome, ...]
    stable_state_exists: bool | None
    error: str

    @property
    def cascades(self) -> bool | None:
        """Whether any schedule has a further failure."""
        return any(outcome.failures for outcome in self.outcomes) if self.outcomes else None

    @property
    def order_effect(self) -> str:
        """What gives the largest C′: "E" one order, "B" both, "C" only both at once; "" if all tie."""
        if len({outcome.largest_island for outcome in self.outcomes}) < 2:
            return ""
        in_order, reverse, together = (outcome.largest_island for outcome in self.outcomes)
        return "C" if together > max(in_order, reverse) else "B" if in_order == reverse else "E"


def named_outcome(network: IndexedNetwork, end: End) -> Outcome:
    return Outcome(line_events(network, end.failures), *end[1:])


def named_row(network: IndexedNetwork, row: CascadeRow) -> SweepRow:
    outcomes = tuple(named_outcome(network, end) for end in row.ends)
    return SweepRow(network.name_lines(row.removal), outcomes, row.has_level, row.error)


def header(order: int) -> list[str]:
    if order == 1:
        return [
            "removed",
            *(name.replace("largest", "largest_island") for name in _END_COLUMNS),
            *_LAST_COLUMNS,
        ]
    ends = (f"{name}_{schedule}" for schedule in _SCHEDULES for name in _END_COLUMNS)
    return ["first", "second", *ends, "order_effect", *_LAST_COLUMNS]


def to_cells(row: SweepRow) -> list[str]:
    cells: list[object] = [*row.removed]
    for outcome in row.outcomes:
        cells += [
            " ".join(f.line for f in outcome.failures),
            " ".join(repr(f.time) for f in outcome.failures),
        ]
        cells += [outcome.largest_island, outcome.load_lost_mw, int(outcome.settled)]
    if not row.outcomes:
        cells += [""] * len(_END_COLUMNS) * (1 if len(row.removed) == 1 else len(_SCHEDULES))
    if len(row.removed) > 1:
        cells.append(row.order_effect)
    return [*map(str, cells), str(cell(row.cascades)), str(cell(row.stable_state_exists)), row.error]


def from_cells(cells: Sequence[str], order: int) -> SweepRow:
    """Raises ValueError unless `cells` are exactly what `to_cells` writes."""
    if len(cells) != len(header(order)):
        raise ValueError("wrong number of cells")
    outcomes, width = [], len(_END_COLUMNS)
    for first in range(order, len(cells) - width, width):
        lines, times, largest, lost, settled = cells[first : first + width]
        if largest:
            failures = tuple(
                LineEvent(line, float(t)) for line, t in zip(lines.split(), times.split(), strict=True)
            )
            outcomes.append(Outcome(failures, int(largest), float(lost), settled == "1"))
    row = SweepRow(tuple(cells[:order]), tuple(outcomes), cells[-2] == "1" if cells[-2] else None, cells[-1])
    if to_cells(row) != list(cells) or not (row.outcomes or row.error):
        raise ValueError("cells disagree")
    return row
