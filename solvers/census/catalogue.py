"""The equilibria of a system, each worked out from its factors only when it is asked for."""

from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from psigrid.codegen.runtime import Evaluator
from psigrid.solvers.census.angle_graph import AngleGraph
from psigrid.solvers.census.product import Factor, Product, assembled
from psigrid.solvers.numerics import precise
from psigrid.solvers.parallel import chunks
from psigrid.symbolic.arrays import Floats, Ints
from psigrid.symbolic.assembly import Assembly

_CHUNK = 1024
_MOST_PRECISE_TERMS = 5000


class Entry(NamedTuple):
    state: Floats
    energy: float
    negatives: int
    degenerate: bool
    residual: float


class Catalogue:
    """Entries are in order of index, and the first of all has the lowest energy that its index has."""

    def __init__(
        self, assembly: Assembly, graph: AngleGraph, factors: Sequence[Factor], max_index: int | None
    ) -> None:
        self.assembly, self.graph = assembly, graph
        self._factors = [f if max_index is None else f.only(f.negatives <= max_index) for f in factors]
        self.has_energies = True
        """False if ∇Ψ has a root at which Ψ is no number."""
        if all(len(factor.values) for factor in self._factors):
            self._factors = [self._sorted(position) for position in range(len(factors))]
        self.product = Product(self._factors, max_index)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_evaluator"}

    @cached_property
    def _evaluator(self) -> Evaluator:
        return Evaluator(self.assembly)

    def _states(self, choices: Ints) -> Floats:
        return self.graph.principal(assembled(self._factors, choices))

    def _sorted(self, position: int) -> Factor:
        """Energies add, so options can be compared with the other factors held."""
        factor, energies = self._factors[position], list[float]()
        for options in chunks(range(len(factor.values)), _CHUNK):
            choices = np.zeros((len(options), len(self._factors)), np.int64)
            choices[:, position] = options
            energies += map(self._evaluator.energy, self._states(choices))
        self.has_energies &= bool(np.isfinite(energies).all())
        return factor.only(np.lexsort((np.array(energies), factor.negatives)))

    def _energy(self, x: Floats) -> float:
        """In many digits if that is cheap, since the terms of an expanded polynomial may cancel."""
        work = self.product.count * sum(map(len, self.assembly.terms))
        is_cheap = work <= _MOST_PRECISE_TERMS and not self.graph.turning.all()
        energy = precise.energy(self.assembly, x) if is_cheap else np.nan
        return energy if np.isfinite(energy) else self._evaluator.energy(x)

    def of_index(self, index: int) -> Iterator[Entry]:
        counts = self.product.by_index
        return self.entries(range(sum(counts[:index]), sum(counts[: index + 1])))

    def entries(self, positions: Iterable[int]) -> Iterator[Entry]:
        for batch in chunks(positions, _CHUNK):
            choices = np.array([self.product.choice(position) for position in batch])
            pairs = list(zip(self._factors, choices.T, strict=True))
            negatives = np.sum([factor.negatives[chosen] for factor, chosen in pairs], axis=0)
            degenerate = np.any([factor.degenerate[chosen] for factor, chosen in pairs], axis=0)
            for x, index, is_degenerate in zip(
                self._states(choices), negatives.tolist(), degenerate.tolist(), strict=True
            ):
                yield Entry(
                    x, self._energy(x), index, is_degenerate, float(np.abs(self._evaluator.rhs(x)).max())
                )
