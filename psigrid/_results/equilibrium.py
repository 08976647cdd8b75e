"""The result of `equilibrium`."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from psigrid._results.base import Result, frame
from psigrid.symbolic.arrays import Named

if TYPE_CHECKING:
    from pandas import DataFrame


@dataclass(frozen=True, repr=False)
class Equilibrium(Result, report="equilibrium"):
    """A steady state. If none `exists`, `reason` says why and the figures are None.

    `residual` is the largest entry of |J∇Ψ|. Grids also have, after `state`: ω by generator, δ by
    node, and by line η, λ, the flow from its lower bus to its higher, and that flow against any rating. A
    line behind open breakers has no η or λ. With `voltages`, those give V by bus, and `percent_of_rating` is
    the current at the more loaded end. `overloaded` has the lines in service above 100%, the worst first.

    With forces there is no `energy`, and `stable` is None if the eigenvalues were not computed. The preset ac
    has no η, and `loading` is the current over its limit. It gives the branches' `losses_mw`, the
    `frequency_hz`, and the generators that are `at_reactive_limit` in the intact grid's power flow.

    With `certify`, `proved` says whether the answer, level or none, is proved. `proved_energies` has the
    energy of each stable state that is proved to exist, and `complete` says that there is no other. If that
    is not proved, `why_open` has the reason.
    """

    exists: bool
    stable: bool | None
    energy: float | None = None
    residual: float | None = None
    leading_real_part: float | None = None
    removed: tuple[str, ...] = ()
    reason: str = ""
    state: Named | None = field(default=None, repr=False)
    frequency: Named | None = field(default=None, repr=False)
    angle: Named | None = field(default=None, repr=False)
    status: Named | None = field(default=None, repr=False)
    loading: Named | None = field(default=None, repr=False)
    flows_mw: Named | None = field(default=None, repr=False)
    percent_of_rating: Named | None = field(default=None, repr=False)
    proved: bool | None = None
    complete: bool | None = None
    proved_energies: tuple[float, ...] = ()
    why_open: str = ""
    voltages: Named | None = field(default=None, repr=False)
    overloaded: Named | None = field(default=None, repr=False)
    losses_mw: float | None = None
    frequency_hz: float | None = None
    at_reactive_limit: tuple[str, ...] = ()

    def to_frame(self) -> "DataFrame":
        """A row for each line of a grid, or for each state of another system."""
        if self.exists and self.flows_mw is None:
            return frame((self.state or {}).items(), ("state", "value"))
        columns = [
            dict(own or {}) for own in (self.flows_mw, self.percent_of_rating, self.loading, self.status)
        ]
        rows = (
            (line, line in self.removed, *(own.get(line, np.nan) for own in columns)) for line in columns[0]
        )
        return frame(rows, ("line", "removed", "flow_mw", "percent_of_rating", "loading", "status"))
