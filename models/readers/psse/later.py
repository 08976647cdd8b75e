"""The sections of a .raw file that follow the transformers: DC links, and impedance correction tables."""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from psigrid.models.readers.draft import Draft
from psigrid.models.readers.psse.records import Record, split
from psigrid.models.readers.psse.sections import READ_LATER
from psigrid.symbolic.errors import InputError


class Corrected(NamedTuple):
    """A branch whose impedance is scaled by a table, at its ratio or at its shift in degrees."""

    branch: int
    table: int
    position: float


def add_later_sections(
    draft: Draft, lines: Sequence[tuple[str, int, str]], corrected: Sequence[Corrected], version: int
) -> set[str]:
    """Returns what is left out. The paper's model does without these, so a fault in them refuses no file."""

    def records(section: str) -> list[Record]:
        return [
            Record(draft.source, n, *split(text, n, draft.source)) for own, n, text in lines if own == section
        ]

    left_out = set()
    readers: list[Callable[..., dict[int, complex]]] = [_two_terminal, _voltage_source]
    for section, read in zip(READ_LATER, readers, strict=False):
        try:
            found = records(section)
            for line, drawn in [(found[i].line, read(*found[i : i + 3])) for i in range(0, len(found), 3)]:
                draft.add_dc_link(line, drawn)
                left_out |= {"the controls of DC lines"} if drawn else set()
        except (InputError, TypeError, ValueError, ArithmeticError):
            left_out.add("DC lines")
    try:
        tables = dict(_tables(records(READ_LATER[2]), version))
        factors = [complex(np.interp(position, *tables[table])) for _, table, position in corrected]
    except (InputError, KeyError, ValueError, ArithmeticError):
        return left_out | ({READ_LATER[2]} if corrected else set())
    for (position, *_), factor in zip(corrected, factors, strict=True):
        row = draft.branches[position]
        impedance = complex(row.resistance, row.reactance) * factor
        draft.branches[position] = row._replace(resistance=impedance.real, reactance=impedance.imag)
    return left_out


def _two_terminal(link: Record, rectifier: Record, inverter: Record) -> dict[int, complex]:
    """At its schedule, with each converter at its least angle."""
    if not (mode := link.code(2, "MDC", (0, 1, 2), 0)):
        return {}
    resistance, wanted, voltage = link.number(3, "RDC"), link.number(4, "SETVL"), link.positive(5, "VSCHD")
    # The voltage is held at the resistance RCOMP from the inverter. A negative power is the inverter's.
    inner = link.number(7, "RCOMP", 0.0)
    beyond = -inner if wanted < 0 else resistance - inner
    current = (
        wanted / 1e3
        if mode == 2
        else 2 * abs(wanted) / (voltage + math.sqrt(voltage**2 + 4 * beyond * abs(wanted)))
    )
    drawn = {}
    for end, sign, drop in ((rectifier, 1, resistance - inner), (inverter, -1, -inner)):
        direct = voltage + drop * current
        overlap = 3 / math.pi * end.number(2, "the bridges") * end.number(6, "XC", 0.0) * current
        cosine = direct * math.cos(math.radians(end.number(4, "the least angle", 0.0))) / (direct + overlap)
        drawn[end.bus(1)] = direct * current * complex(sign, math.tan(math.acos(cosine)))
    return drawn


def _voltage_source(link: Record, *ends: Record) -> dict[int, complex]:
    """One converter feeds a set power, and the other holds the DC voltage. Neither draws reactive power."""
    by_type = {end.code(2, "TYPE", (0, 1, 2), 0): end for end in ends}
    if not link.code(2, "MDC", (0, 1), 1) or 0 in by_type:
        return {}
    if len(by_type) != 2:
        raise ValueError
    fed = by_type[2].number(4, "DCSET")
    current = abs(fed) / by_type[1].positive(4, "DCSET")
    losses = sum(end.number(6, "ALOSS", 0.0) / 1e3 + end.number(7, "BLOSS", 0.0) * current for end in ends)
    return {by_type[2].bus(1): -fed, by_type[1].bus(1): fed + losses + link.number(3, "RDC") * current**2}


def _tables(
    records: Sequence[Record], version: int
) -> Iterator[tuple[int, tuple[list[float], list[complex]]]]:
    """Since version 34 the factors are complex, and a table runs on over lines up to a point of zeros."""
    numbers: list[float] = []
    width = 3 if version >= 34 else 2
    for record in records:
        numbers += [record.number(n, "a table's entry", 0.0) for n in range(1, len(record.fields) + 1)]
        if width == 2 or not any(numbers[-3:]):
            points = [numbers[i : i + width] for i in range(1, len(numbers) - width + 1, width)]
            points = [point for point in points if any(point[1:])]
            yield int(numbers[0]), ([point[0] for point in points], [complex(*point[1:]) for point in points])
            numbers = []
