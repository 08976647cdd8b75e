"""The grid at one time of a run."""

from typing import NamedTuple

from psigrid.models.grid.regime import Regime
from psigrid.solvers.cascades.relays import Acted, Timers
from psigrid.solvers.cascades.slipping import SlipWatch
from psigrid.solvers.engines.protocol import Shunt
from psigrid.symbolic.arrays import Floats
from psigrid.symbolic.errors import SolverError


class Snapshot(NamedTuple):
    time: float
    state: Floats
    regime: Regime
    out: tuple[int, ...] = ()
    """The lines that were removed or have failed."""
    failures: tuple[tuple[int, float], ...] = ()
    """Each line that failed by itself, with the time."""
    settled: bool = True
    out_of_step: tuple[tuple[int, float], ...] = ()
    """Each generator that lost step, with the time."""
    watch: SlipWatch | None = None
    slipping: bool = False
    """Whether the run has ended with islands that slip poles steadily, and all others settled."""
    collapse: str = ""
    """What ended the run, if a state collapsed."""
    faults: tuple[Shunt, ...] = ()
    demand: Floats | None = None
    """P of each node before any shedding or rebalancing, if load steps have changed it."""
    relieved: tuple[tuple[int, float], ...] = ()
    """Those of the `failures` whose loading was below 1 as they opened."""
    timers: Timers | None = None
    actions: tuple[Acted, ...] = ()
    lowest: Floats | None = None
    """With no switches: the least that each state, and then minus each loading, has been outside faults."""

    @property
    def has_ended(self) -> bool:
        return self.settled or self.slipping or bool(self.collapse)


class StallError(SolverError):
    def __init__(self, snapshot: Snapshot) -> None:
        super().__init__(
            f"The integration stalled at t = {snapshot.time:.6g} s, also when tried more carefully; "
            "try another --tolerance, and check the data for extreme values."
        )
        self.snapshot = snapshot

    def __reduce__(self) -> tuple[object, ...]:
        return SolverError, self.args
