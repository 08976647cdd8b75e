"""The validated, immutable network."""

import copy
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from typing import Any

from psigrid.models.network.checks import check_magnitudes, check_structure, records
from psigrid.models.network.circuits import arranged, given_circuits, stand_in_reactance
from psigrid.models.network.elimination import Reduction, as_given, reduced
from psigrid.models.network.indexed import IndexedNetwork
from psigrid.models.network.injections import (
    MACHINE_DATA,
    USUAL_FREQUENCY,
    supply,
    with_load_damping,
    with_net_loads,
)
from psigrid.models.network.notes import preset_notes
from psigrid.models.network.presets import AssumedText, Rules, checked_choices, is_given, rules_of
from psigrid.models.network.records import Bus, Generator, Line, marked
from psigrid.models.network.shifts import without_vector_groups
from psigrid.symbolic.arrays import frozen
from psigrid.symbolic.errors import InputError, listing, positive

_PRESETS_RULE = AssumedText("auto")


@dataclass(frozen=True, repr=False)
class Network:
    """`buses`, `generators` and `lines`, checked and arranged as the `preset` says.

    Powers are per unit of `base_mva`. Results show the `name`, and `info` the `credit` for the data.

    Under "paper" a reactance ≤ 0 becomes 0.0001 and parallel lines are merged. Under "real" they stay as
    they are, and generators without a rotor move to `inverters`; "ac" adds resistance.
    `choices` override single parts of the preset, as {"parallel": "separate"} does. Nothing given is lost:
    `load(network, preset="real")` is the same as building it so.

    `generators` keep their scheduled outputs; the model uses them after balancing by the rule `balance`.
    `frequency` is in Hz, and 60 if None. `notes` tell what was changed or left out on the way here; they
    draw on `features`, which the case's file had, and on `machine_file`, where its machine data was sought.
    """

    buses: Sequence[Bus]
    generators: Sequence[Generator]
    lines: Sequence[Line]
    _: KW_ONLY
    name: str = "network"
    base_mva: float = 100.0
    balance: str = _PRESETS_RULE
    credit: str = ""
    notes: Sequence[str] = field(default=(), compare=False)
    preset: str = "paper"
    choices: Mapping[str, str] | Sequence[tuple[str, str]] = ()
    frequency: float | None = None
    inverters: Sequence[Generator] = ()
    features: Sequence[str] = field(default=(), compare=False)
    machine_file: str = field(default="", compare=False)

    def _set(self, **values: Any) -> None:
        for name, value in values.items():
            object.__setattr__(self, name, value)

    def __post_init__(self) -> None:
        self._set(
            buses=records(self.buses, Bus, "buses"),
            base_mva=positive(self.base_mva, "The base power"),
            frequency=None if self.frequency is None else positive(self.frequency, "The frequency"),
            choices=checked_choices(self.choices),
            features=records(self.features, str, "features"),
        )
        for name in ("name", "credit", "machine_file"):
            if not isinstance(getattr(self, name), str):
                self._set(**{name: str(getattr(self, name))})
        rules = rules_of(self.preset, dict(self.choices))
        if not is_given(self.balance):
            self._set(balance=AssumedText("slack" if rules.ac else "proportional" if rules.real else "auto"))
        if rules.ac and self.balance == "proportional":
            raise InputError("Under the preset ac the slack balances the power flow; leave out --balance.")
        self._sort_generators(rules)
        circuits = given_circuits(records(self.lines, Line, "lines"))
        self._set(lines=arranged(circuits, rules, self.base_mva))
        check_structure(self.buses, self.generators, self.inverters, self.lines)
        self._set(_indexed=self._index(rules))
        notes = [note for note in records(self.notes, str, "notes") if is_given(note)]
        self._set(notes=tuple(dict.fromkeys([*notes, *map(AssumedText, preset_notes(self, indexed(self)))])))

    def _sort_generators(self, rules: Rules) -> None:
        given = records(self.generators, Generator, "generators")
        apart = records(self.inverters, Generator, "inverters")
        everyone = [*given, *(g if g.inverter else replace(g, inverter=True) for g in apart)]
        everyone = [g if g.number else replace(g, number=row) for row, g in enumerate(everyone, 1)]
        if apart:
            everyone.sort(key=lambda g: g.number or 0)
        self._set(
            generators=tuple(g for g in everyone if not (g.inverter and rules.inverter_loads)),
            inverters=tuple(g for g in everyone if g.inverter and rules.inverter_loads),
        )

    def _index(self, rules: Rules) -> IndexedNetwork:
        """Fill in what the preset assumes, and make the model's view."""
        frequency = self.frequency or USUAL_FREQUENCY
        branches = [line if rules.exact_transformers else _plain(line) for line in self.lines]
        check_magnitudes(self.buses, (*self.generators, *self.inverters), branches)
        circuits = [circuit for line in self.lines for circuit in line.circuits or (line,)]
        loaded = with_net_loads(self.buses, self.inverters, circuits, rules)
        generators, dispatch, size = supply(
            loaded, self.generators, self.balance, rules, self.base_mva, frequency
        )
        buses = with_load_damping(self.buses, [bus.load for bus in loaded], size, rules, frequency)
        self._set(buses=buses, generators=generators)
        busy = {bus.name for bus in loaded if bus.load} | {g.bus for g in generators}
        turned = without_vector_groups([bus.name for bus in buses], branches)
        reduction = (
            as_given(turned) if rules.ac else reduced(turned, busy, stand_in_reactance(rules, self.base_mva))
        )
        return IndexedNetwork(
            buses
            if rules.ac
            else _remaining(with_net_loads(buses, self.inverters, circuits, rules), reduction),
            generators,
            self.lines,
            reduction,
            dispatch,
            frozen(size),
            self.name,
            self.base_mva,
            self.balance,
            self.preset,
            rules,
            2 * math.pi * frequency,
        )

    @classmethod
    def from_networkx(cls, graph: Any, *, base_mva: float = 100.0, balance: str = _PRESETS_RULE) -> "Network":
        """Make a network from a NetworkX `graph`, whose nodes are the buses.

        `base_mva` and `balance` are as in Network.
        Nodes may have `load`, `load_damping` and `slack`. A node with `generation` has a generator, which
        may have `inertia`, `damping` and `transient_reactance`. Edges need `reactance` and may have `rating`.
        A generator may also have `most_output`, its Pmax.
        """

        if not hasattr(graph, "is_multigraph"):
            raise InputError(f"A {type(graph).__name__} is not a NetworkX graph; give one.")

        def pick(data: dict[str, Any], *keys: str) -> dict[str, Any]:
            return {key: data[key] for key in keys if key in data}

        nodes, edges = graph.nodes(data=True), graph.edges(data=True)
        if bare := [f"{start}-{end}" for start, end, data in edges if "reactance" not in data]:
            raise InputError(f"Edge {listing(bare)} has no attribute 'reactance'; give one to every edge.")
        generators = [
            Generator(node, data["generation"], **pick(data, *MACHINE_DATA, "most_output"))
            for node, data in nodes
            if "generation" in data
        ]
        if not generators:
            raise InputError("The graph has no generator; give at least one node the attribute 'generation'.")
        return cls(
            [Bus(node, **pick(data, "load", "load_damping", "slack")) for node, data in nodes],
            generators,
            [Line(start, end, **pick(data, "reactance", "rating")) for start, end, data in edges],
            name=str(graph.name or "network"),
            base_mva=base_mva,
            balance=balance,
        )

    def __repr__(self) -> str:
        return (
            f"Network({self.name!r}: {len(self.buses)} buses, {len(self.generators)} generators, "
            f"{len(self.lines)} lines)"
        )


def indexed(network: Network) -> IndexedNetwork:
    view: IndexedNetwork = vars(network)["_indexed"]
    return view


def at_status(network: Network, status: float) -> Network:
    """The same network, whose view has the B that goes with a switch's no-load normal status."""
    return with_view(network, indexed(network).at_status(status))


def with_view(network: Network, view: IndexedNetwork) -> Network:
    if view is not indexed(network):
        network = copy.copy(network)
        vars(network)["_indexed"] = view
    return network


def _plain(line: Line) -> Line:
    if (line.tap, line.end_tap, line.shift) == (1, 1, 0):
        return line
    return marked(line, line.label, tap=1.0, end_tap=1.0, shift=0.0)


def _remaining(buses: Iterable[Bus], reduction: Reduction) -> tuple[Bus, ...]:
    """The buses that are not eliminated. They share the reactive power of those that are."""
    kept = {bus.name: bus for bus in buses}
    for name, heirs in reduction.eliminated:
        gone = kept.pop(name)
        for heir in map(kept.__getitem__, heirs):
            kept[heir.name] = replace(
                heir,
                reactive_load=heir.reactive_load + gone.reactive_load / len(heirs),
                susceptance=heir.susceptance + gone.susceptance / len(heirs),
            )
    return tuple(kept.values())
