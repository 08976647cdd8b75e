"""All that defines the cascade model of one network, as the solvers see it."""

from __future__ import annotations

import hashlib
from dataclasses import dataclass, field, fields
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from psigrid.models.grid.protection import Protection
from psigrid.models.grid.sizing import Sizing
from psigrid.models.network.indexed import IndexedNetwork
from psigrid.models.network.network import Network, indexed
from psigrid.models.switch import Switch, on_arrays
from psigrid.symbolic import late_sympy as sp
from psigrid.symbolic.arrays import Floats, frozen
from psigrid.symbolic.assembly import Assembly
from psigrid.symbolic.memory import digest, remembered

if TYPE_CHECKING:
    from psigrid.models.grid.attachment import Attached
    from psigrid.models.grid.guards import Timing
    from psigrid.models.grid.layout import Layout
    from psigrid.models.grid.placement import Placement

_MOST_LINES_REMEMBERED = 2000  # beyond this the entries are large, and start-up is a small share of a run


@dataclass(frozen=True, eq=False, repr=False)
class Grid:
    described: Network
    switch: Switch
    sizing: Sizing
    margin: float
    components: tuple[Attached, ...] = ()
    """Those beyond the paper's; or under the preset ac, all."""
    extra_energy: sp.Expr = 0
    """A plain zero if there is none, which needs no SymPy."""
    extra_values: dict[sp.Symbol, float] = field(default_factory=dict)
    protection: Protection = field(default_factory=Protection)
    initial_state: Floats | None = None
    """In absolute angles, if components' states had to be solved for. Searches set out from it."""
    relays: tuple[tuple[Timing, ...], tuple[Attached, ...]] = ((), ())
    """With the components that they need. Those join the others only for a run; then it `is_protected`."""
    is_protected: bool = False

    def __reduce__(self) -> tuple[Any, ...]:
        return Grid, tuple(getattr(self, own.name) for own in fields(self))

    @property
    def name(self) -> str:
        return self.described.name

    @cached_property
    def network(self) -> IndexedNetwork:
        return indexed(self.described)

    @cached_property
    def capacity(self) -> Floats:
        return frozen(self.sizing.capacity(self.margin))

    @cached_property
    def placement(self) -> Placement:
        from psigrid.models.components.paper import paper_components
        from psigrid.models.grid.attachment import attach
        from psigrid.models.grid.placement import Placement

        own = [] if self.network.rules.ac else paper_components(self.network, self.switch, self.capacity)
        return Placement(
            self.network, [*(attach(component, self.network) for component in own), *self.components]
        )

    @cached_property
    def layout(self) -> Layout:
        from psigrid.models.grid.layout import Layout

        return Layout(self.placement)

    @cached_property
    def assembly(self) -> Assembly:
        summands = [] if self.extra_energy == 0 else self.extra_energy.as_ordered_terms()
        return self.layout.assembly.extended(summands, self.extra_values)

    @cached_property
    @remembered
    def state_names(self) -> tuple[str, ...]:
        """In the paper's coordinates."""
        return tuple(state.name for state in self.assembly.states)

    @cached_property
    def identity(self) -> bytes | None:
        """What its derivations are remembered under: every number and expression that it was given."""
        return digest(self) if len(self.network.lines) <= _MOST_LINES_REMEMBERED else None

    def known_by(self, origin: object) -> Grid:
        """With an identity that follows from all that it was made of. Its pickle can differ between runs."""
        if self.identity is not None:
            vars(self)["identity"] = digest(origin)
        return self

    @cached_property
    @remembered
    def fingerprint(self) -> str:
        """Tells models apart. Sweep folders store it, so what goes into it is part of their format."""
        network, switch = self.network, self.switch
        numbers: list[Any] = [
            network.power,
            network.susceptance,
            network.virtual_susceptance,
            network.inertia,
        ]
        numbers += [network.damping, [network.base_mva, self.margin, switch.rate]]
        numbers += [list(switch.parameters.values()), list(self.extra_values.values())]
        # The n-1 capacities follow from the rest, and their last digits differ between machines.
        numbers += [] if self.sizing.rule.startswith("n-1") else [self.capacity]
        if np.any(own := np.equal(self.sizing.floor, self.sizing.ceiling)):
            numbers += [self.capacity * own]
        parts = [" ".join(f"{value + 0.0:.10e}" for value in array) for array in numbers]
        parts += [" ".join(network.node_names + network.line_names), str(network.virtual_ends.tolist())]
        parts += [self.sizing.rule, str(self.extra_energy)]
        parts += [
            " ".join(f"{value:.8e}" for value in on_arrays(switch, switch.function)([0.1, 0.3, 0.6, 0.8]))
        ]
        if network.rules.ac:
            # These are solved for, and their last digits differ between machines.
            parts[:4] = [_rounded(array) for array in numbers[:4]]
        parts += [_described(component, solved=network.rules.ac) for component in self.components]
        parts += [f"{r.name} {_rounded(r.delay)} {_rounded(r.share)} {r.repeats}" for r in self.relays[0]]
        parts += [] if self.protection == Protection() else [" ".join(self.protection)]
        parts += [f"{shift:.10e}" for shift in network.shift] if network.shift.any() else []
        return hashlib.sha256("\n".join(parts).encode()).hexdigest()


def _rounded(values: Floats) -> str:
    return " ".join(f"{round(value, 6) + 0.0:.6g}" for value in values)


def _described(component: Attached, *, solved: bool) -> str:
    parameters = [
        (
            own.symbol,
            _rounded(own.values)
            if solved or component.solved
            else [f"{value + 0.0:.10e}" for value in own.values],
        )
        for own in component.parameters
    ]
    states = [(own.symbol, own.is_angle, own.lower, own.upper, own.rest) for own in component.states]
    structure = sorted(map(str, component.structure.items()))
    own = component.on, component.sites.tolist(), states, parameters, component.energy, structure
    further = [sorted(map(str, mapping.items())) for mapping in component.equations[2:]], component.algebraic
    return str((component.name, *own, component.replaces)) + str(further) * any([*further[0], further[1]])
