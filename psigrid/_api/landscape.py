"""`landscape`: the energy levels of all connected sets of removals."""

import contextlib
import csv
import logging
from collections import Counter
from concurrent.futures import Executor
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Unpack

from psigrid._api.cases import Case, CaseOptions, FilePath, grid_for, network_of
from psigrid._api.output import cell, output_folder, replacing, save_figure
from psigrid._api.records import Unsolved
from psigrid._plots.thinning import ThinnedLevels
from psigrid.models.network.network import Network, indexed
from psigrid.solvers import progress
from psigrid.solvers.cascades.runs import Cascades
from psigrid.solvers.equilibria.landscape import landscape_rows
from psigrid.solvers.equilibria.levels import find_level
from psigrid.solvers.equilibria.removal_counts import landscape_size
from psigrid.symbolic.errors import whole

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_REACH = ("reached_in_order", "reached_some_order", "reached_every_order")


@dataclass(frozen=True, slots=True)
class Level:
    """The stable state of one set. The last three fields are None unless `reach` was asked for."""

    removed: tuple[str, ...]
    energy: float
    reached_in_order: bool | None = None
    reached_some_order: bool | None = None
    reached_every_order: bool | None = None


@dataclass(frozen=True)
class LevelCount:
    """How many sets of one size keep the network connected, have a stable state, and are reached."""

    removals: int
    connected: int
    stable: int
    reached_in_order: int | None = None
    reached_some_order: int | None = None
    reached_every_order: int | None = None


@dataclass(frozen=True)
class Landscape:
    """`errors` lists the sets that a solver left open. They are never counted as having no level."""

    by_size: tuple[LevelCount, ...]
    intact_energy: float
    errors: tuple[Unsolved, ...]
    levels: tuple[Level, ...] = field(repr=False)
    network: Network = field(repr=False)
    _drawn: tuple[ThinnedLevels, ...] = field(repr=False, compare=False)

    def plot(self) -> "Figure":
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
        return levels_figure(columns, self.intact_energy, indexed(self.network))


def landscape(
    case: Case,
    max_removals: int,
    *,
    reach: bool = False,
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

    `reach` also simulates the removals one by one, in every order. With `out`, rows stream to levels.csv
    and levels.png is drawn. Without `keep_levels` the result's `levels` stay empty, which saves memory.
    """
    network = indexed(described := network_of(case, **options))
    max_removals = min(whole(max_removals, "The number of removals"), max(1, len(network.lines)))
    size = landscape_size(network.topology, max_removals, whole(max_sets, "The limit on sets"))
    logging.getLogger("psigrid").info("The landscape has %s connected sets.", size)
    cascades = Cascades(grid_for(case, described, options), engine, islands, horizon, tolerance)
    folder, reach_columns = output_folder(out), _REACH if reach else ()
    counts: Counter[tuple[int, str]] = Counter()
    levels, errors, done = [], [], 0
    drawn = tuple(ThinnedLevels() for _ in range(1 + reach))

    with contextlib.ExitStack() as stack:
        table = None
        if folder:
            scratch = stack.enter_context(replacing(folder / "levels.csv"))
            table = csv.writer(
                stack.enter_context(scratch.open("w", newline="", encoding="utf-8")), lineterminator="\n"
            )
            table.writerow(["removed", "energy", "removals", *reach_columns, "error"])
        batches = stack.enter_context(
            contextlib.closing(landscape_rows(cascades, max_removals, reach, jobs, executor))
        )
        for rows in batches:
            removals, stable = len(rows[0].removal), [row for row in rows if row.energy is not None]
            counts[removals, "connected"] += len(rows)
            counts[removals, "stable"] += len(stable)
            counts.update(
                (removals, name)
                for row in stable
                for name, flag in zip(reach_columns, row.reach, strict=True)
                if flag
            )
            drawn[0].add(removals, [row.energy for row in stable])
            if reach:
                drawn[1].add(removals, [row.energy for row in stable if row.reach[0]])
            errors += [Unsolved(network.name_lines(row.removal), row.error) for row in rows if row.error]
            if keep_levels:
                levels += [
                    Level(network.name_lines(r.removal), r.energy, *r.reach)
                    for r in stable
                    if r.energy is not None
                ]
            if table:
                table.writerows(
                    [
                        " ".join(network.name_lines(row.removal)),
                        row.energy,
                        removals,
                        *map(cell, row.reach),
                        row.error,
                    ]
                    for row in rows
                )
            progress.report("Landscape", done := done + len(rows), size.sets)

    progress.report("Landscape", done, done)
    by_size = tuple(
        LevelCount(removals, *(counts[removals, name] for name in ("connected", "stable", *reach_columns)))
        for removals in range(1, max_removals + 1)
    )
    intact_energy = float(find_level(cascades.engine, ()).energy[0])
    result = Landscape(by_size, intact_energy, tuple(errors), tuple(levels), described, drawn)
    if folder:
        save_figure(result.plot(), folder / "levels.png")
    return result
