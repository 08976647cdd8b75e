"""pandapower nets. A bus is named by its index."""

import math
from collections.abc import Mapping
from typing import Any

from psigrid.models.readers.draft import VOLTAGE_DEPENDENCE, BusRow, Draft, GeneratorRow, limit, set_point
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
_FEATURES = {
    "shunts": ("shunt",),
    "static compensators": ("svc", "ssc"),
    "the controls of DC lines": ("dcline",),
    "DC lines": ("line_dc", "vsc", "vsc_stacked", "vsc_bipolar", "load_dc", "source_dc"),
    "controllers": ("controller",),
    "series compensators (tcsc)": ("tcsc",),
    "the voltage sources of extended wards": ("xward",),
}


def read_pandapower(content: Mapping[str, Any], source: Source, name: str) -> Draft:
    net = Net(content, source)
    settings = Element(source, "the", "net", {key: net.setting(key) for key in ("sn_mva", "f_hz")})
    base = settings.positive("sn_mva", 1.0)
    draft = Draft(source, name, base, frequency=settings.positive("f_hz", 50.0))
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
    draft.generators = [_generator(element, number, base) for number, element in enumerate(sources, 1)]
    _add_loads(draft, net)
    _add_shunts(draft, net)
    _add_links_and_wards(draft, net)
    if any(element.in_service for table in ("sgen", "asymmetric_sgen") for element in net.table(table)):
        draft.notes.append("The static generators (sgen) have no machine, so they count as negative loads.")
    features = add_branches(draft, net)
    fuse_buses(draft, net)
    for feature, tables in _FEATURES.items():
        features[feature] = any(element.in_service for table in tables for element in net.table(table))
    features[VOLTAGE_DEPENDENCE] = any(
        element.in_service and element.number(column, 0.0)
        for table in ("load", "ward", "xward")
        for element in net.table(table)
        for column in element.cells
        if str(column).startswith(("const_z_", "const_i_", "pz_", "qz_"))
    )
    features["the fixed angles between slack buses"] = len(slack) > 1
    features["reactive capability curves"] = any(
        s.in_service and s.cells.get("reactive_capability_curve") is True for s in sources
    )
    draft.note_features(features)
    return draft


def _megawatts(element: Element, columns: tuple[str, ...]) -> float:
    if not element.in_service:
        return 0.0
    return sum(map(element.number, columns)) * element.number("scaling", 1.0)


def _generator(element: Element, number: int, base: float) -> GeneratorRow:
    most, most_reactive, least_reactive = (
        limit(element.number(column, math.inf), base) for column in ("max_p_mw", "max_q_mvar", "min_q_mvar")
    )
    return GeneratorRow(
        element.place,
        number,
        element.whole("bus"),
        None if element.table == "ext_grid" else _megawatts(element, ("p_mw",)) / base,
        element.in_service,
        most_output=most,
        most_reactive=most_reactive,
        least_reactive=least_reactive,
        voltage=set_point(element.number("vm_pu", 1.0)),
    )


def _add_loads(draft: Draft, net: Net) -> None:
    def add(element: Element, active: float, reactive: float) -> None:
        amounts = {"load": active / draft.base_mva, "reactive_load": reactive / draft.base_mva}
        for prefix, letter, total in (("", "p", active), ("reactive_", "q", reactive)):
            for part, code in (("current", "i"), ("impedance", "z")):
                percent = element.number(
                    f"const_{code}_{letter}_percent", element.number(f"const_{code}_percent", 0.0)
                )
                of_ward = element.number("pz_mw" if letter == "p" else "qz_mvar", 0.0) * (code == "z")
                amounts[f"{prefix}{part}_load"] = (total * percent / 100 + of_ward) / draft.base_mva
        draft.add_to_bus(element.place, "load", element.whole("bus"), **amounts)

    for table, (sign, columns) in _INJECTIONS.items():
        for element in (element for element in net.table(table) if element.in_service):
            reactive = sum(element.number(f"q{column[1:-2]}mvar", 0.0) for column in columns)
            add(
                element, sign * _megawatts(element, columns), sign * reactive * element.number("scaling", 1.0)
            )
    for motor in (motor for motor in net.table("motor") if motor.in_service):
        loading = motor.number("loading_percent", 100.0) / motor.positive("efficiency_percent", 100.0)
        active, factor = _megawatts(motor, ("pn_mech_mw",)) * loading, motor.number("cos_phi", 1.0)
        add(motor, active, active * math.tan(math.acos(factor)) if 0 < factor <= 1 else 0.0)


def _add_links_and_wards(draft: Draft, net: Net) -> None:
    for link in (link for link in net.table("dcline") if link.in_service):
        sent, ends = link.number("p_mw", 0.0), (link.whole("from_bus"), link.whole("to_bus"))
        arrives = abs(sent) * (1 - link.number("loss_percent", 0.0) / 100) - link.number("loss_mw", 0.0)
        draft.add_dc_link(
            link.place, dict(zip(ends if sent >= 0 else ends[::-1], (abs(sent), -arrives), strict=True))
        )
    voltages = {bus.whole("index"): bus.positive("vn_kv") for bus in net.table("bus")}
    for ward in (ward for ward in net.table("xward") if ward.in_service):
        if (voltage := voltages.pop(bus := ward.whole("bus"), None)) is None:
            draft.not_read("a second extended ward at one bus")
            continue
        resistance, reactance = (
            ward.number(n, 0.0) * draft.base_mva / voltage**2 for n in ("r_ohm", "x_ohm")
        )
        source = {"ward_resistance": resistance, "ward_reactance": reactance}
        draft.add_to_bus(ward.place, "ward", bus, ward_voltage=ward.number("vm_pu", 1.0), **source)


def _add_shunts(draft: Draft, net: Net) -> None:
    voltages = {bus.whole("index"): bus.positive("vn_kv") for bus in net.table("bus")}
    for shunt in (shunt for shunt in net.table("shunt") if shunt.in_service):
        if shunt.cells.get("step_dependency_table") is True:
            draft.not_read("the tables of shunts' steps")
            continue
        voltage = voltages.get(bus := shunt.whole("bus"), 1.0)
        scale = shunt.number("step", 1.0) * (voltage / shunt.positive("vn_kv", voltage)) ** 2 / draft.base_mva
        drawn = shunt.number("p_mw", 0.0) * scale, shunt.number("q_mvar", 0.0) * scale
        draft.add_to_bus(shunt.place, "shunt", bus, conductance=drawn[0], susceptance=-drawn[1])
