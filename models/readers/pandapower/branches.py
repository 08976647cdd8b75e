"""pandapower's lines, transformers, impedances and switches, in per unit on the net's base."""

import cmath
import math
import statistics

from psigrid.models.network.records import END_SHUNTS, BusName
from psigrid.models.readers.draft import SWITCHED_WITH_LINES, BranchRow, Draft, counted, missing_bus
from psigrid.models.readers.pandapower.tables import Element, Net
from psigrid.models.readers.pandapower.taps import tap_factor
from psigrid.models.readers.windings import ThreeWindings, add_stars
from psigrid.symbolic.errors import listing

_ADDITIVE = ("load", "reactive_load", "conductance", "susceptance")
_MOST_CIRCUITS = 100
_SIDES = ("hv", "mv", "lv")
# pandapower takes a switch's resistance to be twice its reactance.
_REACTIVE_SHARE = 1 / math.hypot(1, 2)


class _Converter:
    def __init__(self, net: Net, draft: Draft) -> None:
        self.base, self.not_read = draft.base_mva, draft.not_read
        self.speed = 2 * math.pi * (draft.frequency or 0.0)
        self.voltages = {bus.whole("index"): bus.positive("vn_kv") for bus in net.table("bus")}
        self.opened: dict[tuple[str, int], set[int]] = {}
        for switch in net.table("switch"):
            if not switch.number("closed"):
                key = str(switch.cells.get("et")), switch.whole("element")
                self.opened.setdefault(key, set()).add(switch.whole("bus"))

    def bus(self, element: Element, column: str) -> int:
        if (bus := element.whole(column)) not in self.voltages:
            raise element.error(missing_bus(element.table, bus))
        return bus

    def closed(self, element: Element, kind: str) -> bool:
        return element.in_service and (kind, element.whole("index")) not in self.opened

    def line(self, line: Element) -> BranchRow:
        start, end, parallel = (
            self.bus(line, "from_bus"),
            self.bus(line, "to_bus"),
            line.positive("parallel", 1.0),
        )
        voltage = self.voltages[start]
        reactance = line.number("x_ohm_per_km") * line.number("length_km") / parallel * self.base / voltage**2
        rating = math.sqrt(3) * voltage * line.number("max_i_ka", 0.0) * line.number("df", 1.0) * parallel
        farads = line.number("c_nf_per_km", 0.0) * 1e-9 * line.number("length_km") * parallel
        charging = self.speed * farads * voltage**2 / self.base
        length, impedance_base = line.number("length_km"), voltage**2 / self.base
        resistance = line.number("r_ohm_per_km", 0.0) * length / parallel / impedance_base
        leak = line.number("g_us_per_km", 0.0) * 1e-6 * length * parallel * impedance_base / 2
        row = BranchRow(line.place, start, end, reactance, self.rating(rating), self.closed(line, "l"))
        return row._replace(charging=charging, resistance=resistance).with_shunts(
            leak, leak, magnetising=True
        )

    def transformer(self, trafo: Element) -> BranchRow:
        high, low = self.bus(trafo, "hv_bus"), self.bus(trafo, "lv_bus")
        size = trafo.positive("sn_mva") * trafo.positive("parallel", 1.0)
        ratio = trafo.positive("vn_lv_kv") / self.voltages[low]
        impedance = _short_circuit_impedance(trafo, "") * ratio**2 * self.base / size
        rating = self.rating(size * trafo.number("df", 1.0))
        at_high, at_low = (tap_factor(trafo, side, self.not_read) for side in ("hv", "lv"))
        tap = trafo.positive("vn_hv_kv", self.voltages[high]) / self.voltages[high] / ratio * abs(at_high)
        shift = math.radians(trafo.number("shift_degree", 0.0)) + cmath.phase(at_high / at_low)
        row = BranchRow(
            trafo.place, high, low, impedance.imag, rating, self.closed(trafo, "t"), tap, abs(at_low), shift
        )
        # Half stands at each side of the impedance, behind that side's ratio.
        half = _magnetising(trafo, trafo.positive("sn_mva")) * size / self.base / ratio**2 / 2
        row = row._replace(resistance=impedance.real)
        return row.with_shunts(half / tap**2, half / abs(at_low) ** 2, magnetising=True)

    def three_windings(self, trafo: Element) -> ThreeWindings:
        if not trafo.in_service:
            return ThreeWindings(trafo.place, [0] * 3, [0.0] * 3, [None] * 3, [False] * 3)
        buses = [self.bus(trafo, f"{side}_bus") for side in _SIDES]
        sizes = [trafo.positive(f"sn_{side}_mva") for side in _SIDES]
        # Each short-circuit voltage is between one side and the next, on the smaller of their ratings.
        impedances = [
            _short_circuit_impedance(trafo, f"_{side}") * self.base / min(sizes[n], sizes[(n + 1) % 3])
            for n, side in enumerate(_SIDES)
        ]
        opened = self.opened.get(("t3", trafo.whole("index")), set())
        closed = [trafo.in_service and bus not in opened for bus in buses]
        rated = [
            trafo.positive(f"vn_{side}_kv", self.voltages[bus]) / self.voltages[bus]
            for side, bus in zip(_SIDES, buses, strict=True)
        ]
        taps, shifts = [], []
        for side, ratio in zip(_SIDES, rated, strict=True):
            # The star point is on the voltage of the high side's bus.
            factor, inner = tap_factor(trafo, side, self.not_read), rated[0] / ratio
            at_star = trafo.cells.get("tap_at_star_point") is True
            taps.append((1.0, inner / abs(factor)) if at_star else (abs(factor), inner))
            shifts.append(cmath.phase(factor) - math.radians(trafo.number(f"shift_{side}_degree", 0.0)))
        shunt = _magnetising(trafo, sizes[0]) * sizes[0] / self.base / rated[0] ** 2
        ratings, scales = [self.rating(size) for size in sizes], [ratio**2 for ratio in rated]
        return ThreeWindings(
            trafo.place, buses, impedances, ratings, closed, taps, shifts, scales, magnetising=shunt
        )

    def impedance(self, element: Element) -> BranchRow:
        reactance = element.number("xft_pu")
        if element.in_service and not math.isclose(
            reactance, element.number("xtf_pu", reactance), rel_tol=1e-6
        ):
            raise element.error(
                "xft_pu and xtf_pu differ, but a line of the model has one reactance; make them equal."
            )
        ends = self.bus(element, "from_bus"), self.bus(element, "to_bus")
        size = element.positive("sn_mva") / self.base
        g, b = element.number("gf_pu", 0.0), element.number("bf_pu", 0.0)
        shunts = (g, b), (element.number("gt_pu", g), element.number("bt_pu", b))
        # What both ends have is charging, which leaves with the line.
        common = statistics.median([0.0, b, shunts[1][1]])
        row = BranchRow(element.place, *ends, reactance / size, charging=2 * common * size)
        row = row._replace(resistance=element.number("rft_pu", 0.0) / size)
        first, second = (complex(g, b - common) * size for g, b in shunts)
        return row.with_shunts(first, second)

    def switch(self, switch: Element) -> BranchRow:
        start, end = self.bus(switch, "bus"), self.bus(switch, "element")
        reactance = switch.number("z_ohm") * _REACTIVE_SHARE * self.base / self.voltages[start] ** 2
        return BranchRow(switch.place, start, end, reactance, resistance=2 * reactance)

    def rating(self, mva: float) -> float | None:
        return mva / self.base if 0 < mva < math.inf else None


def _magnetising(trafo: Element, size: float) -> complex:
    """On the transformer's own base."""
    conductance, total = trafo.number("pfe_kw", 0.0) / 1e3 / size, trafo.number("i0_percent", 0.0) / 100
    return complex(conductance, -math.sqrt(max(total * total - conductance * conductance, 0)))


def _short_circuit_impedance(trafo: Element, side: str) -> complex:
    total, resistive = trafo.number(f"vk{side}_percent"), trafo.number(f"vkr{side}_percent", 0.0)
    if abs(resistive) > abs(total):
        raise trafo.error(f"vkr{side}_percent exceeds vk{side}_percent; correct one of them.")
    return (
        complex(resistive, math.copysign(math.sqrt((total - resistive) * (total + resistive)), total)) / 100
    )


def _circuits(whole: BranchRow, count: float) -> list[BranchRow]:
    """The equal circuits that one element stands for."""
    if not (whole.in_service and whole.reactance and count.is_integer() and count <= _MOST_CIRCUITS):
        return [whole]
    rating = whole.rating and whole.rating / count
    one = whole._replace(reactance=whole.reactance * count, rating=rating, charging=whole.charging / count)
    shunts = {name: value / count for name, value in whole.extra.items() if name in END_SHUNTS}
    return [one._replace(resistance=whole.resistance * count, extra={**whole.extra, **shunts})] * int(count)


def _couplers(net: Net, *, ideal: bool) -> list[Element]:
    """The closed switches between two buses, either those without an impedance or those with one."""
    closed = (s for s in net.table("switch") if s.cells.get("et") == "b" and s.number("closed"))
    return [switch for switch in closed if (switch.number("z_ohm", 0.0) <= 0) == ideal]


def add_branches(draft: Draft, net: Net) -> dict[str, bool]:
    """Returns which features they have, beyond a reactance."""
    convert = _Converter(net, draft)
    lines, trafos, stars, impedances = map(net.table, ("line", "trafo", "trafo3w", "impedance"))

    for make, elements in (
        (convert.line, lines),
        (convert.transformer, trafos),
        (convert.impedance, impedances),
    ):
        for element in elements:
            if element.in_service:
                draft.branches += _circuits(make(element), element.positive("parallel", 1.0))
            else:  # it may name a bus that is gone, or lack its data
                draft.branches.append(BranchRow(element.place, 0, 0, 0.0, in_service=False))
    draft.branches += map(convert.switch, _couplers(net, ideal=False))
    add_stars(draft, [convert.three_windings(trafo) for trafo in stars], max(convert.voltages, default=0))

    def uses(*columns: str) -> bool:
        elements = (*lines, *trafos, *stars, *impedances)
        return any(element.number(column, 0.0) for element in elements for column in columns)

    return {
        "resistance": uses(
            "r_ohm_per_km", "vkr_percent", *(f"vkr_{side}_percent" for side in _SIDES), "rft_pu", "rtf_pu"
        )
        or bool(_couplers(net, ideal=False)),
        "the conductance of lines": uses("g_us_per_km"),
        SWITCHED_WITH_LINES: any(row.extra.get("magnetising") is False for row in draft.branches),
        "line charging": uses("c_nf_per_km"),
        "the charging of lines that are open at one end": any(
            line.in_service and line.number("c_nf_per_km", 0.0)
            for line in lines
            if len(convert.opened.get(("l", line.whole("index")), ())) == 1
        ),
        "the ratings of switches": any(switch.number("in_ka", 0.0) for switch in net.table("switch")),
        "magnetising currents": uses("i0_percent", "pfe_kw"),
        "taps": any(t.number("tap_pos", 0.0) != t.number("tap_neutral", 0.0) for t in trafos + stars),
        "phase shifts": uses("shift_degree", "shift_mv_degree", "shift_lv_degree"),
    }


def fuse_buses(draft: Draft, net: Net) -> None:
    """Make one bus, with the lowest of their names, of the buses that ideal switches join."""
    draft.check_names()
    buses = {bus.name: bus for bus in draft.buses}
    leader: dict[BusName, BusName] = {name: name for name in buses}

    def find(name: BusName) -> BusName:
        while leader.get(name, name) != name:
            leader[name] = leader[leader[name]]
            name = leader[name]
        return name

    for switch in _couplers(net, ideal=True):
        ends = switch.whole("bus"), switch.whole("element")
        if absent := [end for end in ends if end not in buses]:
            raise switch.error(missing_bus("switch", absent[0]))
        if all(buses[end].in_service for end in ends):
            low, high = sorted(map(find, ends))
            leader[high] = low
    fused = [name for name in buses if find(name) != name]
    for name in fused:
        gone, kept = buses.pop(name), buses[find(name)]
        buses[kept.name] = kept._replace(slack=kept.slack or gone.slack).plus(
            **{name: getattr(gone, name) for name in _ADDITIVE}, **gone.extra
        )
    draft.buses = list(buses.values())
    draft.generators = [row._replace(bus=find(row.bus)) for row in draft.generators]
    for n, row in enumerate(draft.branches):
        if (find(row.start), find(row.end)) != (row.start, row.end):
            terminals = {**row.extra, "start_terminal": row.start, "end_terminal": row.end}
            draft.branches[n] = row._replace(start=find(row.start), end=find(row.end), extra=terminals)
    if fused:
        pairs = listing(f"{name} into {find(name)}" for name in fused)
        draft.notes.append(f"Closed switches merge {counted(len(fused), 'bus', 'buses')}: {pairs}.")
