"""A landscape's rows as users get them: counted, as levels, and as lines of levels.csv."""

import logging
import math
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from psigrid._files import cell
from psigrid._results.records import Unsolved
from psigrid.models.network.indexed import IndexedNetwork
from psigrid.solvers.equilibria.landscape import LevelRow
from psigrid.symbolic.arrays import Floats

REACH = ("reached_in_order", "reached_some_order", "reached_every_order")


@dataclass(frozen=True, slots=True)
class Level:
    """The stable state of one set. The flags are None unless `reach` or `certify` was asked for.

    `proved` says that it exists. `other_energies` are those of further stable states of the set that were
    proved to exist, and `complete` says that there is no other.
    """

    removed: tuple[str, ...]
    energy: float | None
    reached_in_order: bool | None = None
    reached_some_order: bool | None = None
    reached_every_order: bool | None = None
    proved: bool | None = None
    complete: bool | None = None
    other_energies: tuple[float, ...] = ()

    @property
    def removals(self) -> int:
        return len(self.removed)


@dataclass(frozen=True)
class LevelCount:
    """How many sets of one size keep the network connected, have a stable state, and are reached.

    With `certify`: for how many the answer, level or none, is `proved`; for how many the list of stable
    states is proved `complete`; and how many have `several`.
    """

    removals: int
    connected: int
    stable: int
    reached_in_order: int | None = None
    reached_some_order: int | None = None
    reached_every_order: int | None = None
    proved: int | None = None
    complete: int | None = None
    several: int | None = None


_RESOLUTION = 5000


class ThinnedLevels:
    def __init__(self) -> None:
        self.by_size: dict[int, Floats] = {}

    def add(self, size: int, energies: Sequence[Any]) -> None:
        kept = np.concatenate([self.by_size.get(size, []), np.array(energies, float)])
        kept = kept[~np.isnan(kept)]  # with forces, a stable state has no energy
        if len(kept) > 4 * _RESOLUTION:
            bins = np.round((kept - kept.min()) * (_RESOLUTION / (np.ptp(kept) or 1)))
            kept = kept[np.unique(bins, return_index=True)[1]]
        self.by_size[size] = kept


def header(*, reach: bool, certify: bool) -> list[str]:
    proof = ["proof", "complete", "other_energies", "why_open"] if certify else []
    return ["removed", "energy", "removals", *(REACH if reach else ()), "error", *proof]


def cells(network: IndexedNetwork, row: LevelRow) -> list[object]:
    removed = " ".join(network.name_lines(row.removal))
    found = [removed, row.energy, len(row.removal), *map(cell, row.reach), row.error]
    if (proof := row.proof) is None:
        return found
    others = " ".join(map(repr, proof.energies[1:]))
    return [*found, "proved" if proof.proved else "open", cell(proof.complete), others, proof.reason]


class Tally:
    def __init__(self, network: IndexedNetwork, *, reach: bool, certify: bool, keep_levels: bool) -> None:
        self._names, self._keep_levels, self._certify = network.name_lines, keep_levels, certify
        self._reach = REACH if reach else ()
        self._counts: defaultdict[int, Counter[str]] = defaultdict(Counter)
        self._first_open: Unsolved | None = None
        self.levels: list[Level] = []
        self.errors: list[Unsolved] = []
        self.unproved: list[Unsolved] = []
        self.drawn = tuple(ThinnedLevels() for _ in range(1 + reach))

    def add(self, rows: list[LevelRow]) -> None:
        """The rows are of one size."""
        size, stable = len(rows[0].removal), [row for row in rows if row.energy is not None]
        self._counts[size].update(connected=len(rows), stable=len(stable))
        self.drawn[0].add(size, [row.energy for row in stable])
        if self._reach:
            self._counts[size].update(
                {name: sum(row.reach[at] for row in stable) for at, name in enumerate(self._reach)}
            )
            self.drawn[1].add(size, [row.energy for row in stable if row.reach[0]])
        self.errors += [Unsolved(self._names(row.removal), row.error) for row in rows if row.error]
        if self._keep_levels:
            self.levels += map(self._level, stable)
        if self._certify:
            self._add_proofs(size, rows)

    def _level(self, row: LevelRow) -> Level:
        assert row.energy is not None
        in_order, some_order, every_order = row.reach or (None, None, None)
        energy = None if math.isnan(row.energy) else row.energy
        level = Level(self._names(row.removal), energy, in_order, some_order, every_order)
        if (proof := row.proof) is None:
            return level
        return replace(level, proved=proof.proved, complete=proof.complete, other_energies=proof.energies[1:])

    def _add_proofs(self, size: int, rows: list[LevelRow]) -> None:
        for row in rows:
            proof = row.proof
            assert proof is not None
            self._counts[size].update(
                proved=int(proof.proved),
                complete=int(proof.complete),
                several=int(len(proof.energies) > 1),
                turned_up=int(proof.turned_up),
            )
            if not proof.proved:
                unproved = Unsolved(self._names(row.removal), proof.reason)
                self._first_open = self._first_open or unproved
                self.unproved += [unproved] * self._keep_levels

    def count(self, size: int) -> LevelCount:
        names = (
            "connected",
            "stable",
            *self._reach,
            *(("proved", "complete", "several") if self._certify else ()),
        )
        return LevelCount(size, **{name: self._counts[size][name] for name in names})

    def report_proofs(self) -> None:
        log, total = logging.getLogger("psigrid"), sum(self._counts.values(), Counter[str]())
        if total["turned_up"]:
            log.info(
                "The proof turned up a level for %d of the sets; they count as stable.", total["turned_up"]
            )
        if self._first_open:
            log.warning(
                "The answer is not proved for %s of the sets. For the first, %s, %s.",
                f"{total['connected'] - total['proved']:,}",
                " ".join(self._first_open.removed),
                self._first_open.error,
            )
