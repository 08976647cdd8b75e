"""PSS/E's transformers, whose units are set by the codes CW and CZ."""

import math

from psigrid.models.readers.draft import BranchRow, Draft, missing_bus, stored_voltage
from psigrid.models.readers.psse.later import Corrected
from psigrid.models.readers.psse.records import Record
from psigrid.models.readers.psse.sections import RawFile
from psigrid.models.readers.windings import ThreeWindings, add_stars

# The winding that each status from 2 to 4 takes out of service.
_OPEN_WINDING = {2: 1, 3: 2, 4: 0}


def add_transformers(
    draft: Draft, raw: RawFile, voltages: dict[int, float], corrected: list[Corrected]
) -> set[str]:
    """Returns the features that they have, beyond a reactance. Adds those that have tables to `corrected`."""
    used, stars, base = set(), [], raw.base_mva

    def starts_next(record: Record) -> bool:
        ends = [field.lstrip("-") for field in record.fields[:2]]
        joins_buses = len(ends) == 2 and all(end.isdecimal() and int(end[:18]) in voltages for end in ends)
        return joins_buses or record.fields in (["0"], ["Q"], ["q"])

    for head in raw.section("transformer"):
        buses = [head.bus(1), head.bus(2), *filter(None, [head.bus(3, default=0)])]
        status = head.code(12, "the status", range(2 if len(buses) == 2 else 5), 1)
        absent = [bus for bus in buses if bus not in voltages]
        if absent and status:
            raise raw.source.error(head.line, missing_bus("transformer", absent[0]))
        impedances, *windings = raw.continuation(len(buses) + 1, starts_next)
        if any(record.fields in (["0"], ["Q"]) for record in (impedances, *windings)):
            raise raw.source.error(head.line, "this transformer is truncated; complete it.")
        if absent:
            draft.branches.append(BranchRow(head.line, buses[0], buses[1], 0.0, in_service=False))
            continue
        ratio_code, impedance_code = head.code(5, "CW", (1, 2, 3), 1), head.code(6, "CZ", (1, 2, 3), 1)
        ratios = [_ratio(w, ratio_code, voltages[bus]) for w, bus in zip(windings, buses, strict=True)]
        table = 14 if raw.version < 34 else 23 if raw.version == 34 else 24
        control = 7 if raw.version < 34 else 16
        magnetising = _magnetising(head, impedances, windings[0], base, voltages[buses[0]])
        if len(buses) == 2:
            # The impedance lies between two ratios; a branch with one tap has it at the second bus.
            impedance = _impedance(impedances, 0, impedance_code, base) * ratios[1] * ratios[1]
            row = BranchRow(
                head.line, buses[0], buses[1], impedance.imag, _rating(windings[0], base), bool(status)
            )
            row = row._replace(tap=ratios[0] / ratios[1], shift=_shift(windings[0]), extra=head.circuit(4))
            if status and windings[0].is_set(table):
                shifts = abs(windings[0].number(control, "COD", 0.0)) in (3, 5)
                position = math.degrees(row.shift) if shifts else ratios[0]
                corrected.append(
                    Corrected(len(draft.branches), int(windings[0].number(table, "TAB")), position)
                )
            row = row._replace(resistance=impedance.real).with_shunts(magnetising, 0, magnetising=True)
            draft.branches.append(row)
        else:
            stars.append(
                ThreeWindings(
                    head.line,
                    buses,
                    [_impedance(impedances, offset, impedance_code, base) for offset in (0, 3, 6)],
                    [_rating(winding, base) for winding in windings],
                    [bool(status) and _OPEN_WINDING.get(status) != winding for winding in range(3)],
                    [(ratio, 1.0) for ratio in ratios],
                    list(map(_shift, windings)),
                    extra=head.circuit(4),
                    magnetising=magnetising,
                    star=stored_voltage(
                        impedances.number(10, "VMSTAR", 1.0), impedances.number(11, "ANSTAR", 0.0)
                    ),
                )
            )
        present = {
            "resistance": any(map(impedances.is_set, (1, 4, 7)[: 2 * len(buses) - 3])),
            "magnetising currents": head.uses(8, 9),
            "taps": any(not math.isclose(ratio, 1) for ratio in ratios),
            "phase shifts": any(winding.uses(3) for winding in windings),
            "the automatic control of transformers": any(
                winding.is_set(control) and winding.number(control, "COD") > 0 for winding in windings
            ),
            "impedance correction tables": len(buses) == 3
            and any(winding.uses(table) for winding in windings),
        }
        used |= {feature for feature, there in present.items() if there}
    add_stars(draft, stars, max(voltages, default=0))
    return used


def _rating(winding: Record, base: float) -> float | None:
    return winding.number(4, "the first rating", 0.0) / base or None


def _shift(winding: Record) -> float:
    return math.radians(winding.number(3, "the phase shift ANG", 0.0))


def _ratio(winding: Record, code: int, bus_kv: float) -> float:
    """The winding's voltage in per unit of its bus's."""
    nominal = winding.number(2, "NOMV", 0.0)
    if code == 1 or (code == 3 and not nominal):
        return winding.positive(1, "WINDV", 1.0)
    if bus_kv <= 0:
        raise winding.source.error(
            winding.line, "this winding is given in kV, but its bus has no BASKV; give it one."
        )
    if code == 2:
        return winding.positive(1, "WINDV", bus_kv) / bus_kv
    return winding.positive(1, "WINDV", 1.0) * nominal / bus_kv


def _magnetising(head: Record, impedances: Record, winding: Record, base: float, bus_kv: float) -> complex:
    """The admittance at the first bus, on the system base."""
    first, second = head.number(8, "MAG1", 0.0), head.number(9, "MAG2", 0.0)
    if not (first or second) or head.code(7, "CM", (1, 2), 1) == 1:
        return complex(first, second)
    # The fields are then the no-load loss in watts and the exciting current, on the winding's own base.
    conductance, size = (
        first / 1e6 / base,
        second * impedances.positive(3, "the winding's base SBASE", base) / base,
    )
    scale = (bus_kv / (winding.number(2, "NOMV", 0.0) or bus_kv)) ** 2 if bus_kv > 0 else 1.0
    return scale * complex(conductance, -math.sqrt(max(size * size - conductance * conductance, 0)))


def _impedance(record: Record, offset: int, code: int, base: float) -> complex:
    """That between two windings, on the system base."""
    resistance, reactance = record.number(offset + 1, "R", 0.0), record.number(offset + 2, "the reactance X")
    if code == 1:
        return complex(resistance, reactance)
    own_base = record.positive(offset + 3, "the winding's base SBASE", base)
    if code == 3:
        # The fields are then the load loss in watts and the magnitude of the impedance.
        if abs(resistance := resistance / 1e6 / own_base) > reactance:
            raise record.source.error(
                record.line, "the load loss is too large for the impedance; check them and CZ."
            )
        reactance = math.sqrt((reactance - resistance) * (reactance + resistance))
    return complex(resistance * base / own_base, reactance * base / own_base)
