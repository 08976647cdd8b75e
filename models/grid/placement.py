"""Places components on a network. All is in absolute angles, in which J is a small block for each site."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import sympy as sp

from psigrid.models.components.component import SITES
from psigrid.models.components.line_switch import SWITCH
from psigrid.models.components.voltages import ELEMENTS
from psigrid.models.grid.attachment import Attached, site_names
from psigrid.models.grid.numbering import ABSENT, Column, Numbering
from psigrid.models.grid.site_class import SiteClass, terminal_power
from psigrid.models.network.indexed import IndexedNetwork
from psigrid.symbolic.arrays import Floats, Ints, frozen
from psigrid.symbolic.assembly import Assembly
from psigrid.symbolic.errors import InputError, listing, unknown
from psigrid.symbolic.forces import Equations, connected
from psigrid.symbolic.terms import Entries, Kind, Terms


def _terms(name: str, expression: sp.Expr, columns: Iterable[Column], sites: Ints) -> Terms:
    groups = [[column for column in columns if column.is_state is wanted] for wanted in (True, False)]
    states, parameters = (tuple(column.symbol for column in group) for group in groups)
    tables = (
        frozen(np.reshape([column.places[sites] for column in group], (len(group), len(sites))).T, np.int64)
        for group in groups
    )
    return Terms(Kind(name, expression, states, parameters), *tables)


def _require(strays: Iterable[sp.Symbol], component: Attached, problem: str) -> None:
    if names := sorted(symbol.name for symbol in strays):
        raise InputError(f"Component {component.name!r} {problem.format(listing(names), component.on)}.")


def _with_new_inertia(
    parts: dict[str, Equations], acting: list[Attached], symbols: Mapping[str, sp.Symbol]
) -> dict[str, Equations]:
    """Where the rotor is replaced, the M in other components is the new rotor's: 1 / J at (δ, ω)."""
    if not (rotors := [c.name for c in acting if c.on == "generator" and "rotor" in c.replaces]):
        return parts
    inertia, place = symbols["M"], (symbols["delta"], symbols["omega"])
    users = {name: part for name, part in parts.items() if name not in rotors and inertia in part.symbols}
    mobility = sp.Add(*(parts[name].structure.get(place, 0) for name in rotors))
    if users and mobility == 0:
        raise InputError(
            f"Component {listing(map(repr, users))} uses the inertia M, but {rotors[0]!r} replaces the rotor "
            "and has no entry of J at (delta, omega); keep them at different generators."
        )
    return parts | {
        name: part.mapped(lambda e: e.xreplace({inertia: 1 / mobility})) for name, part in users.items()
    }


class Placement:
    def __init__(self, network: IndexedNetwork, components: Sequence[Attached]) -> None:
        if twins := [name for name, count in Counter(c.name for c in components).items() if count > 1]:
            raise InputError(
                f"Two components are called {twins[0]!r}; rename one, and use `replaces` if meant."
            )
        self.network, self.components = network, tuple(components)
        self._numbering = Numbering(network, components)
        self.acting = {component.name: self._acting(component) for component in components}
        """The sites of each component at which nothing replaces it."""
        self.classes: list[SiteClass] = []
        """Those of the buses come first, since the others refer to them."""
        for on in ("bus", "generator", "line"):
            self.classes += list(self._classes(on))
        self.state_sites = frozen(
            np.concatenate([sites for _, sites in self._numbering.state_runs]), np.int64
        )
        """The site that owns each state: a node, or a line's position plus the number of nodes."""

    def index(self, on: str, name: str) -> Ints:
        """Where a state stands in x, or a parameter in p, for every generator, bus or line; or ABSENT."""
        column = self._numbering.columns(on).get(name)
        return np.full(len(site_names(self.network, on)), ABSENT) if column is None else column.places

    def of_nodes(self, name: str) -> Ints:
        return np.concatenate([self.index("generator", name), self.index("bus", name)])

    def positions(self, sites: SiteClass) -> Ints:
        """Those of a class's sites among the generators, the buses or the lines."""
        return sites.sites - self._numbering.first_site[sites.on]

    def with_numbers(self, component: Attached, values: Floats) -> Attached:
        """The component with its parameters as they stand in `values`."""
        if not len(component.sites):
            return component
        parameters = (
            own._replace(values=frozen(values[self.index(component.on, own.symbol.name)[sites]]))
            for own in component.parameters
            for sites in [component.sites[:1] if own.is_shared else component.sites]
        )
        return component._replace(parameters=tuple(parameters))

    def site_name(self, site: int) -> str:
        on = next(on for on in reversed(SITES) if site >= self._numbering.first_site[on])
        return f"{on} {site_names(self.network, on)[site - self._numbering.first_site[on]]}"

    def _acting(self, component: Attached) -> Ints:
        others = {c.name: c for c in self.components if c.on == component.on and c is not component}
        for name in component.replaces:
            if name == SWITCH:
                raise InputError(
                    f"Component {component.name!r} cannot replace the switch; give a psigrid.Switch."
                )
            if name not in others:
                problem = unknown(f"{component.on} component", name, [n for n in others if n not in ELEMENTS])
                raise InputError(f"Component {component.name!r}: {problem}")
            if len(component.sites) and not np.isin(component.sites, others[name].sites).any():
                raise InputError(
                    f"Component {component.name!r} replaces {name!r}, which is at none of its sites; change "
                    "its `where` or its `replaces`."
                )
        names = {component.name, ELEMENTS.get(component.name), component.name.partition(" (")[0]}
        taken = [c.sites for c in others.values() if names & {*c.replaces}]
        return np.setdiff1d(component.sites, np.concatenate(taken)) if taken else component.sites

    def _classes(self, on: str) -> Iterator[SiteClass]:
        components = [component for component in self.components if component.on == on]
        # 0 where a component is absent, 1 where it is replaced, and 2 where it acts.
        presence = np.zeros((len(components), len(site_names(self.network, on))), np.int8)
        for row, component in zip(presence, components, strict=True):
            row[component.sites], row[self.acting[component.name]] = 1, 2
        # A term's slope means nothing to a bus's state that has only a rate, so such buses are set apart.
        used = {symbol.name for component in components for symbol in component.equations.symbols}
        rated = [c.terms.states[:, i] for c in self.classes if c.on == "bus" for i in c.rate_only]
        of_buses = {
            column.symbol: np.isin(column.places, np.concatenate(rated))
            for name, column in self._numbering.columns(on).items()
            if rated and name in used and column.is_state and not column.is_own
        }
        patterns, left = np.vstack([presence, *of_buses.values()]), np.ones(presence.shape[1], bool)
        while left.any():
            alike = (patterns == patterns[:, [first := np.argmax(left)]]).all(axis=0)
            present = [c for c, level in zip(components, presence[:, first], strict=True) if level]
            acting = [c for c, level in zip(components, presence[:, first], strict=True) if level == 2]
            rate_only = {symbol for symbol, where in of_buses.items() if where[first]}
            yield self._class(on, np.flatnonzero(alike), present, acting, rate_only)
            left &= ~alike

    def _resolved(
        self, component: Attached, sites: Ints, signals: Mapping[str, sp.Symbol]
    ) -> tuple[Equations, set[sp.Symbol]]:
        """Its equations and its algebraic states, in the symbols that all components share."""
        given, used = component.equations, {*component.equations.symbols, *component.algebraic}
        columns = {
            symbol: self._numbering.resolve(component, symbol, sites)
            for symbol in sorted(used, key=str)
            if symbol.name not in signals
        }
        states = {symbol for symbol, column in columns.items() if column.is_state}
        own = {symbol for symbol in states if columns[symbol].is_own}
        _require(
            {state for place in given.structure for state in place} - own,
            component,
            "has an entry of J at {}, which is no state of the {} itself; couple different sites through Ψ",
        )
        _require(
            {*given.forces, *given.rates} - states, component, "has a force or rate on {}, which is no state"
        )
        _require(set(component.algebraic) - own, component, "makes {} algebraic, which is no state of the {}")
        parameters = {symbol for symbol, column in columns.items() if column.is_own and not column.is_state}
        others = {s for s in parameters if s.name not in (own.symbol.name for own in component.parameters)}
        _require(
            set(given.drives) - others, component, "drives {}, which is no parameter of another on the {}"
        )
        common = {s: columns[s].symbol if s in columns else signals[s.name] for s in used}
        return given.mapped(lambda e: e.xreplace(common)), {common[s] for s in component.algebraic}

    def _class(
        self, on: str, sites: Ints, present: list[Attached], acting: list[Attached], rated: set[sp.Symbol]
    ) -> SiteClass:
        every = self._numbering.columns(on)
        here = {name: column.symbol for name, column in every.items() if column.places[sites[0]] != ABSENT}
        for component in acting:
            taken = [symbol for symbol in component.equations.signals if symbol.name in here]
            _require(taken, component, "has the signal {}, which the {} already uses; rename it")
        measured = {s: own for s, own in terminal_power(on, here).items() if s.name not in here}
        signals = {s.name: sp.Symbol(s.name, real=True) for c in acting for s in c.equations.signals}
        signals |= {symbol.name: symbol for symbol in measured}
        resolved = {component.name: self._resolved(component, sites, signals) for component in acting}
        states = [column.symbol for column in every.values() if column.is_state]
        parts = {name: equations for name, (equations, _) in resolved.items()}
        parts = connected(_with_new_inertia(parts, acting, here), states, measured)

        declared = {own.symbol.name: own for component in present for own in component.states}
        used = set().union(*(part.symbols for part in parts.values()))
        columns = [c for name, c in every.items() if name in here and (name in declared or c.symbol in used)]
        terms = _terms(on, sp.Add(*(part.energy for part in parts.values())), columns, sites)
        position = {state.name: i for i, state in enumerate(terms.kind.states)}
        movers = {}
        for component in present:
            replaced = [other for other in present if other.name in component.replaces]
            moved = [state for c in (component, *replaced) for place in c.structure for state in place]
            moved += [*(own.symbol for own in component.states), *component.algebraic]
            movers[component.name] = {position[state.name] for state in moved if state.name in position}
        return SiteClass(
            on,
            self._numbering.first_site[on] + sites,
            terms,
            tuple(declared[state.name] for state in terms.kind.states[: len(declared)]),
            parts,
            frozenset(position[state.name] for _, algebraic in resolved.values() for state in algebraic),
            frozenset(position[state.name] for state in rated if state.name in position),
            movers,
        )

    def _placed(self, name: str, on: str, expression: sp.Expr, sites: Ints) -> Terms:
        columns, used = self._numbering.columns(on).values(), expression.free_symbols
        return _terms(name, expression, [column for column in columns if column.symbol in used], sites)

    def _gathered(self, items: Callable[[SiteClass, Equations], Iterable[Any]]) -> Iterator[Any]:
        """Each of the components' items, with the component and all the sites at which it has that item."""
        for component in self.components:
            found: dict[Any, list[Ints]] = {}
            for sites in self.classes:
                for item in items(sites, part) if (part := sites.parts.get(component.name)) else ():
                    found.setdefault(item, []).append(self.positions(sites))
            yield from ((component, item, np.sort(np.concatenate(own))) for item, own in found.items())

    @cached_property
    def terms(self) -> list[tuple[Terms, Ints]]:
        """Each component's terms of Ψ, with their sites."""
        return [
            (self._placed(c.name, c.on, energy, sites), self._numbering.first_site[c.on] + sites)
            for c, energy, sites in self._gathered(lambda _, part: [part.energy] * (part.energy != 0))
        ]

    def pushes(self, sites: SiteClass, entries: Mapping[int, sp.Expr]) -> list[Terms]:
        """A class's forces or rates, by the position of their states, as an Assembly has them."""
        given = {sites.terms.kind.states[i]: entry for i, entry in entries.items() if entry != 0}
        terms = self._placed(sites.on, sites.on, sp.Tuple(*given, *given.values()), self.positions(sites))
        kind = terms.kind
        kind = Kind(
            kind.name, sp.Tuple(*(given.get(s, 0) for s in kind.states)), kind.states, kind.parameters
        )
        return [Terms(kind, terms.states, terms.parameters)] * bool(given)

    @cached_property
    def assembly(self) -> Assembly:
        numbering, is_algebraic = self._numbering, np.zeros(len(self.state_sites), bool)

        def differential(sites: SiteClass, part: Equations) -> list[Any]:
            kept = {sites.terms.kind.states[i] for place in sites.structure for i in place}
            return [
                (place, entry) for place, entry in part.structure.items() if entry != 0 and place[0] in kept
            ]

        entries = [
            Entries(
                self._placed(c.name, c.on, entry, sites), *(self.index(c.on, s.name)[sites] for s in place)
            )
            for c, (place, entry), sites in self._gathered(differential)
        ]
        for sites in self.classes:
            is_algebraic[sites.terms.states[:, sorted(sites.algebraic)]] = True
        if (held := np.flatnonzero(is_algebraic)).size:
            minus_one = Terms(Kind("algebraic", sp.S.NegativeOne), *np.empty((2, len(held), 0), np.int64))
            entries.append(Entries(minus_one, held, held))

        def by_state(field: str, kind: type = float) -> np.ndarray:
            values = [getattr(own, field) for own, _ in numbering.state_runs]
            return frozen(np.repeat(values, [len(sites) for _, sites in numbering.state_runs]), kind)

        forced = [c for c in self.components if len(self.acting[c.name]) and not c.equations.is_conservative]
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
            is_algebraic=frozen(is_algebraic, bool),
            forces=tuple(terms for sites in self.classes for terms in self.pushes(sites, sites.forces)),
            rates=tuple(terms for sites in self.classes for terms in self.pushes(sites, sites.rates)),
            forced_by=tuple(f"component {component.name!r}" for component in forced),
        )
