"""Parallel circuits: merged into one line, or kept apart under their ids."""

import cmath
import math
from collections.abc import Iterable, Sequence

from psigrid.models.network.presets import Rules
from psigrid.models.network.records import BusName, Line, marked, tapped_reactance

_STAND_IN = 1e-4


def stand_in_reactance(rules: Rules, base_mva: float) -> float:
    """What replaces a reactance that the model cannot take. Under `real` it is 0.0001 on 100 MVA."""
    return _STAND_IN * (base_mva / 100) if rules.real else _STAND_IN


def given_circuits(lines: Iterable[Line]) -> list[list[Line]]:
    """The circuits as they were given, grouped by their ends in the order of first appearance."""
    groups: dict[frozenset[BusName], list[Line]] = {}
    for line in lines:
        groups.setdefault(frozenset((line.start, line.end)), []).extend(line.circuits or (line,))
    return list(groups.values())


def is_replaced(circuit: Line, rules: Rules) -> bool:
    if rules.ac:
        return circuit.reactance == circuit.resistance == 0
    return circuit.reactance == 0 or (circuit.reactance < 0 and not rules.eliminate)


def has_own_ids(circuits: Sequence[Line]) -> bool:
    """Whether their ids tell parallel circuits apart. Otherwise they are numbered in order."""
    return len({circuit.circuit for circuit in circuits} - {None}) == len(circuits)


def arranged(groups: Iterable[Sequence[Line]], rules: Rules, base_mva: float) -> tuple[Line, ...]:
    stand_in, lines = stand_in_reactance(rules, base_mva), []
    for group in groups:
        if len(group) == 1 and not group[0].label and not is_replaced(group[0], rules):
            lines.append(group[0])
            continue
        # Lines that only a closed coupler puts side by side are not circuits of one line.
        parallel: dict[tuple[BusName, BusName], list[int]] = {}
        for place, circuit in enumerate(group):
            parallel.setdefault(circuit.terminals, []).append(place)
        placed: dict[int, Line] = {}
        for places in parallel.values():
            placed.update(zip(places, _parallel([group[k] for k in places], rules, stand_in), strict=False))
        lines += [placed[place] for place in sorted(placed)]
    return tuple(lines)


def _parallel(circuits: Sequence[Line], rules: Rules, stand_in: float) -> list[Line]:
    usable = [marked(c, reactance=stand_in) if is_replaced(c, rules) else c for c in circuits]
    if len(circuits) == 1:
        return [marked(usable[0], circuits=tuple(circuits))]
    if not rules.separate_circuits:
        return [marked(_merged(usable, rules, stand_in), circuits=tuple(circuits))]
    (low, high), own = circuits[0].terminals, has_own_ids(circuits)
    return [
        marked(line, f"{low}-{high}#{line.circuit if own else number}", (circuit,))
        for number, (line, circuit) in enumerate(zip(usable, circuits, strict=True), 1)
    ]


def _merged(circuits: Sequence[Line], rules: Rules, stand_in: float) -> Line:
    first = circuits[0]
    reactance, rating = first.reactance, first.rating
    for other in circuits[1:]:
        low, high = sorted((reactance, other.reactance), key=abs)
        reactance = low / (1 + low / high) or low if low != -high else math.inf
        rating = rating + other.rating if rating and other.rating else None
    tap, end_tap, shift = first.tap, first.end_tap, first.shift
    if any((c.tap, c.end_tap, c.shift) != (tap, end_tap, shift) for c in circuits):
        tap, end_tap, shift = 1.0, 1.0, 0.0
        if rules.exact_transformers:
            # Sines of one angle add as phasors.
            total = sum(cmath.rect(1 / tapped_reactance(c), c.shift) for c in circuits)
            sign = math.copysign(1, reactance)
            reactance, shift = sign / abs(total) if total else math.inf, cmath.phase(sign * total)
    return Line(
        first.start,
        first.end,
        # Circuits that cancel carry nothing together.
        reactance if math.isfinite(reactance) else 1e9 * stand_in,
        rating=rating,
        tap=tap,
        end_tap=end_tap,
        shift=shift,
        charging=sum(c.charging for c in circuits),
        start_terminal=first.start_terminal,
        end_terminal=first.end_terminal,
    )
