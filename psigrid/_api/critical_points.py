"""The items of a census, and a sequence of them that is too long to hold."""

import logging
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import overload

import numpy as np

from psigrid.models.grid.grid import Grid
from psigrid.models.switch import FAILURE_STATUS
from psigrid.solvers.census.catalogue import Catalogue
from psigrid.symbolic.arrays import Named

_TOO_MANY_TO_READ = 10**8


@dataclass(frozen=True)
class CriticalPoint:
    """An equilibrium. Its `index` is the number of negative eigenvalues of H; `residual` is max |J∇Ψ|.

    `failed` and `critical` name a grid's lines on those branches of the switch. A `degenerate` one has a
    singular H, and stands for the whole continuum if it lies on one.
    """

    energy: float
    index: int
    failed: tuple[str, ...]
    critical: tuple[str, ...]
    residual: float
    degenerate: bool
    state: Named = field(repr=False)


class Unlisted(Sequence[CriticalPoint]):
    """Equilibria in order of index, each worked out when it is read."""

    def __init__(self, catalogue: Catalogue, model: Grid | None) -> None:
        self._catalogue, self._model = catalogue, model
        self._positions = range(catalogue.product.count)

    def _points(self, positions: Iterable[int]) -> Iterator[CriticalPoint]:
        names, model = tuple(state.name for state in self._catalogue.assembly.states), self._model
        for state, energy, index, degenerate, residual in self._catalogue.entries(positions):
            failed = critical = tuple[str, ...]()
            if model:
                status, name = state[model.layout.status], model.network.name_lines
                failed = name(np.flatnonzero(status < FAILURE_STATUS).tolist())
                critical = name(
                    np.flatnonzero((status >= FAILURE_STATUS) & (status < model.switch.fold)).tolist()
                )
            yield CriticalPoint(energy, index, failed, critical, residual, degenerate, Named(names, state))

    @overload
    def __getitem__(self, at: int) -> CriticalPoint: ...
    @overload
    def __getitem__(self, at: slice) -> tuple[CriticalPoint, ...]: ...
    def __getitem__(self, at: int | slice) -> CriticalPoint | tuple[CriticalPoint, ...]:
        if isinstance(at, slice):
            return tuple(self._points(self._positions[at]))
        return next(self._points([self._positions[at]]))

    def __iter__(self) -> Iterator[CriticalPoint]:
        if (count := self._positions.stop) > _TOO_MANY_TO_READ:
            logging.getLogger("psigrid").warning(
                f"Reading all {count:,} equilibria takes hours or more; take a slice, or give `max_index`."
            )
        return self._points(self._positions)

    def __len__(self) -> int:
        return len(self._positions)

    def __bool__(self) -> bool:
        return bool(self._positions)

    def __repr__(self) -> str:
        return f"<{self._positions.stop:,} equilibria, each worked out when it is read>"
