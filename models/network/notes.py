"""What a preset did to a network, in words."""

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING

from psigrid.models.network.circuits import has_own_ids, is_replaced, stand_in_reactance
from psigrid.models.network.indexed import IndexedNetwork
from psigrid.models.network.injections import IDLE_OUTPUT_MW, MACHINE_DATA, TYPICAL_MACHINE
from psigrid.models.network.presets import is_given
from psigrid.models.network.records import PAPER_DEFAULTS, Line
from psigrid.models.network.shifts import has_vector_groups
from psigrid.symbolic.errors import listing

if TYPE_CHECKING:
    from psigrid.models.network.network import Network

_LEFT_OUT = "Not in the model, so left out: "
_REACTIVE = ("line charging", "reactive shunts")
_DC_LINKS = "DC lines' schedules"
_OF_AC = ["resistance", "line charging", "magnetising currents", "the voltage dependence of loads"]
_OF_AC += ["the switching of line-end shunts with their lines", "the conductance of lines"]
_OF_AC += ["the fixed reactive output of generators on PQ buses", "the voltage sources of extended wards"]
_LETTERS = {"inertia": "M", "damping": "D", "transient_reactance": "x′"}


def preset_notes(network: "Network", view: IndexedNetwork) -> Iterator[str]:
    """What was left out, changed or assumed."""
    yield from _left_out(network, view)
    yield from _reactances(network, view)
    idle = [g.number for g in network.generators if g.output == 0]
    if idle and not view.rules.real:
        yield f"Zero output became {IDLE_OUTPUT_MW:g} MW for generator {listing(idle)}."
    if view.rules.exact_transformers and has_vector_groups(network.lines):
        yield "Angles are given without the multiples of 30° that transformers add; no flow depends on those."
    yield from _circuit_ids(network)
    yield from _machines(network, view)
    if infinite := [g.number for g in network.generators if g.infinite]:
        yield f"Generator {listing(infinite)} is an infinite bus, so it keeps its angle." + (
            " Several of them exchange power in a simulation, while equilibria keep their outputs."
            * (len(infinite) > 1)
        )
    if network.inverters:
        megawatts = math.fsum(g.output for g in network.inverters) * network.base_mva
        yield (
            f"An inverter has no rotor, so generator {listing(g.number for g in network.inverters)} "
            f"counts as a negative load ({megawatts:.6g} MW)."
        )


def _circuits(network: "Network") -> list[Line]:
    return [circuit for line in network.lines for circuit in line.circuits or (line,)]


def _circuit_ids(network: "Network") -> Iterator[str]:
    parallel: dict[str, list[Line]] = {}
    for line in network.lines:
        if line.label:
            parallel.setdefault(line.label.partition("#")[0], []).append(line)
    if unclear := [
        pair for pair, lines in parallel.items() if any(c.circuit for c in lines) and not has_own_ids(lines)
    ]:
        yield f"The circuits of {listing(unclear)} lack distinct ids, so they are numbered in their order."


def _left_out(network: "Network", view: IndexedNetwork) -> Iterator[str]:
    circuits, rules = _circuits(network), view.rules
    in_records = {
        "resistance": any(c.resistance for c in circuits),
        _DC_LINKS: any(bus.dc_load for bus in network.buses),
        "line charging": any(c.charging for c in circuits),
        "shunts": any(bus.conductance or bus.susceptance for bus in network.buses),
        "taps": any(not math.isclose(c.tap * c.end_tap, 1) for c in circuits),
        "phase shifts": any(c.shift for c in circuits),
    }
    names = list(dict.fromkeys([*network.features, *(name for name, there in in_records.items() if there)]))
    taken = ["taps", "phase shifts"] * rules.exact_transformers + ["shunts"] * rules.shunt_loads
    taken += [_DC_LINKS] * rules.real + _OF_AC * rules.ac
    left = [name for name in names if name not in taken]
    if rules.shunt_loads and not rules.ac and any(bus.susceptance for bus in view.buses):
        left.append("reactive shunts")
    if left:
        yield f"{_LEFT_OUT}{', '.join(left)}."


def with_voltages(note: str) -> str:
    """The note as it holds for a model with voltages, which the network knows nothing of; or nothing."""
    if not note.startswith(_LEFT_OUT):
        return note
    names = note.removeprefix(_LEFT_OUT).removesuffix(".").split(", ")
    left = [n.replace("shunts", "any shunt conductance") for n in names if n not in _REACTIVE]
    return f"{_LEFT_OUT}{', '.join(left)}." if left else ""


def _reactances(network: "Network", view: IndexedNetwork) -> Iterator[str]:
    stand_in, reduction = stand_in_reactance(view.rules, network.base_mva), view.reduction
    replaced = [line.name for line in network.lines for c in line.circuits if is_replaced(c, view.rules)]
    if replaced:
        relation = "of" if view.rules.eliminate else "≤"
        yield f"A reactance {relation} 0 became {stand_in:g} on {listing(replaced, 40)}."
    if reduction.eliminated:
        yield (
            f"To keep negative reactances, idle bus {listing(bus for bus, _ in reduction.eliminated)} "
            "was eliminated; branches in series through such a bus fail as one."
        )
    if legs := view.naming.legs:
        yield (
            f"Branch {listing(legs)} meets others at an eliminated star point. Its flow and its removal are "
            "exact, but it never trips; --negative-reactance substitute lets it trip, with a wrong reactance."
        )
    if reduction.substituted:
        yield (
            f"The negative reactance of {listing((view.branch_names[k] for k in reduction.substituted), 40)} "
            f"could not be eliminated, and became {stand_in:g}; flows nearby are not the case's."
        )


def _machines(network: "Network", view: IndexedNetwork) -> Iterator[str]:
    lacking = {
        name: [g.number for g in network.generators if not (g.infinite or is_given(getattr(g, name)))]
        for name in MACHINE_DATA
    }
    if view.rules.ac:
        return
    if view.rules.sized_defaults:
        typical = zip(("H = {:g} s", "D = {:g}", "x′ = {:g}"), TYPICAL_MACHINE, strict=True)
        by_numbers: dict[str, list[str]] = {}
        for numbers, (words, value) in zip(lacking.values(), typical, strict=True):
            if numbers:
                who = "every generator" if len(numbers) == len(network.generators) else ""
                by_numbers.setdefault(who or f"generator {listing(numbers)}", []).append(words.format(value))
        if by_numbers:
            parts = "; ".join(f"{', '.join(values)} for {who}" for who, values in by_numbers.items())
            yield f"Absent or zero, so assumed on the machine's size: {parts}. --dynamics gives others."
    elif network.machine_file:
        for name, numbers in lacking.items():
            if numbers:
                yield (
                    f"The {name.replace('_', ' ')} is absent or zero in {network.machine_file}, so it is the "
                    f"default, {PAPER_DEFAULTS[name]:g}, for generator {listing(numbers)}."
                )


def cautions(network: "Network", view: IndexedNetwork) -> Iterator[str]:
    """Where a choice of the paper's decides results on this network, with the remedy."""
    rules, circuits = view.rules, _circuits(network)
    if merged := [line.name for line in network.lines if len(line.circuits) > 1]:
        yield (
            f"Parallel circuits were merged on {listing(merged, 4)}, so they fail together; "
            "--parallel separate or --preset real keeps them apart."
        )
    if not rules.shunt_loads and (shunt := math.fsum(bus.conductance for bus in view.buses)):
        yield (
            f"{shunt * network.base_mva:.6g} MW of shunt load was dropped; "
            "--shunts load or --preset real counts it."
        )
    if not rules.eliminate and any(circuit.reactance < 0 for circuit in circuits):
        yield (
            "Replacing negative reactances changes the flows; "
            "--negative-reactance eliminate or --preset real keeps them."
        )
    if inverters := [g.number for g in network.generators if g.inverter and not rules.ac]:
        yield (
            f"Generator {listing(inverters)} is an inverter, but is given a rotor; "
            "--inverters load or --preset real makes it a negative load."
        )
    if network.base_mva != 100 and not rules.sized_defaults:
        assumed = [
            letter
            for name, letter in _LETTERS.items()
            if not all(is_given(getattr(g, name)) for g in network.generators)
        ] + ["T"] * (not all(is_given(bus.load_damping) for bus in network.buses))
        if assumed:
            yield (
                f"The base is {network.base_mva:g} MVA, not 100, so the default {', '.join(assumed)} "
                "(per unit) mean other machines and loads than the paper's; give them, or use --preset real."
            )
