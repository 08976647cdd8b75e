"""The result of `barriers`."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from psigrid._results.base import Result, frame_of
from psigrid.symbolic.arrays import Named

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame


@dataclass(frozen=True)
class Barrier:
    """An index-1 saddle, `height` above the stable state in Ψ. `line` and its `loading` λ are for grids.

    It is `confirmed` if one side of its unstable direction leads back to the stable state and the other
    away: in a grid, to the failure of this line before any other. If not, `doubt` says what happened.
    """

    line: str | None
    height: float
    loading: float | None
    confirmed: bool
    doubt: str
    residual: float
    state: Named = field(repr=False)


@dataclass(frozen=True)
class Unguarded:
    """A line for which no saddle is given, and why."""

    line: str | None
    reason: str


@dataclass(frozen=True, repr=False)
class Barriers(Result, report="barriers"):
    """`barriers` run from the lowest. `unguarded` lines have none; in `errors` a solver left that open.

    `energy` is Ψ at the stable state. If none `exists`, `reason` says why.
    """

    barriers: tuple[Barrier, ...]
    unguarded: tuple[Unguarded, ...]
    errors: tuple[Unguarded, ...]
    exists: bool
    energy: float | None
    removed: tuple[str, ...] = ()
    reason: str = ""
    _name: str = field(default="", repr=False)

    def to_frame(self) -> "DataFrame":
        """A row for each barrier, the lowest first."""
        return frame_of(self.barriers, "line height loading confirmed doubt residual")

    def plot(self) -> "Figure":
        """The barriers, from the lowest."""
        return self._figure(self._name)
