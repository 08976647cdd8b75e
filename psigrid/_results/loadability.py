"""The result of `loadability`."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from psigrid._results.base import Result, frame
from psigrid.symbolic.arrays import Named

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame


@dataclass(frozen=True)
class Jump:
    """At `factor` the grid leaps to another stable state with no trip. The status of `line` changes most."""

    factor: float
    line: str


@dataclass(frozen=True, repr=False)
class Loadability(Result, report="loadability"):
    """The stable state is lost at `factor` times the load, at `state`. `reason` says what gives way.

    The `limiting_line` is `confirmed` if it failed first in a run just past the limit. It is None where
    a generator falls out of step instead, and for systems that are not grids. `jumps` are the folds on
    the way at which no line trips, and the grid settles in another stable state. With voltages,
    `limiting_bus` is where the voltage collapses in that run, if no line trips first.

    The branch has a point for each of `factors`, with its state in `branch` and its stability in `stable`.
    """

    factor: float
    limiting_line: str | None
    confirmed: bool
    reason: str
    removed: tuple[str, ...]
    state: Named = field(repr=False)
    factors: tuple[float, ...] = field(repr=False)
    stable: tuple[bool, ...] = field(repr=False)
    branch: Named = field(repr=False)
    _name: str = field(repr=False)
    _drawn: Named = field(repr=False)
    jumps: tuple[Jump, ...] = ()
    limiting_bus: str | None = None

    def to_frame(self) -> "DataFrame":
        """A row for each point of the branch, with a column for each state."""
        points = zip(self.factors, self.stable, self.branch.array.tolist(), strict=True)
        return frame(((*own, *state) for *own, state in points), ("factor", "stable", *self.branch))

    def plot(self) -> "Figure":
        """The branch, up to the limit and back."""
        return self._figure(self._name, self._drawn)
