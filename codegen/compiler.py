"""Compiles C source into a cache that is keyed by content, and tests each library before trusting it."""

import contextlib
import ctypes
import logging
import os
import shutil
from collections.abc import Callable, Sequence
from importlib.resources import files
from pathlib import Path

from psigrid.codegen.cache import cache_folder
from psigrid.codegen.libraries import Loaded, digest, opened, store, stored
from psigrid.codegen.toolchain import Command, CompilerError, find_command, macros, strict_flags

_INSTALL = "Install gcc or clang, or psigrid's extra `compiler` (pip install ziglang)."
_ANOTHER = "Set CC to another compiler, such as plain gcc or clang."
# Every source may mark its functions with EXPORT. CasADi's code has a macro of its own for that.
_EXPORT = """#if defined(_WIN32) || defined(__CYGWIN__)
#define EXPORT __declspec(dllexport)
#else
#define EXPORT __attribute__((visibility("default")))
#endif
#define CASADI_SYMBOL_EXPORT EXPORT
"""
_log = logging.getLogger("psigrid")
_said_interpreted = False


class _UntrustedError(Exception):
    """What a library that failed its check shows of the compiler."""


def _say_interpreted(cause: str, remedy: str) -> None:
    global _said_interpreted
    if not _said_interpreted:
        _said_interpreted = True
        _log.warning("%s, so psigrid runs interpreted, which is slower. %s", cause, remedy)


def stay_quiet() -> None:
    """For workers, whose parent has already spoken."""
    global _said_interpreted
    _said_interpreted = True


def accepts(*flags: str) -> bool:
    """Whether there is a compiler, and it takes these flags."""
    return macros(find_command(), flags) is not None


def lane_flags(*, wide: bool) -> list[str]:
    """For code on the vectors of lanes.h: two lanes, or as many as this processor has."""
    flags = ["-O2", "-fno-math-errno", "-ffp-contract=fast", *["-DWIDE"] * wide]
    return flags + ["-march=native"] * accepts(*flags, "-march=native")


def _passes(library: Path, check: Callable[[], bool]) -> bool:
    """The verdict is kept beside the library, as the name of an empty file."""
    records = {True: library.with_suffix(".passed"), False: library.with_suffix(".failed")}
    for verdict in (False, True):
        if records[verdict].exists():
            return verdict
    verdict = bool(check())
    with contextlib.suppress(OSError):
        records[verdict].touch()
    return verdict


def _key(source: str, command: Command, defined: str) -> str:
    return digest("\0".join([source, *command, defined]).encode(errors="replace"))


def _require_strict(command: Command, defined: str) -> None:
    source = _EXPORT + files(__package__).joinpath("strict.c").read_text(encoding="utf-8")
    key = _key(source, command, defined)
    library = stored(key) or store(key, command, source)
    if not _passes(library, lambda: opened(library, lambda path: ctypes.CDLL(str(path))).is_strict()):
        raise _UntrustedError("insists on inexact arithmetic, such as -ffast-math")


def _say_missing(command: Command) -> None:
    if not os.environ.get("CC", "").strip():
        _say_interpreted("No C compiler was found", _INSTALL)
    elif shutil.which(command[0]):
        _say_interpreted(f"CC ({' '.join(command)}) does not run as GCC or Clang would", _ANOTHER)
    else:
        _say_interpreted(f"No C compiler was found at CC ({command[0]})", "Correct CC, or unset it.")


def compiled(
    source: str,
    flags: Sequence[str],
    load: Callable[[Path], Loaded],
    check: Callable[[Loaded], bool] | None = None,
    *,
    build: bool = True,
) -> Loaded | None:
    """`load` applied to the shared library built from `source`; None, said once, if none can be trusted.

    `check` says whether what was loaded gives right values. It runs once for each library that is built.
    Without `build`, only one that is in the cache is loaded.
    """
    compiler = find_command()
    if (defined := macros(compiler, tuple(flags))) is None:
        _say_missing(compiler)
        return None
    source, command = _EXPORT + source, (*compiler, *strict_flags(defined), *flags)
    key = _key(source, command, defined)
    try:
        if (library := stored(key)) is None:
            if not build:
                return None
            _log.debug(
                "Compiling the equations; later runs will find them in the cache.", extra={"at_once": True}
            )
            _require_strict(command, defined)
            library = store(key, command, source)
        loaded = opened(library, load)
        if check is not None and not _passes(library, lambda: check(loaded)):
            raise _UntrustedError("built code that gives wrong values")
        return loaded
    except _UntrustedError as error:
        _say_interpreted(f"The C compiler ({' '.join(compiler)}) {error}", _ANOTHER)
    except AttributeError as error:
        if not isinstance(error.obj, ctypes.CDLL):
            raise
        _say_interpreted(f"The C compiler ({' '.join(compiler)}) hides the function {error.name}", _ANOTHER)
    except CompilerError as error:
        _say_interpreted(f"The C compiler failed ({error})", _ANOTHER)
    except (OSError, RuntimeError) as error:
        detail = str(error).strip().rpartition("\n")[2].strip()
        _say_interpreted(
            f"Compiled code could not be stored in or loaded from {cache_folder()} ({detail})",
            "Set PSIGRID_CACHE to a folder that has room and lets programs run (not mounted noexec).",
        )
    return None
