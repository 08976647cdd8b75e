"""Results go to standard output; notes and progress to standard error."""

import contextlib
import dataclasses
import json
import logging
import shutil
import sys
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, TextIO

from psigrid._cli.spelling import as_written
from psigrid._cli.status import Status
from psigrid._provenance import provenance, recording
from psigrid._reports.layout import WIDTH, Report, Table, as_text, wrapped
from psigrid._results.base import Result, report_of
from psigrid.solvers import progress
from psigrid.symbolic.errors import InputError, SolverError, listing
from psigrid.symbolic.spelling import on_the_command_line


def _width(stream: TextIO) -> int:
    return max(40, min(WIDTH, shutil.get_terminal_size().columns)) if stream.isatty() else WIDTH


class _Notes(logging.Handler):
    """What one command says beside its answer. Notes wait for the answer, unless a record is `at_once`.

    A record with `routine` set is no cause for alarm.
    """

    def __init__(self) -> None:
        super().__init__()
        self.begin()

    def begin(self) -> None:
        self.status, self.is_quiet = Status(when_slow=self.say_waiting), False
        self.choices: dict[str, str] = {}
        self.written: dict[Path, None] = {}
        self._said: set[str] = set()
        self._assumed, self._waiting = list[str](), list[str]()

    def emit(self, record: logging.LogRecord) -> None:
        self.choices.update(getattr(record, "choices", {}))
        words = record.getMessage()
        if path := getattr(record, "written", None):
            self.written[path] = None
        elif getattr(record, "at_once", False):
            self.say(words)
        elif hasattr(record, "choices"):
            self._assumed.append(words)
        elif record.levelno >= logging.INFO:
            is_warning = record.levelno >= logging.WARNING and not getattr(record, "routine", False)
            self._waiting.append("Warning: " * is_warning + words)

    def say_waiting(self) -> None:
        assumed, waiting, self._assumed, self._waiting = self._assumed, self._waiting, [], []
        for words in [" ".join(["Assumptions.", *dict.fromkeys(assumed)])] * bool(assumed) + waiting:
            self.say(words)

    def say(self, words: str) -> None:
        if words not in self._said and not self.is_quiet:
            self._said.add(words)
            text = as_written(words, sys.stderr)
            # In a log a note stays on one line, so that it can be searched for.
            self.status.say(wrapped(text, _width(sys.stderr), "  ") if sys.stderr.isatty() else text)

    def after_the_answer(self) -> None:
        if (
            (self._assumed or self._waiting)
            and sys.stdout.isatty()
            and sys.stderr.isatty()
            and not self.is_quiet
        ):
            self.status.say("")
        self.say_waiting()
        self.name_files()

    def name_files(self) -> None:
        for folder in dict.fromkeys(path.parent for path in self.written):
            names = sorted(path.name for path in self.written if path.parent == folder)
            self.say(
                f"Wrote {folder / names[0]}." if len(names) == 1 else f"Wrote {listing(names)} in {folder}."
            )


_notes = _Notes()


def be_quiet(_context: object, _option: object, is_wanted: bool) -> None:
    if is_wanted:
        _notes.is_quiet = True
        _notes.status.close()


def _plain(value: Any) -> Any:
    if dataclasses.is_dataclass(value):
        return {field.name: getattr(value, field.name) for field in dataclasses.fields(value) if field.repr}
    return dict(value) if isinstance(value, Mapping) else str(value)


def print_json(result: Any, **more: Any) -> None:
    """A dictionary, or the fields that a result shows in its repr, with `more` keys."""
    _notes.status.close()
    document = _plain(result) | more | _notes.choices | provenance()
    print(json.dumps(document, default=_plain, allow_nan=False, indent=2), flush=True)


def print_report(report: Result | Report, *, names_its_files: bool = False) -> None:
    _notes.status.close()
    if names_its_files:
        _notes.written.clear()
    blocks = report_of(report) if isinstance(report, Result) else report
    print(as_text(blocks, _width(sys.stdout), lambda text: as_written(text, sys.stdout)), flush=True)


def print_table(rows: Iterable[Sequence[Any]], header: Sequence[str] = ()) -> None:
    print_report([Table(list(rows), header)])


def fail_on(errors: Sequence[Any]) -> None:
    """Exit 1 if any set was left open."""
    if errors:
        first = errors[0]
        raise SolverError(
            f"{len(errors)} left open, the first being {' '.join(first.removed)}: {first.error}"
        )


@contextlib.contextmanager
def reporting() -> Iterator[None]:
    log = logging.getLogger("psigrid")
    level = log.level
    _notes.begin()
    token = on_the_command_line.set(True)
    log.addHandler(_notes)
    log.setLevel(logging.DEBUG)
    try:
        with contextlib.closing(_notes.status), progress.listening(_notes.status), recording():
            yield
    except InputError:
        _notes.written.clear()
        raise
    finally:
        _notes.after_the_answer()
        on_the_command_line.reset(token)
        _notes.begin()
        log.removeHandler(_notes)
        log.setLevel(level)
