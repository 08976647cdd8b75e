"""One assembly for all regimes: gates take terms out of Ψ, and each node has its frame's speed."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import sympy as sp

from psigrid.models.components.fault import FAULT
from psigrid.models.grid.gates import Gates
from psigrid.models.grid.placement import Placement
from psigrid.symbolic.arrays import Ints, frozen
from psigrid.symbolic.assembly import Variable
from psigrid.symbolic.terms import Kind, Terms

_GATE, _SPEED = sp.Dummy("gate", real=True), sp.Dummy("Omega", real=True)
_FRAME = Kind("frame", sp.Tuple(-_SPEED), (sp.Dummy("angle", real=True),), (_SPEED,))


def _with(terms: Terms, expression: sp.Expr, symbol: sp.Symbol, indices: Ints) -> Terms:
    kind = replace(terms.kind, expression=expression, parameters=(*terms.kind.parameters, symbol))
    return Terms(kind, terms.states, frozen(np.column_stack([terms.parameters, indices]), np.int64))


class Gated:
    """After the model's parameters come Ω of each node, then a gate for each site and extra summand."""

    def __init__(self, placement: Placement, extra: sp.Expr, extra_values: Mapping[sp.Symbol, float]) -> None:
        plain, network = placement.assembly, placement.network
        nodes, sites = len(network.power), network.node_names + network.line_names
        power = placement.of_nodes("P")
        speeds = len(plain.parameters) + np.arange(nodes)
        site_gates = len(plain.parameters) + nodes + np.arange(len(sites))
        placed = [
            (_with(terms, _GATE * terms.kind.expression, _GATE, site_gates[own]), own)
            for terms, own in placement.terms
        ]
        placed += [
            (_with(c.terms, energy, _SPEED, speeds[c.sites]), c.sites)
            for c in placement.classes
            if plain.is_conservative and (energy := c.frame_energy(_SPEED)) != 0
        ]
        forces, rates = (
            [
                _with(
                    terms,
                    sp.Tuple(*(_GATE * push for push in terms.kind.expression)),
                    _GATE,
                    site_gates[c.sites],
                )
                for c in placement.classes
                for terms in placement.pushes(c, getattr(c, field))
            ]
            for field in ("forces", "rates")
        )
        if not plain.is_conservative:
            turning = np.flatnonzero(plain.is_angle & ~plain.is_algebraic)
            rates.append(Terms.of(_FRAME, [turning], [speeds[placement.state_sites[turning]]]))
        added = [Variable(f"Omega {node}", "rad/s") for node in network.node_names]
        added += [Variable(f"gate {site}") for site in sites]
        gated = replace(
            plain,
            parameters=(*plain.parameters, *added),
            values=frozen(np.concatenate([plain.values, np.zeros(nodes), np.ones(len(sites))])),
            terms=tuple(terms for terms, _ in placed),
            forces=tuple(forces),
            rates=tuple(rates),
        )

        summands = _in_absolute_angles(placement, extra)
        gates = [sp.Symbol(f"extra gate {i}", real=True) for i in range(len(summands))]
        self.assembly = gated.extended(
            [gate * summand for gate, summand in zip(gates, summands, strict=True)],
            {**extra_values, **dict.fromkeys(gates, 1.0)},
        )
        site_ends = np.vstack([np.column_stack([np.arange(nodes)] * 2), network.ends])
        extra_sites = [
            placement.state_sites[terms.states[:, -1]]
            if terms.kind.states
            else np.zeros(len(terms), np.int64)
            for terms in self.assembly.terms[len(placed) :]
        ]
        extras = [(own, site_ends[own]) for own in _sites_of(placement, summands)]
        term_sites = np.concatenate([*(own for _, own in placed), *extra_sites])
        faults = placement.index("bus", FAULT.name)
        self.gates = Gates(self.assembly.values, power, speeds, site_gates, faults, extras, term_sites)


def _in_absolute_angles(placement: Placement, extra: sp.Expr) -> list[sp.Expr]:
    if extra == 0:
        return []
    assembly = placement.assembly
    origin = assembly.state_symbols[placement.index("generator", "delta")[0]]
    relative = {
        s: s - origin for s, turns in zip(assembly.state_symbols, assembly.is_angle, strict=True) if turns
    }
    return [summand.xreplace(relative) for summand in extra.as_ordered_terms()]


def _sites_of(placement: Placement, summands: list[sp.Expr]) -> list[Ints]:
    index = {symbol: i for i, symbol in enumerate(placement.assembly.state_symbols)} if summands else {}
    used = ([index[s] for s in summand.free_symbols if s in index] or [0] for summand in summands)
    return [placement.state_sites[states] for states in used]
