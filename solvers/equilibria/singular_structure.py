"""Equilibria that are no critical points of Ψ. They exist only where J is singular."""

from dataclasses import replace

import numpy as np
import sympy as sp

from psigrid.codegen.runtime import Evaluator
from psigrid.solvers.numerics.linear import SymmetricPattern, sparse_lu
from psigrid.solvers.numerics.root_test import BACKWARD_ERROR, is_root, sizes
from psigrid.symbolic.arrays import Floats
from psigrid.symbolic.assembly import Assembly


def is_singular_at(assembly: Assembly, x: Floats) -> bool:
    """Whether J is singular but for rounding. Where it is not finite, the answer is no."""
    structure = Evaluator(assembly).matrix("structure", x)
    if not np.isfinite(structure.data).all():
        return False
    if not (largest := abs(structure).max(axis=1).toarray().ravel()).all():
        return True
    scaling = 1 / np.sqrt(largest)
    factors = sparse_lu(structure * scaling * scaling[:, None], 1.0)
    return factors is None or np.abs(factors.U.diagonal()).min() < 1e-14


def rests_at(evaluator: Evaluator, x: Floats) -> bool:
    """Whether J is singular at x and J∇Ψ is zero, and not just by underflow."""
    assembly = evaluator.assembly
    if not is_singular_at(assembly, x) or not np.isfinite(evaluator.energy(x)):
        return False
    jacobian = evaluator.matrix("exact_jacobian", x).tocoo()
    pattern = SymmetricPattern(len(x), jacobian.row.astype(np.int64), jacobian.col.astype(np.int64))
    if not is_root(assembly, pattern, x, evaluator.rhs(x), jacobian.data):
        return False
    symbols = (*assembly.state_symbols, *assembly.parameter_symbols)
    values = {s: sp.Rational(value) for s, value in zip(symbols, [*x, *assembly.values], strict=True)}
    allowed = 1e3 * BACKWARD_ERROR * pattern.times(np.abs(jacobian.data), sizes(assembly, x))
    rates = (sp.N(rate.xreplace(values)) for rate in assembly.rhs)
    return all(rate.is_real and abs(rate) <= most for rate, most in zip(rates, allowed.tolist(), strict=True))


def structure_doubt(assembly: Assembly) -> str:
    """Empty if J is proved regular everywhere, so that every equilibrium is a critical point of Ψ."""
    from psigrid.symbolic.proofs.exact import exact_assembly
    from psigrid.symbolic.proofs.structure import Structure

    check = Structure(exact_assembly(replace(assembly, terms=())), symbolic_only=False).rank()
    if check.holds:
        return ""
    finding = "is singular" if check.verdict == "fails" else "is not proved regular"
    return f"J {finding}, so the critical points of Ψ need not be all the equilibria."
