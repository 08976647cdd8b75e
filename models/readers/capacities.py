"""The CSV of line capacities, which are energies, or of ratings in MVA."""

import logging
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from psigrid.models.network.indexed import IndexedNetwork
from psigrid.models.network.network import Network, indexed
from psigrid.models.readers.source import Source
from psigrid.models.readers.spreadsheet import lines_of, read_sheet, table_with
from psigrid.symbolic.errors import listing

_log = logging.getLogger("psigrid")


def has_ratings(path: str | Path) -> bool:
    return "capacity" not in table_with(Path(path), "line", ("capacity", "rating")).header


def _rows(
    path: str | Path, network: IndexedNetwork, quantity: str
) -> Iterator[tuple[int, str, tuple[int, ...], float | None]]:
    """Each row's place in the file, its name, the model's lines that it stands for, and its value."""
    sheet = read_sheet(Path(path), "line", (quantity,), len(network.naming.lines_named))
    for line, given, values in sheet.rows:
        name = given.replace(" ", "")
        yield line, name, lines_of(name, network.naming, Source(str(path)), line, given), values.get(quantity)
    for note in sheet.notes:
        _log.warning("%s", note)


def read_capacities(path: str | Path, network: IndexedNetwork) -> dict[str, float]:
    """The capacity W of each line that the file lists, by the line's name in the network."""
    source, capacities, first_seen = Source(str(path)), dict[str, float](), dict[str, int]()
    for line, given, found, value in _rows(path, network, "capacity"):
        name = network.line_names[found[0]] if len(found) == 1 else given
        if name in first_seen:
            raise source.error(
                line,
                f"line {name} is repeated (first at line {first_seen[name]}); "
                "lines that the model joins share one row.",
            )
        if value is None:
            raise source.error(line, f"the capacity of {name} is blank; give a positive number.")
        capacities[name], first_seen[name] = value, line
    return capacities


def with_ratings(network: Network, path: str | Path) -> Network:
    """The network with the file's ratings. A name that stands for several circuits gives each its value."""
    view, ratings, first_seen = indexed(network), dict[int, float](), dict[int, int]()
    for line, name, found, value in _rows(path, view, "rating"):
        for branch in _branches(view, name, found):
            if (first := first_seen.setdefault(branch, line)) != line:
                raise Source(str(path)).error(
                    line, f"line {view.branch_names[branch]} is repeated (first at line {first}); keep one."
                )
            if value is not None:
                ratings[branch] = value / network.base_mva
    if absent := [name for branch, name in enumerate(view.branch_names) if branch not in ratings]:
        _log.warning(
            "%s gives no rating for line %s, so it keeps the case's, if any.",
            Path(path).name,
            listing(absent),
        )
    lines = []
    for branch, own in enumerate(network.lines):
        circuits = own.circuits or (own,)  # merged circuits share their line's rating
        lines += [
            replace(c, rating=ratings[branch] / len(circuits)) if branch in ratings else c for c in circuits
        ]
    return replace(network, lines=lines)


def _branches(network: IndexedNetwork, name: str, lines: tuple[int, ...]) -> list[int]:
    """Branches in series are one line of the model, but each has its own rating."""
    reduction, ends = network.reduction, set(name.partition("#")[0].split("-"))
    among = {
        k for line in lines for k, _ in reduction.carried[line] if set(reduction.removes[k]) <= set(lines)
    }
    own = [k for k in among if set(network.branch_names[k].partition("#")[0].split("-")) == ends]
    return sorted(own or among)
