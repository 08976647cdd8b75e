"""PSAT's lines, transformers and breakers."""

import math
from collections.abc import Iterable, Sequence

from psigrid.models.readers.draft import BranchRow, Draft
from psigrid.models.readers.matlab.table import Table, has_rows
from psigrid.models.readers.matlab.values import Unknown
from psigrid.models.readers.psat.case import PsatCase
from psigrid.models.readers.windings import ThreeWindings, add_stars
from psigrid.symbolic.errors import listing


def add_branches(draft: Draft, case: PsatCase) -> dict[str, bool]:
    """Returns which features they have, beyond a reactance."""
    line, plain = case.table("Line", 9), case.table("Lines", 7)
    changer, shifter, three = case.table("Ltc", 13), case.table("Phs", 12), case.table("Twt", 14)
    if isinstance(admittances := case.field("Line", "Y"), Unknown) or has_rows(admittances):
        raise case.source.error(
            None, "Line.Y gives the lines as a matrix, which is not read; fill in Line.con."
        )
    draft.branches += _lines(draft, case, line)
    draft.branches += _rows(
        case, plain, _impedances(draft, plain, 6, 7), 9, plain.optional(8, "b", draft.not_read)
    )
    draft.branches += _rows(
        case, changer, _impedances(draft, changer, 14, 13), 17 if changer.width == 17 else 18
    )
    draft.branches += _rows(case, shifter, _impedances(draft, shifter, 11, 12), 16)
    add_stars(draft, _three_windings(draft, case, three), max(case.bus.whole(1, "the bus number"), default=0))
    return {
        "resistance": line.uses(8)
        or plain.uses(6)
        or changer.uses(14)
        or shifter.uses(11)
        or three.uses(9, 10, 11),
        "line charging": line.uses(10) or plain.uses(8),
        "taps": line.uses(11, neutral=(0, 1)) or three.uses(15, neutral=(0, 1)),
        "phase shifts": line.uses(12),
        "the controlled taps of Ltc.con": bool(len(changer)),
        "the controlled taps and phase shifts of Phs.con": bool(len(shifter)),
        "the ratings of Phs.con": shifter.uses(13, 14, 15),
        "nominal ratios that differ from those of the buses": any(
            ratio and not math.isclose(ratio * case.voltages.get(end, 0), case.voltages[start], rel_tol=0.01)
            for start, end, ratio in zip(
                line.whole(1, "the from bus"), line.whole(2, "the to bus"), line.column(7), strict=True
            )
        ),
        "the switching times of breakers": bool(len(case.table("Breaker"))),
    }


def _impedances(draft: Draft, table: Table, resistance: int, reactance: int) -> list[complex]:
    return list(map(complex, table.optional(resistance, "r", draft.not_read), table.column(reactance)))


def _rows(
    case: PsatCase, table: Table, impedances: list[complex], status: int, charging: Sequence[float] = ()
) -> list[BranchRow]:
    ends = table.whole(1, "the from bus"), table.whole(2, "the to bus")
    bases = case.sizes(table, 3), case.voltage_ratios(table, 4, "branch")
    return [
        BranchRow(
            place,
            start,
            end,
            z.imag * ratio**2 / size,
            in_service=closed,
            charging=b * size / ratio**2,
            resistance=z.real * ratio**2 / size,
        )
        for place, start, end, z, size, ratio, closed, b in zip(
            table.places,
            *ends,
            impedances,
            *bases,
            table.switched_on(status),
            charging or [0.0] * len(table),
            strict=True,
        )
    ]


def _lines(draft: Draft, case: PsatCase, line: Table) -> list[BranchRow]:
    impedances, lengths, transforms = _impedances(draft, line, 8, 9), line.column(6), line.column(7)
    charging, taps, shifts = (
        line.optional(column, what, draft.not_read)
        for column, what in ((10, "b"), (11, "a"), (12, "the shift"))
    )
    if measured := [row for row, length in enumerate(lengths) if length and not transforms[row]]:
        # A line that has a length gives its inductance, in H/km, and its capacitance, in F/km.
        powers, voltages = line.positive(3, "the rated power"), line.positive(4, "the rated voltage")
        frequencies = case.frequencies(line, 5)
        for row in measured:
            scale, z = lengths[row] * powers[row] / voltages[row] ** 2, impedances[row]
            impedances[row] = complex(z.real * scale, z.imag * 2 * math.pi * frequencies[row] * scale)
            charging[row] *= 2 * math.pi * frequencies[row] * lengths[row] * voltages[row] ** 2 / powers[row]
    if unused := [row + 1 for row, length in enumerate(lengths) if length and transforms[row]]:
        draft.notes.append(
            f"A transformer has no length, so row {listing(unused)} of Line.con is read as per unit."
        )
    limits = zip(line.column(13), line.column(14), line.column(15), strict=True)
    opened = _opened_lines(case, len(line))
    return [
        row._replace(
            rating=_rating(limit, size),
            in_service=row.in_service and number not in opened,
            tap=taps[number - 1] if taps[number - 1] > 0 else 1.0,
            shift=math.radians(shifts[number - 1]),
        )
        for number, (row, limit, size) in enumerate(
            zip(_rows(case, line, impedances, 16, charging), limits, case.sizes(line, 3), strict=True), 1
        )
    ]


def _rating(limits: Iterable[float], size: float) -> float | None:
    """The tightest of the limits on current, active power and apparent power."""
    return min((limit * size for limit in limits if 0 < limit < math.inf), default=None)


def _opened_lines(case: PsatCase, lines: int) -> set[int]:
    breaker, opened = case.table("Breaker", 6), set()
    for place, row, closed in zip(
        breaker.places, breaker.whole(1, "the line"), breaker.switched_on(6), strict=True
    ):
        if not closed and not 1 <= row <= lines:
            raise case.source.error(
                place, f"this breaker opens row {row} of Line.con, which has {lines}; correct it."
            )
        if not closed:
            opened.add(row)
    return opened


def _three_windings(draft: Draft, case: PsatCase, table: Table) -> list[ThreeWindings]:
    buses = zip(*(table.whole(column, "the bus") for column in (1, 2, 3)), strict=True)
    impedances = zip(*(_impedances(draft, table, r, r + 3) for r in (9, 11, 10)), strict=True)
    limits = zip(*(table.column(column) for column in range(16, 25)), strict=True)
    bases = case.sizes(table, 4), case.voltage_ratios(table, 6, "transformer")
    return [
        ThreeWindings(
            place,
            ends,
            [impedance * ratio**2 / size for impedance in pairs],
            [_rating(limit[winding::3], size) for winding in range(3)],
            [closed] * 3,
            [(tap if tap and 0 < tap < math.inf else 1.0, 1.0), (1.0, 1.0), (1.0, 1.0)],
        )
        for place, ends, pairs, limit, size, ratio, closed, tap in zip(
            table.places,
            buses,
            impedances,
            limits,
            *bases,
            table.switched_on(25),
            table.hint(15),
            strict=True,
        )
    ]
