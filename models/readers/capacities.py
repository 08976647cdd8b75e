"""The CSV of given line capacities."""

import logging
import re
from pathlib import Path

from psigrid.models.network.indexed import IndexedNetwork
from psigrid.models.readers.source import Source, quoted
from psigrid.models.readers.spreadsheet import read_sheet

# What spreadsheets make of a name such as 2-3: 3-Feb, Feb-03, 02. Mär, 2/3/2025, 2025-02-03.
_DATE = re.compile(r"\d+[-. /]+[^\W\d]{3,}.*|[^\W\d]{3,}[-. /]+\d+|\d+[-./]\d+[-./]\d*( .*)?")


def read_capacities(path: str | Path, network: IndexedNetwork) -> dict[str, float]:
    """The capacity W of each line that the file lists, by the line's name in the network."""
    source, sheet = Source(str(path)), read_sheet(Path(path), "line", ("capacity",))
    capacities: dict[str, float] = {}
    first_seen: dict[str, int] = {}
    for line, given, values in sheet.rows:
        found = network.naming.lines_named.get(name := given.replace(" ", ""))
        if found is None and _DATE.fullmatch(given[:40]):
            raise source.error(
                line,
                f"{quoted(given)} looks like a line's name turned into a date; format the column as text.",
            )
        if found is None:
            raise source.error(line, network.naming.why_unknown(name))
        if len(found) == 1:
            name = network.line_names[found[0]]
        if name in first_seen:
            raise source.error(
                line,
                f"line {name} is repeated (first at line {first_seen[name]}); "
                "lines that the model joins share one row.",
            )
        if not values:
            raise source.error(line, f"the capacity of {name} is blank; give a positive number.")
        capacities[name], first_seen[name] = values["capacity"], line
    for note in sheet.notes:
        logging.getLogger("psigrid").warning("%s", note)
    return capacities
