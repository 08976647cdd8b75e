"""How a part of a grid is declared."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from types import MappingProxyType
from typing import Any

import sympy as sp

from psigrid.symbolic.arrays import Floats
from psigrid.symbolic.declaration import by_symbol, require_distinct, scalar
from psigrid.symbolic.errors import InputError, listing, unknown

SITES = ("generator", "bus", "line")
MARGIN, AT_START = "_margin", "_at_start"
"""Endings of signals' names that the initial state heeds. The margin of a limit is kept from being negative,
by widening that parameter. The other kind of signal is made zero.
"""
_LISTS = ("states", "angles", "shared", "replaces", "solved", "algebraic")

Values = float | Mapping[Any, float] | Sequence[float] | Floats | Callable[[Any], float]


@dataclass(frozen=True, eq=False, repr=False)
class Component:
    """A part of a grid, declared once in SymPy and placed `on` every "generator", "bus" or "line".

    - `name`: what messages call it, and what `replaces` refers to.
    - `where`: the generators, buses or lines that have it; all of them by default.
    - `states`: its new states. `angles` and `bounds` are as in EnergySystem; `start` has values at rest.
    - `parameters`: for each symbol a number, a mapping by site, a sequence in the order of the sites, or a
      function of the Generator, Bus or Line. Those in `shared` are one parameter for all sites.
    - `energy`: its terms of Ψ.
    - `structure`: its entries of J, by (row, column). They join states of one site, and add to any there.
    - `forces`, `rates`: its terms of f and g in ẋ = J(∇Ψ + f) + g, by state: its own, or any it can see.
    - `algebraic`: states of its site whose entry of ∇Ψ + f is held at zero.
    - `signals`: expressions that the site's components can use, by the symbol that stands for each.
    - `drives`: expressions that take the place of other components' parameters.
    - `solved`: its parameters that are chosen, with its states, so that the operating point stays at rest.
    - `replaces`: components whose equations give way to this one's. Their symbols stay.
    - `units`: text for exports, by symbol.

    Other symbols are found by name: those of the same site (omega, delta, M, eta, W, ...), and those of its
    buses with the suffix _bus on a generator, or _i and _j on a line. P_e and Q_e are the power that a
    generator gives, a bus draws, or a line takes in at its first end. P_0, Q_0 and V_0 are those of the
    operating point.

        delta, T = sympy.symbols("delta T")
        entries = {(delta, delta): -1 / (3 * T)}
        slow = Component("slow load", "bus", structure=entries, replaces="load damping")
        psigrid.simulate("ieee14", "2-3", components=[slow])
    """

    name: str
    on: str
    _: KW_ONLY
    where: Any = None
    states: Sequence[sp.Symbol] = ()
    parameters: Mapping[sp.Symbol, Values] = field(default_factory=dict)
    energy: sp.Expr = sp.S.Zero
    structure: Mapping[tuple[sp.Symbol, sp.Symbol], sp.Expr] = field(default_factory=dict)
    replaces: str | Sequence[str] = ()
    angles: Sequence[sp.Symbol] = ()
    bounds: Mapping[sp.Symbol, tuple[float, float]] = field(default_factory=dict)
    start: Mapping[sp.Symbol, float] = field(default_factory=dict)
    shared: Sequence[sp.Symbol] = ()
    units: Mapping[sp.Symbol, str] = field(default_factory=dict)
    forces: Mapping[sp.Symbol, sp.Expr] = field(default_factory=dict)
    rates: Mapping[sp.Symbol, sp.Expr] = field(default_factory=dict)
    signals: Mapping[sp.Symbol, sp.Expr] = field(default_factory=dict)
    drives: Mapping[sp.Symbol, sp.Expr] = field(default_factory=dict)
    solved: Sequence[sp.Symbol] = ()
    algebraic: Sequence[sp.Symbol] = ()

    def __post_init__(self) -> None:
        if not isinstance(self.name, str) or not self.name.strip():
            raise InputError(f"A component's name is {self.name!r}; give a few words.")
        try:
            self._tidy()
            self._check()
        except InputError as error:
            raise InputError(f"Component {self.name!r}: {error}") from None

    def _tidy(self) -> None:
        tidy: dict[str, Any] = {"energy": scalar(self.energy, "The energy")}
        for name in (*_LISTS, *["where"] * (self.where is not None)):
            given = getattr(self, name)
            tidy[name] = (
                tuple(given) if isinstance(given, Iterable) and not isinstance(given, str) else (given,)
            )
        for name in ("parameters", "structure", "bounds", "start", "units"):
            if not isinstance(given := getattr(self, name), Mapping):
                raise InputError(f"`{name}` must be a mapping, not {type(given).__name__}.")
            tidy[name] = MappingProxyType(dict(given))
        for name in ("forces", "rates", "signals", "drives"):
            tidy[name] = MappingProxyType(by_symbol(getattr(self, name), name))
        require_distinct(tidy["solved"])
        require_distinct(tidy["algebraic"])
        # The search for a solved parameter that has no number starts from 1.
        guesses = {s: -1.0 if s.is_nonpositive else 1.0 for s in tidy["solved"] if s not in self.parameters}
        tidy["parameters"] = MappingProxyType({**self.parameters, **guesses})
        entries = {place: scalar(entry, "Each entry of J") for place, entry in self.structure.items()}
        for name, value in (tidy | {"structure": MappingProxyType(entries)}).items():
            object.__setattr__(self, name, value)

    def _check(self) -> None:
        if self.on not in SITES:
            raise InputError(unknown("site", self.on, SITES))
        require_distinct([*self.states, *self.parameters, *self.signals])
        for place in self.structure:
            if not (isinstance(place, tuple) and [isinstance(s, sp.Symbol) for s in place] == [True, True]):
                raise InputError(f"An entry of J stands at {place!r}; give a pair of states, (row, column).")
        for given, own, what in (
            (
                (*self.angles, *self.bounds, *self.start),
                self.states,
                "`angles`, `bounds` and `start` take its states",
            ),
            (self.shared, list(self.parameters), "`shared` takes its parameters"),
            (
                self.solved,
                [s for s in self.solved if s not in self.shared],
                "`solved` takes those of one site",
            ),
        ):
            if strays := [symbol for symbol in given if symbol not in own]:
                raise InputError(f"{what}, and {listing(strays)} is none.")
        if self.angles and self.on == "line":
            raise InputError(
                "A line has no angle of its own; use delta_i and delta_j, or a state that is no angle."
            )
        if bounded := [s for s in self.angles if s in self.bounds or s.is_nonnegative or s.is_nonpositive]:
            raise InputError(
                f"The angle {listing(bounded)} turns with its island; give it no bounds and no sign."
            )

    def __repr__(self) -> str:
        return f"Component({self.name!r}, on={self.on!r})"
