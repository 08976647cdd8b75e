"""Reading, writing and deleting parts of a matrix, by MATLAB's rules. None stands for a bare colon."""

from collections.abc import Sequence

import numpy as np

from psigrid.models.readers import limits
from psigrid.models.readers.matlab.values import Array, Budget, Matrix, Unknown

Subscripts = Sequence[Matrix | None]


def positions(subscript: Matrix | None, size: int, budget: Budget, *, may_grow: bool = False) -> Array:
    """The positions, from 0, that a subscript picks along an axis."""
    budget.spend(size if subscript is None else subscript.values.size)
    if subscript is None:
        return np.arange(size)
    values = subscript.known.ravel(order="F")
    if values.dtype == bool:
        values = np.flatnonzero(values) + 1
    if not np.all((values >= 1) & (values <= (limits.MATRIX_CELLS if may_grow else size))):
        raise Unknown("an index is out of range")
    if np.any(values != np.floor(values)):
        raise Unknown("an index is not a whole number")
    return values.astype(np.int64) - 1


def _rows_and_columns(
    matrix: Matrix, subscripts: Subscripts, budget: Budget, may_grow: bool = False
) -> tuple[Array, Array]:
    if len(subscripts) != 2:
        raise Unknown(f"a matrix is given {len(subscripts)} subscripts")
    rows, columns = (
        positions(subscript, size, budget, may_grow=may_grow)
        for subscript, size in zip(subscripts, matrix.values.shape, strict=True)
    )
    budget.spend(len(rows) * len(columns))
    return rows, columns


def part(matrix: Matrix, subscripts: Subscripts, budget: Budget) -> Matrix:
    if len(subscripts) == 1:
        return _elements(matrix, subscripts[0], budget)
    rows, columns = _rows_and_columns(matrix, subscripts, budget)
    doubts = matrix.unknown_columns
    budget.spend(8 * len(columns) if doubts else 0)
    return Matrix(
        matrix.values[np.ix_(rows, columns)],
        None if matrix.lines is None else matrix.lines[rows],
        {new: doubts[old] for new, old in enumerate(columns.tolist()) if old in doubts} if doubts else {},
    )


def _elements(matrix: Matrix, subscript: Matrix | None, budget: Budget) -> Matrix:
    budget.spend(matrix.values.size)
    picked = matrix.known.ravel(order="F")[positions(subscript, matrix.values.size, budget)]
    if subscript is None:
        return Matrix(picked.reshape(-1, 1))
    shape, asked = matrix.values.shape, subscript.values.shape
    # A vector picked from a vector lies as the source does; anything else has the subscript's shape.
    if 1 in shape and shape != (1, 1) and 1 in asked:
        return Matrix(picked.reshape((1, -1) if shape[0] == 1 else (-1, 1)))
    if subscript.values.dtype == bool:
        return Matrix(picked.reshape((1, -1) if asked[0] == 1 else (-1, 1)))
    return Matrix(picked.reshape(asked, order="F"))


def with_part(matrix: Matrix, subscripts: Subscripts, value: Matrix, line: int, budget: Budget) -> Matrix:
    new = value.known
    if len(subscripts) == 1:
        return _with_elements(matrix, subscripts[0], new, budget)
    if not matrix.values.size and new.size:
        # In an empty matrix a colon takes its length from what is assigned.
        lengths = new.shape if all(s is None for s in subscripts) else (new.size, new.size)
        shape = [n if s is None else 0 for s, n in zip(subscripts, lengths, strict=False)]
        matrix = Matrix(np.zeros(shape)) if len(shape) == 2 else matrix
    rows, columns = _rows_and_columns(matrix, subscripts, budget, may_grow=True)
    wanted = (len(rows), len(columns))
    if new.size != 1 and [n for n in new.shape if n != 1] != [n for n in wanted if n != 1]:
        raise Unknown(f"{new.shape[0]}×{new.shape[1]} values are put in {wanted[0]}×{wanted[1]} cells")
    if not all(wanted):
        return matrix
    height, width = matrix.values.shape
    grown = max(height, int(rows.max()) + 1), max(width, int(columns.max()) + 1)
    budget.spend(grown[0] * grown[1])
    values = np.zeros(grown, np.result_type(matrix.values, new) if height * width else new.dtype)
    values[:height, :width] = matrix.values
    values[np.ix_(rows, columns)] = new if new.size == 1 else new.reshape(wanted)
    lines = np.full(grown[0], line)
    if matrix.lines is not None:
        lines[:height] = matrix.lines
    doubts = matrix.unknown_columns
    if subscripts[0] is None and doubts:
        doubts = {column: doubt for column, doubt in doubts.items() if column not in columns}
    return Matrix(values, lines, doubts)


def _with_elements(matrix: Matrix, subscript: Matrix | None, new: Array, budget: Budget) -> Matrix:
    budget.spend(matrix.values.size)
    where = positions(subscript, matrix.values.size, budget)
    if new.size not in (1, len(where)):
        raise Unknown(f"{new.size} values are put in {len(where)} cells")
    flat = matrix.known.flatten(order="F").astype(np.result_type(matrix.values, new))
    flat[where] = new.ravel(order="F")
    return Matrix(flat.reshape(matrix.values.shape, order="F"), matrix.lines)


def without_part(matrix: Matrix, subscripts: Subscripts, budget: Budget) -> Matrix:
    if len(subscripts) != 2 or not any(subscript is None for subscript in subscripts):
        raise Unknown("something other than whole rows or columns is deleted")
    axis = 0 if subscripts[1] is None else 1
    kept = np.ones(matrix.values.shape[axis], bool)
    kept[positions(subscripts[axis], len(kept), budget)] = False
    mask = Matrix(kept.reshape(1, -1))
    return part(matrix, (None, mask) if axis else (mask, None), budget)
