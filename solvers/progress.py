"""Progress of long work. Solvers report it; whoever wants to show it listens."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Protocol

_SECONDS_PER_TICK = 0.5


class Listener(Protocol):
    def report(self, task: str, done: int, total: int, may_end_early: bool) -> None: ...

    def tick(self) -> None:
        """Called regularly from another thread, so also while a solver is busy."""


class _Clock:
    def __init__(self, listener: Listener) -> None:
        self.listener, self._stopped = listener, threading.Event()
        self._thread: threading.Thread | None = None

    def _run(self) -> None:
        while not self._stopped.wait(_SECONDS_PER_TICK):
            self.listener.tick()

    def start(self) -> None:
        self._stopped.clear()
        self._thread = threading.Thread(target=self._run, daemon=True)
        self._thread.start()

    def stop(self) -> None:
        self._stopped.set()
        if self._thread is not None and self._thread.is_alive():
            self._thread.join()


_clock: ContextVar[_Clock | None] = ContextVar("progress", default=None)


def report(task: str, done: int, total: int, *, may_end_early: bool = False) -> None:
    if clock := _clock.get():
        clock.listener.report(task, done, total, may_end_early)


@contextmanager
def listening(listener: Listener) -> Iterator[None]:
    token = _clock.set(clock := _Clock(listener))
    clock.start()
    try:
        yield
    finally:
        clock.stop()
        _clock.reset(token)


@contextmanager
def paused() -> Iterator[None]:
    """No thread ticks meanwhile, so that processes can be forked. Those have no listener."""
    if (clock := _clock.get()) is None:
        yield
        return
    clock.stop()
    token = _clock.set(None)
    try:
        yield
    finally:
        _clock.reset(token)
        clock.start()
