"""A CasADi function as steps, and each operation as C, for both the export and the native engine.

CasADi's own C generator keeps a whole model's intermediate values in one work array, leaves helpers with
external linkage, and knows no vectors.
"""

import math
from typing import NamedTuple

import casadi as ca

from psigrid.symbolic.errors import InputError

_UNARY = "sqrt exp expm1 log log1p sin cos tan asin acos atan sinh cosh tanh asinh acosh atanh erf fabs"
_BINARY = "pow atan2 fmin fmax hypot copysign"
_INFIX = {"ADD": "+", "SUB": "-", "MUL": "*", "DIV": "/", "LT": "<", "LE": "<=", "EQ": "==", "NE": "!="}
C_FORMS: dict[int, str] = {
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


class Instruction(NamedTuple):
    operation: int
    operands: tuple[int, ...] = ()
    """Positions of earlier instructions; for an input, its position among the inputs."""
    constant: float = 0.0


def instructions(inputs: ca.SX, outputs: list[ca.SX]) -> tuple[list[Instruction], list[int]]:
    """The steps that compute the outputs, and the step that gives each one."""
    function = ca.Function("kernel", [inputs], [ca.densify(ca.vertcat(*outputs))])
    steps: list[Instruction] = []
    results, registers = [0] * len(outputs), dict[int, int]()
    for position in range(function.n_instructions()):
        operation = function.instruction_id(position)
        sources, targets = function.instruction_input(position), function.instruction_output(position)
        if operation == ca.OP_OUTPUT:
            results[targets[1]] = registers[sources[0]]
            continue
        if operation == ca.OP_INPUT:
            steps.append(Instruction(operation, (sources[1],)))
        elif operation == ca.OP_CONST:
            steps.append(Instruction(operation, constant=function.instruction_constant(position)))
        elif operation in C_FORMS:
            steps.append(Instruction(operation, tuple(registers[source] for source in sources)))
        else:
            raise InputError(
                f"CasADi's operation {operation} has no form in C; write Ψ and J with elementary functions."
            )
        registers[targets[0]] = len(steps) - 1
    return steps, results


def number(value: float) -> str:
    """The shortest literal that gives back this very double."""
    if math.isnan(value):
        return "NAN"
    return repr(float(value)) if math.isfinite(value) else "HUGE_VAL" if value > 0 else "-HUGE_VAL"
