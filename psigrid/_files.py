"""Writing result files, so that an interrupted run never spoils an earlier one."""

import contextlib
import logging
import os
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any, TypeAlias

from psigrid.symbolic.errors import InputError

FilePath: TypeAlias = str | os.PathLike[str]


def path_of(given: object, what: str) -> Path:
    if not isinstance(given, str | os.PathLike) or "\0" in os.fspath(given):
        raise InputError(f"`{what}` is {repr(given)[:80]}; give a path.")
    return Path(given)


def output_folder(out: FilePath | None) -> Path | None:
    """Make the folder and try it, so that no long computation ends in a folder that cannot be written."""
    if out is None:
        return None
    folder = path_of(out, "out")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        raise InputError(f"Cannot write to the folder {folder} ({error.strerror}); choose another.") from None
    return folder


@contextlib.contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A scratch file beside `path`, which takes its place if the block ends well."""
    scratch = path.with_name(f".{os.getpid()}-{path.name}")
    try:
        yield scratch
        scratch.replace(path)
        logging.getLogger("psigrid").debug("Wrote %s.", path, extra={"written": path})
    finally:
        scratch.unlink(missing_ok=True)


def save_figure(figure: Any, path: Path) -> None:
    with replacing(path) as scratch:
        figure.savefig(scratch, dpi=200)


def cell(value: object) -> object:
    """A CSV cell: empty for None, and 1 or 0 for a truth value."""
    return "" if value is None else int(value) if isinstance(value, bool) else value
