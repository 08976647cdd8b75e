"""The paper's cases are reported in its terms. Any other grid has islands in buses, and frequencies in Hz."""

import math
from collections.abc import Iterable
from typing import Any

from psigrid._results.records import LineEvent
from psigrid.models.network.network import Network, indexed
from psigrid.models.readers.load import BUILT_IN


def is_the_papers(network: Network) -> bool:
    return network.name in BUILT_IN and bool(network.credit) and network.preset == "paper"


def largest_in_buses(network: Network, removed: Iterable[str], failures: Iterable[LineEvent]) -> int:
    view = indexed(network)
    others = set(view.generator_names)
    lines = [name for name in removed if name not in others and not name.startswith("fault:")]
    return max(map(len, view.topology.pieces(view.find_lines([*lines, *(own.line for own in failures)]))))


def frequency_of(network: Network, speed: Any) -> tuple[Any, str]:
    """A deviation of speed in rad/s, as it is shown, and its name."""
    if is_the_papers(network):
        return speed, "ω (rad/s)"
    return (indexed(network).synchronous_speed + speed) / math.tau, "f (Hz)"
