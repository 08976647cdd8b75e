"""The proofs that apply to any energy system."""

import itertools
from collections import Counter, defaultdict
from collections.abc import Collection, Mapping
from functools import lru_cache
from typing import NamedTuple

import sympy as sp

from psigrid.symbolic.assembly import Assembly
from psigrid.symbolic.proofs.checks import Check, Claim, Residuals
from psigrid.symbolic.proofs.domain import Domain
from psigrid.symbolic.proofs.elimination import Square
from psigrid.symbolic.proofs.exact import exact_assembly, multiplied_out, shape_of
from psigrid.symbolic.proofs.structure import Structure
from psigrid.symbolic.terms import Kind

GRADIENT = Claim(
    "gradient",
    "The gradient that is assembled term by term is the derivative of Ψ",
    "Differentiates the whole Ψ afresh, and reduces the difference to zero.",
)
JACOBIAN = Claim(
    "jacobian",
    "The Jacobian of the right-hand side is J·H",
    "Differentiates J∇Ψ afresh, and reduces its difference from J·H to zero.",
)
JACOBIAN_AT_CRITICAL_POINTS = Claim(
    "jacobian_at_critical_points",
    "J depends on the states, so the Jacobian is J·H + (∂J/∂x)∇Ψ, which is J·H where ∇Ψ = 0",
    "Differentiates J∇Ψ afresh, and reduces its difference from J·H + (∂J/∂x)∇Ψ to zero.",
)


class Proof(NamedTuple):
    checks: list[Check]
    squares: list[Square] | None = None
    """−dΨ/dt as squares in ∇Ψ, if that was proved."""


@lru_cache(maxsize=4096)
def _slope(shape: sp.Expr, by: sp.Symbol) -> sp.Expr:
    return shape.diff(by)


def derivatives(expression: sp.Expr, states: Collection[sp.Symbol]) -> dict[sp.Symbol, sp.Expr]:
    """Taken summand by summand, so that the cost is in proportion to the length."""
    parts = defaultdict(list)
    for summand in sp.Add.make_args(expression):
        shape, stand_ins = shape_of(summand)
        originals = {stand_in: symbol for symbol, stand_in in stand_ins.items()}
        for state in (symbol for symbol in stand_ins if symbol in states):
            parts[state].append(_slope(shape, stand_ins[state]).xreplace(originals))
    return {state: sp.Add(*parts[state]) for state in sorted(parts, key=str)}


def by_state(assembly: Assembly, column: sp.MatrixBase) -> dict[sp.Symbol, sp.Expr]:
    entries = column.todok()
    return {state: entries.get((k, 0), sp.S.Zero) for k, state in enumerate(assembly.state_symbols)}


def differences(
    left: Mapping[sp.Symbol, sp.Expr], right: Mapping[sp.Symbol, sp.Expr], place: str
) -> Residuals:
    """`place` has {} where the state's name goes."""
    for state in {**left, **right}:
        yield place.replace("{}", str(state)), left.get(state, sp.S.Zero) - right.get(state, sp.S.Zero)


def flow_of(assembly: Assembly, energy: sp.Expr) -> dict[sp.Symbol, sp.Expr]:
    """The assembly's J times the gradient of `energy`."""
    states, parts = assembly.state_symbols, defaultdict(list)
    slopes = derivatives(energy, set(states))
    for (row, column), entry in sorted(assembly.structure.todok().items()):
        if states[column] in slopes:
            parts[states[row]].append(entry * slopes[states[column]])
    return {state: sp.Add(*summands) for state, summands in parts.items()}


def gradient_check(assembly: Assembly) -> Check:
    fresh = derivatives(assembly.energy, set(assembly.state_symbols))
    residuals = differences(by_state(assembly, assembly.gradient), fresh, "the derivative by {}")
    return GRADIENT.vanishing(residuals, Domain.of(assembly))


def jacobian_check(assembly: Assembly) -> Check:
    states, known = assembly.state_symbols, set(assembly.state_symbols)
    gradient, jacobian = by_state(assembly, assembly.gradient), assembly.jacobian.todod()
    structure = assembly.structure.todod()

    def residuals() -> Residuals:
        for row, (state, rate) in enumerate(by_state(assembly, assembly.rhs).items()):
            claimed = {states[column]: entry for column, entry in jacobian.get(row, {}).items()}
            for column, entry in structure.get(row, {}).items() if varies else ():
                for by, change in derivatives(entry, known).items():
                    claimed[by] = claimed.get(by, 0) + change * gradient[states[column]]
            fresh = derivatives(multiplied_out(rate), known)
            yield from differences(fresh, claimed, f"row {state}, column {{}},")

    varies = not assembly.has_constant_structure
    return (JACOBIAN_AT_CRITICAL_POINTS if varies else JACOBIAN).vanishing(residuals(), Domain.of(assembly))


@lru_cache(maxsize=256)
def _seen_as_a_difference(kind: Kind) -> tuple[int, int] | None:
    """The positions of two states that can be shifted together, with the term staying the same."""
    shift = sp.Dummy(real=True)
    for a, b in itertools.combinations(range(len(kind.states)), 2):
        if kind.expression == kind.expression.xreplace(
            {kind.states[k]: kind.states[k] + shift for k in (a, b)}
        ):
            return a, b
    return None


def _placed_terms(
    assembly: Assembly, image: Mapping[sp.Symbol, sp.Expr]
) -> Counter[tuple[Kind, tuple[sp.Expr, ...]]]:
    """Each term as its kind and arguments, so that equal terms cancel without being written out."""
    counts = Counter[tuple[Kind, tuple[sp.Expr, ...]]]()
    for terms in assembly.terms:
        pair = _seen_as_a_difference(terms.kind)
        for substitution in assembly.substitutions(terms):
            arguments = [image.get(value, value) for value in substitution.values()]
            if pair:
                a, b = pair
                arguments[a], arguments[b] = arguments[a] - arguments[b], sp.S.Zero
            counts[terms.kind, tuple(arguments)] += 1
    return counts


def change_of_states(
    source: Assembly, target: Assembly, image: Mapping[sp.Symbol, sp.Expr], given: Mapping[sp.Symbol, sp.Expr]
) -> Residuals:
    """What must vanish for the linear map y = A x to carry `source` to `target`.

    `image` gives each y that is not simply the x of the same name. If Ψ(x) = Ψ′(A x) and J′ = A J Aᵀ, the
    chain rule gives A J∇Ψ = J′∇Ψ′. `given` is put in for parameters.
    """
    counts = _placed_terms(target, image)
    counts.subtract(_placed_terms(source, {}))
    gap = sp.Add(
        *(
            count
            * kind.expression.xreplace(dict(zip((*kind.states, *kind.parameters), arguments, strict=True)))
            for (kind, arguments), count in counts.items()
            if count
        )
    )
    yield "Ψ", multiplied_out(gap).xreplace(given)
    position = {state: k for k, state in enumerate(source.state_symbols)}
    columns = defaultdict(list)
    for row, state in enumerate(target.state_symbols):
        for old, factor in image.get(state, state).as_coefficients_dict().items():
            columns[position[old]].append((row, factor))
    parts = defaultdict(
        list, {at: [-entry.xreplace(image)] for at, entry in target.structure.todok().items()}
    )
    for (a, b), entry in source.structure.todok().items():
        for row, left in columns[a]:
            for column, right in columns[b]:
                parts[row, column].append(left * right * entry)
    for (row, column), summands in sorted(parts.items()):
        yield f"J at ({target.states[row].name}, {target.states[column].name})", sp.Add(*summands)


def prove_system(system: Assembly) -> Proof:
    assembly = exact_assembly(system)
    structure = Structure(assembly, symbolic_only=False)
    checks = [gradient_check(assembly), structure.dissipation(diagonal=False), structure.rank()]
    return Proof([*checks, jacobian_check(assembly)], structure.squares)
