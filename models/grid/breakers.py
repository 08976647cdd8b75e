"""The equations with a parameter for each line's breaker, for programs that cannot rebuild the grid."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import zip_longest

import numpy as np
import sympy as sp

from psigrid.models.grid.grid import Grid
from psigrid.symbolic.arrays import Ints, frozen
from psigrid.symbolic.assembly import Assembly, Variable
from psigrid.symbolic.errors import InputError, listing
from psigrid.symbolic.terms import PINNED, Terms


def _switched(terms: Terms, lines: Ints, first: int) -> Iterator[Terms]:
    """Each term times the breakers of the lines in its row of `lines`, where a negative entry is no line."""
    for pattern in np.unique(lines >= 0, axis=0):
        rows = ((lines >= 0) == pattern).all(axis=1)
        breakers = tuple(sp.Dummy("breaker", real=True) for _ in range(pattern.sum()))
        closed, given = sp.Mul(*breakers), terms.kind.expression
        kind = replace(
            terms.kind,
            expression=sp.Tuple(*(closed * e for e in given))
            if isinstance(given, sp.Tuple)
            else closed * given,
            parameters=terms.kind.parameters + breakers,
        )
        parameters = np.hstack([terms.parameters[rows], first + lines[rows][:, pattern]])
        yield Terms(kind, terms.states[rows], frozen(parameters, np.int64))


def with_breakers(grid: Grid) -> Assembly:
    """The breakers follow all other parameters, in the order of the lines: 1 is closed, and 0 is open.

    An open one takes out the line's terms, and the extra summands that use its states, which then rest.
    """
    assembly, nodes = grid.assembly, len(grid.network.power)
    breakers = tuple(Variable(f"breaker_{line}", "1") for line in grid.network.line_names)
    if taken := {b.name for b in breakers} & {v.name for v in (*assembly.states, *assembly.parameters)}:
        raise InputError(f"The name {listing(sorted(taken))} is that of a line's breaker; choose another.")
    sites = [own[:, None] for _, own in grid.placement.terms]
    sites += [
        np.where(extra.states == PINNED, 0, grid.layout.state_sites[extra.states])
        for extra in assembly.terms[len(sites) :]
    ]

    def switched(groups: Sequence[Terms], owners: Iterable[Ints]) -> tuple[Terms, ...]:
        """The rates that measure angles from the first generator come last, and belong to no line."""
        lines = zip_longest(groups, owners)
        return tuple(
            part
            for terms, own in lines
            for part in ([terms] if own is None else _switched(terms, own - nodes, len(assembly.parameters)))
        )

    def pushed(field: str) -> Iterator[Ints]:
        return (c.sites[:, None] for c in grid.placement.classes if getattr(c, field))

    return replace(
        assembly,
        parameters=assembly.parameters + breakers,
        values=frozen(np.append(assembly.values, np.ones(len(breakers)))),
        terms=switched(assembly.terms, sites),
        forces=switched(assembly.forces, pushed("forces")),
        rates=switched(assembly.rates, pushed("rates")),
    )
