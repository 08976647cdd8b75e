"""`rescue`: extra removals that shrink or prevent a cascade."""

import contextlib
from concurrent.futures import Executor
from typing import Unpack

from psigrid._api.runs import cascades_of
from psigrid._case.model import Case, CaseOptions, grid_for, network_of
from psigrid._options import takes_a_case
from psigrid._results.records import (
    Unsolved,
    demand_mw,
    generator_events,
    line_events,
)
from psigrid._results.rescue import Rescue, Rescues
from psigrid.models.network.indexed import LineNames
from psigrid.models.network.network import indexed
from psigrid.models.network.presets import HORIZON
from psigrid.solvers import progress
from psigrid.solvers.cascades.runs import protected
from psigrid.solvers.cascades.sweep import CascadeRow, End, Sweeper, lines_of, sweep_rows
from psigrid.solvers.equilibria.levels import Removal
from psigrid.symbolic.errors import InputError, SolverError

_UNSETTLED = "The run had not settled at the horizon; raise --horizon."


def _has_ended(end: End) -> bool:
    return end.settled or end.slipping or bool(end.collapse)


@takes_a_case
def rescue(
    case: Case,
    remove: LineNames,
    *,
    engine: str = "auto",
    islands: str | None = None,
    horizon: float = HORIZON,
    tolerance: float | None = None,
    jobs: int | None = None,
    executor: Executor | None = None,
    **options: Unpack[CaseOptions],
) -> Rescues:
    """Try removing each other line together with the lines `remove`.

    Under the paper's preset a rescue leaves a larger C′, or the same C′ with fewer failures and generators
    out of step. Under any other it loses less load, or as much and is a rescue in the paper's sense. Opening
    a line that would have failed anyway does not count as saving it. After a `collapse`, any settled run is
    one. A run that loses all load never is.

        psigrid.rescue("ieee39", "1-2").rescues
    """
    network = indexed(described := network_of(case, **options))
    if not (removal := network.find_lines(remove)):
        raise InputError("No line is removed; name one, as in --remove 2-3.")
    cascades = cascades_of(protected(grid_for(case, described, options)), engine, islands, horizon, tolerance)
    (unaided,) = Sweeper(cascades).together([(removal,)])
    if unaided.error or not _has_ended(unaided.ends[0]):
        raise SolverError(unaided.error or _UNSETTLED)
    (base,) = unaided.ends

    demand, load_first = demand_mw(network), network.preset != "paper"

    def extra_loss(mw: float) -> float:
        """Over the unaided run's, where load comes first. Rounded, so that equal losses tie."""
        return round(mw - base.load_lost_mw, 6) * load_first

    def helps(outage: Removal, end: End) -> bool:
        if 0 < demand * (1 - 1e-9) <= end.load_lost_mw:
            return False
        if base.collapse or end.collapse:
            return not end.collapse
        if extra := extra_loss(end.load_lost_mw):
            return extra < 0
        lost = len(end.failures) + len(end.out_of_step) + any(failed in outage for failed, _ in base.failures)
        return (end.largest_island, -lost) > (
            base.largest_island,
            -len(base.failures) - len(base.out_of_step),
        )

    outages = network.outages if base.failures or base.out_of_step or base.collapse or base.actions else ()
    candidates = [(removal, outage) for outage in outages if not set(outage) <= set(removal)]
    rows: list[CascadeRow] = []
    progress.report("Rescues", 0, len(candidates))
    with contextlib.closing(sweep_rows(cascades, candidates, jobs, executor, only_together=True)) as batches:
        for batch in batches:
            rows += batch
            progress.report("Rescues", len(rows), len(candidates))
    rows = sorted(
        (row for row in rows if row.error or helps(row.outages[-1], row.ends[0])), key=lambda row: row.outages
    )
    found = [
        Rescue(
            network.name_lines(row.outages[-1])[0],
            line_events(network, end.failures),
            end.largest_island,
            end.load_lost_mw,
            line_events(network, end.relieved),
        )
        for row in rows
        for end in row.ends
        if end.settled
    ]
    found.sort(key=lambda r: (extra_loss(r.load_lost_mw), -r.largest_island, len(r.failures), r.load_lost_mw))
    return Rescues(
        removed=network.name_lines(removal),
        failures=line_events(network, base.failures),
        largest_island=base.largest_island,
        load_lost_mw=base.load_lost_mw,
        rescues=tuple(found),
        out_of_step=generator_events(network, base.out_of_step),
        collapse=base.collapse,
        load_lost_is_lower_bound=bool(base.collapse),
        failed_after_overload=line_events(network, base.relieved),
        _network=described,
        ranked_by="load_lost_mw" if load_first else "largest_island",
        errors=tuple(
            Unsolved(network.name_lines(lines_of(row.outages)), row.error or _UNSETTLED)
            for row in rows
            if row.error or not _has_ended(row.ends[0])
        ),
    )
