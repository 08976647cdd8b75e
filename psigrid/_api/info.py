"""`info`: what a case holds."""

import math
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Unpack

from psigrid._api.cases import Case, CaseOptions, FilePath, network_of
from psigrid._api.output import output_folder, save_figure
from psigrid.models.network.network import Network, indexed

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class Info:
    """Counts and totals of a network. `balance` is the rule that was used."""

    buses: int
    generators: int
    lines: int
    bridges: int
    load_mw: float
    sum_of_line_susceptances: float
    base_mva: float
    balance: str
    network: Network = field(repr=False)

    def plot(self) -> "Figure":
        from psigrid._plots.network import network_figure

        return network_figure(indexed(self.network))


def info(case: Case, *, out: FilePath | None = None, **options: Unpack[CaseOptions]) -> Info:
    """Summarise a case. With `out`, draw network.png in that folder."""
    network = network_of(case, **options)
    result = Info(
        buses=len(network.buses),
        generators=len(network.generators),
        lines=len(network.lines),
        bridges=len(indexed(network).topology.bridges),
        load_mw=math.fsum(bus.load * network.base_mva for bus in network.buses),
        sum_of_line_susceptances=math.fsum(indexed(network).susceptance),
        base_mva=network.base_mva,
        balance=indexed(network).dispatch.rule,
        network=network,
    )
    if folder := output_folder(out):
        save_figure(result.plot(), folder / "network.png")
    return result
