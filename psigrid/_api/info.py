"""`info`: what a case holds."""

import math
from typing import Unpack

from psigrid._case.model import Case, CaseOptions, capacity_rule, network_of
from psigrid._files import FilePath, output_folder, save_figure
from psigrid._options import takes_a_case
from psigrid._results.info import Info
from psigrid.models.network.checks import graph_of
from psigrid.models.network.injections import USUAL_FREQUENCY
from psigrid.models.network.network import indexed


def _rule_of(case: Case) -> str | None:
    """The capacity rule of a finished model."""
    if not hasattr(case, "with_energy"):
        return None
    from psigrid.models.grid.model import grid_of

    return grid_of(case).sizing.rule


@takes_a_case
def info(case: Case, *, out: FilePath | None = None, **options: Unpack[CaseOptions]) -> Info:
    """Summarise a case. With `out`, draw network.png in that folder.

    psigrid.info("ieee14").load_mw
    """
    network = network_of(case, **options)
    view = indexed(network).at_status(1.0)
    result = Info(
        buses=len(network.buses),
        generators=len(network.generators),
        lines=len(network.lines),
        bridges=len(graph_of([bus.name for bus in network.buses], network.lines).bridges),
        load_mw=math.fsum(bus.load * network.base_mva for bus in view.buses),
        sum_of_line_susceptances=math.fsum(view.susceptance),
        base_mva=network.base_mva,
        balance=view.dispatch.rule,
        network=network,
        preset=network.preset,
        capacity=_rule_of(case) or capacity_rule(network, options),
        frequency=network.frequency or USUAL_FREQUENCY,
        inverters=len(network.inverters),
        eliminated_buses=len(view.reduction.eliminated),
    )
    if folder := output_folder(out):
        save_figure(result.plot(), folder / "network.png")
    return result
