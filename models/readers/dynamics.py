"""The dynamics CSV, which sets single generators in the model's units."""

import re
from pathlib import Path

from psigrid.models.network.injections import MACHINE_DATA
from psigrid.models.network.network import Network
from psigrid.models.readers.draft import Machine
from psigrid.models.readers.source import Source, quoted
from psigrid.models.readers.spreadsheet import read_sheet
from psigrid.symbolic.errors import listing


def read_dynamics(path: Path, network: Network, last_row: int) -> tuple[dict[int, Machine], list[str]]:
    """The values by generator number, and notes. The case's generator table ends at `last_row`."""
    source, sheet = Source(str(path)), read_sheet(path, "generator", MACHINE_DATA, last_row)
    machines: dict[int, Machine] = {}
    first_seen: dict[int, int] = {}
    for line, key, values in sheet.rows:
        match = re.fullmatch(r"[gG]?([0-9]{1,15})(?:[.,]0{1,2})?", key)
        if not match or not 1 <= (number := int(match[1])) <= last_row:
            raise source.error(
                line,
                f"there is no generator {quoted(key)}; give its row in the generator table, 1 to {last_row}.",
            )
        if number in first_seen:
            raise source.error(
                line, f"generator {number} is repeated (first at line {first_seen[number]}); keep one row."
            )
        machines[number], first_seen[number] = values, line
    present = {generator.number or 0 for generator in network.generators}
    notes = list(sheet.notes)
    if dropped := sorted(machines.keys() - present - {g.number for g in network.inverters}):
        notes.append(f"Not in service, so skipped in {path.name}: generator {listing(dropped)}.")
    for name in MACHINE_DATA:
        if unset := sorted(number for number in present if name not in machines.get(number, {})):
            notes.append(
                f"{path.name} gives no {name} for generator {listing(unset)}, so it stays as it was."
            )
    return machines, notes
