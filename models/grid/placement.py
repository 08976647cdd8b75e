"""Places components on a network. All is in absolute angles, in which J is a small block for each site."""

from collections import Counter
from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
import sympy as sp

from psigrid.models.components.component import SITES
from psigrid.models.components.line_switch import SWITCH
from psigrid.models.grid.attachment import Attached, site_names
from psigrid.models.grid.numbering import Column, Numbering
from psigrid.models.grid.site_class import SiteClass
from psigrid.models.network.indexed import IndexedNetwork
from psigrid.symbolic.arrays import Ints, frozen
from psigrid.symbolic.assembly import Assembly
from psigrid.symbolic.errors import InputError, listing, unknown
from psigrid.symbolic.terms import Entries, Kind, Terms


class Part(NamedTuple):
    """A component at the sites where nothing replaces it, in the symbols that all components share."""

    component: Attached
    sites: Ints
    energy: sp.Expr
    structure: dict[tuple[sp.Symbol, sp.Symbol], sp.Expr]


def _terms(name: str, expression: sp.Expr, columns: Iterable[Column], sites: Ints) -> Terms:
    groups = [[column for column in columns if column.is_state is wanted] for wanted in (True, False)]
    states, parameters = (tuple(column.symbol for column in group) for group in groups)
    tables = (
        frozen(np.reshape([column.places[sites] for column in group], (len(group), len(sites))).T, np.int64)
        for group in groups
    )
    return Terms(Kind(name, expression, states, parameters), *tables)


class Placement:
    def __init__(self, network: IndexedNetwork, components: Sequence[Attached]) -> None:
        if twins := [name for name, count in Counter(c.name for c in components).items() if count > 1]:
            raise InputError(
                f"Two components are called {twins[0]!r}; rename one, and use `replaces` if meant."
            )
        self.network, self.components = network, tuple(components)
        self._numbering = Numbering(network, components)
        self.parts = [self._part(component) for component in components]
        self.state_sites = frozen(
            np.concatenate([sites for _, sites in self._numbering.state_runs]), np.int64
        )
        """The site that owns each state: a node, or a line's position plus the number of nodes."""

    def index(self, on: str, name: str) -> Ints:
        """Where a state stands in x, or a parameter in p, for every generator, bus or line."""
        return self._numbering.columns(on)[name].places

    def of_nodes(self, name: str) -> Ints:
        return np.concatenate([self.index("generator", name), self.index("bus", name)])

    def site_name(self, site: int) -> str:
        on = next(on for on in reversed(SITES) if site >= self._numbering.first_site[on])
        return f"{on} {site_names(self.network, on)[site - self._numbering.first_site[on]]}"

    def _part(self, component: Attached) -> Part:
        replaceable = [c.name for c in self.components if c.on == component.on and c.name != component.name]
        for name in component.replaces:
            if name == SWITCH:
                raise InputError(
                    f"Component {component.name!r} cannot replace the switch; give a psigrid.Switch."
                )
            if name not in replaceable:
                problem = unknown(f"{component.on} component", name, replaceable)
                raise InputError(f"Component {component.name!r}: {problem}")
        sites = component.sites
        for other in self.components:
            sites = sites[~np.isin(sites, other.sites)] if component.name in other.replaces else sites
        joined = {state for place in component.structure for state in place}
        used = joined.union(*(e.free_symbols for e in (component.energy, *component.structure.values())))
        columns = {
            s: self._numbering.resolve(component, s, sites) for s in sorted(used, key=lambda s: s.name)
        }
        if strays := sorted(s.name for s in joined if not (columns[s].is_state and columns[s].is_own)):
            raise InputError(
                f"Component {component.name!r} has an entry of J at {listing(strays)}, which is no state "
                f"of the "
                f"{component.on} itself; couple different sites through Ψ."
            )
        common = {symbol: column.symbol for symbol, column in columns.items()}
        structure = {(common[a], common[b]): e.xreplace(common) for (a, b), e in component.structure.items()}
        return Part(component, sites, component.energy.xreplace(common), structure)

    def _placed(self, part: Part, expression: sp.Expr) -> Terms:
        columns, used = self._numbering.columns(part.component.on), expression.free_symbols
        return _terms(
            part.component.name, expression, [c for c in columns.values() if c.symbol in used], part.sites
        )

    @cached_property
    def terms(self) -> list[tuple[Terms, Ints]]:
        """Each component's terms of Ψ, with their sites."""
        return [
            (self._placed(part, part.energy), self._numbering.first_site[part.component.on] + part.sites)
            for part in self.parts
            if part.energy != 0 and len(part.sites)
        ]

    @cached_property
    def assembly(self) -> Assembly:
        numbering = self._numbering
        entries = [
            Entries(
                self._placed(part, entry), *(self.index(part.component.on, s.name)[part.sites] for s in place)
            )
            for part in self.parts
            for place, entry in part.structure.items()
            if entry != 0 and len(part.sites)
        ]

        def by_state(field: str, kind: type = float) -> np.ndarray:
            values = [getattr(own, field) for own, _ in numbering.state_runs]
            return frozen(np.repeat(values, [len(sites) for _, sites in numbering.state_runs]), kind)

        return Assembly(
            name=self.network.name,
            states=tuple(numbering.states),
            parameters=tuple(numbering.parameters),
            values=frozen(numbering.values),
            terms=tuple(terms for terms, _ in self.terms),
            entries=tuple(entries),
            is_angle=by_state("is_angle", bool),
            lower=by_state("lower"),
            upper=by_state("upper"),
            start=by_state("rest"),
        )

    @cached_property
    def classes(self) -> list[SiteClass]:
        """Those of the buses come first, since the others refer to them."""
        classes = []
        for on in ("bus", "generator", "line"):
            parts = [part for part in self.parts if part.component.on == on]
            # 0 where a component is absent, 1 where it is replaced, and 2 where it acts.
            presence = np.zeros((len(parts), len(site_names(self.network, on))), np.int8)
            for row, part in zip(presence, parts, strict=True):
                row[part.component.sites], row[part.sites] = 1, 2
            left = np.ones(presence.shape[1], bool)
            while left.any():
                pattern = presence[:, [np.argmax(left)]]
                alike = (presence == pattern).all(axis=0)
                classes.append(self._class(on, np.flatnonzero(alike), parts, pattern.ravel().tolist()))
                left &= ~alike
        return classes

    def _class(self, on: str, sites: Ints, parts: list[Part], presence: list[int]) -> SiteClass:
        present = [part.component for part, level in zip(parts, presence, strict=True) if level]
        acting = [part for part, level in zip(parts, presence, strict=True) if level == 2]
        declared = {own.symbol.name: own for component in present for own in component.states}
        used = set().union(*(e.free_symbols for p in acting for e in (p.energy, *p.structure.values())))
        columns = [
            c for name, c in self._numbering.columns(on).items() if name in declared or c.symbol in used
        ]
        energies = {part.component.name: part.energy for part in acting}
        terms = _terms(on, sp.Add(*energies.values()), columns, sites)
        position = {state.name: i for i, state in enumerate(terms.kind.states[: len(declared)])}
        movers = {c.name: {position[own.symbol.name] for own in c.states} for c in present}
        structure: dict[tuple[int, int], sp.Expr] = {}
        for part in acting:
            for (row, column), entry in part.structure.items():
                place = position[row.name], position[column.name]
                structure[place] = structure.get(place, sp.S.Zero) + entry
                movers[part.component.name] |= set(place)
        for component in present:
            replaced = (other for other in present if other.name in component.replaces)
            joined = {state.name for other in replaced for place in other.structure for state in place}
            movers[component.name] |= {position[name] for name in joined if name in position}
        structure = {place: entry for place, entry in structure.items() if entry != 0}
        own = tuple(declared[name] for name in position)
        return SiteClass(on, self._numbering.first_site[on] + sites, terms, own, structure, energies, movers)
