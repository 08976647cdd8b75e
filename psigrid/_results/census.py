"""The result of `census`, with a sequence for equilibria that are too many to hold."""

import logging
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, overload

import numpy as np

from psigrid._results.base import Result, frame_of
from psigrid.models.grid.grid import Grid
from psigrid.models.switch import FAILURE_STATUS
from psigrid.solvers.census.catalogue import Catalogue
from psigrid.solvers.census.survey import Survey
from psigrid.symbolic.arrays import Named
from psigrid.symbolic.errors import InputError

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame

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


MOST_LISTED = 50_000


@dataclass(frozen=True, repr=False)
class Census(Result, report="census"):
    """The `count` `equilibria`, none above `max_index`. `by_index` counts those that are not degenerate.

    Up to 50,000 are a tuple, sorted by index and energy. More are a sequence in order of index, which works
    out each one when it is read. `complete` is true only if it was proved that there are no others.
    Where a search was needed, `converged` of its `starts` reached an equilibrium, and start number
    `last_new` was the last to reach a new one.
    """

    equilibria: Sequence[CriticalPoint]
    by_index: tuple[int, ...]
    complete: bool
    degenerate: bool
    starts: int
    converged: int
    last_new: int
    note: str
    count: int
    max_index: int | None
    _name: str = field(repr=False)
    _survey: Survey = field(repr=False, compare=False)

    def to_frame(self) -> "DataFrame":
        """A row for each equilibrium, if they are few enough to be a tuple."""
        if not isinstance(self.equilibria, tuple):
            raise InputError(f"{self.count:,} equilibria are too many for a table; give `max_index`.")
        return frame_of(self.equilibria, "index energy failed critical residual degenerate")

    def plot(self) -> "Figure":
        """The energies by index; and how saddles join the minima, or else how the count came about."""
        return self._figure(self._name, self._survey)
