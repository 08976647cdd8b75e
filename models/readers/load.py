"""From whatever a user has to a network."""

import logging
import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from psigrid.models.network.balance import RULES
from psigrid.models.network.injections import MACHINE_DATA
from psigrid.models.network.network import Network
from psigrid.models.network.presets import CHOICES, PRESETS, checked_choices, one_of
from psigrid.models.network.records import not_negative
from psigrid.models.readers.draft import Draft
from psigrid.models.readers.dynamics import read_dynamics
from psigrid.models.readers.formats import read_file, read_mapping
from psigrid.models.readers.machines import with_machines
from psigrid.models.readers.psse.dyr import add_dyr
from psigrid.models.readers.reduction import reduced
from psigrid.models.readers.screening import screen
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
    preset: str | None = None,
    parallel: str | None = None,
    transformers: str | None = None,
    negative_reactance: str | None = None,
    shunts: str | None = None,
    inverters: str | None = None,
    machine_defaults: str | None = None,
) -> Network:
    """Make a network from a case. An option left at None keeps what the case has.

    `case` is a built-in name, a file (MATPOWER, PSAT, PSS/E, pandapower or psigrid's JSON), a PYPOWER
    dictionary, a pandapower net, a NetworkX graph or a network.

    `inertia`, `damping` and `transient_reactance` set every generator, and `load_damping` every bus.
    `dynamics` is a PSS/E .dyr file, over which those options prevail, or a CSV of single generators, which
    prevails over all else. `largest_piece` keeps the largest piece of a disconnected case. `balance` is how
    output is made to meet load: "auto", "slack" or "proportional".

    `preset` is "paper", "real" or "ac". Each later option overrides a part of it, the paper's value first:
    `parallel` "merge" or "separate"; `transformers` "plain" or "exact"; `negative_reactance` "substitute" or
    "eliminate"; `shunts` "drop" or "load"; `inverters` "machine" or "load"; `machine_defaults` "paper" or
    "sized". For example, `load("wecc.raw", dynamics="wecc.dyr", preset="real", parallel="merge")`.

    What was dropped, changed or defaulted is logged, and kept in the network's `notes`.
    """
    if balance is not None:
        one_of(balance, "balance rule", RULES)
    if preset is not None:
        one_of(preset, "preset", PRESETS)
    parts = parallel, transformers, negative_reactance, shunts, inverters, machine_defaults
    choices = {name: value for name, value in zip(CHOICES, parts, strict=True) if value is not None}
    checked_choices(choices)
    if not (largest_piece is None or isinstance(largest_piece, int | np.bool_)):
        raise InputError(f"largest_piece is a {type(largest_piece).__name__}; give True or False.")
    options = zip(MACHINE_DATA, (inertia, damping, transient_reactance), strict=True)
    for_all = {
        name: (not_negative if name == "damping" else positive)(value, f"The {name.replace('_', ' ')}")
        for name, value in options
        if value is not None
    }
    if not isinstance(dynamics, str | os.PathLike | None):
        raise InputError(f"dynamics is a {type(dynamics).__name__}; give the path of a CSV or .dyr file.")
    table = None if dynamics is None else Path(dynamics)
    dyr, table = (table, None) if table and table.suffix.lower() == ".dyr" else (None, table)

    if isinstance(case, str | os.PathLike | Mapping):
        draft = _draft(case, dyr, preset, hint=dynamics is None)
        draft.balance = balance or draft.balance
        draft.choices |= choices
        if draft.note_if_real and draft.preset != "paper":
            draft.notes.append(draft.note_if_real)
        if draft.note_if_ac and draft.preset == "ac":
            draft.notes.append(draft.note_if_ac)
        network, shown = reduced(draft, largest_piece), {*draft.earlier_notes, *draft.preset_notes}
        rows = draft.generators
    else:
        if dyr:
            raise InputError(
                f"{dyr}: a .dyr needs the machine bases of a .raw or MATPOWER case; load it with that."
            )
        network = case if isinstance(case, Network) else _from_graph(case, largest_piece)
        shown, rows = set(network.notes if network is case else ()), []
        if balance or preset or choices:
            network = replace(
                network,
                balance=balance or network.balance,
                preset=preset or network.preset,
                choices=dict(network.choices) | choices,
            )

    from_table: Mapping[int, Any] = {}
    if table:
        last_row = max(
            [row.number for row in rows] + [g.number or 0 for g in (*network.generators, *network.inverters)]
        )
        from_table, notes = read_dynamics(table, network, last_row)
        network = replace(network, notes=(*network.notes, *notes)) if notes else network
    network = with_machines(network, for_all, from_table)
    if load_damping is not None:
        value = positive(load_damping, "The load damping")
        network = replace(network, buses=[replace(bus, load_damping=value) for bus in network.buses])
    for note in network.notes:
        if note not in shown:
            logging.getLogger("psigrid").warning("%s", note)
    return network


def _draft(
    case: str | os.PathLike[str] | Mapping[str, Any], dyr: Path | None, preset: str | None, hint: bool
) -> Draft:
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
    draft.preset = preset or draft.preset
    if dyr:
        screen(dyr, ".dyr")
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


def _from_graph(graph: Any, largest_piece: bool) -> Network:
    if not hasattr(graph, "is_multigraph"):
        raise InputError(
            f"A {type(graph).__name__} is not a case; give a built-in name, a path, a NetworkX graph, "
            "a PYPOWER dictionary or a pandapower net."
        )
    import networkx as nx

    pieces = list(nx.connected_components(graph.to_undirected(as_view=True))) if largest_piece else []
    if len(pieces) < 2:
        return Network.from_networkx(graph)
    kept, largest = graph.copy(), max(pieces, key=len)
    kept.remove_nodes_from(dropped := [node for node in graph if node not in largest])
    network = Network.from_networkx(kept)
    note = f"Kept the largest of {len(pieces)} pieces. Dropped: bus {listing(dropped)}."
    return replace(network, notes=(*network.notes, note))
