"""Storing shared libraries, and loading them without harm to the process."""

import contextlib
import ctypes
import hashlib
import os
import shutil
import sys
import tempfile
from collections.abc import Callable, Iterator
from functools import cache
from pathlib import Path
from typing import TypeVar

from psigrid.codegen.cache import cache_folder
from psigrid.codegen.toolchain import Command, build
from psigrid.symbolic.memory import trim

Loaded = TypeVar("Loaded")
_SUFFIX = {"win32": ".dll", "darwin": ".dylib"}.get(sys.platform, ".so")


def digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:32]


def stored(key: str) -> Path | None:
    """A library's name ends in the digest of its bytes, because loading a damaged one can crash."""
    for library in sorted(cache_folder().glob(f"{key}-*{_SUFFIX}")):
        with contextlib.suppress(FileNotFoundError):  # Another process has just trimmed the cache.
            if library.stem == f"{key}-{digest(library.read_bytes())}":
                return library
    return None


def store(key: str, command: Command, source: str) -> Path:
    """Building aside and renaming lets any number of processes do this at once."""
    with tempfile.TemporaryDirectory(dir=cache_folder(), ignore_cleanup_errors=True) as scratch:
        text, built = Path(scratch, "source.c"), Path(scratch, f"built{_SUFFIX}")
        text.write_text(source, encoding="utf-8")
        build(command, text, built)
        built.chmod(0o700)
        trim(cache_folder())
        try:
            return built.replace(cache_folder() / f"{key}-{digest(built.read_bytes())}{_SUFFIX}")
        except PermissionError:
            # Windows does not replace a library that a quicker process has loaded.
            if library := stored(key):
                return library
            raise


@cache
def _c_library() -> ctypes.CDLL:
    return ctypes.CDLL("ucrtbase" if os.name == "nt" else None)


@contextlib.contextmanager
def _same_arithmetic() -> Iterator[None]:
    """Loading a library that was linked with fast-math makes the processor flush tiny numbers to zero."""
    if not hasattr(_c_library(), "fegetenv"):
        yield
        return
    settings = (ctypes.c_uint64 * 64)()  # Larger than any system's fenv_t.
    _c_library().fegetenv(settings)
    try:
        yield
    finally:
        _c_library().fesetenv(settings)


def opened(library: Path, load: Callable[[Path], Loaded]) -> Loaded:
    """`load` applied to the library, or to a temporary copy if no code may run from the cache (noexec)."""
    with _same_arithmetic():
        try:
            return load(library)
        except (OSError, RuntimeError):
            with tempfile.TemporaryDirectory(prefix="psigrid-", ignore_cleanup_errors=True) as scratch:
                return load(Path(shutil.copy(library, scratch)))
