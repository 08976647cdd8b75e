"""Which sets of lines a sweep removes: all of one order, a sample of them, or the user's own."""

import hashlib
import logging
import math
import os
from collections import Counter
from collections.abc import Iterable, Iterator
from functools import partial
from typing import Any, NamedTuple

from psigrid._files import FilePath, path_of
from psigrid.models.network.indexed import IndexedNetwork, LineNames
from psigrid.models.readers.outages import read_outages
from psigrid.solvers.cascades.contingencies import find_elements, lines_among, name_elements, other_element
from psigrid.solvers.cascades.sampling import sampled_outages
from psigrid.solvers.cascades.sweep import Outages, all_outages
from psigrid.solvers.equilibria.removal_counts import Size, count_removals
from psigrid.symbolic.errors import InputError, whole

_log = logging.getLogger("psigrid")
_ROUTINE = {"routine": True}
_REMEDY = "--bridges or --preset real takes them too"


class Selection(NamedTuple):
    """The `sets` by their lines' names, the `settings` that fix them, and how many a sample stands for."""

    sets: dict[tuple[str, ...], Outages]
    settings: dict[str, Any]
    population: Size | None = None


def _named(network: IndexedNetwork, sets: Iterable[Outages]) -> dict[tuple[str, ...], Outages]:
    return {tuple(name_elements(network, lines)[0] for lines in outages): outages for outages in sets}


def _check_size(size: Size, max_sets: int, remedy: str = "") -> None:
    if size.sets > whole(max_sets, "The limit on sets"):
        raise InputError(
            f"Too many sets: the sweep has {size}, and the limit is {max_sets:,}. Raise --max-sets{remedy}."
        )


def _say_what_is_skipped(order: int, every: int, swept: int) -> None:
    if not every:
        _log.warning("The sweep has no sets: the network has fewer than %d line%s.", order, "s" * (order > 1))
    elif not swept:
        _log.warning(
            "The sweep has no sets, since all %s would split the network; %s.", f"{every:,}", _REMEDY
        )
    elif swept < every:
        skipped = f"{every - swept:,} of {every:,}"
        _log.warning("Skipping %s sets, which would split the grid; %s.", skipped, _REMEDY, extra=_ROUTINE)


def every_set(
    network: IndexedNetwork, order: int, max_sets: int, *, splitting: bool, generators: bool
) -> Selection:
    if order not in (1, 2):
        raise InputError(
            f"The order is {order!r}; give 1 or 2, or draw larger sets at random, as with --sample 1000."
        )
    every = Size(
        math.comb(len(network.outages) + len(network.generators) * generators, order := int(order)), True
    )
    _check_size(
        every if splitting or generators else count_removals(network.topology, order),
        max_sets,
        ", or use --sample",
    )
    sets = _named(network, all_outages(network, order, splitting=splitting, generators=generators))
    _say_what_is_skipped(order, every.sets, len(sets))
    return Selection(
        sets, {"order": order, "bridges": splitting} | ({"generators": True} if generators else {})
    )


def sampled_sets(
    network: IndexedNetwork, order: int, sample: int, seed: int, max_sets: int, *, splitting: bool
) -> Selection:
    order, sample, seed = whole(order, "The order"), whole(sample, "The sample"), whole(seed, "The seed", 0)
    _check_size(Size(sample, True), max_sets)
    sets, population = sampled_outages(network, order, sample, seed, splitting=splitting)
    every = math.comb(len(network.outages), order)
    if population.exact:
        _say_what_is_skipped(order, every, population.sets)
    elif population.sets < every:
        _log.warning("Sets that would split the grid are not drawn; %s.", _REMEDY, extra=_ROUTINE)
    settings = {"order": order, "bridges": splitting, "sample": sample, "seed": seed}
    return Selection(_named(network, sets), settings, population)


def _given(network: IndexedNetwork, outages: Iterable[LineNames]) -> Iterator[tuple[int, ...]]:
    for number, names in enumerate(outages, 1):
        try:
            lines = find_elements(network, names)
        except InputError as error:
            raise InputError(f"Outage {number}: {error}") from None
        if not lines:
            raise InputError(f"Outage {number} names no line; give one, such as 2-3.")
        yield lines


def listed_sets(
    network: IndexedNetwork, outages: FilePath | Iterable[LineNames], max_sets: int, *, splitting: bool
) -> Selection:
    if isinstance(outages, str | os.PathLike):
        if not os.path.exists(file := path_of(outages, "outages")):  # noqa: PTH110 (Path's raises on a long name)
            raise InputError(
                f"Cannot read the outages in {file}, as there is no such file; give one with a set such as "
                "2-3,4-5 on each line, or in Python a list."
            )
        rows = read_outages(file, network.naming, partial(other_element, network))
    elif isinstance(outages, Iterable):
        rows = _given(network, outages)
    else:
        raise InputError(f"`outages` is {outages!r}; give a file, or a list such as ['2-3', '1-2,4-5'].")
    most, removals = whole(max_sets, "The limit on sets"), Counter[tuple[int, ...]]()
    for lines in rows:
        removals[tuple(sorted(set(lines)))] += 1
        if len(removals) > most:
            raise InputError(
                f"Too many sets: the list has more than the limit of {most:,}. Raise --max-sets."
            )
    if not removals:
        raise InputError("The list of outages is empty; give a set such as 2-3,4-5 on each line.")
    if repeats := removals.total() - len(removals):
        _log.warning("Each set is run once, though the list repeats %d.", repeats, extra=_ROUTINE)
    sets: dict[tuple[str, ...], Outages] = {
        name_elements(network, lines): (lines,)
        for lines in removals
        if splitting or network.topology.stays_connected(lines_among(network, lines))
    }
    _say_what_is_skipped(1, len(removals), len(sets))
    digest = hashlib.sha256("\n".join(sorted(map(" ".join, sets))).encode()).hexdigest()
    return Selection(sets, {"order": max(map(len, sets), default=1), "bridges": splitting, "outages": digest})
