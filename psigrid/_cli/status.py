"""Progress and time left: one line that redraws itself on a terminal, and otherwise an occasional line."""

import shutil
import sys
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass

from psigrid._cli.spelling import as_written

_PATIENCE = 1.5
_LOG_INTERVAL = 10.0
_LONGEST_SILENCE = 30.0
_BAR = 12


def duration(seconds: float) -> str:
    if seconds < 100:
        return f"{max(1, round(seconds))} s"
    return f"{seconds / 60:.0f} min" if seconds < 6000 else f"{seconds / 3600:.1f} h"


@dataclass
class _Task:
    name: str
    start: float
    done_before: int
    done: int
    total: int
    may_end_early: bool
    reports: int = 0
    reported: float = 0.0

    def describe(self, now: float) -> str:
        """Work comes in batches from several workers, so the rate is that up to the last, of at least two."""
        words = f"{self.name}: {self.done:,} of {self.total:,} in {duration(now - self.start)}"
        if (gained := self.done - self.done_before) <= 0 or self.reports < 2:
            return f"{words}, time left not yet known"
        left = duration((self.reported - self.start) * (self.total - self.done) / gained)
        return f"{words}, {'up to' if self.may_end_early else 'about'} {left} left"


class Status:
    """Shows a task once it has taken a while, and a sign of life during work that reports none."""

    def __init__(
        self, clock: Callable[[], float] = time.monotonic, when_slow: Callable[[], object] = object
    ) -> None:
        """`when_slow` says what should not wait for the end of a long run."""
        self._clock, self._lock, self._when_slow = clock, threading.RLock(), when_slow
        self._start = self._last_line = clock()
        self._task: _Task | None = None
        self._due, self._drawn, self._is_over = 0.0, 0, False

    def report(self, task: str, done: int, total: int, may_end_early: bool) -> None:
        with self._lock:
            if done >= total:
                self._task = None
                self._erase()
            elif self._task is None or self._task.name != task or done < self._task.done:
                self._task = _Task(task, self._clock(), done, done, total, may_end_early)
                self._due = self._task.start + (_PATIENCE if sys.stderr.isatty() else 2 * _PATIENCE)
            else:
                self._task.done, self._task.total = done, total
                self._task.reports, self._task.reported = self._task.reports + 1, self._clock()

    def tick(self) -> None:
        with self._lock:
            now, task = self._clock(), self._task
            if self._is_over or (task and now < self._due):
                return
            if now - self._start >= _LONGEST_SILENCE:
                self._when_slow()
            if task is None:
                if now - self._last_line >= _LONGEST_SILENCE:
                    self.say(f"Still working after {duration(now - self._start)}.")
            elif sys.stderr.isatty():
                bar = ("#" * (_BAR * task.done // task.total)).ljust(_BAR, ".")
                self._draw(f"[{bar}] {task.describe(now)}")
            else:
                self.say(task.describe(now))
                self._due = now + max(_LOG_INTERVAL, (now - task.start) / 20)

    def _draw(self, line: str) -> None:
        line = as_written(line, sys.stderr)[: shutil.get_terminal_size().columns - 1]
        print(f"\r{line.ljust(self._drawn)}", end="", file=sys.stderr, flush=True)
        self._drawn, self._last_line = len(line), self._clock()

    def _erase(self) -> None:
        if self._drawn:
            print(f"\r{' ' * self._drawn}\r", end="", file=sys.stderr, flush=True)
            self._drawn = 0

    def say(self, words: str) -> None:
        """Print to standard error, in place of the progress line."""
        with self._lock:
            self._erase()
            print(words, file=sys.stderr, flush=True)
            self._last_line = self._clock()

    def close(self) -> None:
        """The answer follows, so no more progress is shown."""
        with self._lock:
            self._erase()
            self._is_over = True
