"""A landscape's folder: levels.csv has its rows, and landscape.json what those do not tell."""

import csv
import hashlib
import json
from collections import Counter, defaultdict
from pathlib import Path
from typing import Any, NamedTuple

from psigrid._files import replacing
from psigrid._provenance import provenance
from psigrid._results.landscape_rows import REACH, Level, LevelCount
from psigrid._results.records import Unsolved
from psigrid.models.readers.source import read_bytes, stored_lines
from psigrid.symbolic.errors import InputError

FORMAT = {"format": "psigrid-landscape", "version": 1}


class Stored(NamedTuple):
    by_size: tuple[LevelCount, ...]
    intact_energy: float | None
    errors: tuple[Unsolved, ...]
    levels: tuple[Level, ...]
    unproved: tuple[Unsolved, ...]
    network: dict[str, Any] | None


def _digest(folder: Path) -> str:
    with (folder / "levels.csv").open("rb") as table:
        return hashlib.file_digest(table, "sha256").hexdigest()


def write_about(folder: Path, max_removals: int, intact_energy: float | None, network_json: str) -> None:
    about = {"max_removals": max_removals, "intact_energy": intact_energy, "levels": _digest(folder)}
    with replacing(folder / "landscape.json") as scratch:
        scratch.write_text(
            json.dumps(FORMAT | about | provenance() | {"network": json.loads(network_json)}) + "\n", "utf-8"
        )


def _about(folder: Path) -> dict[str, Any]:
    """Empty for a folder of the first release, which has only the table."""
    if not (file := folder / "landscape.json").exists():
        return {}
    about = json.loads(read_bytes(file))
    if about["format"] == FORMAT["format"] and about["version"] != FORMAT["version"]:
        raise InputError(f"{file} has format version {about['version']}; upgrade psigrid.")
    if about["levels"] != _digest(folder):
        raise InputError(f"levels.csv in {folder} is not the one that {file.name} describes; run it again.")
    return about


def _level(row: dict[str, str]) -> Level:
    in_order, some, every, complete = (row[n] == "1" if n in row else None for n in (*REACH, "complete"))
    proved = row["proof"] == "proved" if "proof" in row else None
    others = tuple(map(float, row.get("other_energies", "").split()))
    energy = None if row["energy"] == "nan" else float(row["energy"])
    return Level(tuple(row["removed"].split()), energy, in_order, some, every, proved, complete, others)


def _read(folder: Path) -> Stored:
    about, counts = _about(folder), defaultdict[int, Counter[str]](Counter)
    levels, errors, unproved = [], [], []
    table = csv.DictReader(map(bytes.decode, stored_lines(folder / "levels.csv")))
    for row in table:
        removed, count = tuple(row["removed"].split()), counts[int(row["removals"])]
        count.update({name: int(row.get(name) == "1") for name in (*REACH, "complete")}, connected=1)
        count.update(proved=int(row.get("proof") == "proved"), several=int(bool(row.get("other_energies"))))
        if row["energy"]:
            count.update(stable=1)
            levels.append(_level(row))
        errors += [Unsolved(removed, row["error"])] * bool(row["error"])
        if row.get("proof") == "open":
            unproved.append(Unsolved(removed, row["why_open"]))
    columns = table.fieldnames or ()
    names = ["connected", "stable", *REACH * (REACH[0] in columns)]
    names += ["proved", "complete", "several"] * ("proof" in columns)
    sizes = range(1, about.get("max_removals", max(counts, default=1)) + 1)
    by_size = tuple(LevelCount(size, **{name: counts[size][name] for name in names}) for size in sizes)
    rows = tuple(errors), tuple(levels), tuple(unproved)
    return Stored(by_size, about.get("intact_energy"), *rows, about.get("network"))


def read_folder(folder: Path) -> Stored:
    if not (folder / "levels.csv").is_file():
        raise InputError(f"{folder} holds no landscape; give the --out folder of one.")
    try:
        return _read(folder)
    except InputError:
        raise
    except (KeyError, ValueError, TypeError, AttributeError, csv.Error):
        raise InputError(
            f"The landscape in {folder} was changed since it was written; run it again."
        ) from None
