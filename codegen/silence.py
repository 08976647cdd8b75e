"""Hiding what one thread prints. CasADi writes to Python's streams, which all threads share."""

import contextlib
import sys
import threading
from collections.abc import Iterator
from typing import Any, TextIO

_lock = threading.RLock()
_thread = threading.local()


class _Filter:
    """A stream that drops what silent threads write."""

    def __init__(self, stream: TextIO) -> None:
        self.unfiltered = stream

    def write(self, text: str) -> int:
        return len(text) if getattr(_thread, "silent", False) else self.unfiltered.write(text)

    def __getattr__(self, name: str) -> Any:
        return getattr(self.unfiltered, name)


# Kept between uses: `print` holds no reference to its stream, and crashes if another thread frees it.
_filters: dict[str, _Filter] = {}


@contextlib.contextmanager
def _filtered(name: str) -> Iterator[None]:
    stream = getattr(sys, name)
    if stream is None or isinstance(stream, _Filter):
        yield
        return
    if name not in _filters or _filters[name].unfiltered is not stream:
        _filters[name] = _Filter(stream)
    setattr(sys, name, _filters[name])
    try:
        yield
    finally:
        # Another thread may have redirected the stream meanwhile.
        if getattr(sys, name) is _filters[name]:
            setattr(sys, name, stream)


@contextlib.contextmanager
def silence() -> Iterator[None]:
    """Hide what CasADi and its solvers print in this thread; their failures are reported in our own words."""
    with _lock, _filtered("stdout"), _filtered("stderr"):
        before, _thread.silent = getattr(_thread, "silent", False), True
        try:
            yield
        finally:
            _thread.silent = before
