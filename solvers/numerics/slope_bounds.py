"""Bounds on ∇Ψ and H over many boxes at once, from the terms of an assembly."""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import sympy as sp
from scipy import sparse

from psigrid.solvers.numerics.intervals import Interval, combine, enclose, exactly, is_defined
from psigrid.symbolic.arrays import Bools, Floats, Ints
from psigrid.symbolic.assembly import Assembly
from psigrid.symbolic.rewriting import for_floats
from psigrid.symbolic.terms import PINNED, Kind, Terms

Place = tuple[int, ...]


class SlopeRanges(NamedTuple):
    """With a first axis over the boxes. On a box that is `smooth`, the mean value theorem holds for ∇Ψ."""

    gradient: Interval
    hessian: Interval
    smooth: Bools


@lru_cache(maxsize=1024)
def _derivatives(kind: Kind, second: bool) -> dict[Place, sp.Expr]:
    exact = kind.unrounded
    entries: dict[Any, sp.Expr] = (
        exact.hessian if second else {(row,): slope for row, slope in enumerate(exact.gradient)}
    )
    return {place: for_floats(entry) for place, entry in entries.items()}


class SlopeBounds:
    """Raises UnboundableError for a function that has no rule. H is dense, so it is for small systems."""

    def __init__(self, terms: Sequence[Terms], size: int, values: Interval) -> None:
        self._terms, self._size, self._values = terms, size, values
        self._adders: dict[bool, Any] = {}

    @classmethod
    def of(cls, assembly: Assembly) -> "SlopeBounds":
        return cls(assembly.terms, len(assembly.states), exactly(assembly.values))

    def _adder(self, second: bool) -> Any:
        """The matrix that adds each term's derivatives into their places."""
        if second not in self._adders:
            places: list[Ints] = [np.empty((0, 1 + second), np.int64)]
            places += [t.states[:, at] for t in self._terms for at in _derivatives(t.kind, second)]
            table = np.concatenate(places)
            kept, shape = np.flatnonzero((table != PINNED).all(axis=1)), (self._size,) * (1 + second)
            rows = np.ravel_multi_index(tuple(table[kept].T), shape)
            self._adders[second] = sparse.csr_array(
                (np.ones(len(kept)), (rows, kept)), (np.prod(shape), len(table))
            )
        return self._adders[second]

    def _symbols(self, boxes: Interval) -> list[dict[sp.Expr, Interval]]:
        low, high = (np.vstack([ends.T, np.zeros(len(ends))]) for ends in boxes)
        return [
            {s: Interval(low[i], high[i]) for s, i in zip(terms.kind.states, terms.states.T, strict=True)}
            | {
                s: Interval(self._values.low[i, None], self._values.high[i, None])
                for s, i in zip(terms.kind.parameters, terms.parameters.T, strict=True)
            }
            for terms in self._terms
        ]

    def _summed(self, symbols: list[dict[sp.Expr, Interval]], count: int, second: bool) -> Interval:
        parts = [
            [np.broadcast_to(end, (len(terms), count)) for end in enclose(entry, known)]
            for terms, known in zip(self._terms, symbols, strict=True)
            for entry in _derivatives(terms.kind, second).values()
        ]
        stacked = Interval(
            *(np.vstack([np.empty((0, count)), *(part[side] for part in parts)]) for side in (0, 1))
        )
        shape = count, *(self._size,) * (1 + second)
        return Interval(*(end.T.reshape(shape) for end in combine(self._adder(second), stacked)))

    def gradient(self, boxes: Interval) -> Interval:
        return self._summed(self._symbols(boxes), len(boxes.low), False)

    def slopes(self, boxes: Interval) -> SlopeRanges:
        symbols, count = self._symbols(boxes), len(boxes.low)
        gradient, hessian = (self._summed(symbols, count, second) for second in (False, True))
        smooth = np.ones(count, bool)
        for terms, known in zip(self._terms, symbols, strict=True):
            smooth &= np.broadcast_to(is_defined(known), (len(terms), count)).all(axis=0)
        return SlopeRanges(gradient, hessian, smooth)

    def rounding(self, x: Floats) -> Floats:
        """How far each entry of ∇Ψ may be off when it is computed at x."""
        low, high = self.gradient(exactly(x[None]))
        return np.nan_to_num(high[0] - low[0], posinf=0)
