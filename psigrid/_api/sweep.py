"""`sweep`: the cascades of all single removals, or of all pairs."""

import contextlib
import hashlib
import logging
import math
from collections import Counter
from concurrent.futures import Executor
from dataclasses import dataclass, field
from typing import Unpack

from psigrid._api.cases import Case, CaseOptions, FilePath, grid_for, network_of
from psigrid._api.output import output_folder
from psigrid._api.records import Unsolved
from psigrid._api.sweep_rows import SweepRow, named_row, outage_names
from psigrid._api.sweep_store import SweepStore
from psigrid.models.grid.regime import FAILED
from psigrid.models.network.network import indexed
from psigrid.solvers import progress
from psigrid.solvers.cascades.runs import Cascades
from psigrid.solvers.cascades.sweep import all_outages, sweep_rows
from psigrid.solvers.equilibria.levels import find_levels, stable_states
from psigrid.solvers.equilibria.removal_counts import Size, count_removals
from psigrid.solvers.equilibria.residual_flows import warn_of_residual_flows
from psigrid.solvers.equilibria.starting_state import regime_of
from psigrid.symbolic.errors import InputError, whole


@dataclass(frozen=True)
class Sweep:
    """The columns of the paper's Table S2; the four on order are zero for single removals.

    `unpredicted` counts the sets that cascade although a stable state exists, and `unsettled` those with a
    run that reached the horizon. `out_of_step` counts those in which a generator lost step, and `slipping`
    those that ended with poles slipping steadily. `errors` are counted in `N`, and never as safe.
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
    out_of_step: int = 0
    slipping: int = 0
    collapsed: int = 0

    @property
    def cascades(self) -> tuple[SweepRow, ...]:
        return tuple(row for row in self.rows if row.cascades)


def sweep(
    case: Case,
    order: int = 1,
    *,
    out: FilePath | None = None,
    bridges: bool | None = None,
    max_sets: int = 2_000_000,
    engine: str = "auto",
    islands: str | None = None,
    horizon: float = 1000.0,
    tolerance: float | None = None,
    jobs: int | None = None,
    executor: Executor | None = None,
    **options: Unpack[CaseOptions],
) -> Sweep:
    """Simulate every removal of `order` lines, 1 or 2.

    `bridges` also takes the sets that split the network, as the preset `real` does by default. With `out`,
    rows go to sweep.csv as they finish, and the same call resumes an interrupted sweep.
    """
    if order not in (1, 2):
        raise InputError(f"The order is {order!r}; give 1 or 2. For larger sets use `landscape --reach`.")
    network = indexed(described := network_of(case, **options))
    order, log = int(order), logging.getLogger("psigrid")
    if bridges not in (None, True, False):
        raise InputError(f"`bridges` is {bridges!r}; give True or False.")
    splitting = network.preset == "real" if bridges is None else bool(bridges)
    every = Size(math.comb(len(network.outages), order), True)
    if (size := every if splitting else count_removals(network.topology, order)).sets > whole(
        max_sets, "The limit on sets"
    ):
        raise InputError(
            f"Too many sets: the sweep has {size}, and the limit is {max_sets:,}. Raise --max-sets."
        )
    model = grid_for(case, described, options)
    cascades, folder = Cascades(model, engine, islands, horizon, tolerance), output_folder(out)
    removals = {outage_names(network, own): own for own in all_outages(network, order, splitting=splitting)}
    settings = {
        "order": order,
        "preset": network.preset,
        "capacity": model.sizing.rule,
        "margin": model.margin,
        "islands": cascades.island_rule,
        "bridges": splitting,
        "horizon": cascades.horizon,
        "engine": cascades.engine.name,
        "tolerance": cascades.tolerance,
        "model": model.fingerprint,
    }
    if cascades.island_rule == "limits":
        settings["limits"] = hashlib.sha256(
            " ".join(f"{p:.10e}" for p in network.most_output).encode()
        ).hexdigest()
    _say_what_is_skipped(order, every.sets, len(removals))
    _warn_of_stiff_lines(cascades)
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


def _say_what_is_skipped(order: int, every: int, swept: int) -> None:
    log, remedy = logging.getLogger("psigrid"), "--bridges, or --preset real, sweeps them too"
    if not every:
        log.warning("The sweep has no sets: the network has fewer than %d line%s.", order, "s" * (order > 1))
    elif not swept:
        log.warning("The sweep has no sets, since all %s would split the network; %s.", f"{every:,}", remedy)
    elif swept < every:
        log.warning(
            "Skipping %s of %s sets, which would split the network; %s.",
            f"{every - swept:,}",
            f"{every:,}",
            remedy,
        )


def _warn_of_stiff_lines(cascades: Cascades) -> None:
    """It is the stiffest lines that keep carrying power once they are out."""
    network = cascades.network
    if cascades.model.protection.out_mode == FAILED:
        singles = [outage for (outage,) in all_outages(network, 1, splitting=False)]
        stiffest = sorted(singles, key=lambda lines: -network.susceptance[lines[0]])[
            : max(16, 100_000 // cascades.system.size)
        ]
        levels = stable_states(stiffest, find_levels(cascades.engine, stiffest, {}))
        ends = ((state, regime_of(cascades.model, removal)) for removal, state in levels.items())
        warn_of_residual_flows(cascades.system, cascades.start.state, ends)


def _summary(order: int, rows: tuple[SweepRow, ...], engine: str) -> Sweep:
    cascading = [row for row in rows if row.cascades]
    effects = Counter(row.order_effect for row in cascading)
    if unsettled := sum(any(outcome.met_the_horizon for outcome in row.outcomes) for row in rows):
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
        out_of_step=sum(any(outcome.out_of_step for outcome in row.outcomes) for row in rows),
        slipping=sum(any(outcome.slipping for outcome in row.outcomes) for row in rows),
        collapsed=sum(any(outcome.collapse for outcome in row.outcomes) for row in rows),
    )
