"""Many cascades: every single removal, or every pair under the three schedules."""

from collections.abc import Generator, Iterable, Sequence
from concurrent.futures import Executor
from typing import NamedTuple

from psigrid.solvers.cascades.runs import Cascades, Moment, Run
from psigrid.solvers.equilibria.levels import Removal, find_levels, stable_states
from psigrid.solvers.numerics.descent import Finding
from psigrid.solvers.parallel import Workers, chunks
from psigrid.symbolic.arrays import Floats
from psigrid.symbolic.errors import SolverError

_STATES_PER_BATCH = 400_000
_FILLS_THE_LANES = 48


class End(NamedTuple):
    failures: tuple[tuple[int, float], ...]
    largest_island: int
    load_lost_mw: float
    settled: bool


class CascadeRow(NamedTuple):
    """A pair has three ends: in order, reversed, together. A row whose runs failed has none."""

    removal: Removal
    ends: tuple[End, ...]
    has_level: bool | None = None
    error: str = ""


class Sweeper:
    """Every pair begins with a single removal, so each worker keeps those and runs them once."""

    def __init__(self, cascades: Cascades) -> None:
        self.cascades = cascades
        self._singles: dict[int, Moment | SolverError] = {}
        self._levels: dict[Removal, Floats] = {(): cascades.start.state}

    def _prepare(self, lines: Iterable[int]) -> None:
        cascades, new = self.cascades, [(line,) for line in sorted(set(lines) - self._singles.keys())]
        ends = cascades.complete([cascades.after(cascades.start, removal) for removal in new])
        self._singles.update((line, end) for (line,), end in zip(new, ends, strict=True))
        self._levels.update(stable_states(new, find_levels(cascades.engine, new, self._levels)))

    def _end(self, moment: Moment, *, earlier_settled: bool = True) -> End:
        cascades, settled = self.cascades, moment.settled and earlier_settled
        return End(moment.failures, cascades.largest_island(moment), cascades.load_lost_mw(moment), settled)

    def _one_by_one(self, first: int, second: int) -> Run[End]:
        if isinstance(middle := self._singles[first], SolverError):
            raise middle
        return self._end((yield from self.cascades.after(middle, [second])), earlier_settled=middle.settled)

    def _together(self, removal: Removal) -> Run[End]:
        return self._end((yield from self.cascades.after(self.cascades.start, removal)))

    def _schedules(self, first: int, second: int) -> list[Run[End]]:
        return [
            self._one_by_one(first, second),
            self._one_by_one(second, first),
            self._together((first, second)),
        ]

    def _rows(self, removals: Sequence[Removal], runs: Sequence[Run[End]]) -> list[CascadeRow]:
        results, rows = chunks(self.cascades.complete(runs), len(runs) // len(removals)), []
        for removal, ends in zip(removals, results, strict=True):
            error = next((str(end) for end in ends if isinstance(end, SolverError)), "")
            rows.append(
                CascadeRow(
                    removal, () if error else tuple(e for e in ends if isinstance(e, End)), error=error
                )
            )
        return rows

    def together(self, removals: Sequence[Removal]) -> list[CascadeRow]:
        return self._rows(removals, [self._together(removal) for removal in removals])

    def all_schedules(self, removals: Sequence[Removal]) -> list[CascadeRow]:
        """Each row also says whether the set has a level, as a quasi-steady-state study would ask."""
        if len(removals[0]) == 1:
            rows = self.together(removals)
        else:
            self._prepare(line for removal in removals for line in removal)
            rows = self._rows(removals, [run for pair in removals for run in self._schedules(*pair)])
        verdicts = find_levels(self.cascades.engine, removals, self._levels).verdict.tolist()
        return [_with_level(row, verdict) for row, verdict in zip(rows, verdicts, strict=True)]


def _with_level(row: CascadeRow, verdict: int) -> CascadeRow:
    # A run that settles with no failure has found the level, whatever the descents did.
    if verdict == Finding.STABLE or any(end.settled and not end.failures for end in row.ends):
        return row._replace(has_level=True)
    if verdict == Finding.UNCONVERGED:
        return row._replace(error=row.error or "The search for its level did not converge.")
    return row._replace(has_level=False)


def sweep_rows(
    cascades: Cascades,
    removals: Sequence[Removal],
    jobs: int | None,
    executor: Executor | None,
    *,
    only_together: bool = False,
) -> Generator[list[CascadeRow], None, None]:
    """Batches of rows, as they finish. No row depends on which others share its batch."""
    most = max(1, _STATES_PER_BATCH // cascades.engine.system.size)
    least = min(most, _FILLS_THE_LANES) if cascades.engine.name == "native" else 1
    with Workers(Sweeper(cascades), jobs, executor) as workers:
        work = Sweeper.together if only_together else Sweeper.all_schedules
        yield from workers.map_batches(work, removals, least, most)
