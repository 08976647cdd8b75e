"""`landscape`: the energy levels of all connected sets of removals."""

import contextlib
import csv
import logging
from concurrent.futures import Executor
from typing import Unpack

from psigrid._api.runs import cascades_of
from psigrid._case.model import Case, CaseOptions, grid_for, network_of
from psigrid._files import FilePath, output_folder, replacing, save_figure
from psigrid._options import takes_a_case
from psigrid._results.landscape import Landscape
from psigrid._results.landscape_rows import Tally, cells, header
from psigrid._results.landscape_store import write_about
from psigrid.models.network.network import indexed
from psigrid.models.network.presets import HORIZON
from psigrid.models.readers.native import to_json
from psigrid.solvers import progress
from psigrid.solvers.equilibria.landscape import landscape_rows
from psigrid.solvers.equilibria.levels import find_level
from psigrid.solvers.equilibria.removal_counts import landscape_size
from psigrid.symbolic.errors import whole

_WORTH_ANNOUNCING = 50_000


@takes_a_case
def landscape(
    case: Case,
    max_removals: int,
    *,
    reach: bool = False,
    certify: bool = False,
    out: FilePath | None = None,
    keep_levels: bool = True,
    max_sets: int = 5_000_000,
    engine: str = "auto",
    islands: str | None = None,
    horizon: float = HORIZON,
    tolerance: float | None = None,
    jobs: int | None = None,
    executor: Executor | None = None,
    **options: Unpack[CaseOptions],
) -> Landscape:
    """The energy level of every connected set of 1 to `max_removals` lines.

    `reach` also simulates the removals one by one, in every order. `certify` tries to prove each answer.
    More than `max_sets` sets are refused. With `out`, rows stream to levels.csv and levels.png is drawn.
    Without `keep_levels` the result's `levels` and `unproved` stay empty, which saves memory.

        psigrid.landscape("ieee14", 2).to_frame()
    """
    network = indexed(described := network_of(case, **options))
    max_removals = min(whole(max_removals, "The number of removals"), max(1, len(network.lines)))
    size = landscape_size(network.topology, max_removals, whole(max_sets, "The limit on sets"))
    logging.getLogger("psigrid").info(
        "The landscape has %s connected sets.", size, extra={"at_once": size.sets >= _WORTH_ANNOUNCING}
    )
    cascades = cascades_of(grid_for(case, described, options), engine, islands, horizon, tolerance)
    folder, done = output_folder(out), 0
    tally = Tally(network, reach=reach, certify=certify, keep_levels=keep_levels)

    with contextlib.ExitStack() as stack:
        table = None
        if folder:
            scratch = stack.enter_context(replacing(folder / "levels.csv"))
            table = csv.writer(
                stack.enter_context(scratch.open("w", newline="", encoding="utf-8")), lineterminator="\n"
            )
            table.writerow(header(reach=reach, certify=certify))
        progress.report("Landscape", 0, size.sets)
        batches = landscape_rows(cascades, max_removals, reach, jobs, executor, certify=certify)
        for rows in stack.enter_context(contextlib.closing(batches)):
            tally.add(rows)
            if table:
                table.writerows(cells(network, row) for row in rows)
            progress.report("Landscape", done := done + len(rows), size.sets)

    progress.report("Landscape", done, done)
    tally.report_proofs()
    intact_energy = (
        float(find_level(cascades.engine, ()).energy[0]) if cascades.system.is_conservative else None
    )
    result = Landscape(
        by_size=tuple(map(tally.count, range(1, max_removals + 1))),
        intact_energy=intact_energy,
        errors=tuple(tally.errors),
        levels=tuple(tally.levels),
        network=described,
        _drawn=tally.drawn,
        unproved=tuple(tally.unproved),
    )
    if folder:
        write_about(folder, max_removals, intact_energy, to_json(described))
        save_figure(result.plot(), folder / "levels.png")
    return result
