"""Components' starts and set points, solved from their equations so that the operating point is at rest."""

import contextlib
import logging
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import lru_cache

import numpy as np
import sympy as sp

from psigrid.models.components.component import AT_START, MARGIN, SITES, Component
from psigrid.models.grid.absolute import AbsoluteSystem
from psigrid.models.grid.admission import admit
from psigrid.models.grid.attachment import Attached, attach
from psigrid.models.grid.grid import Grid
from psigrid.models.grid.placement import Placement
from psigrid.models.grid.regime import Regime
from psigrid.models.grid.site_class import TERMINALS, SiteClass
from psigrid.solvers.engines.idas import IdasEngine
from psigrid.solvers.equilibria.levels import intact_state
from psigrid.solvers.equilibria.steady_states import steady_states
from psigrid.solvers.numerics.descent import Finding
from psigrid.symbolic.arrays import Bools, Floats, frozen
from psigrid.symbolic.declaration import state_ranges
from psigrid.symbolic.errors import InputError, listing
from psigrid.symbolic.initial_values import AT_REST, least_squares
from psigrid.symbolic.kinks import derivative
from psigrid.symbolic.limiters import Clip
from psigrid.symbolic.memory import remembered_with_log

_SLIGHT = 1e-7
_OPERATING_POINT = "P_0", "Q_0", "V_0"

Shares = Mapping[tuple[str, str], Floats]
"""By type of site and name of a state, each site's share of ∇Ψ + f at that state."""


def _names(components: Sequence[Attached]) -> set[str]:
    return {symbol.name for component in components for symbol in component.equations.symbols}


def _undeclared(components: Sequence[Attached], on: str) -> list[str]:
    """What the components on such sites read of the operating point."""
    here = [component for component in components if component.on == on]
    declared = {own.symbol.name for component in here for own in component.declared}
    return [name for name in _OPERATING_POINT if name in _names(here) - declared]


def _plain_part(components: Sequence[Attached]) -> list[Attached]:
    """Those that are energy and need no solving, and that rest on none of the others."""
    plain = [
        c
        for c in components
        if c.equations.is_conservative and not (c.solved or _names([c]) & {*_undeclared(components, c.on)})
    ]
    while True:
        others = [c for c in components if all(c is not kept for kept in plain)]
        given = {s.name for c in others for s in (*(own.symbol for own in c.declared), *c.equations.signals)}
        given = {name + suffix for name in given for suffix in ("", "_bus", "_i", "_j")}
        kept = [c for c in plain if not (_names([c]) & given or {*c.replaces} & {o.name for o in others})]
        if len(kept) == len(plain):
            return plain
        plain = kept


def _shares(placement: Placement, state: Floats) -> Shares:
    shares: dict[tuple[str, str], Floats] = {}
    for sites in placement.classes:
        for symbol, push in zip(sites.terms.kind.states, sites.pushes, strict=True):
            column = shares.setdefault((sites.on, symbol.name), np.zeros(len(placement.index(sites.on, ""))))
            column[placement.positions(sites)] = sites.on_arrays(push)(state, placement.assembly.values)
    return shares


def _operating_point(grid: Grid, on: str, wanted: list[str], state: Floats, shares: Shares) -> Attached:
    sign, suffix = TERMINALS[on]
    numbers = {"P_0": sign * shares[on, f"delta{suffix}"]}
    if (places := grid.placement.index(on, f"V{suffix}")).min(initial=0) >= 0:
        numbers |= {"V_0": state[places], "Q_0": sign * state[places] * shares[on, f"V{suffix}"]}
    parameters = {sp.Symbol(name, real=True): numbers[name] for name in wanted if name in numbers}
    return attach(Component(f"operating point of each {on}", on, parameters=parameters), grid.network)


def _solve_class(
    placement: Placement,
    sites: SiteClass,
    state: Floats,
    values: Floats,
    known: Bools,
    shares: Shares,
    widened: dict[str, list[str]],
) -> None:
    """Fills in `state` and `values`. Towards its buses a site goes on doing what `shares` say."""
    kind, own = sites.terms.kind, len(sites.own)
    acting = [component for component in placement.components if component.name in sites.parts]
    # A bus's states are shared with its lines and generators, which have a say in them.
    free = [i for i in range(own) if sites.on != "bus" or not known[sites.terms.states[0, i]]]
    solved = [i for i, s in enumerate(kind.parameters) if any(s.name in map(str, c.solved) for c in acting)]
    if not solved and known[sites.terms.states[:, :own]].all():
        return
    rows = [i for i in range(len(kind.states)) if i in free or known[sites.terms.states[0, i]]]
    at, zero = placement.positions(sites), np.zeros(len(placement.index(sites.on, "")))
    targets = [zero if i in free else shares.get((sites.on, kind.states[i].name), zero) for i in rows]
    numbers = dict(zip(kind.states, state[sites.terms.states].T, strict=True))
    numbers |= zip(kind.parameters, values[sites.terms.parameters].T, strict=True)
    signals = {s.name: value for part in sites.parts.values() for s, value in part.signals.items()}
    conditions = [value for name, value in signals.items() if name.endswith(AT_START)]
    targets += [zero] * len(conditions)
    margins = {s: signals[s.name + MARGIN] for s in kind.parameters if s.name + MARGIN in signals}
    unknown = [*(kind.states[i] for i in free), *(kind.parameters[i] for i in solved)]
    lower, upper, _ = state_ranges(unknown[len(free) :], {})
    bounds = (
        np.append([sites.own[i].lower for i in free], lower),
        np.append([sites.own[i].upper for i in free], upper),
    )
    # Limits are left out of the search, which they would only blind, and are widened afterwards.
    equations = [_unlimited(own, margins) for own in (*(sites.residuals[i] for i in rows), *conditions)]
    found, left = least_squares(equations, unknown, numbers, np.array(targets).T[at], bounds)
    state[sites.terms.states[:, free]], values[sites.terms.parameters[:, solved]] = np.hsplit(
        found, [len(free)]
    )
    if solved and (bad := ~(np.abs(left) <= AT_REST)).any():
        site, row = divmod(
            int(np.argmax(np.where(bad, np.nan_to_num(np.abs(left), nan=np.inf), 0))), len(equations)
        )
        moving = kind.states[rows[min(row, len(rows) - 1)]]
        owners = listing(repr(component.name) for component in acting if component.solved)
        raise InputError(
            f"Component {owners}: no value of {listing(unknown[len(free) :])} was found that keeps "
            f"{moving} at rest at {placement.site_name(sites.sites[site])}. Check its "
            "equations and parameters, give a nearer `start`, or name another parameter in `solved`."
        )
    for limit, margin in margins.items():
        places, margin = sites.terms.parameters[:, kind.parameters.index(limit)], _unlimited(margin, margins)
        room, slope = (sites.on_arrays(own)(state, values) for own in (margin, derivative(margin, limit)))
        values[places] -= np.minimum(room, 0) / slope
        widened[limit.name] += [placement.network.node_names[site] for site in sites.sites[room < -_SLIGHT]]


def _unlimited(expression: sp.Expr, limits: Mapping[sp.Symbol, sp.Expr]) -> sp.Expr:
    def is_limiter(node: sp.Basic) -> bool:
        return isinstance(node, Clip) and not limits.keys().isdisjoint(sp.Tuple(*node.args[1:]).free_symbols)

    return expression.replace(is_limiter, lambda node: node.args[0]) if limits else expression


def at_rest(grid: Grid, state: Floats, known: Bools, shares: Shares) -> Grid:
    """The grid with its set points, and an initial state that has the `known` ones of `state`."""
    placement, values = grid.placement, np.array(grid.placement.assembly.values)
    widened = defaultdict[str, list[str]](list)
    for sites in placement.classes:
        _solve_class(placement, sites, state, values, known, shares, widened)
    if passed := [f"{limit} of {listing(names)}" for limit, names in widened.items() if names]:
        logging.getLogger("psigrid").warning("Widened to take in the operating point: %s.", "; ".join(passed))
    components = tuple(placement.with_numbers(component, values) for component in grid.components)
    return replace(grid, components=components, initial_state=frozen(state))


def _started(grid: Grid, plain: Grid, operating: Floats) -> Grid:
    shares = _shares(plain.placement, operating)
    readings = [
        _operating_point(plain, on, wanted, operating, shares)
        for on in SITES
        if (wanted := _undeclared(grid.components, on))
    ]
    admit((grid := replace(grid, components=(*grid.components, *readings))).placement)
    placement, assembly = grid.placement, grid.placement.assembly
    earlier = {variable.name: i for i, variable in enumerate(plain.placement.assembly.states)}
    source = np.array([earlier.get(variable.name, -1) for variable in assembly.states])
    turn = assembly.is_angle * operating[plain.placement.of_nodes("delta")][AbsoluteSystem(grid).state_nodes]
    state = np.where(source >= 0, operating[source], placement.assembly.start + turn)
    return at_rest(grid, state, source >= 0, shares)


@lru_cache(maxsize=2)
@remembered_with_log
def with_relay_states(grid: Grid) -> Grid:
    """The grid with its relays' states and conditions among its equations. They change no other state."""
    if grid.is_protected:
        return grid
    settled = tuple(component._replace(solved=()) for component in grid.components)
    whole = replace(grid, components=settled + grid.relays[1], is_protected=True)
    return _started(whole, grid, intact_state(IdasEngine(AbsoluteSystem(grid))))


def _has_steady_state(grid: Grid) -> bool:
    system = AbsoluteSystem(grid)
    if system.is_conservative:
        return True
    return steady_states(system).level(system.start, Regime.intact(grid.network))[0] in (
        Finding.UNJUDGED,
        Finding.OVERLOADED,
    )


def initialised(grid: Grid, plain: Grid | None = None) -> Grid:
    """The operating point is that of `plain`, or of the components that are energy. The rest fit into it."""
    if len(kept := plain.components if plain else _plain_part(grid.components)) == len(grid.components):
        admit(grid.placement)
        return grid
    if plain is None:
        admit((plain := replace(grid, components=tuple(kept))).placement)
    operating = intact_state(IdasEngine(AbsoluteSystem(plain)))
    if _has_steady_state(started := _started(grid, plain, operating)):
        return started
    added = [component for component in grid.components if all(component is not own for own in kept)]
    for count in range(1, len(added) + 1):
        fewer = tuple(c for c in grid.components if all(c is not later for later in added[count:]))
        with contextlib.suppress(InputError):
            if not _has_steady_state(_started(replace(grid, components=fewer), plain, operating)):
                break
    raise InputError(
        f"The grid has a power flow, but no steady state was found once component {added[count - 1].name!r} "
        "was added. Check its signs and parameters, and name its set point in `solved`."
    )
