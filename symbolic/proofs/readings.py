"""How much a proof assumes of the parameters: nothing, the signs of their numbers, or the numbers."""

from collections.abc import Collection, Iterator, Mapping
from typing import NamedTuple

import sympy as sp

from psigrid.symbolic.assembly import Assembly
from psigrid.symbolic.errors import listing
from psigrid.symbolic.proofs.domain import Domain
from psigrid.symbolic.proofs.elimination import Matrix


class Reading(NamedTuple):
    domain: Domain
    values: Mapping[sp.Symbol, sp.Expr]
    """The numbers that stand for symbols, if any do."""
    condition: str
    """What a claim that was proved in this reading must end with."""

    def of(self, matrix: Matrix) -> Matrix:
        numbers = {at: entry.xreplace(self.values) for at, entry in matrix.items()}
        return {at: entry for at, entry in numbers.items() if entry != 0}


def readings(assembly: Assembly, symbols: Collection[sp.Symbol]) -> Iterator[Reading]:
    """From the most general to the most special. Only the numbers of `symbols` are drawn on."""
    free = Domain.of(assembly)
    domain = free.with_values(assembly, symbols)
    yield Reading(free, {}, "")
    if signs := {s: ends for s, ends in domain.ranges.items() if s not in free.ranges}:
        words = listing(f"{s} {'>' if low == 0 else '<'} 0" for s, (low, _) in signs.items())
        yield Reading(domain, {}, f", given {words}")
    if values := domain.values:
        yield Reading(domain, values, f", at {listing(f'{s} = {float(v):g}' for s, v in values.items())}")
