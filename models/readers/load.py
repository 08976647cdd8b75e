"""From whatever a user has to a network."""

import logging
import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from psigrid.models.network.balance import RULES
from psigrid.models.network.network import Network
from psigrid.models.readers.draft import Draft
from psigrid.models.readers.dynamics import read_dynamics
from psigrid.models.readers.formats import read_file, read_mapping
from psigrid.models.readers.machines import QUANTITIES, with_machines
from psigrid.models.readers.psse.dyr import add_dyr
from psigrid.models.readers.reduction import reduced
from psigrid.models.readers.source import Source, read_source
from psigrid.symbolic.errors import InputError, listing, positive, unknown

BUILT_IN = ("ieee9", "ieee14", "ieee39", "ieee57", "pegase89", "ieee118")


def load(
    case: Any,
    *,
    balance: str | None = None,
    inertia: float | None = None,
    damping: float | None = None,
    load_damping: float | None = None,
    transient_reactance: float | None = None,
    dynamics: str | os.PathLike[str] | None = None,
    largest_piece: bool = False,
) -> Network:
    """Make a network from a case. An option left at None keeps what the case has.

    `case` is a built-in name, a file (MATPOWER, PSAT, PSS/E, pandapower or psigrid's JSON), a PYPOWER
    dictionary, a pandapower net, a NetworkX graph or a network.

    `inertia`, `damping` and `transient_reactance` set every generator, and `load_damping` every bus.
    `dynamics` is a PSS/E .dyr file, over which those options prevail, or a CSV of single generators, which
    prevails over all else. `largest_piece` keeps the largest piece of a disconnected case.

    What was dropped, changed or defaulted is logged, and kept in the network's `notes`.
    """
    if balance is not None and balance not in RULES:
        raise InputError(unknown("balance rule", balance, RULES))
    options = zip(QUANTITIES, (inertia, damping, transient_reactance), strict=True)
    for_all = {
        name: positive(value, f"The {name.replace('_', ' ')}") for name, value in options if value is not None
    }
    if not isinstance(dynamics, str | os.PathLike | None):
        raise InputError(f"dynamics is a {type(dynamics).__name__}; give the path of a CSV or .dyr file.")
    table = None if dynamics is None else Path(dynamics)
    dyr, table = (table, None) if table and table.suffix.lower() == ".dyr" else (None, table)

    if isinstance(case, str | os.PathLike | Mapping):
        draft = _draft(case, dyr, hint=dynamics is None)
        draft.balance = balance or draft.balance
        network, shown = reduced(draft, largest_piece), set(draft.earlier_notes)
        rows, file = draft.generators, draft.machine_file
    else:
        if dyr:
            raise InputError(
                f"{dyr}: a .dyr needs the machine bases of a .raw or MATPOWER case; load it with that."
            )
        network = case if isinstance(case, Network) else _from_graph(case, balance, largest_piece)
        shown, rows, file = set(network.notes if network is case else ()), [], None
        if balance not in (None, network.balance):
            network = replace(network, balance=str(balance))

    from_table: Mapping[int, Any] = {}
    if table:
        last_row = max([row.number for row in rows] + [g.number or 0 for g in network.generators])
        from_table, notes = read_dynamics(table, network, last_row)
        network = replace(network, notes=(*network.notes, *notes)) if notes else network
    network = with_machines(network, {row.number: row.machine for row in rows}, file, for_all, from_table)
    if load_damping is not None:
        value = positive(load_damping, "The load damping")
        network = replace(network, buses=[replace(bus, load_damping=value) for bus in network.buses])
    for note in network.notes:
        if note not in shown:
            logging.getLogger("psigrid").warning("%s", note)
    return network


def _draft(case: str | os.PathLike[str] | Mapping[str, Any], dyr: Path | None, hint: bool) -> Draft:
    if isinstance(case, Mapping):
        draft = read_mapping(case, Source(f"The {type(case).__name__}"), "network")
    else:
        draft = read_file(path := case_file(case))
        # Results must not depend on what happens to lie in the folder, so a .dyr is only pointed out.
        if hint and path.suffix.lower() == ".raw":
            beside = [other for other in map(path.with_suffix, (".dyr", ".DYR")) if other.is_file()]
            remedy = (
                f"{beside[0].name} is beside it, but is read only with --dynamics"
                if beside
                else "a .dyr file can be given with --dynamics"
            )
            draft.notes.append(
                f"A .raw file has no M, D or x′, so those not given are the defaults; {remedy}."
            )
    if dyr:
        add_dyr(draft, *read_source(dyr))
    return draft


def case_file(case: str | os.PathLike[str]) -> Path:
    """The file that a case is read from. A built-in name never means a file in the working directory."""
    if isinstance(case, str) and case.lower() in BUILT_IN:
        return Path(__file__).parent.parent / "cases" / f"{case.lower()}.json"
    path = Path(os.path.expanduser(case))  # noqa: PTH111 (Path.expanduser raises on an unknown user)
    if not str(case) or (not path.suffix and len(path.parts) == 1 and not os.path.lexists(path)):
        raise InputError(unknown("case", str(case)[:80], BUILT_IN))
    return path


def _from_graph(graph: Any, balance: str | None, largest_piece: bool) -> Network:
    if not hasattr(graph, "is_multigraph"):
        raise InputError(
            f"A {type(graph).__name__} is not a case; give a built-in name, a path, a NetworkX graph, "
            "a PYPOWER dictionary or a pandapower net."
        )
    import networkx as nx

    pieces = list(nx.connected_components(graph.to_undirected(as_view=True))) if largest_piece else []
    if len(pieces) < 2:
        return Network.from_networkx(graph, balance=balance or "auto")
    kept, largest = graph.copy(), max(pieces, key=len)
    kept.remove_nodes_from(dropped := [node for node in graph if node not in largest])
    network = Network.from_networkx(kept, balance=balance or "auto")
    note = f"Kept the largest of {len(pieces)} pieces. Dropped: bus {listing(dropped)}."
    return replace(network, notes=(*network.notes, note))
