"""psigrid's own JSON, which holds a network exactly."""

import json
from collections.abc import Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Any

from psigrid.models.network.network import Network
from psigrid.models.readers.draft import BranchRow, BusRow, Draft, GeneratorRow
from psigrid.models.readers.source import Place, Source, parse_json, quoted, read_source
from psigrid.symbolic.errors import InputError, unknown

FORMAT = "psigrid-network"
VERSION = 1

_NUMBER, _NAME = (int, float), (int, str)
_WORDS = {_NUMBER: "a number", _NAME: "a bus's name", (int,): "a whole number", (str,): "text"}
_WORDS |= {(bool,): "true or false", (list,): "a list"}
_Keys = dict[str, tuple[type, ...]]

# The required keys of each kind of record, then the optional ones.
_CASE: tuple[_Keys, _Keys] = (
    {"format": (str,), "version": (int,), "buses": (list,), "generators": (list,), "lines": (list,)},
    {"name": (str,), "credit": (str,), "base_mva": _NUMBER, "balance": (str,), "notes": (list,)},
)
_TABLES: dict[str, tuple[_Keys, _Keys]] = {
    "buses": ({"name": _NAME}, {"load": _NUMBER, "load_damping": _NUMBER, "slack": (bool,)}),
    "generators": (
        {"bus": _NAME, "output": _NUMBER},
        {"inertia": _NUMBER, "damping": _NUMBER, "transient_reactance": _NUMBER, "number": (int,)},
    ),
    "lines": ({"start": _NAME, "end": _NAME, "reactance": _NUMBER}, {"rating": _NUMBER}),
}


def to_json(network: Network) -> str:
    """One record a line, so that two versions of a case can be compared by eye."""

    def dumped(value: object) -> str:
        return json.dumps(value, ensure_ascii=False)

    head = {"format": FORMAT, "version": VERSION}
    head |= {key: getattr(network, key) for key in ("name", "credit", "base_mva", "balance")}
    lists: dict[str, list[Any]] = {"notes": list(network.notes)}
    lists |= {key: [asdict(item) for item in getattr(network, key)] for key in _TABLES}
    entries = [f' "{key}": {dumped(value)}' for key, value in head.items()]
    for key, items in lists.items():
        entries.append(f' "{key}": [' + ",".join(f"\n  {dumped(item)}" for item in items) + "\n ]")
    return "{\n" + ",\n".join(entries) + "\n}\n"


def is_native(document: Mapping[str, Any]) -> bool:
    return str(document.get("format")) == FORMAT


def holds_native(path: Path) -> bool:
    try:
        document = parse_json(*read_source(path))
    except InputError:
        return False
    return isinstance(document, dict) and is_native(document)


def read_native(document: dict[str, Any], source: Source, name: str) -> Draft:
    if type(document.get("version")) in _NUMBER and document["version"] != VERSION:
        raise source.error(
            None,
            f"the format's version is {str(document['version'])[:20]}, and this psigrid reads version "
            f"{VERSION}; upgrade psigrid, or convert the original case again.",
        )
    case = _checked(document, _CASE, source, None)
    draft = Draft(source, case.get("name", name), case.get("base_mva", 100.0))
    draft.balance, draft.credit = case.get("balance", "auto"), case.get("credit", "")
    draft.earlier_notes = tuple(map(str, case.get("notes", ())))
    for table, keys in _TABLES.items():
        for row, item in enumerate(case[table], 1):
            place = f"entry {row} of {table}"
            record = _checked(item, keys, source, place)
            if table == "buses":
                draft.buses.append(BusRow(place, **record))
            elif table == "lines":
                draft.branches.append(BranchRow(place, **record))
            else:
                identity = record.pop("number", row), record.pop("bus"), record.pop("output")
                draft.generators.append(GeneratorRow(place, *identity, machine=record))
    return draft


def _checked(record: Any, keys: tuple[_Keys, _Keys], source: Source, place: Place) -> dict[str, Any]:
    """A misspelt key is refused, since passing over it would silently leave a default in force."""
    if not isinstance(record, dict):
        raise source.error(place, f"{quoted(record)} is not a JSON object; write it as {{...}}.")
    required, optional = keys
    kinds = required | optional
    checked = {}
    for key, value in record.items():
        if key not in kinds:
            raise source.error(place, unknown("key", str(key)[:40], kinds))
        if type(value) is float and float not in kinds[key] and value.is_integer():
            value = int(value)  # some tools write every number with a point
        if type(value) not in kinds[key] and (key, value) != ("rating", None):
            shown = "null" if value is None else quoted(value)
            raise source.error(place, f"{key} is {shown}; give {_WORDS[kinds[key]]}.")
        if type(value) is int and abs(value) > 10**300:
            raise source.error(place, f"{key} is too large to compute with; check it.")
        checked[key] = value
    if absent := [key for key in required if key not in record]:
        raise source.error(place, f"the key {absent[0]!r} is missing; add it.")
    return checked
