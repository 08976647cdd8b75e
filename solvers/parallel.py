"""Running tasks here, on local processes, or on any `concurrent.futures` executor."""

import itertools
import multiprocessing
import pickle
import threading
import time
import uuid
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Executor, Future, wait
from functools import cached_property, partial
from types import TracebackType
from typing import Any, Generic, TypeVar

from psigrid.codegen.compiler import stay_quiet
from psigrid.solvers import progress
from psigrid.solvers.processes import Pool, cores, local_pool
from psigrid.symbolic.errors import InputError, SolverError, whole

Context = TypeVar("Context")
Task = TypeVar("Task")
Result = TypeVar("Result")

_SECONDS_PER_BATCH = 3.0
_WORKER_DIED = "A worker process died, perhaps for lack of memory; run again with fewer --jobs."
_EXECUTOR_BROKE = (
    "A worker of the executor died. If it did so on starting, put the script's work under "
    '`if __name__ == "__main__":`; otherwise it may have lacked memory, so use fewer workers.'
)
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


class Workers(Generic[Context]):
    """Runs `function(context, task)`. Local processes start only when there is more than one task."""

    def __init__(self, context: Context, jobs: int | None, executor: Executor | None) -> None:
        self._jobs = cores() if jobs is None else whole(jobs, "The number of jobs")
        if executor is not None and not hasattr(executor, "submit"):
            raise InputError(f"`executor` is {repr(executor)[:80]}; give a concurrent.futures.Executor.")
        self._context, self._executor = context, executor
        self._own: Pool | None = None
        self._key = uuid.uuid4().hex
        # Nothing tells how many workers a user's executor has, so keep many busy.
        self._in_flight = 2 * self._jobs if executor is None else max(256, 2 * self._jobs)

    def __enter__(self) -> "Workers[Context]":
        return self

    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, _: TracebackType | None
    ) -> None:
        if self._own is not None:
            if kind is not None:
                self._own.terminate()
            self._own.shutdown(cancel_futures=True)
        vars(_held).clear()
        if isinstance(error, BrokenExecutor):
            raise SolverError(_EXECUTOR_BROKE if self._own is None else _WORKER_DIED)

    @cached_property
    def _packed(self) -> bytes:
        return pickle.dumps(self._context)

    def _start(self) -> None:
        # A forked worker finds the context here, and need not unpack it.
        _held.context, _held.key = self._context, self._key
        with progress.paused():
            self._executor = self._own = local_pool(self._jobs, self._packed)
            if self._own is None:
                self._jobs = 1
            else:
                self._own.submit(int)  # The first task forks all workers.

    def map(
        self, function: Callable[[Context, Task], Result], tasks: Iterable[Task], *, in_order: bool
    ) -> Iterator[Result]:
        """The results, in the order of the tasks or as they finish. Tasks are drawn only as needed."""
        waiting = iter(tasks)
        first = list(itertools.islice(waiting, 2))
        waiting = itertools.chain(first, waiting)
        alone = self._jobs == 1 or len(first) < 2 or multiprocessing.current_process().daemon
        if self._executor is None and not alone:
            self._start()
        if (executor := self._executor) is None:
            yield from (function(self._context, task) for task in waiting)
            return
        running: list[Future[Result]] = []
        try:
            while True:
                running += (
                    executor.submit(_run, self._key, self._packed, function, t)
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
        parts, affordable = 1 if self._jobs == 1 else 2 * self._jobs, least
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
