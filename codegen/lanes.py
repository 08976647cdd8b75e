"""CasADi expressions as C on the vectors of lanes.h, split into phases that run at different times.

Each value is computed once, in the phase of the latest input that it depends on, and is kept if a later phase
needs it. Phase 0 depends on parameters alone, so what it keeps is one number for all lanes.
"""

from collections import defaultdict
from collections.abc import Sequence
from importlib.resources import files
from typing import NamedTuple

import casadi as ca

from psigrid.codegen.instructions import C_FORMS, Instruction, instructions, number

_ON_VECTORS = {operation: C_FORMS[operation] for operation in (ca.OP_ADD, ca.OP_SUB, ca.OP_MUL, ca.OP_INV)}
_ON_VECTORS |= {ca.OP_SIN: "sine({0})", ca.OP_COS: "cosine({0})", ca.OP_FABS: "absolute({0})"}
_ON_VECTORS |= {ca.OP_FMIN: "smaller({0}, {1})", ca.OP_FMAX: "larger({0}, {1})"}
_ON_VECTORS |= {ca.OP_LT: "only((mask)({0} < {1}), splat(1))", ca.OP_LE: "only((mask)({0} <= {1}), splat(1))"}
_ON_VECTORS |= {
    ca.OP_NOT: "only((mask)({0} == 0), splat(1))",
    ca.OP_IF_ELSE_ZERO: "only((mask)({0} != 0), {1})",
}
_LITERAL = -1

Signed = tuple[int, int]
"""A sign, and the position of a value."""


class Port(NamedTuple):
    """An input or an output: the C variable that holds it, and the phase in which it does."""

    variable: str
    phase: int
    value: ca.SX


def prelude() -> str:
    return files(__package__).joinpath("lanes.h").read_text(encoding="utf-8")


class _Values:
    """Values that differ only in sign are one: a line's two ends then share all their arithmetic."""

    def __init__(self, inputs: Sequence[Port]) -> None:
        self._inputs, self._known = inputs, dict[Instruction, int]()
        self.steps: list[Instruction] = []
        self.phases: list[int] = []

    def _add(self, operation: int, *operands: int, constant: float = 0.0) -> int:
        if (step := Instruction(operation, operands, constant)) not in self._known:
            self._known[step] = len(self.steps)
            self.steps.append(step)
            if operation == ca.OP_INPUT:
                self.phases.append(self._inputs[operands[0]].phase)
            else:
                self.phases.append(max((max(0, self.phases[i]) for i in operands), default=_LITERAL))
        return self._known[step]

    def _product(self, a: Signed, b: Signed) -> Signed:
        return a[0] * b[0], self._add(ca.OP_MUL, *sorted((a[1], b[1])))

    def _sum(self, a: Signed, b: Signed) -> Signed:
        (sign, first), (other_sign, second) = sorted((a, b), key=lambda signed: signed[1])
        return sign, self._add(ca.OP_ADD if sign == other_sign else ca.OP_SUB, first, second)

    def of(self, step: Instruction, earlier: list[Signed]) -> Signed:
        operation = step.operation
        if operation == ca.OP_INPUT:
            return 1, self._add(operation, *step.operands)
        if operation == ca.OP_CONST:
            return -1 if step.constant < 0 else 1, self._add(operation, constant=abs(step.constant))
        a, b = earlier[step.operands[0]], earlier[step.operands[-1]]
        if operation in (ca.OP_ASSIGN, ca.OP_NEG):
            return a if operation == ca.OP_ASSIGN else (-a[0], a[1])
        if operation in (ca.OP_ADD, ca.OP_TWICE, ca.OP_SUB):
            return self._sum(a, (-b[0], b[1]) if operation == ca.OP_SUB else b)
        if operation in (ca.OP_MUL, ca.OP_SQ):
            return self._product(a, b)
        if operation == ca.OP_DIV:
            return self._product(a, (b[0], self._add(ca.OP_INV, b[1])))
        if operation in (ca.OP_INV, ca.OP_SIN, ca.OP_COS, ca.OP_FABS):
            return a[0] if operation in (ca.OP_INV, ca.OP_SIN) else 1, self._add(operation, a[1])
        signed = (earlier[operand] for operand in step.operands)
        return 1, self._add(operation, *(at if sign > 0 else self._add(ca.OP_NEG, at) for sign, at in signed))


class PhasedKernel:
    """Statements in the inputs' variables, `constants` and `saved`.

    `chains` lists the phases that hand values on to each other. Different chains reuse `saved`.
    """

    def __init__(
        self, inputs: Sequence[Port], outputs: Sequence[Port], chains: Sequence[Sequence[int]]
    ) -> None:
        self._inputs, self._values, signed = inputs, _Values(inputs), list[Signed]()
        steps, results = instructions(ca.vertcat(*(i.value for i in inputs)), [o.value for o in outputs])
        for step in steps:
            signed.append(self._values.of(step, signed))
        self._outputs = [(port, *signed[result]) for port, result in zip(outputs, results, strict=True)]

        self._used: dict[int, set[int]] = defaultdict(set)
        for port, _, value in self._outputs:
            self._use(value, port.phase)
        phases = self._values.phases
        kept = sorted({v for phase, used in self._used.items() for v in used if _LITERAL < phases[v] < phase})
        groups = [[value for value in kept if phases[value] in chain] for chain in ([0], *chains)]
        self._slots = {value: slot for group in groups for slot, value in enumerate(group)}
        self.constants, self.saved = len(groups[0]), max(map(len, groups[1:]))

    def _use(self, value: int, phase: int) -> None:
        waiting, values = [(value, phase)], self._values
        while waiting:
            value, phase = waiting.pop()
            if value not in self._used[phase]:
                self._used[phase].add(value)
                if _LITERAL < values.phases[value] < phase:
                    waiting.append((value, values.phases[value]))
                elif values.steps[value].operation != ca.OP_INPUT:
                    waiting += [(operand, phase) for operand in values.steps[value].operands]

    def _statement(self, value: int, phase: int) -> str:
        step, own = self._values.steps[value], self._values.phases[value]
        place = f"{'saved' if own else 'constants'}[{self._slots.get(value)}]"
        operands = [f"t{operand}" for operand in step.operands]
        if own == _LITERAL:
            return f"vec t{value} = splat({number(step.constant)});"
        if own < phase:
            return f"vec t{value} = {place if own else f'splat({place})'};"
        if step.operation == ca.OP_INPUT:
            text = f"vec t{value} = {self._inputs[step.operands[0]].variable};"
        elif step.operation in _ON_VECTORS:
            text = f"vec t{value} = {_ON_VECTORS[step.operation].format(*operands)};"
        else:
            scalar = C_FORMS[step.operation].format(*(f"{operand}[lane]" for operand in operands))
            text = f"vec t{value} = {{0}}; EACH_LANE(lane) t{value}[lane] = {scalar};"
        return f"{text} {place} = t{value}{'' if own else '[0]'};" if value in self._slots else text

    def statements(self, phase: int) -> list[str]:
        results = (
            f"{port.variable} = {'-' * (sign < 0)}t{value};"
            for port, sign, value in self._outputs
            if port.phase == phase
        )
        return [*(self._statement(value, phase) for value in sorted(self._used[phase])), *results]
