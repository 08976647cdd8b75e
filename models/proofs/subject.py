"""A grid model in every form that the proofs compare: the model's own objects, with exact numbers."""

from collections.abc import Collection, Iterator
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import sympy as sp

from psigrid.models.components.component import Component
from psigrid.models.components.governor import governor
from psigrid.models.grid.absolute import AbsoluteSystem
from psigrid.models.grid.attachment import Attached, attach
from psigrid.models.grid.grid import Grid
from psigrid.models.grid.sizing import Sizing
from psigrid.models.proofs.declared import Share, shares_of, sites_of
from psigrid.models.proofs.transcription import Symbols, Transcription
from psigrid.symbolic.arrays import frozen
from psigrid.symbolic.assembly import Assembly
from psigrid.symbolic.declaration import require_distinct
from psigrid.symbolic.proofs.domain import Domain
from psigrid.symbolic.proofs.exact import exact, exact_assembly
from psigrid.symbolic.proofs.identities import by_state

CAPACITIES = ("switch", "W")


def stand_in_sizing(lines: int) -> Sizing:
    """Capacities that need no power flow. No proof may draw on them."""
    return Sizing("given", frozen(1 + np.arange(lines) / max(lines, 1)))


def _in_fractions(model: Grid) -> Grid:
    """So that the model's own inverses and derivatives are not rounded."""
    extra = sp.sympify(model.extra_energy)
    components = tuple(c._replace(equations=c.equations.mapped(exact)) for c in model.components)
    unchanged = [c.equations for c in components] == [c.equations for c in model.components]
    if unchanged and not extra.has(sp.Float):
        return model
    return replace(model, components=components, extra_energy=exact(extra))


class SolverForm(NamedTuple):
    """What the solvers integrate, with the symbols by which a regime chooses its equations."""

    system: AbsoluteSystem
    assembly: Assembly
    speeds: dict[str, sp.Symbol]
    gates: dict[str, sp.Symbol]
    extra_gates: list[sp.Symbol]

    def intact(self, speed: sp.Expr | None = sp.S.Zero) -> dict[sp.Symbol, sp.Expr]:
        """Leaves every term in, in a frame of this speed. With None each node keeps its own."""
        speeds = {} if speed is None else dict.fromkeys(self.speeds.values(), speed)
        return dict.fromkeys([*self.gates.values(), *self.extra_gates], sp.S.One) | speeds


class Subject:
    """`stand_ins` are the parameters, by component and letter, whose numbers are not the user's."""

    def __init__(self, model: Grid, stand_ins: Collection[tuple[str, str]] = (), *, any_size: bool = False):
        self.given, self.stand_ins, self.any_size = model, stand_ins, any_size
        self.model = model = _in_fractions(model)
        self.network, self.switch, self.placement = model.network, model.switch, model.placement
        self.extra, placed = model.extra_energy, self.placement.assembly
        require_distinct(symbols := [*placed.state_symbols, *placed.parameter_symbols, *model.extra_values])
        self.symbol = Symbols(symbols)
        self.added = [c for c in model.components if not self._is_governor(c)]
        """The components whose equations nobody has transcribed."""
        names = self.network.generator_names
        self.governed = [names[g] for c in model.components if self._is_governor(c) for g in c.sites.tolist()]
        self.paper = Transcription(self.network, self.switch, self.symbol, self.governed)
        self.sites = [*self.network.node_names, *self.network.line_names]
        self.angles = [s for s, turns in zip(placed.state_symbols, placed.is_angle, strict=True) if turns]
        self.origin = self.symbol("delta", names[0])
        self.assembly = self._without_stand_ins(model.assembly)
        """In the paper's angles."""
        self.absolute = self._without_stand_ins(placed.extended(self.extra_summands, model.extra_values))
        self.domain = Domain.of(self.absolute)

    def _is_governor(self, component: Attached) -> bool:
        if (component.name, component.on, component.replaces) != ("governor", "generator", ()):
            return False
        built_in = governor(self.network, 1, 1)
        return bool(component.energy == built_in.energy and component.structure == dict(built_in.structure))

    def _without_stand_ins(self, assembly: Assembly) -> Assembly:
        unknown = {
            self.symbol(own.symbol.name, site)
            for component in self.placement.components
            for own in component.parameters
            if (component.name, own.symbol.name) in self.stand_ins
            for site in sites_of(component, self.paper)
        }
        is_known = [symbol not in unknown for symbol in assembly.parameter_symbols]
        return replace(exact_assembly(assembly), values=frozen(np.where(is_known, assembly.values, np.nan)))

    @property
    def is_transcribed(self) -> bool:
        return not self.added and self.extra == 0

    def measured_from(self, origin: sp.Symbol) -> dict[sp.Symbol, sp.Expr]:
        return {angle: angle - origin for angle in self.angles}

    @cached_property
    def extra_summands(self) -> list[sp.Expr]:
        """In absolute angles."""
        summands = self.extra.as_ordered_terms() if self.extra != 0 else []
        return [summand.xreplace(self.measured_from(self.origin)) for summand in summands]

    @cached_property
    def site_of(self) -> dict[sp.Symbol, str]:
        sites = (self.sites[site] for site in self.placement.state_sites.tolist())
        return dict(zip(self.absolute.state_symbols, sites, strict=True))

    @cached_property
    def rates(self) -> dict[sp.Symbol, sp.Expr]:
        return by_state(self.assembly, self.assembly.rhs)

    @cached_property
    def gradient(self) -> dict[sp.Symbol, sp.Expr]:
        return by_state(self.assembly, self.assembly.gradient)

    @cached_property
    def terms(self) -> dict[tuple[str, str], sp.Expr]:
        """Each term of Ψ as the model placed it in absolute angles, by component and site."""
        return {
            (terms.kind.name, self.sites[site]): expression.xreplace(substitution)
            for terms, sites in self.placement.terms
            for expression in [exact(terms.kind.expression)]
            for site, substitution in zip(sites, self.absolute.substitutions(terms), strict=True)
        }

    @cached_property
    def shares(self) -> list[Share]:
        return list(shares_of(self.placement.components, self.paper, self.symbol))

    @property
    def acting_shares(self) -> list[Share]:
        return [share for share in self.shares if not share.is_replaced]

    def changes(self) -> Iterator[Share]:
        """What the added components put into the transcribed model, and with a minus, what they take out."""
        added = {component.name for component in self.added}
        for share in self.shares if added else ():
            if (share.component in added) != share.is_replaced:
                yield share.negated() if share.is_replaced else share

    @cached_property
    def solver_form(self) -> SolverForm | None:
        """None if J is singular, for the solvers' frames need its inverse."""
        system = AbsoluteSystem(self.model)
        try:
            assembly = exact_assembly(system.assembly)
        except ValueError:
            return None
        require_distinct([*assembly.state_symbols, *assembly.parameter_symbols])
        symbol = Symbols(assembly.parameter_symbols)
        return SolverForm(
            system,
            assembly,
            {node: symbol(f"Omega {node}") for node in self.paper.nodes},
            {site: symbol(f"gate {site}") for site in self.sites},
            [symbol(f"extra gate {position}") for position in range(len(self.extra_summands))],
        )

    def misprinted(self, *components: Component) -> "Subject":
        """With these components passed off as the paper's own, so that no claim allows for them."""
        attached = tuple(attach(component, self.network) for component in components)
        subject = Subject(replace(self.model, components=attached), self.stand_ins, any_size=self.any_size)
        subject.added = []
        return subject
