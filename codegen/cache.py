"""The per-user folder that holds compiled code."""

import logging
import os
import tempfile
from functools import cache
from pathlib import Path

import platformdirs

_log = logging.getLogger("psigrid")
_scratch_folders: list[tempfile.TemporaryDirectory[str]] = []


@cache
def _writable(wanted: Path) -> Path:
    try:
        wanted.mkdir(mode=0o700, parents=True, exist_ok=True)
        with tempfile.TemporaryFile(dir=wanted):
            return wanted.resolve()
    except OSError:
        _log.warning("The cache %s cannot be written, so code is compiled anew. Set PSIGRID_CACHE.", wanted)
        _scratch_folders.append(tempfile.TemporaryDirectory(prefix="psigrid-", ignore_cleanup_errors=True))
        return Path(_scratch_folders[-1].name)


def cache_folder() -> Path:
    return _writable(Path(os.environ.get("PSIGRID_CACHE") or platformdirs.user_cache_dir("psigrid")))
