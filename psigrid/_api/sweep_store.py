"""A sweep's folder: sweep.json holds its settings, and sweep.csv its rows so far."""

import contextlib
import csv
import io
import json
import logging
import os
import sys
import tempfile
from collections.abc import Collection, Iterable, Iterator
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from psigrid._api.output import replacing
from psigrid._api.sweep_rows import SweepRow, from_cells, header, to_cells
from psigrid.symbolic.errors import InputError

FORMAT = {"format": "psigrid-sweep", "version": 2}
_IN_VERSION_1 = {"preset": "paper", "bridges": False}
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


class SweepStore:
    def __init__(self, folder: Path, settings: dict[str, Any]) -> None:
        self._table, self._settings_file = folder / "sweep.csv", folder / "sweep.json"
        self._settings, self._order = FORMAT | settings, settings["order"]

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
        try:
            stored = json.loads(self._settings_file.read_bytes())
        except (FileNotFoundError, ValueError):
            stored = None
        if not isinstance(stored, dict) or stored.get("format") != FORMAT["format"]:
            raise InputError(
                f"{self._table.parent} holds sweep files that psigrid cannot resume; {_ELSEWHERE}."
            )
        if stored.get("version") not in (1, 2):
            raise InputError(
                f"{self._settings_file} has format version {stored.get('version')}; upgrade psigrid."
            )
        stored = _IN_VERSION_1 | stored | FORMAT
        if changed := [key for key, value in self._settings.items() if stored.get(key) != value]:
            told = [f"{key} was {stored.get(key)}" for key in changed if key not in ("model", "limits")]
            raise InputError(
                f"{self._table.parent} holds a sweep with other settings "
                f"({', '.join(told) or 'the network or its parameters differ'}); repeat those, {_ELSEWHERE}."
            )

    def _write_settings(self) -> None:
        with replacing(self._settings_file) as scratch:
            scratch.write_text(json.dumps(self._settings, indent=2) + "\n", encoding="utf-8")

    def resume(self, wanted: Collection[tuple[str, ...]]) -> list[SweepRow]:
        """The finished rows. A last line cut short by a kill is dropped, and rows with errors run again."""
        if self._table.exists() or self._settings_file.exists():
            self._check_settings()
        else:
            self._write_settings()
        content = self._table.read_bytes() if self._table.exists() else b""
        rows, version = [], 2
        # No cell holds a line break, so each line is one row.
        for number, line in enumerate(content.split(b"\n")[:-1], 1):
            try:
                text = line.decode().removesuffix("\r")
                cells = next(csv.reader([text])) if '"' in text else text.split(",")
                if number > 1:
                    rows.append(from_cells(cells, self._order, version))
                elif cells == header(self._order, 1):
                    version = 1
                if cells != header(self._order, version) if number == 1 else rows[-1].removed not in wanted:
                    raise ValueError("not of this sweep")
            except (ValueError, csv.Error):
                raise InputError(
                    f"{self._table}, line {number}, was changed since it was written; "
                    f"remove that line, {_ELSEWHERE}."
                ) from None
        # Version 1 did not tell slipping poles from a run that met the horizon.
        finished = [
            row for row in rows if not row.error and (version > 1 or all(o.settled for o in row.outcomes))
        ]
        self._write_settings()
        self.rewrite(finished)
        return finished

    def append(self, rows: Iterable[SweepRow]) -> None:
        with self._table.open("ab") as file:
            file.write(_text(map(to_cells, rows)))

    def rewrite(self, rows: Iterable[SweepRow]) -> None:
        with replacing(self._table) as scratch, scratch.open("wb") as file:
            file.write(_text([header(self._order)]) + _text(map(to_cells, rows)))
            file.flush()
            os.fsync(file.fileno())
