"""Results go to standard output; notes and progress to standard error."""

import contextlib
import dataclasses
import json
import logging
import sys
import time
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

from psigrid._cli.spelling import as_written
from psigrid.solvers import progress
from psigrid.symbolic.errors import SolverError

_PATIENCE = 1.0
_LOG_INTERVAL = 10.0
_choices: dict[str, str] = {}
"""The preset and capacity rule that the running command has announced."""


def _plain(value: Any) -> Any:
    if dataclasses.is_dataclass(value):
        return {field.name: getattr(value, field.name) for field in dataclasses.fields(value) if field.repr}
    return dict(value) if isinstance(value, Mapping) else str(value)


def print_json(result: Any, **more: Any) -> None:
    """A dictionary, or the fields that a result shows in its repr, with `more` keys."""
    print(json.dumps(_plain(result) | more | _choices, default=_plain, allow_nan=False, indent=2))


def _text(value: Any) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, tuple | list):
        return " ".join(map(_text, value)) or "none"
    return "-" if value is None else f"{value:.10g}" if isinstance(value, float) else str(value)


def print_table(rows: Iterable[Sequence[Any]], header: Sequence[str] = ()) -> None:
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    body = list(rows)
    table = Table(box=box.SIMPLE_HEAD, show_header=bool(header), show_edge=False, pad_edge=False)
    for position, name in enumerate(header):
        numeric = all(isinstance(row[position], int | float | None) for row in body)
        table.add_column(
            Text(as_written(name, sys.stdout)), justify="right" if numeric else "left", overflow="fold"
        )
    for row in body:
        table.add_row(*(Text(as_written(_text(value), sys.stdout)) for value in row))
    console = Console(width=None if sys.stdout.isatty() else 160)
    for segments in console.render_lines(table, pad=False):
        print("".join(segment.text for segment in segments).rstrip())


def fail_on(errors: Sequence[Any]) -> None:
    """Exit 1 if any set was left open."""
    if errors:
        first = errors[0]
        raise SolverError(
            f"{len(errors)} left open, the first being {' '.join(first.removed)}: {first.error}"
        )


class _Progress:
    """Shows a task once it has taken a while: as a bar on a terminal, and otherwise as an occasional line."""

    def __init__(self) -> None:
        self._task, self._due = "", 0.0
        self._bar: Any = None

    def __call__(self, task: str, done: int, total: int) -> None:
        now = time.monotonic()
        if task != self._task:
            self.close()
            self._task, self._due = task, now + _PATIENCE
        if done >= total:
            self.close()
        elif now >= self._due and sys.stderr.isatty():
            self._draw(done, total)
            self._due = now + 0.1
        elif now >= self._due:
            print(f"{task}: {done:,} of {total:,}", file=sys.stderr, flush=True)
            self._due = now + _LOG_INTERVAL

    def _draw(self, done: int, total: int) -> None:
        if self._bar is None:
            from rich.console import Console
            from rich.progress import MofNCompleteColumn, Progress

            # No refreshing thread, since workers may be forked while the bar is up.
            columns = *Progress.get_default_columns(), MofNCompleteColumn()
            self._bar = Progress(
                *columns,
                console=Console(stderr=True),
                auto_refresh=False,
                transient=True,
                redirect_stdout=False,
            )
            self._bar.add_task(self._task, total=total, completed=done)
            self._bar.start()
        self._bar.update(self._bar.task_ids[0], completed=done, total=total, refresh=True)

    def close(self) -> None:
        if self._bar is not None:
            self._bar.stop()
            self._bar = None


class _Notes(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        _choices.update(getattr(record, "choices", {}))
        print(
            ("Warning: " if record.levelno >= logging.WARNING else "") + record.getMessage(), file=sys.stderr
        )


@contextlib.contextmanager
def reporting() -> Iterator[None]:
    log, notes = logging.getLogger("psigrid"), _Notes()
    level = log.level
    _choices.clear()
    log.addHandler(notes)
    log.setLevel(logging.INFO)
    try:
        with contextlib.closing(_Progress()) as shown, progress.listening(shown):
            yield
    finally:
        log.removeHandler(notes)
        log.setLevel(level)
