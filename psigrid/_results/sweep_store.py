"""A sweep's folder: sweep.json holds its settings, and sweep.csv its rows so far."""

import contextlib
import csv
import io
import json
import logging
import os
import sys
import tempfile
from collections.abc import Collection, Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from psigrid._files import replacing
from psigrid._provenance import provenance
from psigrid._results.sweep_rows import VERSION, SweepRow, from_cells, header, to_cells
from psigrid.models.readers.source import read_bytes, stored_lines
from psigrid.symbolic.errors import InputError

FORMAT = {"format": "psigrid-sweep", "version": VERSION}
_VERSIONS = range(1, VERSION + 1)
_IN_VERSION_1 = {"preset": "paper", "bridges": False}
_DIGESTS = ("model", "limits", "outages")
_ELSEWHERE = "give another --out folder, or delete this one's sweep.csv and sweep.json"


def _text(rows: Iterable[Iterable[str]]) -> bytes:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(rows)
    return text.getvalue().encode()


def _has_locks(folder: Path) -> bool:
    """Some network file systems refuse every lock, which must not be taken for another sweep's."""
    if sys.platform == "win32":
        return True
    import fcntl

    with tempfile.TemporaryFile(dir=folder) as file:
        try:
            fcntl.flock(file.fileno(), fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError:
            return False
    return True


def is_paired(settings: Mapping[str, Any]) -> bool:
    """Whether the sets are pairs under the three schedules."""
    return settings.get("order") == 2 and "outages" not in settings


def _read_settings(folder: Path, complaint: str) -> dict[str, Any]:
    try:
        stored = json.loads(read_bytes(folder / "sweep.json"))
    except (InputError, ValueError):
        stored = None
    if not isinstance(stored, dict) or stored.get("format") != FORMAT["format"]:
        raise InputError(complaint)
    if stored.get("version") not in _VERSIONS:
        raise InputError(
            f"{folder / 'sweep.json'} has format version {stored.get('version')}; upgrade psigrid."
        )
    return _IN_VERSION_1 | stored | FORMAT


def _read_rows(
    table: Path, paired: bool, remedy: str, wanted: Collection[tuple[str, ...]] | None = None
) -> tuple[list[SweepRow], int]:
    """The rows, and the version of their columns. A last line cut short by a kill is dropped."""
    lines = stored_lines(table) if table.exists() else ()
    rows, version = [], VERSION
    # No cell holds a line break, so each line is one row.
    for number, line in enumerate((line[:-1] for line in lines if line.endswith(b"\n")), 1):
        try:
            text = line.decode().removesuffix("\r")
            cells = next(csv.reader([text])) if '"' in text else text.split(",")
            if number == 1:
                version = 1 + [header(paired, known) for known in _VERSIONS].index(cells)
                continue
            rows.append(from_cells(cells, paired, version))
            if wanted is not None and rows[-1].removed not in wanted:
                raise ValueError("not of this sweep")
        except (ValueError, csv.Error):
            raise InputError(f"{table}, line {number}, was changed since it was written; {remedy}.") from None
    return list({row.removed: row for row in rows}.values()), version


def read_folder(folder: Path) -> tuple[dict[str, Any], list[SweepRow]]:
    """The settings and the rows. Nothing is written."""
    settings = _read_settings(folder, f"{folder} holds no sweep; give the --out folder of one.")
    if not (table := folder / "sweep.csv").is_file():
        raise InputError(f"{table} is missing; run the sweep again.")
    return settings, _read_rows(table, is_paired(settings), "remove that line, and run the sweep again")[0]


class SweepStore:
    def __init__(
        self, folder: Path, settings: dict[str, Any], scope: Mapping[str, Any] | None = None
    ) -> None:
        """Only a sweep with the same `settings` may resume. `scope` is kept for those who load the folder."""
        self.folder, self._table, self._settings_file = folder, folder / "sweep.csv", folder / "sweep.json"
        self._settings, self._scope, self._paired = FORMAT | settings, scope or {}, is_paired(settings)

    @contextlib.contextmanager
    def locked(self) -> Iterator[None]:
        if not _has_locks(self._table.parent):
            logging.getLogger("psigrid").warning(
                "The file system of %s has no locks, so take care to run only one sweep there at a time.",
                self._table.parent,
            )
            yield
            return
        lock = FileLock(self._table.with_name(".sweep.lock"), timeout=3)
        try:
            lock.acquire()
        except Timeout:
            raise InputError(
                f"Another sweep is writing to {self._table.parent}; wait, or give another --out."
            ) from None
        try:
            yield
        finally:
            lock.release()

    def _check_settings(self) -> None:
        stored = _read_settings(
            self.folder, f"{self.folder} holds sweep files that psigrid cannot resume; {_ELSEWHERE}."
        )
        keys = dict.fromkeys([*self._settings, "sample", "outages", "generators"])
        if changed := [key for key in keys if stored.get(key) != self._settings.get(key)]:
            told = [f"{key} was {stored.get(key, 'not given')}" for key in changed if key not in _DIGESTS]
            told += ["the list of outages differs"] * ("outages" in changed)
            raise InputError(
                f"{self.folder} holds a sweep with other settings "
                f"({', '.join(told) or 'the network or its parameters differ'}); repeat those, {_ELSEWHERE}."
            )

    def _write_settings(self) -> None:
        with replacing(self._settings_file) as scratch:
            content = self._settings | {"scope": self._scope} | provenance()
            scratch.write_text(json.dumps(content, indent=2) + "\n", encoding="utf-8")

    def resume(self, wanted: Collection[tuple[str, ...]]) -> list[SweepRow]:
        """The finished rows. Those with errors run again."""
        if self._table.exists() or self._settings_file.exists():
            self._check_settings()
        else:
            self._write_settings()
        rows, version = _read_rows(self._table, self._paired, f"remove that line, {_ELSEWHERE}", wanted)
        # Version 1 did not tell slipping poles from a run that met the horizon.
        finished = [
            row for row in rows if not row.error and (version > 1 or all(o.settled for o in row.outcomes))
        ]
        self._write_settings()
        self.rewrite(finished)
        return finished

    def append(self, rows: Iterable[SweepRow]) -> None:
        with self._table.open("ab") as file:
            file.write(_text(to_cells(row, self._paired) for row in rows))

    def rewrite(self, rows: Iterable[SweepRow]) -> None:
        with replacing(self._table) as scratch, scratch.open("wb") as file:
            file.write(_text([header(self._paired)]) + _text(to_cells(row, self._paired) for row in rows))
            file.flush()
            os.fsync(file.fileno())
