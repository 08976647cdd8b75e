"""One kind of term as C statements."""

from collections.abc import Sequence
from typing import NamedTuple

import casadi as ca
import sympy as sp

from psigrid.codegen.instructions import C_FORMS, instructions, number
from psigrid.codegen.translate import Translator
from psigrid.symbolic.terms import PINNED, Terms


class Kernel(NamedTuple):
    statements: list[str]
    results: list[str]
    """The variable that holds each expression, once the statements have run."""


def kernel(terms: Terms, expressions: Sequence[sp.Expr]) -> Kernel:
    """Statements in `x`, `p` and `at`, which holds one term's indices: its states, then its parameters."""
    symbols = terms.kind.states + terms.kind.parameters
    inputs = ca.SX.sym("v", len(symbols))
    translate = Translator(dict(zip(symbols, inputs.elements(), strict=True)))
    steps, results = instructions(inputs, [translate(expression) for expression in expressions])
    reads = [
        f"at[{i}] < 0 ? 0 : x[at[{i}]]" if pinned else f"x[at[{i}]]"
        for i, pinned in enumerate((terms.states == PINNED).any(axis=0))
    ]
    reads += [f"p[at[{i}]]" for i in range(len(reads), len(symbols))]

    statements = []
    for position, (operation, operands, constant) in enumerate(steps):
        if operation == ca.OP_INPUT:
            value = reads[operands[0]]
        elif operation == ca.OP_CONST:
            value = number(constant)
        else:
            value = C_FORMS[operation].format(*(f"t{operand}" for operand in operands))
        statements.append(f"const double t{position} = {value};")
    return Kernel(statements, [f"t{result}" for result in results])
