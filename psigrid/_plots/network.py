"""Drawing a network."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.lines import Line2D

from psigrid._plots.positions import positions
from psigrid._plots.style import BLUE, GREY
from psigrid.models.network.indexed import IndexedNetwork
from psigrid.symbolic.arrays import Floats

_LARGEST_LABELLED = 125


class Label(NamedTuple):
    """Words that point at a node, or at the middle of a line's two."""

    nodes: Sequence[int]
    text: str
    colour: str


def _draw_labels(axes: Axes, points: Floats, labels: Sequence[Label]) -> None:
    """Each takes the nearest place clear of earlier labels and, where it can be, of nodes and their lines."""
    unit = float(np.ptp(points, axis=0).max()) / 340  # about one typographic point
    turns = np.exp(1j * (0.4 + np.linspace(0, 2 * np.pi, 16, endpoint=False)))
    offsets = np.outer([20, 30, 42, 56, 72, 90, 110], turns).ravel() * unit
    targets = np.array([points[list(label.nodes)].mean(axis=0) for label in labels])
    boxes = [(target, np.full(2, 4 * unit)) for target in targets]
    ends = points[[[label.nodes[0], label.nodes[-1]] for label in labels]]
    obstacles = np.concatenate([points, *(np.linspace(start, end, 6) for start, end in ends)])
    for label, target in zip(labels, targets, strict=True):
        half = unit * np.array([2.7 * len(label.text) + 4, 7.5])
        places = target + np.column_stack([offsets.real, offsets.imag])
        covered = (np.abs(places[:, None] - obstacles) < half + 5 * unit).all(axis=2).sum(axis=1)
        cost = np.abs(offsets) / unit + 25 * np.minimum(covered, 2)
        cost += 60 * ((places < points.min(axis=0)) | (places > points.max(axis=0))).any(axis=1)
        for centre, other in boxes:
            cost += 1000 * (np.abs(places - centre) < half + other).all(axis=1)
        boxes.append((place := places[np.argmin(cost)], half))
        axes.update_datalim([place - half, place + half])
        axes.plot(*zip(target, place, strict=True), color=label.colour, linewidth=0.6, zorder=5)
        axes.text(
            place[0],
            place[1],
            label.text,
            ha="center",
            va="center",
            fontsize=8,
            color=label.colour,
            zorder=6,
            parse_math=False,
            bbox={"boxstyle": "round,pad=0.2", "fc": "white", "ec": label.colour, "lw": 0.6},
        )
    if len(points) > 300:
        rings = [label.colour for label in labels]
        axes.scatter(
            targets[:, 0], targets[:, 1], s=45, facecolors="none", edgecolors=rings, linewidths=1.1, zorder=5
        )


def draw_network(
    axes: Axes,
    network: IndexedNetwork,
    colours: Sequence[str] | None = None,
    marked: Mapping[str, tuple[Sequence[int], dict[str, Any]]] | None = None,
    legend: Sequence[Line2D] = (),
    labels: Sequence[Label] = (),
) -> None:
    """`colours` has one for each node. `marked` maps a legend label to lines and their style."""
    points, generators = positions(network), len(network.generators)
    colours, marked = colours or [BLUE] * len(points), marked or {}
    x, y = points.T
    labelled = len(network.buses) <= _LARGEST_LABELLED
    area = float(np.clip(3200 / len(points), 1.5, 150)) * (1.0 if len(points) < 30 or not labelled else 1.7)
    area = max(area, 56) if labelled else area
    width = float(np.clip(area / 25, 0.25, 1.2 if len(points) < 80 else 0.6))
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
        s=(0.5 if len(points) < 80 else 0.3) * area,
        c=colours[:generators],
        marker="s",
        linewidths=0,
        zorder=3,
    )
    axes.scatter(
        x[generators:],
        y[generators:],
        s=area,
        c="white" if labelled else colours[generators:],
        edgecolors=colours[generators:],
        linewidths=1.2 * width,
        zorder=3,
    )
    if labelled:
        size = 7 if len(points) < 30 else 5.5 if len(points) < 80 else 4
        for name, (left, up) in zip(network.node_names[generators:], points[generators:], strict=True):
            axes.text(
                left, up, name, ha="center", va="center_baseline", fontsize=size, zorder=4, parse_math=False
            )
    if len(network.buses) < 60:
        for name, place in zip(network.generator_names, points.tolist(), strict=False):
            axes.annotate(name, place, (5, 4), textcoords="offset points", fontsize=7, color="0.3")
    if labels:
        _draw_labels(axes, points, labels)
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
