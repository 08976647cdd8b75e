"""Many cascades: pairs of outages under the three schedules, and other sets all at once."""

import itertools
from collections.abc import Generator, Iterable, Mapping, Sequence
from concurrent.futures import Executor
from typing import NamedTuple

import numpy as np

from psigrid.models.grid.absolute import AbsoluteSystem
from psigrid.models.grid.magnitudes import voltage_places
from psigrid.models.network.indexed import IndexedNetwork
from psigrid.solvers.cascades.contingencies import after, lines_among
from psigrid.solvers.cascades.relays import Acted
from psigrid.solvers.cascades.runs import Cascades, Run
from psigrid.solvers.cascades.snapshot import Snapshot
from psigrid.solvers.equilibria.confirmation import confirmed
from psigrid.solvers.equilibria.levels import Removal, find_levels, parents_of, stable_states
from psigrid.solvers.numerics.descent import Finding
from psigrid.solvers.parallel import Workers, chunks
from psigrid.symbolic.arrays import Floats
from psigrid.symbolic.errors import SolverError

_STATES_PER_BATCH = 400_000
_FILLS_THE_LANES = 48

Outages = tuple[Removal, ...]
"""The lines that go with each of a set of branches. Where no bus was eliminated, that is one line each."""


class Extremes(NamedTuple):
    """The worst loading with its line, the lowest voltage with its bus, and the lowest frequency in Hz."""

    loading: float
    line: int
    voltage: float
    bus: int
    frequency: float


def extremes_of(system: AbsoluteSystem, lowest: Floats) -> Extremes:
    network, loading, voltage = system.network, -lowest[system.size :], lowest[voltage_places(system)]
    speeds = lowest[system.frequency][[not generator.inverter for generator in network.generators]]
    line, bus = int(np.argmax(loading)), int(np.argmin(voltage))
    frequency = float(network.synchronous_speed + speeds.min(initial=0)) / (2 * np.pi)
    return Extremes(max(0.0, float(loading[line])), line, float(voltage[bus]), bus, frequency)


class End(NamedTuple):
    failures: tuple[tuple[int, float], ...]
    largest_island: int
    load_lost_mw: float
    settled: bool
    out_of_step: tuple[tuple[int, float], ...] = ()
    slipping: bool = False
    collapse: str = ""
    relieved: tuple[tuple[int, float], ...] = ()
    actions: tuple[Acted, ...] = ()
    extremes: Extremes | None = None


class CascadeRow(NamedTuple):
    """A pair has three ends: in order, reversed, together. A row whose runs failed has none."""

    outages: Outages
    ends: tuple[End, ...]
    has_level: bool | None = None
    error: str = ""


def lines_of(outages: Outages) -> Removal:
    return tuple(dict.fromkeys(itertools.chain(*outages)))


def all_outages(
    network: IndexedNetwork, order: int, *, splitting: bool, generators: bool = False
) -> Iterable[Outages]:
    """Every set of this many outages that keeps the network connected, or with `splitting` every one."""
    machines = [(len(network.lines) + k,) for k in range(len(network.generators) * generators)]
    sets = itertools.combinations([*network.outages, *machines], order)
    return (
        s for s in sets if splitting or network.topology.stays_connected(lines_among(network, lines_of(s)))
    )


class Sweeper:
    """Every pair begins with a single outage, so each worker keeps those and runs them once."""

    def __init__(self, cascades: Cascades) -> None:
        self.cascades = cascades
        self._singles: dict[Removal, Snapshot | SolverError] = {}
        self._levels: dict[Removal, Floats] = {(): cascades.start.state}

    def _has_level(self, removal: Removal) -> bool:
        """Whether to ask for one. With relays or without switches, the run alone tells."""
        network, system = self.cascades.network, self.cascades.system
        is_plain = system.has_switches and not system.has_relays and lines_among(network, removal) == removal
        return is_plain and network.topology.stays_connected(removal)

    def _prepare(self, outages: Iterable[Removal]) -> None:
        cascades, new = self.cascades, sorted(set(outages) - self._singles.keys())
        # No early stop: the times of what a second outage causes count from the first.
        ends = cascades.complete([after(cascades, cascades.start, outage) for outage in new])
        self._singles.update(zip(new, ends, strict=True))
        new = [outage for outage in new if self._has_level(outage)]
        self._levels.update(
            stable_states(new, find_levels(cascades.engine, new, self._levels)) if new else {}
        )

    def _end(self, snapshot: Snapshot, *, earlier_ended: bool = True) -> End:
        size, lost = self.cascades.largest_island(snapshot), self.cascades.load_lost_mw(snapshot)
        settled, slipping = snapshot.settled and earlier_ended, snapshot.slipping and earlier_ended
        return End(
            snapshot.failures,
            size,
            lost,
            settled,
            snapshot.out_of_step,
            slipping,
            snapshot.collapse,
            snapshot.relieved,
            snapshot.actions,
            extremes_of(self.cascades.system, lowest)
            if (lowest := snapshot.lowest) is not None and np.isfinite(lowest).any()
            else None,
        )

    def _one_by_one(self, first: Removal, second: Removal) -> Run[End]:
        if isinstance(middle := self._singles[first], SolverError):
            raise middle
        return self._end(
            (yield from after(self.cascades, middle, second, stop_early=True)), earlier_ended=middle.has_ended
        )

    def _together(self, outages: Outages) -> Run[End]:
        return self._end(
            (yield from after(self.cascades, self.cascades.start, lines_of(outages), stop_early=True))
        )

    def _schedules(self, first: Removal, second: Removal) -> list[Run[End]]:
        return [
            self._one_by_one(first, second),
            self._one_by_one(second, first),
            self._together((first, second)),
        ]

    def _rows(self, sets: Sequence[Outages], runs: Sequence[Run[End]]) -> list[CascadeRow]:
        results, rows = chunks(self.cascades.complete(runs), len(runs) // len(sets)), []
        for outages, ends in zip(sets, results, strict=True):
            error = next((str(end) for end in ends if isinstance(end, SolverError)), "")
            rows.append(
                CascadeRow(
                    outages, () if error else tuple(e for e in ends if isinstance(e, End)), error=error
                )
            )
        return rows

    def together(self, sets: Sequence[Outages]) -> list[CascadeRow]:
        return self._rows(sets, [self._together(outages) for outages in sets])

    def all_schedules(self, sets: Sequence[Outages]) -> list[CascadeRow]:
        """Each row also says whether the set has a level, as a quasi-steady-state study would ask.

        That question has no answer for a set that splits the network.
        """
        if len(sets[0]) != 2:
            rows = self.together(sets)
        else:
            self._prepare(outage for pair in sets for outage in pair)
            rows = self._rows(sets, [run for pair in sets for run in self._schedules(*pair)])
        removals = [tuple(sorted(lines_of(s))) for s in sets]
        whole = [removal for removal in removals if self._has_level(removal)]
        verdicts = self._verdicts(whole, self._levels)
        if len(sets[0]) != 2:
            verdicts |= self._from_parents([r for r in whole if verdicts[r] != Finding.STABLE and len(r) > 1])
        return [
            _with_level(row, verdicts[r]) if r in verdicts else row
            for row, r in zip(rows, removals, strict=True)
        ]

    def _verdicts(self, removals: Sequence[Removal], known: Mapping[Removal, Floats]) -> dict[Removal, int]:
        if not removals:
            return {}
        engine = self.cascades.engine
        levels = confirmed(engine, removals, find_levels(engine, removals, known))
        return dict(zip(removals, levels.verdict.tolist(), strict=True))

    def _from_parents(self, removals: Sequence[Removal]) -> dict[Removal, int]:
        """A level can be missed unless the search also starts from those of the sets with one line fewer."""
        removals = [r for r in removals if not self.cascades.network.fixed[list(r)].any()]
        if not (parents := sorted({parent for removal in removals for parent in parents_of(removal)})):
            return {}
        return self._verdicts(
            removals, stable_states(parents, find_levels(self.cascades.engine, parents, {}))
        )


def _with_level(row: CascadeRow, verdict: int) -> CascadeRow:
    # A run that settles with nothing lost has found the level, whatever the descents did.
    if verdict == Finding.STABLE or any(
        end.settled and not end.failures and not end.out_of_step for end in row.ends
    ):
        return row._replace(has_level=True)
    if verdict == Finding.UNCONVERGED:
        return row._replace(error=row.error or "The search for its level did not converge.")
    return row if verdict == Finding.UNJUDGED else row._replace(has_level=False)


def sweep_rows(
    cascades: Cascades,
    sets: Sequence[Outages],
    jobs: int | None,
    executor: Executor | None,
    *,
    only_together: bool = False,
) -> Generator[list[CascadeRow], None, None]:
    """Batches of rows, as they finish. No row depends on which others share its batch."""
    # Relays and limiters make a few runs far longer than the rest, and those would leave the lanes idle.
    times = 3 if cascades.system.has_relays and len(sets) > 20 * _FILLS_THE_LANES else 1
    most = max(1, times * _STATES_PER_BATCH // cascades.system.size)
    least = min(most, times * _FILLS_THE_LANES) if cascades.engine.name == "native" else 1
    with Workers(Sweeper(cascades), jobs, executor) as workers:
        work = Sweeper.together if only_together else Sweeper.all_schedules
        yield from workers.map_batches(work, sets, least, most)
