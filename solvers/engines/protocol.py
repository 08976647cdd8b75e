"""What an engine does: find minima of Ψ, and follow the dynamics from one event to the next."""

from collections.abc import Sequence
from enum import IntEnum
from typing import NamedTuple, Protocol

from psigrid.models.grid.absolute import AbsoluteSystem
from psigrid.models.grid.regime import LineModes, Regime, Shunt
from psigrid.symbolic.arrays import Floats, Ints

# A state has settled when it lies near a stable equilibrium in two senses.
SETTLED_DISTANCE = 1e-4
"""The most by which the angle across a line, or a state that is no angle, may differ from equilibrium."""
SETTLED_ENERGY = 0.01
"""The energy left may be this share of the least W (1 − λ)², too little to take a line to its capacity."""
DROPOUT = 1e-9
"""By this much a relay's condition must have ended, so that rounding cannot make it chatter."""
AT_A_BOUND = 1e-12
"""A descent finds no minimum if it leaves a state only this share of the room that it has at rest."""


class UnsuitedError(Exception):
    """Why an engine cannot run this model."""


class NoCompilerError(UnsuitedError):
    """The compiler's own warning has already said so."""


class Minima(NamedTuple):
    """The ends of descents, a row each. States are in absolute angles."""

    verdict: Ints
    state: Floats
    energy: Floats


class Segment(NamedTuple):
    """A stretch to integrate. It ends at `until`, or once a line fails, a pole slips or all has settled."""

    time: float
    until: float
    state: Floats
    regime: Regime
    samples: Floats | None = None
    """Increasing times at which to record the state."""
    wants_lowest: bool = False
    faults: tuple[Shunt, ...] = ()
    """While there are any, every status is held and nothing settles."""
    stops_when_safe: bool = False
    """The engine may call it settled as soon as it can prove that it will settle with no event."""
    may_pause: bool = False
    """The engine may hand it back unfinished, so that a long segment does not keep others waiting."""
    step_size: float = 0.0
    """That of the segment before, if it paused."""
    sides: Floats | None = None
    """For each guard of a relay, 1 to stop once it is positive, −1 once it is below −DROPOUT, or else 0."""


class Ending(IntEnum):
    TIME_UP = 0
    FAILURE = 1
    SETTLED = 2
    STALLED = 3  # the integrator could not go on
    SLIP = 4  # the angle across a link in service has just passed half a turn
    PAUSED = 5
    GUARD = 6


class SegmentEnd(NamedTuple):
    """How a segment ended. A settled state is the equilibrium itself."""

    ending: int
    time: float
    state: Floats
    samples: Floats | None = None
    """The states at those of the segment's sample times that were passed."""
    lowest: Floats | None = None
    """If it was wanted, the lowest status of each line; or with none, the `lowest` of a Snapshot."""
    step_size: float = 0.0


class Engine(Protocol):
    name: str
    system: AbsoluteSystem
    default_tolerance: float

    def minimise(self, starts: Floats, modes: LineModes, *, wound: bool = False) -> Minima:
        """Descend from each start, in one piece, with lines on the branches that its row of `modes` gives.

        A link in service slips at half a turn from zero, or if `wound`, from where it starts.
        """

    def advance(self, segments: Sequence[Segment], tolerance: float) -> list[SegmentEnd]:
        """The result for one segment never depends on the others."""
