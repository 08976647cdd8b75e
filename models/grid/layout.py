"""Places the terms of the cascade model on a network, in the paper's angles or in absolute ones."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from psigrid.models.grid.kinds import ROTATING_FRAME, Kinds
from psigrid.models.network.indexed import IndexedNetwork
from psigrid.models.switch import Switch
from psigrid.symbolic.arrays import Floats, Ints, frozen
from psigrid.symbolic.assembly import Assembly, Variable
from psigrid.symbolic.terms import PINNED, Entries, Kind, Terms


class _Vector:
    """Hands out consecutive indices to named variables."""

    def __init__(self) -> None:
        self.variables: list[Variable] = []
        self.values: list[float] = []

    def add(self, variables: Sequence[Variable], values: Floats | Sequence[float] | float) -> Ints:
        first = len(self.variables)
        self.variables += variables
        self.values += np.broadcast_to(values, len(variables)).tolist()
        return np.arange(first, len(self.variables))


def _family(letter: str, owners: Sequence[str], unit: str, positive: bool = True) -> list[Variable]:
    return [Variable(f"{letter}_{owner}", unit, positive) for owner in owners]


class Layout:
    """Where each quantity sits in the state and the parameters, and the assembly that results.

    Angles are measured from the generator at position `reference`. With None they are absolute: J is
    then sparse, every node has an angle, and each generator has the speed Ω of its frame as a parameter.
    """

    def __init__(
        self, network: IndexedNetwork, kinds: Kinds, switch: Switch, capacity: Floats, reference: int | None
    ) -> None:
        generators, nodes, lines = network.generator_names, network.node_names, network.line_names
        count, x, p = len(generators), _Vector(), _Vector()
        moving = np.array([node != reference for node in range(len(nodes))])

        self.frequency = x.add(_family("omega", generators, "rad/s", False), 0.0)
        self.angle = np.full(len(nodes), PINNED)
        self.angle[moving] = x.add(
            _family("delta", [n for i, n in enumerate(nodes) if moving[i]], "rad", False), 0.0
        )
        self.status = x.add(_family("eta", lines, "1"), switch.roots[2])

        self.power = p.add(_family("P", nodes, "p.u.", False), network.power)
        self.virtual_susceptance = p.add(_family("B", generators, "p.u."), network.virtual_susceptance)
        self.susceptance = p.add(_family("B", lines, "p.u."), network.susceptance)
        self.capacity = p.add(_family("W", lines, "p.u."), capacity)
        self.inertia = p.add(_family("M", generators, "p.u. s^2"), network.inertia)
        self.damping = p.add(_family("D", generators, "p.u. s"), network.damping[:count])
        self.load_damping = p.add(_family("T", nodes[count:], "p.u. s"), network.damping[count:])
        self.shape = p.add(
            [Variable(str(s), "1", given=s) for s in switch.parameters], [*switch.parameters.values()]
        )
        self.rate = p.add([Variable("r", "1/s", True)], switch.rate)
        self.frame = p.add(_family("Omega", generators if reference is None else (), "rad/s", False), 0.0)

        line_parameters = [self.susceptance, self.capacity, *self.shape]
        terms = [
            Terms.of(kinds.generator, [self.frequency], [self.inertia]),
            Terms.of(kinds.virtual_line, [*self.angle[network.virtual_ends].T], [self.virtual_susceptance]),
            Terms.of(kinds.line, [*self.angle[network.ends].T, self.status], line_parameters),
            Terms.of(kinds.injection, [self.angle[moving]], [self.power[moving]]),
        ]
        if reference is None:
            terms.append(Terms.of(ROTATING_FRAME, [self.frequency], [self.inertia, self.frame]))

        position = np.arange(len(x.variables))
        is_status = np.isin(position, self.status)
        self.assembly = Assembly(
            name=network.name,
            states=tuple(x.variables),
            parameters=tuple(p.variables),
            values=frozen(p.values),
            terms=tuple(family for family in terms if len(family)),
            entries=tuple(family for family in self._entries(kinds, moving, reference) if len(family.rows)),
            is_angle=frozen(np.isin(position, self.angle), bool),
            lower=frozen(np.where(is_status, 0, -np.inf)),
            upper=frozen(np.where(is_status, 1, np.inf)),
            start=frozen(x.values),
        )

    def _entries(self, kinds: Kinds, moving: np.ndarray, reference: int | None) -> list[Entries]:
        def block(kind: Kind, rows: Ints, columns: Ints, *parameters: Ints) -> Entries:
            return Entries(Terms.of(kind, (), parameters), rows, columns)

        def skew(rows: Ints, columns: Ints, inertia: Ints) -> list[Entries]:
            opposite = replace(kinds.coupling, expression=-kinds.coupling.expression)
            return [block(kinds.coupling, rows, columns, inertia), block(opposite, columns, rows, inertia)]

        count = len(self.frequency)
        buses, turning = self.angle[count:], moving[:count]
        entries = [
            block(kinds.generator_damping, self.frequency, self.frequency, self.damping, self.inertia),
            block(kinds.load_damping, buses, buses, self.load_damping),
            block(kinds.switching, self.status, self.status, self.rate, self.capacity),
            *skew(self.angle[:count][turning], self.frequency[turning], self.inertia[turning]),
        ]
        if reference is not None:
            others = self.angle[moving]
            frequency, inertia = (
                np.full_like(others, own[reference]) for own in (self.frequency, self.inertia)
            )
            entries += skew(frequency, others, inertia)
        return entries
