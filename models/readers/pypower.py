"""A PYPOWER dictionary, as the struct that MATPOWER would hold."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from psigrid.models.readers.matlab.values import Matrix, Struct, Unknown, Value
from psigrid.models.readers.matpower import OTHER_TABLES


def as_struct(case: Mapping[Any, Any]) -> Struct:
    names = ["baseMVA", "bus", "gen", "branch", *(key for keys in OTHER_TABLES.values() for key in keys)]
    return Struct({name: _matrix(case[name]) for name in names if name in case})


def _matrix(value: Any) -> Value:
    try:
        array = np.array(value, ndmin=2)
    except ValueError:
        return Unknown("the rows are ragged", remedy="give every row the same number of columns")
    # pandapower's converter has written complex tables.
    if array.dtype.kind == "c" and not array.imag.any():
        array = array.real
    if array.dtype.kind not in "biuf" or array.ndim != 2:
        return Unknown("there is something other than real numbers", remedy="give a matrix of numbers")
    return Matrix(array.astype(float))
