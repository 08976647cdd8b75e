"""`sweep`: the cascades of many sets of removals."""

import contextlib
import hashlib
import logging
import math
from collections.abc import Iterable
from concurrent.futures import Executor
from dataclasses import replace
from typing import Any, Unpack

from psigrid._api.runs import cascades_of
from psigrid._api.sweep_sets import Selection, every_set, listed_sets, sampled_sets
from psigrid._case.model import Case, CaseOptions, grid_for, network_of
from psigrid._files import FilePath, output_folder, save_figure
from psigrid._options import takes_a_case
from psigrid._results.records import demand_mw
from psigrid._results.sweep import Scope, Sweep, summary
from psigrid._results.sweep_rows import SweepRow, named_row
from psigrid._results.sweep_store import SweepStore
from psigrid.models.grid.magnitudes import has_voltages
from psigrid.models.grid.regime import FAILED
from psigrid.models.network.indexed import IndexedNetwork, LineNames
from psigrid.models.network.network import indexed
from psigrid.models.network.presets import HORIZON
from psigrid.solvers import progress
from psigrid.solvers.cascades.contingencies import has_fault
from psigrid.solvers.cascades.runs import Cascades, protected
from psigrid.solvers.cascades.sweep import all_outages, lines_of, sweep_rows
from psigrid.solvers.equilibria.levels import find_levels, stable_states
from psigrid.solvers.equilibria.residual_flows import warn_of_residual_flows
from psigrid.solvers.equilibria.starting_state import regime_of
from psigrid.symbolic.errors import InputError

_log = logging.getLogger("psigrid")
_WORTH_ANNOUNCING = 1000


@takes_a_case
def sweep(
    case: Case,
    order: int = 1,
    *,
    sample: int | None = None,
    seed: int = 0,
    outages: FilePath | Iterable[LineNames] | None = None,
    out: FilePath | None = None,
    bridges: bool | None = None,
    generators: bool = False,
    max_sets: int = 2_000_000,
    engine: str = "auto",
    islands: str | None = None,
    horizon: float = HORIZON,
    tolerance: float | None = None,
    jobs: int | None = None,
    executor: Executor | None = None,
    **options: Unpack[CaseOptions],
) -> Sweep:
    """Simulate every removal of `order` lines, 1 or 2, or a random `sample` of that many sets of any order.

    The same `seed` draws the same sample. `outages` instead gives your own sets, as a list or as a file with
    one on each line. Pairs of order 2 go in both orders and together; all other sets go together. `bridges`
    also takes the sets that split the network, as your own list and the preset `real` do by default. More
    than `max_sets` are refused. With `out`, rows go to sweep.csv as they finish, sweep.png is drawn, and the
    same call resumes an interrupted sweep.

    With `generators`, each of those is an outage too. A list may name them, as "g3", and may put a fault
    before an opening: "fault:7:0.1 7-8" lasts 0.1 s at bus 7.

        psigrid.sweep("ieee39", 3, sample=1000).cascade_share
        psigrid.sweep("ieee14", outages=["2-3", "1-2,4-5"]).to_frame()
    """
    network = indexed(described := network_of(case, **options))
    if bridges not in (None, True, False):
        raise InputError(f"`bridges` is {bridges!r}; give True or False.")
    splitting = network.rules.real or outages is not None if bridges is None else bool(bridges)
    if sample is None and seed != 0:
        raise InputError("Only a sample has a seed; add --sample, or leave out --seed.")
    if not isinstance(generators, bool) or (generators and (outages is not None or sample is not None)):
        raise InputError(
            "--generators is True or False, and goes with --order alone; a list names them, as g3."
        )
    if outages is not None:
        if sample is not None or order != 1:
            raise InputError("--outages names the sets itself; leave out --order and --sample.")
        selection = listed_sets(network, outages, max_sets, splitting=splitting)
    elif sample is not None:
        selection = sampled_sets(network, order, sample, seed, max_sets, splitting=splitting)
    else:
        selection = every_set(network, order, max_sets, splitting=splitting, generators=generators)
    cascades = cascades_of(protected(grid_for(case, described, options)), engine, islands, horizon, tolerance)
    if any(has_fault(network, lines_of(own)) for own in selection.sets.values()) and not has_voltages(
        cascades.model
    ):
        raise InputError(
            "A fault pulls voltages down, and this model has none; give --voltages or --preset ac."
        )
    folder, settings, scope = output_folder(out), _settings(cascades, selection), _scope(network, selection)
    _warn_of_stiff_lines(cascades, selection)
    store = SweepStore(folder, settings, scope._asdict()) if folder else None
    with store.locked() if store else contextlib.nullcontext():
        result = summary(settings, scope, _run(cascades, selection, store, jobs, executor))
        result = replace(result, _network=described)
        if folder:
            save_figure(result.plot(), folder / "sweep.png")
    return result


def _settings(cascades: Cascades, selection: Selection) -> dict[str, Any]:
    """All that decides the rows."""
    model, network = cascades.model, cascades.network
    settings = selection.settings | {
        "preset": network.preset,
        "capacity": model.sizing.rule,
        "margin": model.margin,
        "islands": cascades.island_rule,
        "horizon": cascades.horizon,
        "engine": cascades.engine.name,
        "tolerance": cascades.tolerance,
        "model": model.fingerprint,
    }
    if cascades.island_rule == "limits":
        settings["limits"] = hashlib.sha256(
            " ".join(f"{p:.10e}" for p in network.most_output).encode()
        ).hexdigest()
    return settings


def _scope(network: IndexedNetwork, selection: Selection) -> Scope:
    sizes = len(network.buses), len(network.generators), demand_mw(network), len(selection.sets)
    population, is_exact = selection.population or (None, True)
    return Scope(network.name, *sizes, population, is_exact, network.synchronous_speed / math.tau)


def _run(
    cascades: Cascades,
    selection: Selection,
    store: SweepStore | None,
    jobs: int | None,
    executor: Executor | None,
) -> tuple[SweepRow, ...]:
    sets, total = selection.sets, f"{len(selection.sets):,}"
    done = {row.removed: row for row in store.resume(sets)} if store else {}
    if done or len(sets) >= _WORTH_ANNOUNCING:
        _log.info(
            "The sweep has %s sets%s.",
            total,
            f"; {len(done):,} are done already" * bool(done),
            extra={"at_once": True},
        )
    waiting = {outages: names for names, outages in sets.items() if names not in done}
    progress.report("Sweep", len(done), len(sets))
    try:
        with contextlib.closing(sweep_rows(cascades, list(waiting), jobs, executor)) as batches:
            for batch in batches:
                finished = [named_row(cascades.network, waiting[row.outages], row) for row in batch]
                if store:
                    store.append(finished)
                done.update((row.removed, row) for row in finished)
                progress.report("Sweep", len(done), len(sets))
    except KeyboardInterrupt:
        remedy = (
            f"They are saved in {store.folder}; run the same command again to resume."
            if store
            else "Nothing is saved; with --out DIR a sweep can be resumed."
        )
        _log.warning(
            "Stopped after %s of %s sets. %s", f"{len(done):,}", total, remedy, extra={"routine": True}
        )
        raise
    rows = tuple(done[names] for names in sets)
    if store:
        store.rewrite(rows)
    return rows


def _warn_of_stiff_lines(cascades: Cascades, selection: Selection) -> None:
    """It is the stiffest lines that keep carrying power once they are out."""
    network = cascades.network
    if cascades.model.protection.out_mode == FAILED and not cascades.system.has_relays:
        swept = {line for outages in selection.sets.values() for line in lines_of(outages)}
        singles = [lines for (lines,) in all_outages(network, 1, splitting=False) if swept.issuperset(lines)]
        stiffest = sorted(singles, key=lambda lines: -cascades.system.line_stiffness[lines[0]])[
            : max(16, 100_000 // cascades.system.size)
        ]
        levels = stable_states(stiffest, find_levels(cascades.engine, stiffest, {}))
        ends = ((state, regime_of(cascades.model, removal)) for removal, state in levels.items())
        warn_of_residual_flows(cascades.system, cascades.start.state, ends)
