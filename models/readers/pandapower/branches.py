"""pandapower's lines, transformers, impedances and switches, in per unit on the net's base."""

import math

from psigrid.models.network.records import BusName
from psigrid.models.readers.draft import BranchRow, Draft, counted, missing_bus
from psigrid.models.readers.pandapower.tables import Element, Net
from psigrid.models.readers.windings import ThreeWindings, add_stars
from psigrid.symbolic.errors import listing

_SIDES = ("hv", "mv", "lv")
# pandapower takes a switch's resistance to be twice its reactance.
_REACTIVE_SHARE = 1 / math.hypot(1, 2)


class _Converter:
    def __init__(self, net: Net, base: float) -> None:
        self.base = base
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
        return BranchRow(line.place, start, end, reactance, self.rating(rating), self.closed(line, "l"))

    def transformer(self, trafo: Element) -> BranchRow:
        high, low = self.bus(trafo, "hv_bus"), self.bus(trafo, "lv_bus")
        size = trafo.positive("sn_mva") * trafo.positive("parallel", 1.0)
        ratio = trafo.positive("vn_lv_kv") / self.voltages[low]
        reactance = _short_circuit_reactance(trafo, "") * ratio**2 * self.base / size
        rating = self.rating(size * trafo.number("df", 1.0))
        return BranchRow(trafo.place, high, low, reactance, rating, self.closed(trafo, "t"))

    def three_windings(self, trafo: Element) -> ThreeWindings:
        buses = [self.bus(trafo, f"{side}_bus") for side in _SIDES]
        sizes = [trafo.positive(f"sn_{side}_mva") for side in _SIDES]
        # Each short-circuit voltage is between one side and the next, on the smaller of their ratings.
        reactances = [
            _short_circuit_reactance(trafo, f"_{side}") * self.base / min(sizes[n], sizes[(n + 1) % 3])
            for n, side in enumerate(_SIDES)
        ]
        opened = self.opened.get(("t3", trafo.whole("index")), set())
        closed = [trafo.in_service and bus not in opened for bus in buses]
        return ThreeWindings(trafo.place, buses, reactances, [self.rating(size) for size in sizes], closed)

    def impedance(self, element: Element) -> BranchRow:
        reactance = element.number("xft_pu")
        if element.in_service and not math.isclose(
            reactance, element.number("xtf_pu", reactance), rel_tol=1e-6
        ):
            raise element.error(
                "xft_pu and xtf_pu differ, but a line of the model has one reactance; make them equal."
            )
        ends = self.bus(element, "from_bus"), self.bus(element, "to_bus")
        return BranchRow(
            element.place, *ends, reactance * self.base / element.positive("sn_mva"), None, element.in_service
        )

    def switch(self, switch: Element) -> BranchRow:
        start, end = self.bus(switch, "bus"), self.bus(switch, "element")
        reactance = switch.number("z_ohm") * _REACTIVE_SHARE * self.base / self.voltages[start] ** 2
        return BranchRow(switch.place, start, end, reactance)

    def rating(self, mva: float) -> float | None:
        return mva / self.base if 0 < mva < math.inf else None


def _short_circuit_reactance(trafo: Element, side: str) -> float:
    total, resistive = trafo.number(f"vk{side}_percent"), trafo.number(f"vkr{side}_percent", 0.0)
    if abs(resistive) > abs(total):
        raise trafo.error(f"vkr{side}_percent exceeds vk{side}_percent; correct one of them.")
    return math.copysign(math.sqrt((total - resistive) * (total + resistive)), total) / 100


def _couplers(net: Net, *, ideal: bool) -> list[Element]:
    """The closed switches between two buses, either those without an impedance or those with one."""
    closed = (s for s in net.table("switch") if s.cells.get("et") == "b" and s.number("closed"))
    return [switch for switch in closed if (switch.number("z_ohm", 0.0) <= 0) == ideal]


def add_branches(draft: Draft, net: Net) -> dict[str, bool]:
    """Returns which features outside the model they have."""
    convert = _Converter(net, draft.base_mva)
    lines, trafos, stars, impedances = map(net.table, ("line", "trafo", "trafo3w", "impedance"))
    draft.branches += map(convert.line, lines)
    draft.branches += map(convert.transformer, trafos)
    draft.branches += map(convert.impedance, impedances)
    draft.branches += map(convert.switch, _couplers(net, ideal=False))
    add_stars(draft, [convert.three_windings(trafo) for trafo in stars], max(convert.voltages, default=0))

    def uses(*columns: str) -> bool:
        elements = (*lines, *trafos, *stars, *impedances)
        return any(element.number(column, 0.0) for element in elements for column in columns)

    return {
        "resistance": uses("r_ohm_per_km", "vkr_percent", "vkr_hv_percent", "rft_pu"),
        "line charging": uses("c_nf_per_km"),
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
        while leader[name] != name:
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
        buses[kept.name] = kept._replace(load=kept.load + gone.load, slack=kept.slack or gone.slack)
    draft.buses = list(buses.values())
    draft.generators = [row._replace(bus=find(row.bus)) for row in draft.generators]
    draft.branches = [row._replace(start=find(row.start), end=find(row.end)) for row in draft.branches]
    if fused:
        pairs = listing(f"{name} into {find(name)}" for name in fused)
        draft.notes.append(f"Closed switches merge {counted(len(fused), 'bus', 'buses')}: {pairs}.")
