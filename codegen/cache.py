"""The per-user folder that holds compiled code."""

import logging
import os
import tempfile
from functools import cache
from pathlib import Path

import platformdirs

_log = logging.getLogger("psigrid")
_scratch_folders: list[tempfile.TemporaryDirectory[str]] = []


def _others_can_write(folder: Path) -> bool:
    """Windows keeps permissions in access lists, which are not read."""
    status = folder.stat()
    return hasattr(os, "geteuid") and (status.st_uid != os.geteuid() or bool(status.st_mode & 0o022))


@cache
def _usable(wanted: Path) -> Path:
    try:
        wanted.mkdir(mode=0o700, parents=True, exist_ok=True)
        with tempfile.TemporaryFile(dir=(folder := wanted.resolve())):
            if not _others_can_write(folder):
                return folder
        fault = "can be written by other users and is not trusted"
    except OSError:
        fault = "cannot be written"
    _log.warning(
        "The cache %s %s, so code is compiled anew. Set PSIGRID_CACHE to a new folder.", wanted, fault
    )
    _scratch_folders.append(tempfile.TemporaryDirectory(prefix="psigrid-", ignore_cleanup_errors=True))
    return Path(_scratch_folders[-1].name)


def cache_folder() -> Path:
    return _usable(Path(os.environ.get("PSIGRID_CACHE") or platformdirs.user_cache_dir("psigrid")))
