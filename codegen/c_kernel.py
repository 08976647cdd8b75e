"""One kind of term as C statements, printed from the instructions of its CasADi function.

CasADi's own C generator keeps a whole model's intermediate values in one work array, which the exported
signatures have no place for but the stack, and it leaves helpers with external linkage.
"""

from collections.abc import Sequence
from typing import NamedTuple

import casadi as ca
import sympy as sp

from psigrid.codegen.export.text import number
from psigrid.codegen.translate import Translator
from psigrid.symbolic.errors import InputError
from psigrid.symbolic.terms import PINNED, Terms

_UNARY = "sqrt exp expm1 log log1p sin cos tan asin acos atan sinh cosh tanh asinh acosh atanh erf fabs"
_BINARY = "pow atan2 fmin fmax hypot copysign"
_INFIX = {"ADD": "+", "SUB": "-", "MUL": "*", "DIV": "/", "LT": "<", "LE": "<=", "EQ": "==", "NE": "!="}
_FORMS: dict[int, str] = {
    **{getattr(ca, f"OP_{name.upper()}"): f"{name}({{0}})" for name in _UNARY.split()},
    **{getattr(ca, f"OP_{name.upper()}"): f"{name}({{0}}, {{1}})" for name in _BINARY.split()},
    **{getattr(ca, f"OP_{name}"): f"{{0}} {sign} {{1}}" for name, sign in _INFIX.items()},
    ca.OP_ASSIGN: "{0}",
    ca.OP_NEG: "-{0}",
    ca.OP_SQ: "{0} * {0}",
    ca.OP_TWICE: "2 * {0}",
    ca.OP_INV: "1 / {0}",
    ca.OP_CONSTPOW: "pow({0}, {1})",
    ca.OP_SIGN: "{0} < 0 ? -1 : {0} > 0 ? 1 : {0}",
    ca.OP_NOT: "{0} == 0",
    ca.OP_AND: "{0} != 0 && {1} != 0",
    ca.OP_OR: "{0} != 0 || {1} != 0",
    ca.OP_IF_ELSE_ZERO: "{0} != 0 ? {1} : 0",
}


class Kernel(NamedTuple):
    statements: list[str]
    results: list[str]
    """The variable that holds each expression, once the statements have run."""


def kernel(terms: Terms, expressions: Sequence[sp.Expr]) -> Kernel:
    """Statements in `x`, `p` and `at`, which holds one term's indices: its states, then its parameters."""
    symbols = terms.kind.states + terms.kind.parameters
    inputs = ca.SX.sym("v", len(symbols))
    translate = Translator(dict(zip(symbols, inputs.elements(), strict=True)))
    function = ca.Function("kernel", [inputs], [ca.densify(ca.vertcat(*map(translate, expressions)))])
    reads = [
        f"at[{i}] < 0 ? 0 : x[at[{i}]]" if pinned else f"x[at[{i}]]"
        for i, pinned in enumerate((terms.states == PINNED).any(axis=0))
    ]
    reads += [f"p[at[{i}]]" for i in range(len(reads), len(symbols))]

    statements: list[str] = []
    results, registers = [""] * len(expressions), dict[int, str]()
    for step in range(function.n_instructions()):
        operation = function.instruction_id(step)
        sources, targets = function.instruction_input(step), function.instruction_output(step)
        if operation == ca.OP_OUTPUT:
            results[targets[1]] = registers[sources[0]]
            continue
        if operation == ca.OP_INPUT:
            value = reads[sources[1]]
        elif operation == ca.OP_CONST:
            value = number(function.instruction_constant(step))
        elif operation in _FORMS:
            value = _FORMS[operation].format(*(registers[source] for source in sources))
        else:
            raise InputError(
                f"CasADi's operation {operation} cannot be exported; write Ψ and J with elementary functions."
            )
        registers[targets[0]] = f"t{len(statements)}"
        statements.append(f"const double {registers[targets[0]]} = {value};")
    return Kernel(statements, results)
