"""The model in the paper's coordinates, where angles are measured from one generator."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from psigrid.models.grid.placement import Placement
from psigrid.symbolic.arrays import Ints, frozen
from psigrid.symbolic.assembly import Assembly
from psigrid.symbolic.terms import PINNED, Entries, Terms


class Layout:
    """Where the paper's quantities stand in x and p. The generator at `reference` is the origin."""

    def __init__(self, placement: Placement, reference: int = 0) -> None:
        absolute, origin = placement.assembly, int(placement.index("generator", "delta")[reference])
        position = np.insert(np.arange(len(absolute.states) - 1), origin, PINNED)
        self.assembly = _measured_from(absolute, origin, position)
        self.frequency = position[placement.index("generator", "omega")]
        self.angle = position[placement.of_nodes("delta")]
        self.status = position[placement.index("line", "eta")]
        self.power = placement.of_nodes("P")
        self.state_sites = np.delete(placement.state_sites, origin)


def _measured_from(absolute: Assembly, origin: int, position: Ints) -> Assembly:
    """With L the map that subtracts the origin from every other angle, J becomes L J Lᵀ."""
    kept = position != PINNED
    angles = position[absolute.is_angle & kept]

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
    )
