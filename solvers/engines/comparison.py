"""Numerical checks that the code which runs computes what SymPy derived. They are no proofs."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from itertools import islice
from typing import NamedTuple

import numpy as np
import sympy as sp

from psigrid.codegen.functions import NAMES, Expressions
from psigrid.codegen.runtime import Call, machine_code
from psigrid.symbolic.arrays import Floats
from psigrid.symbolic.assembly import Assembly
from psigrid.symbolic.errors import InputError
from psigrid.symbolic.gain import sample_states
from psigrid.symbolic.proofs.checks import Check, Claim
from psigrid.symbolic.proofs.rounding_error import DIGITS, Precise, UndefinedError, Value, product, total

STATES = 3
TOLERANCE = 1e-11
_SHARE_OF_THE_LARGEST = 1e-3
_SIGNS = dict(zip(NAMES, ("Ψ", "∇Ψ", "J∇Ψ", "H", "J·H"), strict=True))

MACHINE = (
    f"Evaluates SymPy's expressions in {DIGITS} digits at seeded states, and compares every entry. Each must "
    f"agree to {TOLERANCE:g} of its scale, which is the size of its terms and of their response to rounding."
)
Table = Mapping[tuple[int, int], Value]


class Comparison(NamedTuple):
    checks: list[Check]
    omissions: list[str]
    """What could not be compared, and why."""
    is_compiled: bool = False


class Gap(NamedTuple):
    share: float
    """Of the entry's scale."""
    words: str
    point: Mapping[sp.Symbol, float]


def _times(structure: Table, matrix: Table) -> Table:
    rows, parts = defaultdict(list), defaultdict(list)
    for (row, column), value in matrix.items():
        rows[row].append((column, value))
    for (row, inner), left in structure.items():
        for column, right in rows[inner]:
            parts[row, column].append(product(left, right))
    return {at: total(values) for at, values in parts.items()}


def precise_tables(assembly: Assembly, point: Mapping[sp.Symbol, float]) -> dict[str, Table]:
    """Ψ, ∇Ψ, J∇Ψ, H and J·H. Raises UndefinedError."""
    value_of = Precise(point)

    def table(matrix: sp.MatrixBase) -> Table:
        return {at: value_of(entry) for at, entry in matrix.todok().items()}

    gradient, hessian, structure = map(table, (assembly.gradient, assembly.hessian, assembly.structure))
    rhs, jacobian = (
        (_times(structure, gradient), _times(structure, hessian))
        if assembly.is_conservative
        else (table(assembly.rhs), table(assembly.jacobian))
    )
    tables = {(0, 0): value_of(assembly.energy)}, gradient, rhs, hessian, jacobian
    return dict(zip(NAMES, tables, strict=True))


def seeded_points(
    assembly: Assembly, parameters: Floats
) -> Iterator[tuple[Floats, dict[sp.Symbol, float], dict[str, Table]]]:
    """The states at which the model is defined, each with its point and SymPy's values there."""
    symbols = (*assembly.state_symbols, *assembly.parameter_symbols)
    for state in sample_states(assembly)[1:]:
        point = dict(zip(symbols, (*state.tolist(), *parameters.tolist()), strict=True))
        try:
            yield state, point, precise_tables(assembly, point)
        except UndefinedError:
            continue


def worst_gap(
    sign: str,
    assembly: Assembly,
    expected: Table,
    found: Mapping[tuple[int, int], float],
    point: Mapping[sp.Symbol, float],
) -> Gap:
    # Terms that cancel in SymPy leave no scale of their own, and yet are rounded in the code.
    floor = (
        _SHARE_OF_THE_LARGEST * float(max((value.scale for value in expected.values()), default=0)) or 1e-300
    )
    worst = Gap(0.0, "", point)
    for at in {**expected, **found}:
        (number, scale), given = expected.get(at, Value(0.0, 0.0)), found.get(at, 0.0)
        share = float(abs(number - given) / max(scale, floor)) if np.isfinite(given) else np.inf
        if share > worst.share:
            names = [assembly.states[k].name for k in at[: 2 if "H" in sign else 0 if sign == "Ψ" else 1]]
            place = f"{sign} at ({', '.join(names)})" if names else sign
            worst = Gap(
                share, f"{place} is {given:.15g} in the code and {float(number):.15g} in SymPy.", point
            )
    return worst


def judged(claim: Claim, gaps: Iterable[Gap]) -> Check:
    worst = max(gaps, key=lambda gap: gap.share)
    if worst.share <= TOLERANCE:
        return claim.proved(f"The largest difference is {worst.share:.0e} of its scale.")
    point = {symbol: sp.Float(value, 17) for symbol, value in worst.point.items()}
    return claim.refuted(sp.Float(worst.share, 3), worst.words, point)


def _parameters(assembly: Assembly) -> Floats:
    """The system's own numbers, and seeded ones where it has none."""
    signs = [-1 if symbol.is_nonpositive else 1 for symbol in assembly.parameter_symbols]
    seeded = np.random.default_rng(0).uniform(0.5, 1.5, len(signs)) * signs
    return np.where(np.isnan(assembly.values), seeded, assembly.values)


def compare_casadi(assembly: Assembly, where: str = "") -> Comparison:
    omitted, parameters = "No code was compared with SymPy", _parameters(assembly)
    try:
        functions = machine_code(*map(Expressions(assembly).function, NAMES))
    except InputError as error:
        return Comparison([], [f"{omitted}. {error}"])
    if not (points := list(islice(seeded_points(assembly, parameters), STATES))):
        return Comparison([], [f"{omitted}, as Ψ or J has no finite value at any seeded state; give bounds."])

    def gaps() -> Iterator[Gap]:
        for name, function in zip(NAMES, functions, strict=True):
            places = list(zip(*function.sparsity_out(0).get_triplet(), strict=True))
            for state, point, tables in points:
                found = dict(zip(places, Call(function)(state, parameters)[0].tolist(), strict=True))
                yield worst_gap(_SIGNS[name], assembly, tables[name], found, point)

    is_compiled = functions[0].class_name() == "External"
    others = "J∇Ψ, H and J·H" if assembly.is_conservative else "ẋ, H and ∂ẋ/∂x"
    statement = (
        f"Numerical check, not a proof: CasADi's {'compiled' if is_compiled else 'interpreted'} Ψ, ∇Ψ, "
        f"{others} agree with SymPy at {len(points)} seeded states{where}"
    )
    check = judged(Claim("casadi_functions", statement, MACHINE, method="numerical"), gaps())
    no_compiler = (
        "No working C compiler was found, so CasADi's functions were checked as its interpreter runs them."
    )
    return Comparison([check], [no_compiler] * (not is_compiled), is_compiled)
