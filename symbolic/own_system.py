"""Checks a user's own system, and turns it into an assembly."""

import logging
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import sympy as sp

from psigrid.symbolic.arrays import frozen
from psigrid.symbolic.assembly import Assembly, Variable
from psigrid.symbolic.declaration import (
    Parameters,
    State,
    by_symbol,
    parameter_values,
    require_declared,
    require_distinct,
    require_inside,
    scalar,
    state_ranges,
    state_vector,
    symbols_in,
)
from psigrid.symbolic.errors import InputError, listing
from psigrid.symbolic.forces import Equations, connected
from psigrid.symbolic.gain import require_no_gain
from psigrid.symbolic.initial_values import AT_REST, least_squares
from psigrid.symbolic.spelling_out import plain_symbol
from psigrid.symbolic.terms import Entries, Kind, Terms, group_by_kind


def _structure_matrix(structure: Any, size: int) -> sp.ImmutableSparseMatrix:
    if structure is None:
        return sp.ImmutableSparseMatrix(size, size, {})
    if not isinstance(structure, sp.MatrixBase):
        try:
            rows = [[scalar(entry, "Each entry of J") for entry in row] for row in structure]
        except TypeError:
            raise InputError(f"J has the wrong shape: it must be a {size}×{size} matrix.") from None
        if len({len(row) for row in rows}) != 1:
            raise InputError(f"J has the wrong shape: its rows differ in length. It must be {size}×{size}.")
        structure = sp.Matrix(rows)
    if structure.shape != (size, size):
        raise InputError(
            f"J has the wrong shape: it is {structure.rows}×{structure.cols}, and {size} states need "
            f"{size}×{size}."
        )
    entries = {place: scalar(entry, "Each entry of J") for place, entry in structure.todok().items()}
    return sp.ImmutableSparseMatrix(size, size, entries)


def _among(given: Iterable[Any], known: Iterable[sp.Symbol], what: str) -> None:
    if strays := set(given) - set(known):
        raise InputError(f"{what}, and {listing(sorted(map(str, strays)))} is none.")


def _equations(
    states: list[sp.Symbol], parameters: list[sp.Symbol], energy: Any, structure: Any, **others: Any
) -> Equations:
    """With the signals and drives written out."""
    matrix = _structure_matrix(structure, len(states))
    forces, rates, signals, drives = (by_symbol(given or {}, name) for name, given in others.items())
    _among([*forces, *rates], states, "`forces` and `rates` take states")
    _among(drives, parameters, "`drives` takes parameters")
    require_distinct(declared := [*states, *parameters, *signals])
    require_declared(energy := scalar(energy, "Ψ"), declared, "Ψ")
    require_declared(matrix, declared, "J")
    for name, mapping in zip(others, (forces, rates, signals, drives), strict=True):
        require_declared(sp.Tuple(*mapping.values()), declared, f"`{name}`")
    entries = {(states[i], states[j]): entry for (i, j), entry in sorted(matrix.todok().items())}
    parts = {"signals": Equations(energy, entries, forces, rates, signals, {})}
    own, driven = connected(parts | {"drives": Equations(sp.S.Zero, {}, {}, {}, {}, drives)}, states).values()
    if idle := [s for s in forces if s in rates and not any(s in place for place in entries)]:
        raise InputError(
            f"J does not move {listing(idle)}, so a force on it does nothing; add it to its rate."
        )
    pushed = {s: own.forces.get(s, 0) + driven.forces.get(s, 0) for s in own.forces | driven.forces}
    return own._replace(forces=pushed)


def _pushes(given: Mapping[sp.Symbol, sp.Expr], *indices: dict[sp.Symbol, int]) -> tuple[Terms, ...]:
    """Each is a term whose first state is the one that it acts on."""
    pushed, groups = [state for state, expression in given.items() if expression != 0], []
    for terms, positions in group_by_kind([given[state] for state in pushed], *indices):
        kind, targets = terms.kind, [indices[0][pushed[i]] for i in positions]
        entries = sp.Tuple(kind.expression, *[0] * len(kind.states))
        kind = Kind("push", entries, (sp.Dummy(), *kind.states), kind.parameters)
        groups.append(
            Terms(kind, frozen(np.column_stack([targets, terms.states]), np.int64), terms.parameters)
        )
    return tuple(groups)


def _solved(assembly: Assembly, solved: list[sp.Symbol], start: State | None) -> Assembly:
    """The states that `start` gives stay. The others, and the `solved` parameters, bring all to rest."""
    states, parameters = assembly.state_symbols, assembly.parameter_symbols
    given = set(map(str, start if isinstance(start, Mapping) else () if start is None else states))
    numbers = dict(zip((*states, *parameters), [*assembly.start, *assembly.values], strict=True))
    numbers |= {s: -1.0 if s.is_nonpositive else 1.0 for s in solved if np.isnan(numbers[s])}
    if missing := [symbol for symbol, number in numbers.items() if np.isnan(number)]:
        raise InputError(f"The parameter {listing(missing)} has no number, and `solved` needs them all.")
    free = [i for i, state in enumerate(states) if str(state) not in given]
    unknown, (lower, upper, _) = [*(states[i] for i in free), *solved], state_ranges(solved, {})
    bounds = np.append(assembly.lower[free], lower), np.append(assembly.upper[free], upper)
    values = {symbol: np.array([number]) for symbol, number in numbers.items()}
    (found,), (left,) = least_squares([*assembly.rhs], unknown, values, np.zeros((1, len(states))), bounds)
    if not np.abs(left).max() <= AT_REST:
        raise InputError(
            f"No value of {listing(solved)} was found that leaves {states[np.argmax(np.abs(left))]} at rest "
            "at the start; give fewer states in `start`, or solve for another parameter."
        )
    numbers |= dict(zip(unknown, found.tolist(), strict=True))
    start, settings = (frozen([numbers[symbol] for symbol in group]) for group in (states, parameters))
    return replace(assembly, start=start, values=settings)


def declare(
    states: Iterable[sp.Symbol],
    energy: sp.Expr,
    structure: Any,
    parameters: Parameters,
    bounds: Mapping[sp.Symbol, tuple[float, float]],
    start: State | None,
    name: str,
    lists: Mapping[str, Iterable[sp.Symbol]],
    mappings: Mapping[str, Any],
) -> Assembly:
    """`lists` are the angles, the algebraic states and the solved parameters. `mappings` are as in
    Equations.
    """
    own, values = list(map(plain_symbol, symbols_in(states, "states"))), parameter_values(parameters)
    turning, algebraic, solved = ([*map(plain_symbol, symbols_in(v, what))] for what, v in lists.items())
    if not isinstance(bounds, Mapping):
        raise InputError(f"`bounds` is {repr(bounds)[:80]}; give a mapping from states to (lower, upper).")
    bounds = {plain_symbol(state): ends for state, ends in bounds.items()}
    if not own:
        raise InputError("An energy system needs at least one state.")
    values |= {symbol: np.nan for symbol in solved if symbol not in values}
    require_distinct([*own, *values])
    equations = _equations(own, list(values), energy, structure, **mappings)
    _among([*turning, *bounds], own, "`angles` and `bounds` take states")
    _among(algebraic, own, "`algebraic` takes states")
    joined = {state for place in equations.structure if place[0] != place[1] for state in place}
    if moved := [state for state in algebraic if state in joined or state in equations.rates]:
        raise InputError(
            f"The algebraic state {listing(moved)} has a rate, or J joins it to another; remove that."
        )
    structure = equations.structure | {(state, state): sp.S.NegativeOne for state in algebraic}

    indices = [{s: i for i, s in enumerate(group)} for group in (own, values)]
    places = frozen([[indices[0][state] for state in place] for place in structure], np.int64).reshape(-1, 2)
    forces, rates = _pushes(equations.forces, *indices), _pushes(equations.rates, *indices)
    lower, upper, middle = state_ranges(own, bounds)
    assembly = Assembly(
        name=str(name),
        states=tuple(Variable(str(s), given=s) for s in own),
        parameters=tuple(Variable(str(s), given=s) for s in values),
        values=frozen(list(values.values())),
        terms=tuple(terms for terms, _ in group_by_kind(equations.energy.as_ordered_terms(), *indices)),
        entries=tuple(
            Entries(terms, *places[positions].T)
            for terms, positions in group_by_kind(list(structure.values()), *indices)
        ),
        is_angle=frozen([s in turning for s in own], bool),
        lower=lower,
        upper=upper,
        start=state_vector([str(s) for s in own], middle, start),
        is_algebraic=frozen([s in algebraic for s in own], bool),
        forces=forces,
        rates=rates,
        forced_by=(repr(str(name)),) * bool(forces or rates),
    )
    require_inside(assembly, assembly.start)
    assembly = _solved(assembly, solved, start) if solved else assembly
    require_no_gain(assembly)
    _warn_of_corners(assembly)
    return assembly


def _warn_of_corners(assembly: Assembly) -> None:
    sharp = sp.Abs, sp.Min, sp.Max, sp.sign, sp.Heaviside
    kinds = (terms.kind for terms in assembly.terms if terms.kind.expression.has(*sharp))
    if any(entry.has(sp.DiracDelta) for kind in kinds for entry in kind.hessian.values()):
        logging.getLogger("psigrid").warning(
            "Ψ has a corner, where ∇Ψ jumps and H is undefined. No equilibrium on it will be found, and a "
            "run that sticks to it will fail; round it off if that matters."
        )
