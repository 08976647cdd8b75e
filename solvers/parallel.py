"""Running tasks here, on local processes, or on any `concurrent.futures` executor."""

import itertools
import multiprocessing
import os
import pickle
import signal
import sys
import threading
import time
import uuid
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Executor, Future, ProcessPoolExecutor, wait
from functools import partial
from types import TracebackType
from typing import Any, Generic, TypeVar

from psigrid.codegen.compiler import stay_quiet
from psigrid.symbolic.errors import SolverError, whole

Context = TypeVar("Context")
Task = TypeVar("Task")
Result = TypeVar("Result")

_SECONDS_PER_BATCH = 3.0
_held = threading.local()


def _run(key: str, packed: bytes, function: Callable[[Any, Any], Any], task: Any) -> Any:
    """Each worker thread unpacks a context once, and keeps whatever it has since computed."""
    if getattr(_held, "key", None) != key:
        stay_quiet()
        _held.context, _held.key = pickle.loads(packed), key
    return function(_held.context, task)


def _timed(function: Callable[[Any, Any], Any], context: Any, batch: Sequence[Any]) -> tuple[Any, float]:
    start = time.perf_counter()
    return function(context, batch), len(batch) / max(time.perf_counter() - start, 1e-9)


def _start_worker(parent: int) -> None:
    def leave_with_parent() -> None:
        while os.getppid() == parent:
            time.sleep(0.2)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=leave_with_parent, daemon=True).start()


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class Workers(Generic[Context]):
    """Runs `function(context, task)`. Local processes start only when there is more than one task."""

    def __init__(self, context: Context, jobs: int | None, executor: Executor | None) -> None:
        self._jobs = _cores() if jobs is None else whole(jobs, "The number of jobs")
        self._context, self._executor = context, executor
        self._own: ProcessPoolExecutor | None = None
        self._key, self._packed = uuid.uuid4().hex, b""
        # Nothing tells how many workers a user's executor has, so keep many busy.
        self._in_flight = 2 * self._jobs if executor is None else max(256, 2 * self._jobs)

    def __enter__(self) -> "Workers[Context]":
        return self

    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, _: TracebackType | None
    ) -> None:
        if self._own is not None:
            if kind is not None:
                for process in list((self._own._processes or {}).values()):
                    process.terminate()
            self._own.shutdown(cancel_futures=True)
        vars(_held).clear()
        if isinstance(error, BrokenExecutor):
            raise SolverError(
                "A worker process died, perhaps for lack of memory; run again with fewer --jobs."
            )

    def _submit(self, function: Callable[[Context, Task], Result], task: Task) -> "Future[Result]":
        if self._executor is None:
            # Forked workers start at once, with the context ready, and do not rerun the user's script.
            method = "fork" if sys.platform == "linux" else "spawn"
            _held.context, _held.key = self._context, self._key
            self._executor = self._own = ProcessPoolExecutor(
                self._jobs, multiprocessing.get_context(method), _start_worker, (os.getpid(),)
            )
        self._packed = self._packed or pickle.dumps(self._context)
        return self._executor.submit(_run, self._key, self._packed, function, task)

    def map(
        self, function: Callable[[Context, Task], Result], tasks: Iterable[Task], *, in_order: bool
    ) -> Iterator[Result]:
        """The results, in the order of the tasks or as they finish. Tasks are drawn only as needed."""
        waiting = iter(tasks)
        first = list(itertools.islice(waiting, 2))
        waiting = itertools.chain(first, waiting)
        alone = self._jobs == 1 or len(first) < 2 or multiprocessing.current_process().daemon
        if self._executor is None and alone:
            yield from (function(self._context, task) for task in waiting)
            return
        running: list[Future[Result]] = []
        try:
            while True:
                running += (
                    self._submit(function, t)
                    for t in itertools.islice(waiting, self._in_flight - len(running))
                )
                if not running:
                    return
                finished = running[0] if in_order else wait(running, return_when=FIRST_COMPLETED).done.pop()
                running.remove(finished)
                yield finished.result()
        finally:
            if self._own is None:
                for future in running:
                    future.cancel()

    def map_batches(
        self,
        function: Callable[[Context, Sequence[Task]], Result],
        items: Sequence[Task],
        least: int,
        most: int,
    ) -> Iterator[Result]:
        """`function` on batches of the items, as they finish.

        Large batches waste least. But none should take so long that a kill loses much, and the last ones
        shrink so that all workers finish together.
        """
        parts, affordable = 2 * self._jobs, least
        if self._executor is not None:
            # A cluster's first tasks all go out before any has been timed.
            parts, affordable = self._in_flight // 4, 4 * least

        def batches() -> Iterator[Sequence[Task]]:
            first = 0
            while first < len(items):
                size = min(most, max(least, min(affordable, (len(items) - first) // parts)))
                yield items[first : (first := first + size)]

        for result, items_per_second in self.map(partial(_timed, function), batches(), in_order=False):
            affordable = int(items_per_second * _SECONDS_PER_BATCH)
            yield result


def chunks(items: Iterable[Task], size: int) -> Iterator[list[Task]]:
    remaining = iter(items)
    while chunk := list(itertools.islice(remaining, size)):
        yield chunk
