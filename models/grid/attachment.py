"""A component on one network: its sites as positions, and its parameters as numbers."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import sympy as sp

from psigrid.models.components.component import Component, Values
from psigrid.models.network.indexed import IndexedNetwork
from psigrid.symbolic.arrays import Floats, Ints, frozen
from psigrid.symbolic.declaration import parameter_values, state_ranges
from psigrid.symbolic.errors import InputError, finite, listing, unknown
from psigrid.symbolic.forces import Equations


class OwnState(NamedTuple):
    symbol: sp.Symbol
    unit: str
    is_angle: bool
    lower: float
    upper: float
    rest: float


class OwnParameter(NamedTuple):
    symbol: sp.Symbol
    unit: str
    is_shared: bool
    values: Floats
    """One for each site, or one in all if it is shared."""


class Attached(NamedTuple):
    """It holds none of the user's functions, so it can be sent to another process."""

    name: str
    on: str
    sites: Ints
    """Increasing positions among the generators, the buses or the lines."""
    states: tuple[OwnState, ...]
    parameters: tuple[OwnParameter, ...]
    equations: Equations
    replaces: tuple[str, ...]
    solved: tuple[sp.Symbol, ...]
    algebraic: tuple[sp.Symbol, ...]

    @property
    def energy(self) -> sp.Expr:
        return self.equations.energy

    @property
    def structure(self) -> dict[tuple[sp.Symbol, sp.Symbol], sp.Expr]:
        return self.equations.structure

    @property
    def declared(self) -> list[OwnState | OwnParameter]:
        return [*self.states, *self.parameters]


def site_names(network: IndexedNetwork, on: str) -> tuple[str, ...]:
    buses = network.node_names[len(network.generators) :]
    return {"generator": network.generator_names, "bus": buses, "line": network.line_names}[on]


def find_sites(network: IndexedNetwork, on: str, name: Any) -> Sequence[int]:
    if on == "line":
        return network.find_lines(name if isinstance(name, str) else [name])
    count = len(network.generators)
    node = network.node_index.get(f"g{str(name).removeprefix('g')}" if on == "generator" else str(name))
    if node is None or (node < count) != (on == "generator"):
        raise InputError(unknown(on, name, site_names(network, on)))
    return [node if on == "generator" else node - count]


def _numbers(network: IndexedNetwork, on: str, sites: Ints, symbol: sp.Symbol, given: Values) -> Floats:
    """The parameter's value at each of the sites, in their given order."""
    what, names = f"The parameter {symbol}", site_names(network, on)
    values: Any = given
    if isinstance(given, Mapping):
        by_site = {site: value for name, value in given.items() for site in find_sites(network, on, name)}
        if missing := [names[site] for site in sites.tolist() if site not in by_site]:
            raise InputError(f"{what} has no number for {on} {listing(missing)}; give one, or use `where`.")
        if strays := [names[site] for site in sorted(by_site.keys() - set(sites.tolist()))]:
            raise InputError(f"{what} has a number for {on} {listing(strays)}, which `where` leaves out.")
        values = [by_site[site] for site in sites.tolist()]
    elif callable(given) and not isinstance(given, sp.Basic):
        records: Any = {"generator": network.generators, "bus": network.buses, "line": network.lines}[on]
        values = [given(records[site]) for site in sites.tolist()]
    elif isinstance(given, str) or not isinstance(given, Sequence | np.ndarray):
        return np.full(len(sites), finite(given, what))
    if np.shape(values)[:1] != sites.shape:
        raise InputError(f"{what} needs {len(sites)} numbers, one for each {on} that has the component.")
    if isinstance(values, np.ndarray) and values.shape == sites.shape and values.dtype == float:
        return values
    return np.array([finite(v, f"{what} of {on} {names[s]}") for s, v in zip(sites, values, strict=True)])


def by_site(component: Component, network: IndexedNetwork, name: str, given: Values) -> Floats:
    """Numbers that are given as a parameter's are, in the order of the component's sites once attached."""
    sites = _sites(component, network)
    return frozen(_numbers(network, component.on, sites, sp.Symbol(name), given)[np.argsort(sites)])


def _sites(component: Component, network: IndexedNetwork) -> Ints:
    if component.where is None:
        return np.arange(len(site_names(network, component.on)))
    found = (site for name in component.where for site in find_sites(network, component.on, name))
    return np.array(list(dict.fromkeys(found)), np.int64)


def _parameter(network: IndexedNetwork, component: Component, sites: Ints, symbol: sp.Symbol) -> OwnParameter:
    given, is_shared = component.parameters[symbol], symbol in component.shared
    if is_shared:
        values = np.array([finite(given, f"The shared parameter {symbol}")])
    else:
        values = _numbers(network, component.on, sites, symbol, given)[np.argsort(sites)]
    for extreme in (values.min(), values.max()) if values.size else ():
        parameter_values({symbol: extreme})
    return OwnParameter(symbol, str(component.units.get(symbol, "")), is_shared, frozen(values))


def _states(component: Component) -> list[OwnState]:
    states = []
    for symbol in component.states:
        (lower,), (upper,), (inside,) = state_ranges([symbol], component.bounds)
        rest = finite(component.start.get(symbol, inside), f"The start of {symbol}")
        if not lower < rest < upper:
            raise InputError(f"The start of {symbol} lies outside its bounds; move it strictly inside.")
        unit, is_angle = str(component.units.get(symbol, "")), symbol in component.angles
        states.append(OwnState(symbol, unit, is_angle, float(lower), float(upper), rest))
    return states


def attach(component: Component, network: IndexedNetwork) -> Attached:
    on = component.on
    try:
        sites = _sites(component, network)
        return Attached(
            name=component.name,
            on=on,
            sites=frozen(np.sort(sites), np.int64),
            states=tuple(_states(component)),
            parameters=tuple(
                _parameter(network, component, sites, symbol) for symbol in component.parameters
            ),
            equations=Equations(
                component.energy, *(dict(getattr(component, name)) for name in Equations._fields[1:])
            ),
            replaces=tuple(component.replaces),
            solved=tuple(component.solved),
            algebraic=tuple(component.algebraic),
        )
    except InputError as error:
        raise InputError(f"Component {component.name!r}: {error}") from None
