"""The result of `info`."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from psigrid._results.base import Result
from psigrid.models.network.network import Network

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, repr=False)
class Info(Result, report="info"):
    """Counts and totals of a network. `balance` and `capacity` are the rules in force.

    Buses, lines and bridges are the case's, eliminated buses included. The load and the sum of 1/x are the
    model's.
    """

    buses: int
    generators: int
    lines: int
    bridges: int
    load_mw: float
    sum_of_line_susceptances: float
    base_mva: float
    balance: str
    network: Network = field(repr=False)
    preset: str = "paper"
    capacity: str = "n-1"
    frequency: float = 60.0
    inverters: int = 0
    eliminated_buses: int = 0

    def plot(self) -> "Figure":
        """The network, with its bridges marked."""
        return self._figure()
