"""Drawing a network."""

from collections.abc import Mapping, Sequence
from typing import Any

import networkx as nx
import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from scipy.sparse.csgraph import shortest_path

from psigrid._plots.positions import positions
from psigrid._plots.style import BLUE, GREY, ORANGE, new_figure, tidy
from psigrid.models.network.indexed import IndexedNetwork
from psigrid.symbolic.arrays import Floats, Ints

_LARGEST_LABELLED = 60


def draw_network(
    axes: Axes,
    network: IndexedNetwork,
    colours: Sequence[str] | None = None,
    marked: Mapping[str, tuple[Sequence[int], dict[str, Any]]] | None = None,
    legend: Sequence[Line2D] = (),
) -> None:
    """`colours` has one for each node. `marked` maps a legend label to lines and their style."""
    points, generators = positions(network), len(network.generators)
    colours, marked = colours or [BLUE] * len(points), marked or {}
    x, y = points.T
    labelled = len(network.buses) <= _LARGEST_LABELLED
    area = float(np.clip(3200 / len(points), 1.0, 150)) * (1.0 if len(points) < 30 or not labelled else 1.7)
    width = float(np.clip(area / 25, 0.25, 1.2))
    plain = np.setdiff1d(
        np.arange(len(network.lines)), [line for lines, _ in marked.values() for line in lines]
    )
    edges = np.concatenate([network.virtual_ends, network.ends[plain]])
    axes.add_collection(LineCollection(list(points[edges]), colors=GREY, linewidths=width, zorder=1))
    handles = [
        Line2D([], [], marker="s", linestyle="", color="0.3", label="generator"),
        Line2D([], [], marker="o", linestyle="", color="0.3", markerfacecolor="white", label="bus"),
    ]
    for label, (lines, style) in marked.items():
        if len(lines):
            axes.add_collection(LineCollection(list(points[network.ends[list(lines)]]), zorder=2, **style))
            handles.append(Line2D([], [], label=label, **style))
    axes.scatter(
        x[:generators],
        y[:generators],
        s=0.5 * area,
        c=colours[:generators],
        marker="s",
        linewidths=0,
        zorder=3,
    )
    axes.scatter(
        x[generators:],
        y[generators:],
        s=area,
        c="white",
        edgecolors=colours[generators:],
        linewidths=1.2 * width,
        zorder=3,
    )
    if labelled:
        size = 7 if len(points) < 30 else 5.5
        for name, (left, up) in zip(network.node_names[generators:], points[generators:], strict=True):
            axes.text(
                left, up, name, ha="center", va="center_baseline", fontsize=size, zorder=4, parse_math=False
            )
    axes.legend(
        handles=[*handles, *legend],
        loc="upper center",
        bbox_to_anchor=(0.5, 0),
        ncols=3,
        frameon=False,
        fontsize=8,
    )
    axes.set_aspect("equal", "datalim")
    axes.margins(0.06)
    axes.set_axis_off()


def network_figure(network: IndexedNetwork) -> Figure:
    side = 5.5 if len(network.buses) <= _LARGEST_LABELLED else 8
    figure = new_figure(side, side)
    axes = figure.subplots()
    bridges = (
        network.topology.bridges,
        {"color": ORANGE, "linewidth": 1.5 if len(network.buses) < 500 else 0.4},
    )
    draw_network(axes, network, marked={"bridge": bridges})
    tidy(axes, network.name)
    return figure
