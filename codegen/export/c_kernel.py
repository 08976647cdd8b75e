"""One kind of term as C statements."""

from collections.abc import Sequence
from itertools import zip_longest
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


def kernel(terms: Terms, expressions: Sequence[sp.Expr], by: Sequence[int | None] = ()) -> Kernel:
    """Statements in `x`, `p` and `at`, which holds one term's indices: its states, then its parameters.

    An expression that has a place of `at` in `by` is differentiated by that symbol.
    """
    symbols = terms.kind.states + terms.kind.parameters
    inputs = ca.SX.sym("v", len(symbols))
    translate = Translator(dict(zip(symbols, inputs.elements(), strict=True)))
    outputs = [
        translate(expression) if place is None else ca.jacobian(translate(expression), inputs[place])
        for expression, place in zip_longest(expressions, by)
    ]
    steps, results = instructions(inputs, outputs)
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
