"""What every solver assumes of a grid's components. One that breaks it is refused by name."""

from collections import Counter
from collections.abc import Iterable

import numpy as np
import sympy as sp

from psigrid.models.grid.placement import Placement
from psigrid.models.grid.site_class import POWER, SiteClass
from psigrid.symbolic.arrays import Floats
from psigrid.symbolic.errors import InputError, listing
from psigrid.symbolic.gain import gaining_direction, sample_states

_NEVER_ALGEBRAIC = {"generator": ["delta"], "bus": [], "line": ["eta"]}


def admit(placement: Placement) -> None:
    assembly = placement.assembly
    names = Counter(variable.name for variable in (*assembly.states, *assembly.parameters))
    if twins := [name for name, count in names.items() if count > 1]:
        raise InputError(
            f"Two symbols of the model would be called {listing(twins)}; rename one in its component."
        )
    for sites in placement.classes:
        _require_free_turning(placement, sites)
        _require_plain_power(sites)
        _require_moved(placement, sites)
        if not sites.own:
            continue
        with np.errstate(all="ignore"):
            states = assembly.start[None] if sites.has_constant_structure else sample_states(assembly)
            _require_no_gain(placement, sites, states)
            _require_full_rank(placement, sites)


def _mover(sites: SiteClass, states: Iterable[int]) -> str:
    """The latest component that has a say in these states. Users' components come after the built-in ones."""
    wanted = set(states)
    return [name for name, own in sites.movers.items() if own & wanted][-1]


def _require_free_turning(placement: Placement, sites: SiteClass) -> None:
    """Turning all angles together changes Ψ only by each node's P. Islands rest on that."""
    kind, is_angle = sites.terms.kind, placement.assembly.is_angle[sites.terms.states[0]]
    angles = [state for state, turns in zip(kind.states, is_angle, strict=True) if turns]
    for place, entry in sites.structure.items():
        if entry.has(*angles) and sp.simplify(sp.Add(*map(entry.diff, angles))) != 0:
            raise InputError(
                f"Component {_mover(sites, place)!r} has an entry of J that changes when all angles turn "
                f"together; "
                "use differences of angles."
            )
    turn = sp.Dummy(real=True)
    for name, part in sites.parts.items():
        for state, push in (*part.forces.items(), *part.rates.items()):
            turned = push.xreplace({angle: angle + turn for angle in angles})
            if turned.has(turn) and sp.simplify(turned.diff(turn)) != 0:
                raise InputError(
                    f"Component {name!r} has a force or rate on {state} that changes when all angles turn "
                    "together; use differences of angles."
                )
    power = sp.S.Zero if sites.on == "line" else POWER
    net = sp.Add(*(slope for slope, turns in zip(kind.gradient, is_angle, strict=True) if turns))
    # With forces, a node's power need be no part of Ψ.
    if net == power or (net == 0 and (sites.forces or sites.rates)) or sp.simplify(net - power) == 0:
        return
    drawn = {name: sp.simplify(sp.Add(*map(energy.diff, angles))) for name, energy in sites.energies.items()}
    culprit = next((name for name in reversed(drawn) if drawn[name] not in (0, power)), list(drawn)[-1])
    raise InputError(
        f"With component {culprit!r}, turning all angles together changes the energy of a {sites.on} at "
        f"the rate "
        f"{sp.simplify(net)}, not {power}. Use differences of angles, and give constant power as a load."
    )


def _require_plain_power(sites: SiteClass) -> None:
    """Islands and loadability change P, as a constant force on the node's own states."""
    kind = sites.terms.kind
    powers = [symbol for symbol in kind.parameters if symbol.name in ("P", "P_bus", "P_i", "P_j")]
    if sites.on == "line":
        powers = [symbol for symbol in powers if symbol.name != "P"]
    for name, energy in sites.energies.items():
        for power in energy.free_symbols & set(powers):
            force = energy.diff(power)
            slopes = [force.diff(state) for state in kind.states[: len(sites.own)]]
            if (
                power != POWER
                or any(e.has(*kind.states, power) for e in slopes)
                or force.has(*kind.states[len(sites.own) :])
            ):
                raise InputError(
                    f"Component {name!r} uses {power}, which islands change, other than as a constant "
                    f"force on its "
                    "own states; use a new parameter."
                )
    for name, part in sites.parts.items():
        pushes = sp.Tuple(*part.forces.values(), *part.rates.values())
        if others := sorted(map(str, pushes.free_symbols & set(powers) - {POWER})):
            raise InputError(f"Component {name!r} uses {others[0]}, which islands change at another site.")
    for place, entry in sites.structure.items():
        if entry.has(*powers):
            raise InputError(
                f"Component {_mover(sites, place)!r} uses P, which islands change, in J; use a new parameter."
            )


def _require_moved(placement: Placement, sites: SiteClass) -> None:
    """Each state needs an equation, and no force or rate may be left without effect."""
    states, at = sites.terms.kind.states, sites.terms.states
    rated = [
        t.states[:, i] for t in placement.assembly.rates for i, g in enumerate(t.kind.expression) if g != 0
    ]
    for i in (i for i in sorted(sites.rate_only) if i < len(sites.own)):
        if not (has_rate := np.isin(at[:, i], np.concatenate([[], *rated]))).all():
            raise InputError(
                f"With component {_mover(sites, [i])!r}, J is singular in {states[i]} at "
                f"{placement.site_name(sites.sites[np.argmin(has_rate)])}; give that state damping, a "
                "partner of its own or a rate, or make it algebraic."
            )
    for i in sites.algebraic:
        if any(i in place for place in sites.structure) or states[i].name in _NEVER_ALGEBRAIC[sites.on]:
            raise InputError(
                f"Component {_mover(sites, [i])!r} makes {states[i]} algebraic, which must keep its motion "
                "or is joined by J to another state."
            )
    is_algebraic = np.atleast_1d(placement.assembly.is_algebraic[at].any(axis=0))
    for component in (component for component in placement.components if component.name in sites.parts):
        given = component.equations
        for i, state in enumerate(states):
            has_force, is_rated = (state.name in map(str, own) for own in (given.forces, given.rates))
            if has_force and i in sites.rate_only:
                problem = f"a force on {state}, which J does not move; add it to that state's rate"
            elif is_rated and (is_algebraic[i] or (i >= len(sites.own) and i not in sites.rate_only)):
                problem = f"a rate on {state}, which is algebraic or moved by its bus's J; make it a force"
            else:
                continue
            raise InputError(f"Component {component.name!r} has {problem}.")


def _require_no_gain(placement: Placement, sites: SiteClass, states: Floats) -> None:
    blocks = np.zeros((len(states), len(sites.sites), len(sites.own), len(sites.own)))
    for (row, column), entry in sites.structure.items():
        blocks[..., row, column] = values = sites.on_arrays(entry)(states, placement.assembly.values)
        if not np.isfinite(values[0]).all():
            where = placement.site_name(sites.sites[np.argmin(np.isfinite(values[0]))])
            raise InputError(
                f"Component {_mover(sites, (row, column))!r} has an entry of J that is not finite at {where}."
            )
    if (gain := gaining_direction(blocks.reshape(-1, *blocks.shape[2:]))) is not None:
        site, direction = placement.site_name(sites.sites[gain[0] % len(sites.sites)]), gain[1]
        raise InputError(
            f"Component {_mover(sites, direction)!r} can add energy: J + Jᵀ is positive along "
            f"{listing(sites.own[i].symbol for i in direction)} at {site}. "
            "Check the signs of J: damping is negative, and coupling is skew-symmetric."
        )


def _require_full_rank(placement: Placement, sites: SiteClass) -> None:
    """Otherwise there would be equilibria that are no critical points of Ψ."""
    assembly = placement.assembly
    for block in sites.blocks:
        try:
            entries = sites.inverted(block).values()
            finite = np.isfinite(
                [sites.on_arrays(entry)(assembly.start, assembly.values) for entry in entries]
            ).all(axis=0)
        except ValueError:
            finite = np.zeros(len(sites.sites), bool)
        if not finite.all():
            raise InputError(
                f"With component {_mover(sites, block)!r}, J is singular in "
                f"{listing(sites.own[i].symbol for i in block)} "
                f"at {placement.site_name(sites.sites[np.argmin(finite)])}; give each state damping, or a "
                f"partner of its own."
            )
