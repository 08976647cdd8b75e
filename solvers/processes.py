"""Local worker processes, started in the way that is safe on this system and in this program."""

import contextlib
import logging
import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from multiprocessing.context import SpawnContext, SpawnProcess
from types import ModuleType

_MOST_ON_WINDOWS = 61
_log = logging.getLogger("psigrid")
_main_lock = threading.Lock()


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextlib.contextmanager
def _script_hidden() -> Iterator[None]:
    """`__main__` keeps its names, for other threads, but does not tell which file it came from."""
    with _main_lock:
        script, stand_in = sys.modules["__main__"], ModuleType("__main__")
        vars(stand_in).update(vars(script), __spec__=None, __file__=None)
        sys.modules["__main__"] = stand_in
        try:
            yield
        finally:
            sys.modules["__main__"] = script


class _FreshProcess(SpawnProcess):
    """A new interpreter that does not run the user's script again, which thus needs no `__main__` guard."""

    def start(self) -> None:
        with _script_hidden():
            super().start()


class _FreshContext(SpawnContext):
    Process = _FreshProcess


def _leave_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)


def _start_worker() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_leave_with_parent, daemon=True).start()


class Pool(ProcessPoolExecutor):
    def terminate(self) -> None:
        for process in list((self._processes or {}).values()):
            process.terminate()


def local_pool(jobs: int, pickled: bytes) -> Pool | None:
    """Workers that can unpickle `pickled`; None, with a warning, if there can be none."""
    # Forked workers start at once, with everything ready; but they would inherit other threads' locks.
    forks = sys.platform == "linux" and threading.active_count() == 1
    if not forks and b"__main__" in pickled:
        _log.warning(
            "The model uses a class that this script defines and workers cannot import, so one core does "
            "the work. Move the class into a module."
        )
        return None
    context = multiprocessing.get_context("fork") if forks else _FreshContext()
    try:
        return Pool(min(jobs, _MOST_ON_WINDOWS) if sys.platform == "win32" else jobs, context, _start_worker)
    except (OSError, NotImplementedError) as error:
        _log.warning("This system allows no worker processes (%s), so one core does the work.", error)
        return None
