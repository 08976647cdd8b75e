"""The operators, functions and constants that case files use."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from psigrid.models.readers.matlab.values import Array, Budget, Matrix, Unknown, scalar


def _numbered(names: str, first: int = 1) -> dict[str, int]:
    return {name: number for number, name in enumerate(names.split(), first)}


# What MATPOWER's index functions return, in their order, which is not always that of the columns.
COLUMN_NAMES = {
    "idx_bus": _numbered("PQ PV REF NONE")
    | _numbered("BUS_I BUS_TYPE PD QD GS BS BUS_AREA VM VA BASE_KV ZONE VMAX VMIN")
    | _numbered("LAM_P LAM_Q MU_VMAX MU_VMIN", 14),
    "idx_brch": _numbered("F_BUS T_BUS BR_R BR_X BR_B RATE_A RATE_B RATE_C TAP SHIFT BR_STATUS")
    | _numbered("PF QF PT QT MU_SF MU_ST", 14)
    | _numbered("ANGMIN ANGMAX", 12)
    | _numbered("MU_ANGMIN MU_ANGMAX", 20),
    "idx_gen": _numbered("GEN_BUS PG QG QMAX QMIN VG MBASE GEN_STATUS PMAX PMIN")
    | _numbered("MU_PMAX MU_PMIN MU_QMAX MU_QMIN", 22)
    | _numbered("PC1 PC2 QC1MIN QC1MAX QC2MIN QC2MAX RAMP_AGC RAMP_10 RAMP_30 RAMP_Q APF", 11),
    "idx_cost": _numbered("PW_LINEAR POLYNOMIAL") | _numbered("MODEL STARTUP SHUTDOWN NCOST COST"),
}

CONSTANTS = {"pi": math.pi, "Inf": math.inf, "inf": math.inf, "NaN": math.nan, "nan": math.nan}
CONSTANTS |= {"eps": math.ulp(1.0), "true": True, "false": False}

# Each operator's precedence and operation. The colon and the transposes are no arithmetic.
RANGE, UNARY = 6, 9
OPERATORS: dict[str, tuple[int, Any]] = {
    "||": (1, np.logical_or),
    "&&": (2, np.logical_and),
    "|": (3, np.logical_or),
    "&": (4, np.logical_and),
    "==": (5, np.equal),
    "~=": (5, np.not_equal),
    "!=": (5, np.not_equal),
    "<": (5, np.less),
    "<=": (5, np.less_equal),
    ">": (5, np.greater),
    ">=": (5, np.greater_equal),
    ":": (RANGE, None),
    "+": (7, np.add),
    "-": (7, np.subtract),
    "*": (8, np.multiply),
    ".*": (8, np.multiply),
    "/": (8, np.divide),
    "./": (8, np.divide),
    "^": (10, np.power),
    ".^": (10, np.power),
    "'": (10, None),
    ".'": (10, None),
}

_AS_IN_NUMPY = "abs sqrt exp log log10 sin cos tan acos asin atan floor ceil sign isinf isnan"
_ELEMENTWISE: dict[tuple[str, int], Callable[..., Array]] = {
    (name, 1): getattr(np, name) for name in _AS_IN_NUMPY.split()
}
_ELEMENTWISE["round", 1] = lambda x: np.trunc(x + np.copysign(0.5, x))
_ELEMENTWISE["max", 2], _ELEMENTWISE["min", 2] = np.fmax, np.fmin
FUNCTIONS = {name for name, _ in _ELEMENTWISE} | {"zeros", "ones", "size", "length", "numel", "find"}


def operate(symbol: str, left: Matrix, right: Matrix, budget: Budget) -> Matrix:
    single = left.values.size == 1, right.values.size == 1
    if not {"*": any(single), "/": single[1], "^": all(single)}.get(symbol, True):
        raise Unknown(f"matrix algebra with {symbol} is not followed")
    return _apply(OPERATORS[symbol][1], (left, right), budget)


def _apply(operation: Callable[..., Array], operands: Sequence[Matrix], budget: Budget) -> Matrix:
    try:
        shape = np.broadcast_shapes(*(operand.values.shape for operand in operands))
    except ValueError:
        raise Unknown("the sizes of the matrices do not agree") from None
    budget.spend(math.prod(shape))
    arrays = [operand.known.astype(float) for operand in operands]
    with np.errstate(all="ignore"):
        values = operation(*arrays)
    # MATLAB goes on with complex numbers where NumPy gives NaN.
    if np.isnan(values).any() and not any(np.isnan(array).any() for array in arrays):
        raise Unknown("a result is not a real number")
    return Matrix(values, operands[0].lines if len(arrays[0]) == len(values) else None)


def number_range(bounds: Sequence[Matrix], budget: Budget) -> Matrix:
    numbers = [_whole(bound) for bound in bounds]
    first, step, last = numbers[0], numbers[1] if len(numbers) == 3 else 1, numbers[-1]
    count = max((last - first) // step + 1, 0) if step else 0
    budget.spend(count)
    return Matrix(first + step * np.arange(count, dtype=float).reshape(1, -1))


def call(name: str, arguments: Sequence[Matrix], budget: Budget) -> Matrix:
    count = len(arguments)
    if (name, count) in _ELEMENTWISE:
        return _apply(_ELEMENTWISE[name, count], arguments, budget)
    if name in ("zeros", "ones") and count in (1, 2):
        height, width = (max(_whole(size), 0) for size in (arguments[0], arguments[-1]))
        budget.spend(max(height, 1) * max(width, 1))
        return Matrix(np.full((height, width), float(name == "ones")))
    if name == "size" and count == 2 and _whole(arguments[1]) in (1, 2):
        return scalar(arguments[0].values.shape[_whole(arguments[1]) - 1])
    if count == 1:
        values = arguments[0].known
        budget.spend(values.size)
        if name in ("length", "numel"):
            return scalar(max(values.shape) if name == "length" and values.size else values.size)
        if name == "find":
            found = np.flatnonzero(values.ravel(order="F")) + 1.0
            return Matrix(found.reshape((1, -1) if len(values) == 1 else (-1, 1)))
    raise Unknown(f"this use of {name!r} is not followed")


def _whole(matrix: Matrix) -> int:
    if (
        matrix.values.size != 1
        or not (number := float(matrix.known.item())).is_integer()
        or abs(number) > 2**53
    ):
        raise Unknown("a range or a size is not a whole number")
    return int(number)
