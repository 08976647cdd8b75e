"""What an outage may take: lines, generators, and a fault before they go. Each has a number, so that sets of
them sort and compare as sets of lines do. The lines come first, and have their positions.
"""

import re
from collections.abc import Sequence

from psigrid.models.grid.regime import Shunt
from psigrid.models.network.indexed import IndexedNetwork, LineNames
from psigrid.solvers.cascades.disturbances import Changes, disturbed
from psigrid.solvers.cascades.runs import Cascades, Run
from psigrid.solvers.cascades.snapshot import Snapshot
from psigrid.symbolic.errors import InputError, unknown

_FAULT_REACTANCE = 1e-4  # on 100 MVA
_MICROSECONDS = 1_000_000


def other_element(network: IndexedNetwork, word: str) -> int | None:
    """The number of "g3", or of "fault:7:0.1", which lasts 0.1 s at bus 7. None for any other word."""
    lines, generators = len(network.lines), len(network.generators)
    if re.fullmatch(r"[gG]\d+", word):
        if word.lower() not in network.node_index:
            raise InputError(unknown("generator", word[:40], network.generator_names))
        return lines + network.node_index[word.lower()]
    if not word.lower().startswith("fault"):
        return None
    if not (match := re.fullmatch(r"(?i)fault:([^:]+):(\d{0,3}\.?\d{1,6})", word)) or not float(match[2]):
        raise InputError(f"{word[:40]!r} is no fault; write it as fault:BUS:SECONDS, such as fault:7:0.1.")
    if (node := network.node_index.get(match[1], -1)) < generators:
        raise InputError(unknown("bus", match[1][:40], network.node_names[generators:]))
    return lines + node + len(network.power) * round(float(match[2]) * _MICROSECONDS)


def find_elements(network: IndexedNetwork, names: LineNames) -> tuple[int, ...]:
    words = re.sub(" ?- ?", "-", names).replace(",", " ").split() if isinstance(names, str) else names
    if not isinstance(words, list | tuple):
        return network.find_lines(names)
    others = [other_element(network, word) if isinstance(word, str) else None for word in words]
    if all(other is None for other in others):
        return network.find_lines(names)
    lines = network.find_lines([word for word, other in zip(words, others, strict=True) if other is None])
    return *lines, *(other for other in others if other is not None)


def lines_among(network: IndexedNetwork, elements: Sequence[int]) -> tuple[int, ...]:
    return tuple(element for element in elements if element < len(network.lines))


def _others(network: IndexedNetwork, elements: Sequence[int]) -> list[tuple[int, int]]:
    """The microseconds, which are 0 for a generator, and the node of each that is no line."""
    return [divmod(k - len(network.lines), len(network.power)) for k in elements if k >= len(network.lines)]


def name_elements(network: IndexedNetwork, elements: Sequence[int]) -> tuple[str, ...]:
    others = _others(network, elements)
    faults = (
        f"fault:{network.node_names[node]}:{time / _MICROSECONDS:.6f}".rstrip("0").rstrip(".")
        for time, node in others
        if time
    )
    generators = (network.node_names[node] for time, node in others if not time)
    return *faults, *network.name_lines(lines_among(network, elements)), *generators


def has_fault(network: IndexedNetwork, elements: Sequence[int]) -> bool:
    return any(time for time, _ in _others(network, elements))


def after(
    cascades: Cascades, snapshot: Snapshot, elements: Sequence[int], *, stop_early: bool = False
) -> Run[Snapshot]:
    """Faults begin together. Lines and generators go as the last one is cleared."""
    network, start = cascades.network, snapshot.time
    lines, others = lines_among(network, elements), _others(network, elements)
    if not others:
        return (yield from cascades.after(snapshot, lines, stop_early=stop_early))
    reactance = _FAULT_REACTANCE * network.base_mva / 100
    faults = sorted((time, Shunt(node - len(network.generators), reactance)) for time, node in others if time)
    changes = Changes(faults=[shunt for _, shunt in faults])
    for time, shunt in faults:
        snapshot = yield from cascades.follow(
            disturbed(cascades, snapshot, changes), start + time / _MICROSECONDS
        )
        changes = Changes(cleared=[shunt])
    if snapshot.collapse:
        return snapshot
    changes = changes._replace(removed=lines, tripped=[node for time, node in others if not time])
    return (yield from cascades.follow(disturbed(cascades, snapshot, changes), stop_early=stop_early))
