"""What one command derived from the equations, kept for the next, which can then do without SymPy.

An entry's key covers the function, its arguments, all of psigrid's source and the libraries' versions. Only
the `psigrid` command turns this on, since other programs can change the code that they have imported.
"""

import contextlib
import functools
import hashlib
import logging
import os
import pickle
import re
import sys
import threading
from collections.abc import Callable
from importlib.util import find_spec
from pathlib import Path
from typing import Any, TypeVar, TypeVarTuple

Arguments = TypeVarTuple("Arguments")
Derived = TypeVar("Derived")

_LAYERS = ("psigrid", "psigrid.symbolic", "psigrid.codegen", "psigrid.models", "psigrid.solvers")
_LIBRARIES = ("sympy", "mpmath", "casadi", "numpy", "scipy")
_MOST_ENTRIES, _MOST_BYTES = 500, 250_000_000
_ENTRY_NAME = re.compile(r"[0-9a-f]{32}(-[0-9a-f]{32})?(\.\w+)?")
_DIGEST_SIZE = hashlib.sha256().digest_size

_cache_folder: Callable[[], Path] | None = None


def remember_in(cache_folder: Callable[[], Path] | None) -> None:
    global _cache_folder
    _cache_folder = cache_folder


def _folder_of(package: str) -> Path:
    spec = find_spec(package)
    if spec is None or spec.origin is None or not Path(spec.origin).is_file():
        raise FileNotFoundError(package)
    return Path(spec.origin).parent


def _source_digest() -> bytes:
    folders = {_folder_of(layer) for layer in _LAYERS}
    total = hashlib.sha256()
    for top in sorted(folder for folder in folders if folder.parent not in folders):
        for folder, inner, names in os.walk(top):
            inner[:] = sorted(set(inner) - {"__pycache__"})
            for name in sorted(names):
                if name.endswith((".py", ".c", ".h")):
                    with open(f"{folder}/{name}", "rb", buffering=0) as file:  # noqa: PTH123 (Path is slower)
                        total.update(f"\0{name}\0".encode(errors="replace") + file.read())
    return total.digest()


@functools.cache
def _code() -> tuple[bytes, tuple[str, ...]]:
    from importlib.metadata import version

    return _source_digest(), (sys.version, *map(version, _LIBRARIES))


def digest(value: object) -> bytes:
    """Equal only for equal values. A pickle holds all of one, at the price that equal ones may differ."""
    return hashlib.sha256(pickle.dumps(value, protocol=5)).digest()


def _entry(derive: Callable[..., Any], arguments: tuple[Any, ...]) -> Path | None:
    if _cache_folder is None:
        return None
    identities = [getattr(argument, "identity", argument) for argument in arguments]
    if any(identity is None for identity in identities):
        return None
    key = digest((_code(), derive.__module__, derive.__qualname__, identities))
    return _cache_folder() / "derived" / key.hex()[:32]


def _seal(entry: Path, content: bytes) -> bytes:
    return hashlib.sha256(entry.name.encode() + content).digest()


def _read(entry: Path) -> Any:
    stored = entry.read_bytes()
    if stored[:_DIGEST_SIZE] != _seal(entry, content := stored[_DIGEST_SIZE:]):
        raise ValueError("damaged")
    return pickle.loads(content)


def _write(entry: Path, value: object) -> None:
    """Writing aside and renaming lets any number of processes do this at once."""
    if _source_digest() != _code()[0]:
        # A file was edited during this run, so the key may not describe the code that ran.
        return
    content, scratch = pickle.dumps(value, protocol=5), entry.with_suffix(f".{os.urandom(8).hex()}")
    entry.parent.mkdir(mode=0o700, exist_ok=True)
    scratch.write_bytes(_seal(entry, content) + content)
    scratch.replace(entry)
    trim(entry.parent)


def trim(folder: Path) -> None:
    """Keeps the entries last used, within the limits, and always one. Files of other names are left alone."""
    entries, total = [], 0
    for path in folder.iterdir():
        if _ENTRY_NAME.fullmatch(path.name):
            with contextlib.suppress(OSError):  # Another process may be trimming too.
                status = path.stat()
                entries.append((max(status.st_atime_ns, status.st_mtime_ns), status.st_size, path))
    for position, (_, size, path) in enumerate(sorted(entries, reverse=True)):
        total += size
        if position and (position >= _MOST_ENTRIES or total > _MOST_BYTES):
            with contextlib.suppress(OSError):
                path.unlink()


def remembered_with_log(derive: Callable[[*Arguments], Derived]) -> Callable[[*Arguments], Derived]:
    """As `remembered`, for a function that logs. What it said is said again each time."""
    log = logging.getLogger("psigrid")

    @functools.wraps(derive)
    def quietly(*arguments: *Arguments) -> tuple[Derived, list[tuple[int, str]]]:
        said, thread = list[tuple[int, str]](), threading.get_ident()

        def held_back(record: logging.LogRecord) -> bool:
            said.extend([(record.levelno, record.getMessage())] * (record.thread == thread))
            return record.thread != thread

        level = log.level
        log.setLevel(logging.INFO)
        log.addFilter(held_back)
        try:
            return derive(*arguments), said
        finally:
            log.removeFilter(held_back)
            log.setLevel(level)

    @functools.wraps(derive)
    def recall(*arguments: *Arguments) -> Derived:
        value, said = remembered(quietly)(*arguments)
        for level, words in said:
            log.log(level, "%s", words)
        return value

    return recall


def remembered(derive: Callable[[*Arguments], Derived]) -> Callable[[*Arguments], Derived]:
    """For a function of its arguments alone, that logs nothing. A value that holds an expression needs SymPy.

    An argument that has an `identity` is known by that; if that is None, nothing is kept. Errors are never
    kept, and whatever goes wrong with an entry only costs time.
    """

    @functools.wraps(derive)
    def recall(*arguments: *Arguments) -> Derived:
        entry = None
        with contextlib.suppress(Exception):
            if entry := _entry(derive, arguments):
                return _read(entry)
        value = derive(*arguments)
        if entry:
            with contextlib.suppress(Exception):
                _write(entry, value)
        return value

    return recall
