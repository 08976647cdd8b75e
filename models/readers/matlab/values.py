"""The values of a MATLAB file: matrices that remember their lines, structs, and the unknown."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from psigrid.models.readers import limits

Array = NDArray[Any]
# Even an operation on one number takes as long as this many cells of a large one.
_CELLS_PER_STEP = 500


class Unknown(Exception):
    """Raised by what cannot be followed, then kept as the value of whatever it might have changed.

    The file is refused only if the network turns out to need such a value.
    """

    def __init__(self, cause: str, line: int | None = None, remedy: str = "") -> None:
        self.cause, self.line, self.remedy = cause, line, remedy
        self.changed_at: int | None = None

    def reaching(self, line: int) -> "Unknown":
        """The same doubt, as it stands in what the statement at `line` assigns."""
        doubt = Unknown(self.cause, self.line or line, self.remedy)
        doubt.changed_at = line
        return doubt


@dataclass(frozen=True)
class Matrix:
    values: Array  # two-dimensional, of floats or truth values
    lines: Array | None = None  # where each row was written
    unknown_columns: Mapping[int, Unknown] = field(default_factory=dict)
    start: int | None = None  # the line that assigned it, which even an empty table has

    @property
    def known(self) -> Array:
        for unknown in self.unknown_columns.values():
            raise unknown
        return self.values


@dataclass(frozen=True)
class Struct:
    fields: Mapping[str, "Value"] = field(default_factory=dict)
    rest: Unknown | None = None  # set if the struct may have fields that were not seen

    def get(self, name: str) -> "Value | None":
        return self.fields.get(name, self.rest)


Value = Matrix | Struct | Unknown
EMPTY = Matrix(np.zeros((0, 0)))


def scalar(number: float) -> Matrix:
    return Matrix(np.array([[number]], float))


class Budget:
    """Counts the cells that a file has computed, so that a short file cannot take long or fill memory."""

    def __init__(self) -> None:
        self._spent = 0.0

    def spend(self, cells: float) -> None:
        if not cells <= limits.MATRIX_CELLS:
            raise Unknown(f"a matrix here exceeds the limit of {limits.MATRIX_CELLS:,} cells")
        self._spent += max(cells, _CELLS_PER_STEP)
        if self._spent > limits.COMPUTED_CELLS:
            raise Unknown(f"the file's arithmetic exceeds the limit of {limits.COMPUTED_CELLS:,} cells")


def stack(rows: Sequence[tuple[int, Matrix | str]], budget: Budget) -> Matrix:
    """Rows, each with its line, one below the other. A row of plain numbers comes as its text."""
    blocks: list[Array] = []
    starts: list[int] = []
    lines: list[int] = []
    for line, row in rows:
        if isinstance(row, str):
            blocks.append(np.fromstring(row.replace(",", " "), sep=" ")[np.newaxis])
            lines.append(line)
        elif row.values.size:
            blocks.append(row.known)
            budget.spend(8 * len(row.values))
            lines += [line] * len(row.values) if row.lines is None else row.lines.tolist()
        else:
            continue
        starts.append(line)
    if not blocks:
        return EMPTY
    usual = Counter(block.shape[1] for block in blocks).most_common(1)[0][0]
    for line, block in zip(starts, blocks, strict=True):
        if block.shape[1] != usual:
            raise Unknown(
                f"this row is ragged: it has {block.shape[1]} columns where the others have {usual}",
                line,
                "give every row of the table the same number",
            )
    budget.spend(len(lines) * usual)
    return Matrix(np.concatenate(blocks), np.array(lines))


def side_by_side(parts: Sequence[Matrix], budget: Budget) -> Matrix:
    parts = [part for part in parts if part.values.size]
    if not parts:
        return EMPTY
    if len({len(part.values) for part in parts}) > 1:
        raise Unknown("matrices of different heights are joined")
    budget.spend(sum(part.values.size for part in parts))
    return Matrix(np.concatenate([part.known for part in parts], axis=1), parts[0].lines)
