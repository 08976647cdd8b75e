"""What safe_region.c needs of a model, if its energy bound holds for it. See docs/early-stopping.md."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from psigrid.models.grid.absolute import AbsoluteSystem
from psigrid.models.switch import Switch
from psigrid.symbolic import late_sympy as sp
from psigrid.symbolic.arrays import Floats
from psigrid.symbolic.memory import remembered

if TYPE_CHECKING:
    from psigrid.models.grid.site_class import SiteClass

CELLS = 512
OCTAVES = 40
"""Cell i of a table ends at λ = i/CELLS; for a failed line, at 1 + λ = 2^(OCTAVES i/CELLS)."""
_WIDEST = 1.4  # rad; a link has no stiffness left at 90°
_PIECES = 4096


class Bound(NamedTuple):
    """The arrays of `Bound` in safe_region.c. The first three run over the virtual lines, then the lines."""

    susceptance: Floats
    shift: Floats
    limit: Floats
    """The angle, less the shift, that a link in service must stay within."""
    curvature: Floats
    """By state: that of Ψ, for a state that is neither an angle nor a status."""
    normal: Floats
    failed: Floats
    """Each branch's `stiffness_table`."""
    fold: Floats


def stiffness_table(switch: Switch, *, failed: bool) -> Floats:
    """Bounds along one branch of steady statuses, by interval arithmetic, with a row for each cell.

    With h = η + 2λ dη/dλ, a row has the least h up to the cell's end, the least h from there on, and the
    largest λη up to there.
    """
    from psigrid.solvers.numerics import intervals

    shares = np.arange(CELLS + 1) / CELLS
    if failed:
        ends, statuses = (
            2 ** (OCTAVES * shares) - 1,
            np.geomspace(1e-20, switch.roots[0] * (1 + 1e-9), _PIECES),
        )
    else:
        ends, statuses = shares, np.linspace(switch.fold, switch.roots[2] + 1e-9, _PIECES)
    status = intervals.Interval(statuses[:-1], statuses[1:])
    known = {switch.status: status} | {
        s: intervals.exactly(np.float64(v)) for s, v in switch.parameters.items()
    }
    with np.errstate(all="ignore"):
        try:
            loading, slope = (
                intervals.enclose(e, known) for e in (switch.function, switch.function.diff(switch.status))
            )
        except intervals.UnboundableError:
            return np.full((CELLS + 1, 3), np.nan)
        ratio = intervals.divide(loading, slope)
        least = np.where(slope.high < 0, intervals.add(status, intervals.add(ratio, ratio)).low, -np.inf)
        pull = intervals.multiply(loading, status).high

    def running(extreme: np.ufunc, values: Floats, keys: Floats, limits: Floats) -> Floats:
        """The extreme over the pieces whose key is at most each limit."""
        order = np.argsort(keys)
        return np.append(np.nan, extreme.accumulate(values[order]))[
            np.searchsorted(keys[order], limits, "right")
        ]

    table = np.column_stack(
        [
            running(np.minimum, least, loading.low, ends),
            running(np.minimum, least, -loading.high, -ends),
            running(np.maximum, pull, loading.low, ends),
        ]
    )
    return np.where((ends < loading.low[0])[:, None] | (not failed), table, np.nan)


def _values(system: AbsoluteSystem, sites: SiteClass, expression: sp.Expr) -> Floats:
    assembly = system.placement.assembly
    return sites.on_arrays(expression)(assembly.start, assembly.values)


def _link(sites: SiteClass) -> tuple[sp.Expr, sp.Expr, sp.Expr]:
    """The energy that the bound assumes of a site's line or virtual line, and its B and φ."""
    kind = sites.terms.kind
    named = {symbol.name: symbol for symbol in kind.states + kind.parameters}
    start, end, status = ("delta_i", "delta_j", "eta") if sites.on == "line" else ("delta", "delta_bus", "")
    if sites.on == "bus" or not {"B", start, end} <= named.keys():
        return sp.S.Zero, sp.S.Zero, sp.S.Zero
    shift = named.get("phi", sp.S.Zero) if sites.on == "line" else sp.S.Zero
    return (
        named.get(status, 1) * named["B"] * (1 - sp.cos(named[start] - named[end] - shift)),
        named["B"],
        shift,
    )


def _is_plain_line(system: AbsoluteSystem, sites: SiteClass, rest: sp.Expr) -> bool:
    from psigrid.models.components.line_switch import SWITCH

    switch, status = system.model.switch, sites.symbol("eta")
    own = {symbol: sites.symbol(symbol.name) for symbol in switch.parameters if switch.potential.has(symbol)}
    potential = -sites.symbol("W") * switch.potential.xreplace(own | {switch.status: status})
    return (
        len(sites.own) == 1
        and rest == sites.energies[SWITCH] == potential
        and all((_values(system, sites, own[s]) == switch.parameters[s]).all() for s in own)
        and bool((_values(system, sites, sites.structure.get((0, 0), sp.S.Zero)) < 0).all())
    )


def _node_curvatures(system: AbsoluteSystem, sites: SiteClass, rest: sp.Expr) -> dict[int, Floats] | None:
    """None unless `rest` is Pδ plus a square of each other state, and J damps each of those."""
    from psigrid.models.grid.site_class import POWER

    states, structure, curvatures = sites.terms.kind.states, sites.structure, {}
    if rest.has(*states[len(sites.own) :]):
        return None
    if any(i != j and entry + structure.get((j, i), 0) != 0 for (i, j), entry in structure.items()):
        return None
    for position, (own, state) in enumerate(zip(sites.own, states, strict=False)):
        if own.is_angle:
            if state.name != "delta" or rest.diff(state) != POWER:
                return None
            continue
        slope = rest.diff(state)
        if slope.has(*(set(states) - {state})) or (curvature := slope.diff(state)).has(state):
            return None
        curvatures[position] = _values(system, sites, curvature)
        damping = -_values(system, sites, structure.get((position, position), sp.S.Zero))
        if (
            np.isfinite([own.lower, own.upper]).any()
            or not (np.minimum(curvatures[position], damping) > 0).all()
        ):
            return None
    return curvatures


@remembered
def bound_of(system: AbsoluteSystem) -> Bound | None:
    """It reads the equations, not the components' names. None if they are not of the form that it assumes."""
    from psigrid.symbolic.proofs.smoothness import why_not_smooth

    if not system.is_conservative or system.is_algebraic.any() or why_not_smooth(system.placement.assembly):
        return None
    network, switch, nodes = system.network, system.model.switch, len(system.network.power)
    susceptance, shift, curvature = (
        np.zeros(len(system.edges)),
        np.zeros(len(system.edges)),
        np.zeros(system.size),
    )
    generators = len(network.generators)
    for sites in system.placement.classes:
        link, *parameters = _link(sites)
        rest = sites.terms.kind.expression - link
        if sites.on == "line":
            if not _is_plain_line(system, sites, rest):
                return None
        elif (curvatures := _node_curvatures(system, sites, rest)) is None:
            return None
        else:
            for position, values in curvatures.items():
                curvature[sites.terms.states[:, position]] = values
        if sites.on != "bus":
            edges = sites.sites - (nodes - generators) * (sites.on == "line")
            susceptance[edges], shift[edges] = (_values(system, sites, p) for p in parameters)
    if not (susceptance > 0).all():
        return None
    normal, failed = (stiffness_table(switch, failed=own) for own in (False, True))
    # Just before its fold a line is too soft to be of use.
    top = np.flatnonzero(np.append(True, normal[1:, 0] > switch.fold / 2))[-1] / CELLS
    share = top * system.model.capacity / (2 * susceptance[generators:])
    limit = np.minimum(
        np.append(np.full(generators, np.pi), 2 * np.arcsin(np.sqrt(np.minimum(share, 1)))), _WIDEST
    )
    return Bound(
        susceptance,
        shift,
        np.minimum(limit, np.pi - np.abs(shift)),
        curvature,
        normal,
        failed,
        np.array([switch.fold]),
    )
