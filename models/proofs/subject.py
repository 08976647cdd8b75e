"""A grid model in every form that the proofs compare: the model's own objects, with exact numbers."""

from dataclasses import replace
from functools import cached_property

import numpy as np
import sympy as sp

from psigrid.models.components.component import Component
from psigrid.models.grid.absolute import AbsoluteSystem
from psigrid.models.grid.attachment import attach
from psigrid.models.grid.grid import Grid
from psigrid.models.grid.layout import Layout
from psigrid.models.grid.sizing import Sizing
from psigrid.models.network.network import Network
from psigrid.models.proofs.transcription import Equation2
from psigrid.models.switch import Switch
from psigrid.symbolic.arrays import frozen
from psigrid.symbolic.assembly import Assembly
from psigrid.symbolic.declaration import require_distinct
from psigrid.symbolic.proofs.domain import Domain
from psigrid.symbolic.proofs.exact import exact, exact_assembly
from psigrid.symbolic.proofs.identities import by_state


def unsized_model(network: Network, switch: Switch) -> Grid:
    """A model that needs no power flow. Proofs hold for every W, so any numbers will do as capacities."""
    return Grid(network, switch, Sizing("given", frozen(1 + np.arange(len(network.lines)))), 1.0)


class Subject:
    def __init__(self, model: Grid) -> None:
        self.model, self.network, self.switch = model, model.network, model.switch
        self.assembly = exact_assembly(model.assembly)
        require_distinct([*self.assembly.state_symbols, *self.assembly.parameter_symbols])
        self.equation = Equation2(self.network, self.switch)
        self.extra = sp.Add(*map(exact, sp.Add.make_args(model.extra_energy)))
        self.domain = Domain.of(self.assembly)

    @cached_property
    def rates(self) -> dict[sp.Symbol, sp.Expr]:
        return by_state(self.assembly, self.assembly.rhs)

    @cached_property
    def gradient(self) -> dict[sp.Symbol, sp.Expr]:
        return by_state(self.assembly, self.assembly.gradient)

    def placed(self, reference: int | None) -> Assembly:
        """The model without its extra term, with angles measured from another generator."""
        placement = self.model.placement
        return exact_assembly(
            placement.assembly if reference is None else Layout(placement, reference).assembly
        )

    @cached_property
    def solver_form(self) -> tuple[Assembly, dict[sp.Symbol, sp.Expr]]:
        """What the solvers integrate, and the values of the gates that leave every extra summand in."""
        assembly = exact_assembly(AbsoluteSystem(self.model).assembly)
        require_distinct([*assembly.state_symbols, *assembly.parameter_symbols])
        gates = [s for s in assembly.parameter_symbols if s.name.startswith(("gate ", "extra gate "))]
        return assembly, dict.fromkeys(gates, sp.S.One)

    def with_components(self, *components: Component) -> "Subject":
        return Subject(replace(self.model, components=tuple(attach(c, self.network) for c in components)))

    @property
    def line_term(self) -> sp.Expr:
        return sp.Add(*(part.energy for part in self.model.placement.parts if part.component.on == "line"))
