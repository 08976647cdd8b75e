"""Parallel circuits: merged into one line, or kept apart under numbered names."""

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
    groups: dict[tuple[BusName, BusName], list[Line]] = {}
    for line in lines:
        groups.setdefault((line.start, line.end), []).extend(line.circuits or (line,))
    return list(groups.values())


def is_replaced(circuit: Line, rules: Rules) -> bool:
    return circuit.reactance == 0 or (circuit.reactance < 0 and not rules.eliminate)


def arranged(groups: Iterable[Sequence[Line]], rules: Rules, base_mva: float) -> tuple[Line, ...]:
    stand_in, lines = stand_in_reactance(rules, base_mva), []
    for group in groups:
        usable = [marked(c, reactance=stand_in) if is_replaced(c, rules) else c for c in group]
        if len(group) == 1 and usable[0] is group[0] and not group[0].label:
            lines.append(group[0])
        elif len(group) == 1:
            lines.append(marked(usable[0], circuits=tuple(group)))
        elif rules.separate_circuits:
            lines += [
                marked(line, f"{line.start}-{line.end}#{number}", (circuit,))
                for number, (line, circuit) in enumerate(zip(usable, group, strict=True), 1)
            ]
        else:
            lines.append(marked(_merged(usable, rules, stand_in), circuits=tuple(group)))
    return tuple(lines)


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
    )
