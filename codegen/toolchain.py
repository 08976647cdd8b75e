"""Finds a C compiler, and runs it with strict arithmetic whatever its own settings are."""

import contextlib
import importlib.util
import os
import re
import shlex
import shutil
import subprocess
import sys
from collections.abc import Sequence
from functools import cache
from pathlib import Path

from psigrid.codegen.cache import cache_folder

Command = tuple[str, ...]
_USUAL = ("cc", "gcc", "clang")


class CompilerError(Exception):
    """The compiler's first complaint."""


def _words(text: str, escape: str) -> Command:
    lexer = shlex.shlex(text, posix=True)
    lexer.whitespace_split, lexer.commenters, lexer.escape = True, "", escape
    return tuple(lexer)


def split_command(text: str) -> Command:
    """The words of CC. A program's path may hold spaces and backslashes, with or without quotes."""
    escape = "" if sys.platform == "win32" else "\\"
    with contextlib.suppress(ValueError):  # A quote is left open.
        for gap in reversed(list(re.finditer(r"\s+|$", text))):
            if shutil.which(program := text[: gap.start()]):
                return (program, *_words(text[gap.end() :], escape))
        return _words(text, escape)
    return (text,)


def _zig() -> Command | None:
    """The compiler of the extra `compiler`."""
    package = importlib.util.find_spec("ziglang")
    program = package and package.origin and shutil.which("zig", path=Path(package.origin).parent)
    return (program, "cc") if program else None


def find_command() -> Command:
    """CC if it is set; otherwise the system's compiler, or failing that Zig's."""
    if chosen := os.environ.get("CC", "").strip():
        return split_command(chosen)
    present = [(name,) for name in _USUAL if shutil.which(name)]
    if zig := _zig():
        # A compiler may be a stub, as on a new Mac, or lack the C library's headers.
        return next((command for command in present if macros(command, ("-include", "math.h"))), zig)
    return next((command for command in present if macros(command, ())), _USUAL[:1])


def _run(arguments: Sequence[str], scratch: Path | None = None) -> str:
    # Clang applies this variable after the command line, where it would undo the strict flags.
    environment = {name: value for name, value in os.environ.items() if name != "CCC_OVERRIDE_OPTIONS"}
    if Path(arguments[0]).stem == "zig":
        # Zig needs a cache of its own, and the home folder may be read-only.
        environment.setdefault("ZIG_GLOBAL_CACHE_DIR", str(cache_folder() / "zig"))
        if scratch:
            # It would otherwise keep a copy of all that it compiles.
            environment["ZIG_LOCAL_CACHE_DIR"] = str(scratch)
    run = subprocess.run(
        arguments, input="", capture_output=True, encoding="utf-8", errors="replace", env=environment
    )
    if run.returncode:
        complaints = (line for line in run.stderr.splitlines() if "error" in line)
        raise CompilerError(next(complaints, f"exit {run.returncode}"))
    return run.stdout


@cache
def macros(command: Command, flags: tuple[str, ...]) -> str | None:
    """The built-in macros, which tell the compiler's version and the processor that it aims at."""
    try:
        return "\n".join(sorted(_run([*command, *flags, "-dM", "-E", "-x", "c", "-"]).splitlines()))
    except (OSError, CompilerError):
        return None


def strict_flags(defined: str) -> list[str]:
    """Flags that undo any before them that loosen arithmetic, change the language or hide symbols."""
    names = set(defined.split())
    flags = ["-O2", "-std=gnu11", "-w", "-fvisibility=default", "-ffp-contract=off", "-fno-fast-math"]
    if "__clang__" not in names:
        # Clang needs none of these, and takes the first to mean slow, trapping arithmetic.
        flags += ["-fno-unsafe-math-optimizations", "-fno-single-precision-constant"]
    if names & {"__x86_64__", "__i386__"}:
        flags += ["-msse2", "-mfpmath=sse"]
        if names & {"_WIN32", "__CYGWIN__"} and "__clang__" not in names:
            # GCC puts AVX vectors on Windows's stack without aligning it for them (its bug 54412).
            flags.append("-mno-avx")
    return flags if "_WIN32" in names else [*flags, "-fPIC"]


def build(command: Command, source: Path, library: Path) -> None:
    """`library` needs a suffix, or MinGW gives it one of its own."""
    _run([*command, "-shared", "-x", "c", str(source), "-o", str(library), "-lm"], library.parent)
