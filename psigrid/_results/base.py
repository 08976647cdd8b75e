"""What all results share: a short repr, an answer in plain words, and flat tables."""

import dataclasses
import importlib
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from psigrid.symbolic.errors import InputError
from psigrid.symbolic.spelling import for_the_caller

if TYPE_CHECKING:
    from pandas import DataFrame

_LONGEST_VALUE = 70


def view(name: str) -> Any:
    """A module of `_reports` or `_plots`. Those import the results, so a result finds them by name."""
    return importlib.import_module(f"psigrid.{name}")


def _short(value: Any) -> str:
    if isinstance(value, float):
        return repr(float(f"{value:.6g}"))
    is_many = isinstance(value, Sequence | Mapping) and not isinstance(value, str)
    if is_many and len(value) > 8:
        return f"<{len(value):,} items>"
    if len(text := repr(value)) <= _LONGEST_VALUE:
        return text
    return f"<{len(value)} item{'s' * (len(value) != 1)}>" if is_many else f"{text[:_LONGEST_VALUE]}...'"


class Brief:
    """The base of dataclasses with `repr=False`, whose repr counts what is too long to show."""

    def __repr__(self) -> str:
        fields = dataclasses.fields(self)  # type: ignore[arg-type]
        shown = (
            f"{field.name}={_short(value)}"
            for field in fields
            if field.repr and (value := getattr(self, field.name)) != field.default
        )
        return f"{type(self).__name__}({', '.join(shown)})"


class Result(Brief):
    """What a command's function returns. `print` and notebooks show the command's answer."""

    _command = ""

    def __init_subclass__(cls, report: str = "") -> None:
        """`report` names its modules in `_reports` and `_plots`, which are imported only when needed."""
        cls._command = report or cls._command

    def __str__(self) -> str:
        return view("_reports.layout").as_text(report_of(self), spell=for_the_caller)

    def _repr_html_(self) -> str:
        return view("_reports.layout").as_html(report_of(self))

    def _context(self) -> tuple[Any, ...]:
        """What its report needs beside the public attributes."""
        return ()

    def _figure(self, *more: Any) -> Any:
        return view(f"_plots.{self._command}").figure(self, *more)


def report_of(result: Result) -> Any:
    return view(f"_reports.{result._command}").report(result, *result._context())


def frame(rows: Iterable[Any], columns: Sequence[str]) -> "DataFrame":
    """A pandas table. Several names in one cell are joined by spaces, as in the CSV files."""
    try:
        from pandas import DataFrame
    except ImportError:
        raise InputError("to_frame needs pandas; install it with: pip install pandas") from None

    if hasattr(rows, "shape"):
        return DataFrame(rows, columns=list(columns))
    flat = [[" ".join(map(str, cell)) if isinstance(cell, tuple) else cell for cell in row] for row in rows]
    return DataFrame(flat, columns=list(columns))


def frame_of(records: Iterable[Any], names: str) -> "DataFrame":
    """A row for each record, and a column for each of the attributes in `names`."""
    return frame(([getattr(record, name) for name in names.split()] for record in records), names.split())
