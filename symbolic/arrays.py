"""Read-only arrays, and arrays whose entries have names."""

from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from psigrid.symbolic.errors import InputError, unknown

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]


def frozen(values: ArrayLike, dtype: DTypeLike = float) -> NDArray[Any]:
    """A read-only view, or a read-only copy where `values` is no such array yet."""
    array = np.asarray(values, dtype=dtype).view()
    array.flags.writeable = False
    return array


class _UnknownNameError(InputError, KeyError):
    __str__ = InputError.__str__


class Named(Mapping[str, Any]):
    """Values that can be read by name, as `status["2-3"]`, or whole, as `status.array`.

    The last axis of `array` runs over `names`. A first axis, if there is one, is time.
    """

    def __init__(self, names: Sequence[str], array: ArrayLike) -> None:
        self._names = tuple(names)
        self._array = frozen(array)

    @property
    def names(self) -> tuple[str, ...]:
        return self._names

    @property
    def array(self) -> Floats:
        return self._array

    @cached_property
    def _positions(self) -> dict[str, int]:
        return {name: position for position, name in enumerate(self._names)}

    @cached_property
    def _prefix(self) -> str:
        """Among generators alone, a bare number will do. Beside buses it would hide a bus that is missing."""
        return "g" * all(name[:1] == "g" and name[1:].isdigit() for name in self._names)

    def __getitem__(self, name: object) -> Any:
        text = str(name)
        # A pair such as a line may be named from either end.
        for spelling in (text, "-".join(reversed(text.split("-"))), self._prefix + text):
            if spelling in self._positions:
                value = self._array[..., self._positions[spelling]]
                return float(value) if value.ndim == 0 else value
        raise _UnknownNameError(unknown("name", text, self._names))

    def __iter__(self) -> Iterator[str]:
        return iter(self._names)

    def __len__(self) -> int:
        return len(self._names)

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> NDArray[Any]:
        return np.array(self._array, dtype=dtype, copy=copy)

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, Named) and self.names == other.names and np.array_equal(self.array, other.array)
        )

    def __repr__(self) -> str:
        if self._array.ndim > 1 or len(self) > 12:
            return f"Named({len(self)} names, array of shape {self._array.shape})"
        return f"Named({dict(self)})"
