"""`sweep`: the cascades of all single removals, or of all pairs."""

import contextlib
import logging
from collections import Counter
from concurrent.futures import Executor
from dataclasses import dataclass, field
from typing import Unpack

from psigrid._api.cases import Case, CaseOptions, FilePath, grid_for, network_of
from psigrid._api.output import output_folder
from psigrid._api.records import Unsolved
from psigrid._api.sweep_rows import SweepRow, named_row
from psigrid._api.sweep_store import SweepStore
from psigrid.models.network.network import indexed
from psigrid.solvers import progress
from psigrid.solvers.cascades.runs import Cascades
from psigrid.solvers.cascades.sweep import sweep_rows
from psigrid.solvers.equilibria.removal_counts import count_removals
from psigrid.symbolic.errors import InputError, whole


@dataclass(frozen=True)
class Sweep:
    """The columns of the paper's Table S2; the four on order are zero for single removals.

    `unpredicted` counts the sets that cascade although a stable state exists, and `unsettled` those with a
    run that reached the horizon. `errors` are counted in `N`, and never as safe.
    """

    order: int
    N: int
    N_T: int
    N_OM: int
    N_E: int
    N_B: int
    N_C: int
    unpredicted: int
    unsettled: int
    errors: tuple[Unsolved, ...]
    engine: str
    rows: tuple[SweepRow, ...] = field(repr=False)

    @property
    def cascades(self) -> tuple[SweepRow, ...]:
        return tuple(row for row in self.rows if row.cascades)


def sweep(
    case: Case,
    order: int = 1,
    *,
    out: FilePath | None = None,
    max_sets: int = 2_000_000,
    engine: str = "auto",
    islands: str = "rebalance",
    horizon: float = 1000.0,
    tolerance: float | None = None,
    jobs: int | None = None,
    executor: Executor | None = None,
    **options: Unpack[CaseOptions],
) -> Sweep:
    """Simulate every removal of `order` lines, 1 or 2, that keeps the network connected.

    With `out`, rows go to sweep.csv as they finish, and the same call resumes an interrupted sweep.
    """
    if order not in (1, 2):
        raise InputError(f"The order is {order!r}; give 1 or 2. For larger sets use `landscape --reach`.")
    network = indexed(described := network_of(case, **options))
    order, log = int(order), logging.getLogger("psigrid")
    if (size := count_removals(network.topology, order)).sets > whole(max_sets, "The limit on sets"):
        raise InputError(
            f"Too many sets: the sweep has {size}, and the limit is {max_sets:,}. Raise --max-sets."
        )
    model = grid_for(case, described, options)
    cascades, folder = Cascades(model, engine, islands, horizon, tolerance), output_folder(out)
    removals = {
        network.name_lines(removal): removal for removal in network.topology.connected_removals(order)
    }
    settings = {
        "order": order,
        "capacity": model.sizing.rule,
        "margin": model.margin,
        "islands": islands,
        "horizon": cascades.horizon,
        "engine": cascades.engine.name,
        "tolerance": cascades.tolerance,
        "model": model.fingerprint,
    }
    store = SweepStore(folder, settings) if folder else None
    with store.locked() if store else contextlib.nullcontext():
        done = {row.removed: row for row in store.resume(removals)} if store else {}
        log.info(
            "The sweep has %s sets%s.", f"{len(removals):,}", f"; {len(done):,} are done already" * bool(done)
        )
        waiting = [removal for names, removal in removals.items() if names not in done]
        with contextlib.closing(sweep_rows(cascades, waiting, jobs, executor)) as batches:
            for batch in batches:
                finished = [named_row(network, row) for row in batch]
                if store:
                    store.append(finished)
                done.update((row.removed, row) for row in finished)
                progress.report("Sweep", len(done), len(removals))
        rows = tuple(done[names] for names in removals)
        if store:
            store.rewrite(rows)
    return _summary(order, rows, cascades.engine.name)


def _summary(order: int, rows: tuple[SweepRow, ...], engine: str) -> Sweep:
    cascading = [row for row in rows if row.cascades]
    effects = Counter(row.order_effect for row in cascading)
    if unsettled := sum(not all(outcome.settled for outcome in row.outcomes) for row in rows):
        logging.getLogger("psigrid").warning(
            "%d sets had not settled at the horizon and may yet cascade; raise --horizon.", unsettled
        )
    return Sweep(
        order=order,
        N=len(rows),
        N_T=len(cascading),
        N_OM=effects["E"] + effects["B"] + effects["C"],
        N_E=effects["E"],
        N_B=effects["B"],
        N_C=effects["C"],
        unpredicted=sum(row.stable_state_exists is True for row in cascading),
        unsettled=unsettled,
        errors=tuple(Unsolved(row.removed, row.error) for row in rows if row.error),
        engine=engine,
        rows=rows,
    )
