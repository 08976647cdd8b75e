"""Compiles C source into a per-user cache that is keyed by content."""

import hashlib
import logging
import os
import shlex
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Callable, Sequence
from functools import cache
from pathlib import Path
from typing import TypeVar

import platformdirs

Loaded = TypeVar("Loaded")
_SUFFIX = {"win32": ".dll", "darwin": ".dylib"}.get(sys.platform, ".so")
_log = logging.getLogger("psigrid")
_said_interpreted = False


def say_interpreted(cause: str) -> None:
    global _said_interpreted
    if not _said_interpreted:
        _said_interpreted = True
        _log.warning(
            "%s, so psigrid runs interpreted, which is slower. Install gcc or clang, or set CC.", cause
        )


def stay_quiet() -> None:
    """For workers, whose parent has already spoken."""
    global _said_interpreted
    _said_interpreted = True


@cache
def _probe(command: tuple[str, ...], flags: tuple[str, ...]) -> str | None:
    """The compiler's built-in macros, which tell its version and the processor that it aims at."""
    try:
        run = subprocess.run(
            [*command, *flags, "-dM", "-E", "-x", "c", os.devnull], capture_output=True, text=True, check=True
        )
    except (OSError, subprocess.CalledProcessError):
        return None
    return "\n".join(sorted(run.stdout.splitlines()))


def _command() -> tuple[str, ...]:
    if chosen := os.environ.get("CC"):
        return tuple(shlex.split(chosen))
    return (next(filter(shutil.which, ("cc", "gcc", "clang")), "cc"),)


def accepts(*flags: str) -> bool:
    """Whether there is a compiler, and it takes these flags."""
    return _probe(_command(), flags) is not None


@cache
def _folder(wanted: Path) -> Path:
    try:
        wanted.mkdir(mode=0o700, parents=True, exist_ok=True)
        with tempfile.TemporaryFile(dir=wanted):
            return wanted.resolve()
    except OSError:
        _log.warning("The cache %s cannot be written, so code is compiled anew. Set PSIGRID_CACHE.", wanted)
        _scratch_folders.append(tempfile.TemporaryDirectory(prefix="psigrid-", ignore_cleanup_errors=True))
        return Path(_scratch_folders[-1].name)


_scratch_folders: list[tempfile.TemporaryDirectory[str]] = []


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:32]


def _intact(folder: Path, key: str) -> Path | None:
    """A library's name ends in the digest of its bytes, because loading a damaged one can crash."""
    for library in sorted(folder.glob(f"{key}-*{_SUFFIX}")):
        if library.stem == f"{key}-{_digest(library.read_bytes())}":
            return library
    return None


def compiled(source: str, flags: Sequence[str], load: Callable[[Path], Loaded]) -> Loaded | None:
    """`load` applied to the shared library built from `source`; None, said once, if none can be built."""
    command = _command()
    if (macros := _probe(command, tuple(flags))) is None:
        say_interpreted("No C compiler was found")
        return None
    folder = _folder(Path(os.environ.get("PSIGRID_CACHE") or platformdirs.user_cache_dir("psigrid")))
    key = _digest("\0".join([source, *command, *flags, macros]).encode())
    try:
        if (library := _intact(folder, key)) is None:
            # Building aside and renaming lets any number of processes do this at once.
            with tempfile.TemporaryDirectory(dir=folder) as scratch:
                text, built = Path(scratch, "source.c"), Path(scratch, "built")
                text.write_text(source, encoding="utf-8")
                arguments = [*command, *flags, "-shared", "-fPIC", str(text), "-o", str(built), "-lm"]
                subprocess.run(arguments, capture_output=True, text=True, check=True)
                library = built.replace(folder / f"{key}-{_digest(built.read_bytes())}{_SUFFIX}")
        return load(library)
    except subprocess.CalledProcessError as error:
        lines = [line for line in error.stderr.splitlines() if "error" in line] or [
            f"exit {error.returncode}"
        ]
        say_interpreted(f"The C compiler failed ({lines[0]})")
    except (OSError, RuntimeError) as error:
        say_interpreted(f"Compiled code could not be stored or loaded ({str(error).splitlines()[0]})")
    return None
