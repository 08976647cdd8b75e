"""The network, with its bridges marked."""

from matplotlib.figure import Figure

from psigrid._plots.network import draw_network
from psigrid._plots.style import ORANGE, new_figure, tidy
from psigrid._results.info import Info
from psigrid.models.network.network import indexed


def figure(result: Info) -> Figure:
    network = indexed(result.network)
    side = 5.5 if len(network.buses) <= 60 else 8
    figure = new_figure(side, side)
    axes = figure.subplots()
    bridges = (
        network.topology.bridges,
        {"color": ORANGE, "linewidth": 1.5 if len(network.buses) < 500 else 0.4},
    )
    draw_network(axes, network, marked={"bridge": bridges})
    tidy(axes, network.name)
    return figure
