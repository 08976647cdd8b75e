"""From whatever a user has to a network."""

import logging
from dataclasses import replace
from pathlib import Path
from typing import Any

from psigrid.models.network import Network
from psigrid.models.readers.matpower import read_matpower
from psigrid.models.readers.native import read_native
from psigrid.models.readers.source import Source, parse_json, read_text
from psigrid.symbolic.errors import InputError, unknown

BUILT_IN = ("ieee9", "ieee14", "ieee39", "ieee57", "pegase89", "ieee118")


def load(
    case: Any,
    *,
    balance: str | None = None,
    inertia: float | None = None,
    damping: float | None = None,
    load_damping: float | None = None,
    transient_reactance: float | None = None,
    dynamics: str | Path | None = None,
    largest_piece: bool = False,
) -> Network:
    """Make a network from a built-in name, a file or a graph."""
    if isinstance(case, Network):
        network = case
    elif isinstance(case, str | Path):
        path = Path(__file__).parent.parent / "cases" / f"{case}.json" if case in BUILT_IN else Path(case)
        if not path.exists() and not path.suffix:
            raise InputError(unknown("case", case, BUILT_IN))
        source, text = Source(str(path)), read_text(path)
        if path.suffix == ".json":
            draft = read_native(parse_json(text, source), source, path.stem)
        else:
            draft = read_matpower(text, source, path.stem)
        draft.balance = balance or draft.balance
        network = draft.network(largest_piece)
        for note in network.notes:
            if note not in draft.earlier_notes:
                logging.getLogger("psigrid").warning(note)
    else:
        network = Network.from_networkx(case)
    given = {"inertia": inertia, "damping": damping, "transient_reactance": transient_reactance}
    machine: dict[str, Any] = {key: value for key, value in given.items() if value is not None}
    if machine:
        network = replace(network, generators=[replace(g, **machine) for g in network.generators])
    if load_damping is not None:
        network = replace(network, buses=[replace(b, load_damping=load_damping) for b in network.buses])
    return network if balance in (None, network.balance) else replace(network, balance=str(balance))
