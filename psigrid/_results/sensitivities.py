"""The result of `sensitivities`."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

from psigrid._results.base import Result, frame_of
from psigrid.solvers.stability.sensitivity import solved
from psigrid.symbolic.arrays import Named
from psigrid.symbolic.errors import InputError

if TYPE_CHECKING:
    from pandas import DataFrame


@dataclass(frozen=True)
class Sensitivity:
    """The `derivative` by a parameter of this `value`, and the change that 1% more of it brings."""

    parameter: str
    value: float
    derivative: float
    per_percent: float


@dataclass(frozen=True, repr=False)
class Sensitivities(Result, report="sensitivities"):
    """The derivatives `of` a quantity with this `value`. `line` is the barrier's, or the limiting one.

    `ranked` runs from the parameter of which 1% matters most. `derivative` has them all, in the order of p.
    `frequency` is that of the mode whose damping ratio is meant, in Hz.
    """

    of: str
    value: float
    line: str | None
    ranked: tuple[Sensitivity, ...]
    derivative: Named = field(repr=False)
    _matrices: Sequence[Any] = field(repr=False, compare=False)
    frequency: float | None = None

    def to_frame(self) -> "DataFrame":
        """A row for each of `ranked`."""
        return frame_of(self.ranked, "parameter value derivative per_percent")

    @cached_property
    def state_derivatives(self) -> Named:
        """dx/dp of the equilibrium: by a parameter's name, the change of every state. It is dense."""
        if not self._matrices:
            raise InputError("These belong to a fold, where dx/dp is infinite; ask for those of the energy.")
        hessian, mixed = self._matrices
        return Named(self.derivative.names, -solved(hessian, mixed.toarray()))
