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
from psigrid.symbolic.errors import InputError, listing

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


@dataclass(frozen=True)
class PassStep:
    """From one stable state over a saddle to the next, in which these lines have failed or are back."""

    fail: tuple[str, ...]
    reclose: tuple[str, ...]
    saddle_energy: float
    energy: float


@dataclass(frozen=True)
class Pass:
    """A way from the intact state to the one with these `failed` lines. It climbs by `height` at most."""

    failed: tuple[str, ...]
    height: float
    steps: tuple[PassStep, ...]


@dataclass(frozen=True, repr=False)
class Census(Result, report="census"):
    """The `count` `equilibria`, none above `max_index`. `by_index` counts those that are not degenerate.

    Up to 50,000 are a tuple, sorted by index and energy. More are a sequence in order of index, which works
    out each one when it is read. `complete` is true only if it was proved that there are no others.
    Where a search was needed, `converged` of its `starts` reached an equilibrium, and start number
    `last_new` was the last to reach a new one.

    For a grid, `minima_complete` says that at least the stable states are proved to be all. If only some
    patterns of failed lines escaped that proof, they are the `open_patterns`. With `max_index=1`,
    `lowest_pass` is the lowest way that was found out of the intact state, or to the state asked for.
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
    minima_complete: bool
    open_patterns: tuple[tuple[str, ...], ...]
    lowest_pass: Pass | None
    _model: Grid | None = field(repr=False, compare=False)
    _name: str = field(repr=False)
    _survey: Survey = field(repr=False, compare=False)

    def to_frame(self) -> "DataFrame":
        """A row for each equilibrium, if they are few enough to be a tuple."""
        if not isinstance(self.equilibria, tuple):
            raise InputError(f"{self.count:,} equilibria are too many for a table; give `max_index`.")
        return frame_of(self.equilibria, "index energy failed critical residual degenerate")

    def pass_to(self, failed: str | Sequence[str] | None = None) -> Pass | None:
        """The lowest way found from the intact state to a stable state with these `failed` lines, or to any.

        None if no chain of the saddles that were found leads there.
        """
        if self._model is None or (passes := self._survey.passes) is None:
            raise InputError("Passes need a grid with a stable state, and a census with `max_index=1`.")
        network = self._model.network
        wanted = None if failed is None else tuple(sorted(network.find_lines(failed)))
        ends = {k for k, own in enumerate(passes.failed) if k and wanted in (None, own)}
        if wanted is not None and not ends:
            lines = listing(network.name_lines(wanted)) or "none"
            raise InputError(f"No other stable state was found with these failed lines: {lines}.")
        if passes.failed[0] or (route := passes.route(0, ends)) is None:
            return None
        steps, turned = [], 0.0
        for link in route:
            before, after = (set(passes.failed[end]) for end in link[:2])
            top, turned = link.beside_first + turned, turned + link.beside_first - link.beside_second
            changes = (network.name_lines(sorted(own)) for own in (after - before, before - after))
            steps.append(
                PassStep(next(changes), next(changes), top, float(passes.energies[link.second] + turned))
            )
        height = max(step.saddle_energy for step in steps) - float(passes.energies[0])
        return Pass(network.name_lines(passes.failed[route[-1].second]), height, tuple(steps))

    def _context(self) -> tuple[bool]:
        return (self._survey.passes is not None,)

    def plot(self) -> "Figure":
        """The energies by index; and how saddles join the minima, or else how the count came about."""
        return self._figure(self._name, self._survey, self._model)
