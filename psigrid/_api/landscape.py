"""`landscape`: the energy levels of all connected sets of removals."""

import contextlib
import csv
import logging
from concurrent.futures import Executor
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Unpack

from psigrid._api.cases import Case, CaseOptions, FilePath, grid_for, network_of
from psigrid._api.landscape_rows import Level, LevelCount, Tally, cells, header
from psigrid._api.landscape_store import read_folder, write_about
from psigrid._api.output import output_folder, path_of, replacing, save_figure
from psigrid._api.records import Unsolved
from psigrid._api.results import Result, frame_of
from psigrid._api.signatures import takes_a_case
from psigrid._plots.thinning import ThinnedLevels
from psigrid.models.network.network import Network, indexed
from psigrid.models.readers.load import load
from psigrid.models.readers.native import to_json
from psigrid.solvers import progress
from psigrid.solvers.cascades.runs import Cascades
from psigrid.solvers.equilibria.landscape import landscape_rows
from psigrid.solvers.equilibria.levels import find_level
from psigrid.solvers.equilibria.removal_counts import landscape_size
from psigrid.symbolic.errors import whole

__all__ = ["Landscape", "Level", "LevelCount", "landscape"]

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame


@dataclass(frozen=True, repr=False)
class Landscape(Result, report="landscape"):
    """`errors` lists the sets that a solver left open. They are never counted as having no level.

    With `certify`, `unproved` lists the sets whose answer is not proved, each with the reason.
    """

    by_size: tuple[LevelCount, ...]
    intact_energy: float | None
    errors: tuple[Unsolved, ...]
    levels: tuple[Level, ...] = field(repr=False)
    network: Network | None = field(repr=False)
    _drawn: tuple[ThinnedLevels, ...] = field(repr=False, compare=False)
    unproved: tuple[Unsolved, ...] = field(default=(), repr=False)

    def to_frame(self) -> "DataFrame":
        """A row for each of `levels`: the sets that have a stable state."""
        first, names = self.by_size[0], "removed removals energy"
        names += " reached_in_order reached_some_order reached_every_order" * (
            first.reached_in_order is not None
        )
        return frame_of(self.levels, names + " proved complete other_energies" * (first.proved is not None))

    @classmethod
    def load(cls, folder: FilePath) -> "Landscape":
        """The result that `landscape` wrote to `folder`.

        Without its landscape.json, `network` and `intact_energy` are None.
        """
        stored = read_folder(path_of(folder, "folder"))
        drawn = tuple(ThinnedLevels() for _ in range(1 + (stored.by_size[0].reached_in_order is not None)))
        for count in stored.by_size:
            levels = [level for level in stored.levels if level.removals == count.removals]
            for own, chosen in zip(drawn, (levels, [v for v in levels if v.reached_in_order]), strict=False):
                own.add(count.removals, [level.energy for level in chosen])
        network = None if stored.network is None else load(stored.network)
        return cls(*stored[:4], network, drawn, stored.unproved)

    def plot(self) -> "Figure":
        """The levels by the number of lines removed, beside the network."""
        from psigrid._plots.levels import Column, levels_figure

        counts = [count for count in self.by_size if count.connected]
        shares = (
            {c.removals: (c.stable, c.connected) for c in counts},
            {c.removals: (c.reached_in_order or 0, c.stable) for c in counts},
        )
        columns = [
            {size: Column(drawn.by_size[size], *share) for size, share in by_size.items()}
            for drawn, by_size in zip(self._drawn, shares, strict=False)
        ]
        return levels_figure(columns, self.intact_energy, indexed(self.network) if self.network else None)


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
    horizon: float = 1000.0,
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
    logging.getLogger("psigrid").info("The landscape has %s connected sets.", size)
    cascades = Cascades(grid_for(case, described, options), engine, islands, horizon, tolerance)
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
    intact_energy = float(find_level(cascades.engine, ()).energy[0])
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
