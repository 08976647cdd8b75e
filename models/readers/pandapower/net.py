"""pandapower nets. A bus is named by its index."""

from collections.abc import Iterator, Mapping
from typing import Any

from psigrid.models.readers.draft import BusRow, Draft, GeneratorRow
from psigrid.models.readers.pandapower.branches import add_branches, fuse_buses
from psigrid.models.readers.pandapower.tables import Element, Net
from psigrid.models.readers.source import Source

_PHASES = ("p_a_mw", "p_b_mw", "p_c_mw")
# The tables that draw power (1) or give it (-1), and their columns of MW at nominal voltage.
_INJECTIONS = {
    "load": (1, ("p_mw",)),
    "storage": (1, ("p_mw",)),
    "sgen": (-1, ("p_mw",)),
    "ward": (1, ("ps_mw", "pz_mw")),
    "xward": (1, ("ps_mw", "pz_mw")),
    "asymmetric_load": (1, _PHASES),
    "asymmetric_sgen": (-1, _PHASES),
}
_LEFT_OUT = {
    "shunts": ("shunt", "svc", "ssc"),
    "DC lines": ("dcline", "line_dc", "vsc", "vsc_stacked", "vsc_bipolar"),
    "series compensators (tcsc)": ("tcsc",),
    "the voltage sources of extended wards": ("xward",),
}


def read_pandapower(content: Mapping[str, Any], source: Source, name: str) -> Draft:
    net = Net(content, source)
    base = Element(source, "the", "net", {"sn_mva": net.setting("sn_mva")}).positive("sn_mva", 1.0)
    draft = Draft(source, name, base)
    draft.notes.append(
        f"Buses are named by pandapower's index, and the base is the net's sn_mva, {base:g} MVA."
    )
    sources = net.table("ext_grid") + net.table("gen")
    slack = {
        s.whole("bus") for s in sources if s.in_service and (s.table == "ext_grid" or s.number("slack", 0.0))
    }
    for bus in net.table("bus"):
        number = bus.whole("index")
        draft.buses.append(BusRow(bus.place, number, slack=number in slack, in_service=bus.in_service))
    for number, element in enumerate(sources, 1):
        output = None if element.table == "ext_grid" else _megawatts(element, ("p_mw",)) / base
        draft.generators.append(
            GeneratorRow(element.place, number, element.whole("bus"), output, element.in_service)
        )
    draft.add_loads((element.place, element.whole("bus"), load / base) for element, load in _loads(net))
    if any(element.in_service for table in ("sgen", "asymmetric_sgen") for element in net.table(table)):
        draft.notes.append("The static generators (sgen) have no machine, so they count as negative loads.")
    features = add_branches(draft, net)
    fuse_buses(draft, net)
    for feature, tables in _LEFT_OUT.items():
        features[feature] = any(element.in_service for table in tables for element in net.table(table))
    draft.leave_out(features)
    return draft


def _megawatts(element: Element, columns: tuple[str, ...]) -> float:
    if not element.in_service:
        return 0.0
    return sum(map(element.number, columns)) * element.number("scaling", 1.0)


def _loads(net: Net) -> Iterator[tuple[Element, float]]:
    for table, (sign, columns) in _INJECTIONS.items():
        for element in net.table(table):
            yield element, sign * _megawatts(element, columns)
    for motor in net.table("motor"):
        loading = motor.number("loading_percent", 100.0) / motor.positive("efficiency_percent", 100.0)
        yield motor, _megawatts(motor, ("pn_mech_mw",)) * loading
