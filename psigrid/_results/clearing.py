"""The result of `clearing`."""

from dataclasses import dataclass, field, fields
from typing import TYPE_CHECKING

from psigrid._results.base import Result, frame_of
from psigrid.symbolic.arrays import Floats, Named

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame


@dataclass(frozen=True)
class ClearingTime:
    """How long, in seconds, a fault at the bus `fault` may last. None means longer than was tried.

    Beyond `critical_time` synchronism is lost, with every line held closed: `cause` says how, and `machines`
    are those that part from the rest. Beyond `critical_time_with_trips` a line trips or synchronism is lost,
    with lines free to trip: `cause_with_trips` says which, and `line` is the first to trip.

    `energy_estimate` is the longest fault that leaves less than the `critical_energy`, which is that of the
    controlling saddle over the stable state's. It estimates `critical_time`, and `estimate_is_lower_bound`
    compares the two. `notes` say why there is no estimate, or what else to beware of.
    """

    fault: str
    critical_time: float | None
    critical_time_with_trips: float | None
    energy_estimate: float | None
    estimate_is_lower_bound: bool | None
    critical_energy: float | None
    machines: tuple[str, ...]
    line: str | None
    cause: str
    cause_with_trips: str
    notes: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class Swing:
    """The course after a fault of this `duration`, with lines held. Arrays have a row for each time.

    `angle` is each rotor's from the centre of inertia. `energy` is what the critical energy is compared with;
    it is NaN until the fault's own magnetic energy has gone.
    """

    duration: float
    time: Floats = field(repr=False)
    angle: Named = field(repr=False)
    lowest_voltage: Floats = field(repr=False)
    energy: Floats = field(repr=False)


COLUMNS = [column.name for column in fields(ClearingTime)]


@dataclass(frozen=True)
class OpenFault:
    """A fault on which a solver failed."""

    fault: str
    error: str


@dataclass(frozen=True, repr=False)
class Clearing(Result, ClearingTime, report="clearing"):
    """The times of the worst fault, as in ClearingTime, with the `ranking` of all that were tried.

    Faults of up to `longest` seconds were cleared by opening the lines `opened`, and watched for `horizon`
    seconds more. `last_stable` and `first_unstable` are the worst fault's swings, where it has them.
    """

    opened: tuple[str, ...]
    longest: float
    horizon: float
    engine: str
    ranking: tuple[ClearingTime, ...]
    errors: tuple[OpenFault, ...]
    last_stable: Swing | None = field(repr=False, compare=False)
    first_unstable: Swing | None = field(repr=False, compare=False)

    def to_frame(self) -> "DataFrame":
        """A row for each fault, the worst first."""
        return frame_of(self.ranking, " ".join(COLUMNS))

    def plot(self) -> "Figure":
        """The last stable and the first unstable swing."""
        return self._figure()
