"""The result of `continuation`."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from psigrid._results.base import Result, frame
from psigrid.symbolic.arrays import Named

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame


@dataclass(frozen=True)
class Bifurcation:
    """A "fold", a "branch point" or, with forces, a "Hopf" point, at this `value` of the parameter."""

    kind: str
    value: float
    state: Named = field(repr=False)


@dataclass(frozen=True, repr=False)
class Continuation(Result, report="continuation"):
    """A branch of equilibria. It `reached` the value asked for, or else came back to the first.

    It has a point for each of the parameter's `values`, with its state in `branch` and its `index`: the
    number of negative eigenvalues of H. A point is `stable` if it is a strict minimum of Ψ.
    """

    parameter: str
    reached: bool
    bifurcations: tuple[Bifurcation, ...]
    values: tuple[float, ...] = field(repr=False)
    index: tuple[int, ...] = field(repr=False)
    stable: tuple[bool, ...] = field(repr=False)
    branch: Named = field(repr=False)
    _name: str = field(repr=False)

    def to_frame(self) -> "DataFrame":
        """A row for each point."""
        points = zip(self.values, self.index, self.stable, self.branch.array.tolist(), strict=True)
        columns = self.parameter, "index", "stable", *self.branch.names
        return frame(((*own, *state) for *own, state in points), columns)

    def plot(self, state: Any = None) -> "Figure":
        """One `state` along the branch; by default, the one that differs most between its ends."""
        return self._figure(self._name, state)
