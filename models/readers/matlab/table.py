"""A matrix of a case, read by columns that are numbered from 1 as in the formats' manuals."""

import math
from collections.abc import Callable, Collection

import numpy as np

from psigrid.models.readers.matlab.values import EMPTY, Matrix, Struct, Unknown, Value
from psigrid.models.readers.source import Place, Source
from psigrid.symbolic.errors import InputError


def refusal(unknown: Unknown, needed: str, source: Source) -> InputError:
    """The error for a value that the network needs and that could not be worked out."""
    if unknown.remedy:
        return source.error(unknown.line, f"in {needed}, {unknown.cause}; {unknown.remedy}.")
    through = "" if unknown.changed_at in (None, unknown.line) else f" at line {unknown.changed_at}"
    return source.error(
        unknown.line,
        f"{unknown.cause}, and it could change {needed}{through}. psigrid never runs a file; "
        "write the values out, or save the case from MATLAB as a .mat file.",
    )


class Table:
    def __init__(self, value: Value | None, name: str, source: Source, columns: int = 0) -> None:
        """An absent table has no rows. One that has rows needs at least `columns` columns."""
        if isinstance(value, Unknown):
            raise refusal(value, name, source)
        if isinstance(value, Struct):
            raise source.error(None, f"{name} is a struct; it must be a matrix of numbers.")
        self._matrix = value if value and value.values.size else EMPTY
        self.name, self.source, self.start = name, source, value.start if value else None
        rows, self.width = self._matrix.values.shape
        lines = self._matrix.lines
        self.places: list[Place] = (
            [f"row {row} of {name}" for row in range(1, rows + 1)] if lines is None else lines.tolist()
        )
        if rows and self.width < columns:
            raise source.error(
                self.places[0], f"{name} has only {self.width} columns; it needs at least {columns}."
            )

    def __len__(self) -> int:
        return len(self.places)

    def column(self, number: int, default: float = 0.0) -> list[float]:
        if unknown := self._matrix.unknown_columns.get(number - 1):
            raise refusal(unknown, f"column {number} of {self.name}", self.source)
        if number > self.width:
            return [default] * len(self)
        values: list[float] = self._matrix.values[:, number - 1].astype(float).tolist()
        return values

    def hint(self, number: int) -> list[float | None]:
        """A column that is seldom needed, and so is no reason to refuse the file."""
        return [None] * len(self) if number - 1 in self._matrix.unknown_columns else list(self.column(number))

    def optional(self, number: int, what: str, not_read: Callable[[str], None]) -> list[float]:
        """A column in which a value that is in doubt or not finite is reported and taken as zero."""
        values = [math.nan if value is None else value for value in self.hint(number)]
        if not all(map(math.isfinite, values)):
            not_read(f"{what} (column {number} of {self.name})")
        return [value if math.isfinite(value) else 0.0 for value in values]

    def whole(self, number: int, what: str, allowed: Collection[int] = (), default: int = 0) -> list[int]:
        values = self.column(number, default)
        for place, value in zip(self.places, values, strict=True):
            if not (value in allowed if allowed else 0 <= value < 1e15 and value == int(value)):
                wanted = " or ".join(map(str, allowed)) or "a whole number, not negative"
                raise self.source.error(place, f"{what} (column {number}) is {value:g}; it must be {wanted}.")
        return [int(value) for value in values]

    def positive(self, number: int, what: str) -> list[float]:
        values = self.column(number)
        for place, value in zip(self.places, values, strict=True):
            if not 1e-30 < value < 1e30:
                raise self.source.error(place, f"{what} (column {number}) is {value:g}; it must be positive.")
        return values

    def switched_on(self, number: int) -> list[bool]:
        """A status column. A table that stops short of it has every row in service."""
        return [bool(status) for status in self.whole(number, "the status", (0, 1), default=1)]

    def uses(self, *numbers: int, neutral: Collection[float] = (0,)) -> bool:
        """Whether these columns hold anything but neutral values."""
        values = self._matrix.values
        present = [number - 1 for number in numbers if number <= self.width]
        return not np.isin(values[:, present], list(neutral)).all()


def positive_number(value: Value | None, name: str, source: Source) -> float:
    table = Table(value, name, source)
    if len(table) != 1 or table.width != 1 or not (1e-30 < (number := table.column(1)[0]) < 1e30):
        raise source.error(
            table.start or source.last_line,
            f"{name} is missing or is not one positive number; set it, as in {name} = 100.",
        )
    return number


def has_rows(value: Value | None) -> bool:
    return isinstance(value, Matrix) and bool(value.values.size)
