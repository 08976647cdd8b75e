"""The model in the paper's coordinates, where angles are measured from one generator."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import sympy as sp

from psigrid.models.grid.placement import Placement
from psigrid.symbolic.arrays import Ints, frozen
from psigrid.symbolic.assembly import Assembly
from psigrid.symbolic.terms import PINNED, Entries, Kind, Terms


class Layout:
    """Where the paper's quantities stand in x and p. The generator at `reference` is the origin."""

    def __init__(self, placement: Placement, reference: int = 0) -> None:
        absolute, origin = placement.assembly, int(placement.index("generator", "delta")[reference])
        position = np.insert(np.arange(len(absolute.states) - 1), origin, PINNED)
        if not absolute.is_conservative:
            absolute = _origin_as_rates(placement, origin)
        self.assembly = _measured_from(absolute, origin, position)
        self.frequency = position[placement.index("generator", "omega")]
        self.angle = position[placement.of_nodes("delta")]
        self.status = position[(statuses := placement.index("line", "eta"))[statuses >= 0]]
        self.power = placement.of_nodes("P")
        self.state_sites = np.delete(placement.state_sites, origin)


def _origin_as_rates(placement: Placement, origin: int) -> Assembly:
    """The same equations, with the origin's own motion taken off every other angle, and out of J.

    With forces, the push on the origin no longer follows from those on the other angles, as L J Lᵀ assumes.
    """
    absolute = placement.assembly
    sites = next(own for own in placement.classes if placement.state_sites[origin] in own.sites)
    (row,), kind = np.flatnonzero(sites.sites == placement.state_sites[origin]), sites.terms.kind
    states, parameters = sites.terms.states[row], sites.terms.parameters[row]
    own, pushes = states.tolist().index(origin), sites.pushes
    speed = sum((e * pushes[j] for (i, j), e in sites.structure.items() if i == own), sites.rates.get(own, 0))
    others = [sites.structure.get((i, own), 0) * pushes[own] * int(i != own) for i in range(len(states))]
    turning = np.flatnonzero(absolute.is_angle & ~absolute.is_algebraic)
    used = [i for i, state in enumerate(kind.states) if sp.sympify(speed).has(state)]
    frame = Kind("frame", sp.Tuple(-speed, *[0] * len(used)), (sp.Dummy(), *(kind.states[i] for i in used)))
    rates = (
        Terms.of(replace(kind, expression=sp.Tuple(*others)), states, parameters),
        Terms.of(replace(frame, parameters=kind.parameters), [turning, *states[used]], parameters),
    )
    entries = (
        Entries(
            Terms(e.values.kind, e.values.states[kept], e.values.parameters[kept]),
            e.rows[kept],
            e.columns[kept],
        )
        for e in absolute.entries
        for kept in [(e.rows != origin) & (e.columns != origin)]
    )
    return replace(absolute, entries=tuple(entries), rates=absolute.rates + rates)


def _measured_from(absolute: Assembly, origin: int, position: Ints) -> Assembly:
    """With L the map that subtracts the origin from every other angle, J becomes L J Lᵀ."""
    kept = position != PINNED
    angles = position[absolute.is_angle & kept & ~absolute.is_algebraic]

    def moved(terms: Terms, rows: Ints | slice = slice(None)) -> Terms:
        return Terms(terms.kind, frozen(position[terms.states[rows]], np.int64), terms.parameters[rows])

    def carried(entries: Entries) -> Iterator[Entries]:
        rows, columns = position[entries.rows], position[entries.columns]
        plain = (rows != PINNED) & (columns != PINNED)
        yield Entries(moved(entries.values, np.flatnonzero(plain)), rows[plain], columns[plain])
        for entry in np.flatnonzero(~plain):
            images = [angles if at[entry] == PINNED else at[[entry]] for at in (rows, columns)]
            down, across = (places.ravel() for places in np.meshgrid(*images))
            terms, sign = (
                moved(entries.values, np.full(len(down), entry)),
                1 if rows[entry] == columns[entry] else -1,
            )
            yield Entries(
                replace(terms, kind=replace(terms.kind, expression=sign * terms.kind.expression)),
                down,
                across,
            )

    return replace(
        absolute,
        states=absolute.states[:origin] + absolute.states[origin + 1 :],
        terms=tuple(map(moved, absolute.terms)),
        entries=tuple(new for entries in absolute.entries for new in carried(entries) if len(new.rows)),
        is_angle=frozen(absolute.is_angle[kept], bool),
        lower=frozen(absolute.lower[kept]),
        upper=frozen(absolute.upper[kept]),
        start=frozen(absolute.start[kept]),
        is_algebraic=frozen(absolute.is_algebraic[kept], bool),
        forces=tuple(map(moved, absolute.forces)),
        rates=tuple(map(moved, absolute.rates)),
    )
