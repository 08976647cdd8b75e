"""psigrid's own JSON, which holds a network exactly."""

import json
from collections.abc import Mapping
from dataclasses import fields
from pathlib import Path
from types import NoneType
from typing import Any, get_args

from psigrid.models.network.injections import MACHINE_DATA
from psigrid.models.network.network import Network
from psigrid.models.network.presets import checked_choices, is_given
from psigrid.models.network.records import PAPER_DEFAULTS, Bus, Generator, Line
from psigrid.models.readers.draft import BranchRow, BusRow, Draft, GeneratorRow
from psigrid.models.readers.screening import screen
from psigrid.models.readers.source import Place, Source, parse_json, quoted, read_source
from psigrid.symbolic.errors import InputError, unknown

FORMAT = "psigrid-network"
VERSION = 4

_NUMBER, _NAME = (int, float), (int, str)
_WORDS = {_NUMBER: "a number", _NAME: "a bus's name", (int,): "a whole number", (str,): "text"}
_WORDS |= {(bool,): "true or false", (list,): "a list", (dict,): "an object"}
_Keys = dict[str, tuple[type, ...]]


# The required keys of each kind of record, then the optional ones.
_CASE: tuple[_Keys, _Keys] = (
    {"format": (str,), "version": (int,), "buses": (list,), "generators": (list,), "lines": (list,)},
    dict.fromkeys(("name", "credit", "balance", "preset", "machine_file"), (str,))
    | dict.fromkeys(("notes", "preset_notes", "features"), (list,))
    | {"choices": (dict,), "base_mva": _NUMBER, "frequency": _NUMBER},
)


def _keys(record: type, *required: str) -> tuple[_Keys, _Keys]:
    """A record's keys are its fields, so a new field is stored with no change here."""
    keys: _Keys = {}
    for own in fields(record):
        kinds = tuple(kind for kind in get_args(own.type) or (own.type,) if kind is not NoneType)
        keys[own.name] = _NUMBER if kinds == (float,) else (list,) if own.name == "records" else kinds
    return {key: keys.pop(key) for key in required}, keys


_TABLES: dict[str, tuple[Any, Any]] = {
    "buses": (BusRow, _keys(Bus, "name")),
    "generators": (GeneratorRow, _keys(Generator, "bus", "output")),
    "lines": (BranchRow, _keys(Line, "start", "end", "reactance")),
}
_NULLABLE = ("rating", "output")
_VERSION_1_LACKS = (
    "A JSON file of version 1 holds no circuits, taps, shunts or limits, and its values that equal the "
    "paper's defaults count as not given; convert the original case again."
)
_EARLIER_LACK = (
    "A JSON file of version {} holds no resistance, magnetising admittance, ZIP loads, DC links or dynamic "
    "records, so this is not the case's AC model; convert the original case again."
)


def _entry(record: Any) -> dict[str, Any]:
    """What was given. An output that was left open is null."""
    entry = {}
    for own in fields(record):
        value = getattr(record, own.name)
        if own.name == "output":
            entry[own.name] = value if is_given(value) else None
        elif is_given(value):
            is_default = is_given(own.default) and repr(value) == repr(own.default)
            entry |= {} if is_default else {own.name: value}
    return entry


def to_json(network: Network) -> str:
    """One record a line, so that two versions of a case can be compared by eye."""

    def dumped(value: object) -> str:
        return json.dumps(value, ensure_ascii=False, default=list)

    head = {"format": FORMAT, "version": VERSION}
    head |= {key: getattr(network, key) for key in ("name", "credit", "base_mva", "preset")}
    optional = {key: getattr(network, key) for key in ("frequency", "balance", "machine_file", "features")}
    optional["choices"] = dict(network.choices)
    head |= {key: value for key, value in optional.items() if value and is_given(value)}
    generators = [*network.generators, *network.inverters]
    if network.inverters:
        generators.sort(key=lambda generator: generator.number or 0)
    lists: dict[str, list[Any]] = {
        "notes": [note for note in network.notes if is_given(note)],
        "preset_notes": [note for note in network.notes if not is_given(note)],
        "buses": list(map(_entry, network.buses)),
        "generators": list(map(_entry, generators)),
        "lines": [_entry(circuit) for line in network.lines for circuit in line.circuits or (line,)],
    }
    entries = [f' "{key}": {dumped(value)}' for key, value in head.items()]
    for key, items in lists.items():
        entries.append(f' "{key}": [' + ",".join(f"\n  {dumped(item)}" for item in items) + "\n ]")
    return "{\n" + ",\n".join(entries) + "\n}\n"


def is_native(document: Mapping[str, Any]) -> bool:
    return str(document.get("format")) == FORMAT


def holds_native(path: Path) -> bool:
    try:
        screen(path, ".json")
        document = parse_json(*read_source(path))
    except InputError:
        return False
    return isinstance(document, dict) and is_native(document)


def read_native(document: dict[str, Any], source: Source, name: str) -> Draft:
    if type(document.get("version")) in _NUMBER and document["version"] not in range(1, VERSION + 1):
        raise source.error(
            None,
            f"the format's version is {str(document['version'])[:20]}, and this psigrid reads versions up to "
            f"{VERSION}; upgrade psigrid, or convert the original case again.",
        )
    case = _checked(document, _CASE, source, None)
    draft = Draft(source, case.get("name", name), case.get("base_mva", 100.0))
    for key in case.keys() & {"balance", "credit", "preset", "frequency", "machine_file"}:
        setattr(draft, key, case[key])
    try:
        draft.choices = dict(checked_choices(case.get("choices", ())))
    except InputError as error:
        raise source.error(None, str(error)) from None
    draft.features = list(map(str, case.get("features", ())))
    draft.earlier_notes = tuple(map(str, case.get("notes", ())))
    draft.preset_notes = tuple(map(str, case.get("preset_notes", ())))
    # Version 1 wrote the paper's defaults out, like any other value.
    defaults = PAPER_DEFAULTS if case["version"] == 1 else {}
    if case["version"] == 1:
        _upgrade(draft)
    draft.note_if_ac = _EARLIER_LACK.format(case["version"]) * (case["version"] < 4)
    for table, (kind, keys) in _TABLES.items():
        extra = (keys[1].keys() - kind._fields) - set(MACHINE_DATA)
        for row, item in enumerate(case[table], 1):
            place = f"entry {row} of {table}"
            record = _checked(item, keys, source, place)
            record = {key: v for key, v in record.items() if key not in defaults or v != defaults[key]}
            if given := extra.intersection(record):
                record["extra"] = {key: record.pop(key) for key in given}
            if table == "buses":
                draft.buses.append(BusRow(place, **record))
            elif table == "lines":
                draft.branches.append(BranchRow(place, **record))
            else:
                machine = {key: record.pop(key) for key in MACHINE_DATA if key in record}
                draft.generators.append(
                    GeneratorRow(place, record.pop("number", row), machine=machine, **record)
                )
    return draft


def _upgrade(draft: Draft) -> None:
    draft.balance = None if draft.balance == "auto" else draft.balance
    draft.preset_notes = tuple(note for note in draft.earlier_notes if note.startswith("Zero output"))
    draft.earlier_notes = tuple(note for note in draft.earlier_notes if note not in draft.preset_notes)
    draft.note_if_real = _VERSION_1_LACKS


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
        if type(value) not in kinds[key] and not (value is None and key in _NULLABLE):
            shown = "null" if value is None else quoted(value)
            raise source.error(place, f"{key} is {shown}; give {_WORDS[kinds[key]]}.")
        if type(value) is int and abs(value) > 10**300:
            raise source.error(place, f"{key} is too large to compute with; check it.")
        checked[key] = value
    if absent := [key for key in required if key not in record]:
        raise source.error(place, f"the key {absent[0]!r} is missing; add it.")
    return checked
