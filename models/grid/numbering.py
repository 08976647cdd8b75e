"""Gives every component's states and parameters a place in x and p, and finds them again by name."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import sympy as sp

from psigrid.models.grid.attachment import Attached, OwnParameter, OwnState, site_names
from psigrid.models.network.indexed import IndexedNetwork
from psigrid.symbolic.arrays import Ints
from psigrid.symbolic.assembly import Variable
from psigrid.symbolic.errors import InputError, listing, unknown

ABSENT = -2
"""The index of a symbol at a site that does not have it."""

# Results and exported code rely on this order. All else follows, as it was declared.
_FIRST = [("generator", "omega"), ("generator", "delta"), ("bus", "delta"), ("line", "eta")]
_FIRST += [("generator", "P"), ("bus", "P"), ("generator", "B"), ("line", "B"), ("line", "W")]
_FIRST += [("generator", "M"), ("generator", "D"), ("bus", "T")]


class Column(NamedTuple):
    """What one name stands for, at every site of one type."""

    symbol: sp.Symbol
    is_state: bool
    places: Ints
    is_own: bool = True
    """False if it belongs to the bus of a generator, or to an end of a line."""


def _real(name: str, like: sp.Symbol) -> sp.Symbol:
    return sp.Symbol(name, **{"real": True} | like.assumptions0)


def _variables(own: OwnState | OwnParameter, owners: Sequence[str]) -> list[Variable]:
    """A parameter that may be zero is a positive symbol wherever it is not, so that proofs can use that."""
    symbol, letter = own.symbol, own.symbol.name
    if isinstance(own, OwnParameter) and own.is_shared:
        return [Variable(letter, own.unit, given=symbol)]
    names = [f"{letter}_{owner}" for owner in owners]
    if symbol.is_positive or not (symbol.is_nonnegative or symbol.is_nonpositive):
        positive = bool(symbol.is_positive)
        return [Variable(name, own.unit, positive) for name in names]
    values = own.values.tolist() if isinstance(own, OwnParameter) else [0.0] * len(names)
    return [
        Variable(name, own.unit, True) if value > 0 else Variable(name, own.unit, given=_real(name, symbol))
        for name, value in zip(names, values, strict=True)
    ]


class Numbering:
    """Sites are numbered too: the generators and buses as nodes, then the lines."""

    def __init__(self, network: IndexedNetwork, components: Sequence[Attached]) -> None:
        self._network, generators = network, len(network.generators)
        self.first_site = {"generator": 0, "bus": generators, "line": len(network.power)}
        self._buses = {
            "generator": {"bus": network.virtual_ends[:, 1] - generators},
            "bus": {},
            "line": {"i": network.ends[:, 0] - generators, "j": network.ends[:, 1] - generators},
        }
        self._columns: dict[str, dict[str, Column]] = {on: {} for on in self._buses}
        self._visible: dict[str, dict[str, Column]] = {}
        self.states: list[Variable] = []
        self.parameters: list[Variable] = []
        self.values: list[float] = []
        self.state_runs: list[tuple[OwnState, Ints]] = []
        """Each declared state with its sites, in the order of x."""

        def rank(declared: tuple[Attached, OwnState | OwnParameter]) -> int:
            key = declared[0].on, declared[1].symbol.name
            return _FIRST.index(key) if key in _FIRST else len(_FIRST)

        declared: list[tuple[Attached, OwnState | OwnParameter]] = [
            (component, own) for component in components for own in component.declared
        ]
        for component, own in sorted(declared, key=rank):
            self._add(component, own)
        for component, own in declared:
            if self._of_a_bus(component.on, own.symbol.name):
                raise _taken(component, own.symbol, "one of its buses")

    def _add(self, component: Attached, own: OwnState | OwnParameter) -> None:
        names, is_state = site_names(self._network, component.on), isinstance(own, OwnState)
        symbol = _real(own.symbol.name, own.symbol)
        column = self._columns[component.on].setdefault(
            symbol.name, Column(symbol, is_state, np.full(len(names), ABSENT))
        )
        if column[:2] != (symbol, is_state) or (column.places[component.sites] != ABSENT).any():
            raise _taken(component, symbol, f"another component on a {component.on}")
        known = self.states if is_state else self.parameters
        new = _variables(own, [names[site] for site in component.sites.tolist()])
        column.places[component.sites] = len(known) + np.arange(len(new))
        known += new
        if isinstance(own, OwnState):
            self.state_runs.append((own, self.first_site[component.on] + component.sites))
        else:
            self.values += own.values.tolist()

    def _of_a_bus(self, on: str, name: str) -> Column | None:
        letter, _, suffix = name.rpartition("_")
        if suffix not in self._buses[on] or (column := self._columns["bus"].get(letter)) is None:
            return None
        return Column(
            _real(name, column.symbol), column.is_state, column.places[self._buses[on][suffix]], False
        )

    def columns(self, on: str) -> dict[str, Column]:
        """Every name that a component on such a site may use: the site's own, then its buses'."""
        if on not in self._visible:
            names = (f"{letter}_{suffix}" for suffix in self._buses[on] for letter in self._columns["bus"])
            self._visible[on] = self._columns[on] | {n: own for n in names if (own := self._of_a_bus(on, n))}
        return self._visible[on]

    def resolve(self, component: Attached, symbol: sp.Symbol, sites: Ints) -> Column:
        """What the component means by a symbol, which each of these sites must have."""
        on, columns = component.on, self.columns(component.on)
        if (column := columns.get(symbol.name)) is None:
            problem = unknown("symbol", symbol.name, columns)
            raise InputError(
                f"Component {component.name!r}: {problem} Declare a new one as a state or a parameter."
            )
        if (lacking := sites[column.places[sites] == ABSENT]).size:
            names = listing(site_names(self._network, on)[site] for site in lacking)
            raise InputError(
                f"Component {component.name!r} uses {symbol}, which {on} {names} does not have; narrow its "
                f"`where`."
            )
        return column


def _taken(component: Attached, symbol: sp.Symbol, owner: str) -> InputError:
    return InputError(
        f"The model already uses the symbol {symbol}, for {owner}; rename it in {component.name!r}."
    )
