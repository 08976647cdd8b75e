"""Working out the value of a MATLAB expression, as far as it is plain arithmetic."""

from collections.abc import Mapping

import numpy as np

from psigrid.models.readers import limits
from psigrid.models.readers.matlab.indexing import part
from psigrid.models.readers.matlab.library import (
    CONSTANTS,
    FUNCTIONS,
    OPERATORS,
    RANGE,
    UNARY,
    call,
    number_range,
    operate,
)
from psigrid.models.readers.matlab.tokens import Statement, Token
from psigrid.models.readers.matlab.values import (
    Budget,
    Matrix,
    Struct,
    Unknown,
    Value,
    scalar,
    side_by_side,
    stack,
)
from psigrid.models.readers.source import quoted

Known = Matrix | Struct


def evaluate(
    tokens: Statement, variables: Mapping[str, Value], budget: Budget, end: int | None = None
) -> Value:
    """The value of the tokens, in which `end` stands for the given size."""
    reader = _Reader(tokens, variables, budget, end)
    try:
        value = reader.expression()
        reader.expect("")
    except Unknown as unknown:
        unknown.line = unknown.line or reader.peek(-1).line
        return unknown.with_traceback(None)
    return value


def _matrix(value: Known) -> Matrix:
    if not isinstance(value, Matrix):
        raise Unknown("a struct is used as a number")
    return value


class _Reader:
    """Precedence climbing that computes as it reads."""

    def __init__(
        self, tokens: Statement, variables: Mapping[str, Value], budget: Budget, end: int | None
    ) -> None:
        self.tokens = [*tokens, Token("", "", tokens[-1].line if tokens else 0, False)]
        self.variables, self.budget, self.end = variables, budget, end
        self.position = self.depth = 0

    def peek(self, ahead: int = 0) -> Token:
        return self.tokens[min(self.position + ahead, len(self.tokens) - 1)]

    def take(self) -> Token:
        self.position += 1
        return self.peek(-1)

    def accept(self, kind: str) -> bool:
        return self.peek().kind == kind and bool(self.take())

    def expect(self, kind: str) -> Token:
        if self.peek().kind != kind:
            raise _unexpected(self.peek())
        return self.take()

    def expression(self, weakest: int = 1, in_row: bool = False) -> Known:
        self.depth += 1
        if self.depth > 3 * limits.NESTING:
            raise Unknown("the expression is nested beyond the limit")
        if self.peek().kind in ("+", "-", "~", "!"):
            sign = self.take().kind
            operand = _matrix(self.expression(max(weakest, UNARY), in_row))
            symbol, other = ("==", 0) if sign in "~!" else ("*", -1 if sign == "-" else 1)
            value: Known = operate(symbol, operand, scalar(other), self.budget)
        else:
            value = self.operand(in_row)
        while (precedence := self.next_precedence(in_row)) >= weakest:
            symbol = self.take().kind
            if symbol in ("'", ".'"):
                value = Matrix(_matrix(value).known.T)
                continue
            operands = [_matrix(value), _matrix(self.expression(precedence + 1, in_row))]
            if precedence == RANGE:
                if self.accept(":"):
                    operands.append(_matrix(self.expression(precedence + 1, in_row)))
                value = number_range(operands, self.budget)
            else:
                value = operate(symbol, operands[0], operands[1], self.budget)
        self.depth -= 1
        return value

    def next_precedence(self, in_row: bool) -> int:
        token = self.peek()
        # In a row, "1 -2" is two elements, but "1 - 2" and "1-2" are one.
        if in_row and token.kind in ("+", "-") and token.spaced and not self.peek(1).spaced:
            return 0
        return OPERATORS[token.kind][0] if token.kind in OPERATORS else 0

    def operand(self, in_row: bool) -> Known:
        token = self.take()
        if token.kind == "number":
            value: Known = scalar(float(token.text.lower().replace("d", "e")))
        elif token.kind == "(":
            value = self.expression()
            self.expect(")")
        elif token.kind == "[":
            value = self.table()
        elif token.kind == "name":
            value = self.named(token.text, in_row)
        elif token.kind in ("string", "{"):
            raise Unknown(
                "text or a cell array stands where numbers are needed", remedy="write a matrix of numbers"
            )
        else:
            raise _unexpected(token)
        return value

    def has_arguments(self, in_row: bool) -> bool:
        return not (in_row and self.peek().spaced) and self.accept("(")

    def named(self, name: str, in_row: bool) -> Known:
        if name == "end" and self.end is not None:
            return scalar(self.end)
        if name not in self.variables:
            return self.built_in(name, in_row)
        value: Value | None = self.variables[name]
        while isinstance(value, Struct) and self.accept("."):
            field = self.expect("name").text
            name, value = f"{name}.{field}", value.get(field)
        if value is None:
            raise Unknown(f"{quoted(name)} is not defined above")
        if isinstance(value, Unknown):
            raise value
        if isinstance(value, Matrix) and self.has_arguments(in_row):
            return part(value, self.subscripts(value), self.budget)
        return value

    def built_in(self, name: str, in_row: bool) -> Known:
        if name not in FUNCTIONS and name not in CONSTANTS and name != "struct":
            raise Unknown(f"{quoted(name)} is neither defined above nor a function that psigrid follows")
        arguments: list[Matrix] = []
        if self.has_arguments(in_row):
            while not self.accept(")"):
                if arguments:
                    self.expect(",")
                arguments.append(_matrix(self.expression()))
        if name in CONSTANTS and not arguments:
            return Matrix(np.array([[CONSTANTS[name]]]))
        return Struct() if name == "struct" and not arguments else call(name, arguments, self.budget)

    def subscripts(self, matrix: Matrix) -> list[Matrix | None]:
        outer, found = self.end, list[Matrix | None]()
        sizes = matrix.values.shape if self.comma_follows() else (matrix.values.size,)
        for axis, size in enumerate(sizes):
            if axis:
                self.expect(",")
            self.end = size
            found.append(None if self.accept(":") else _matrix(self.expression()))
        self.end = outer
        self.expect(")")
        return found

    def comma_follows(self) -> bool:
        """Whether the parenthesis just opened holds more than one subscript."""
        depth = ahead = 0
        while (kind := self.peek(ahead).kind) and (depth or kind not in (",", ")")):
            depth += (kind in ("(", "[", "{")) - (kind in (")", "]", "}"))
            ahead += 1
        return kind == ","

    def table(self) -> Matrix:
        if whole := self.peek().table:
            self.take()
            self.expect("]")
            self.budget.spend(whole.values.size)
            return whole
        rows: list[tuple[int, Matrix | str]] = []
        while not self.accept("]"):
            first = self.peek()
            if self.accept("row"):
                rows.append((first.line, first.text))
            elif not self.accept(";"):
                rows.append((first.line, self.row()))
        return stack(rows, self.budget)

    def row(self) -> Matrix:
        elements = []
        while self.peek().kind not in (";", "]"):
            elements.append(_matrix(self.expression(in_row=True)))
            if not self.accept(",") and not self.peek().spaced and self.peek().kind not in (";", "]"):
                raise _unexpected(self.peek())
        return side_by_side(elements, self.budget)


def _unexpected(token: Token) -> Unknown:
    what = f"{quoted(token.text)} is unexpected here" if token.kind else "the statement stops short"
    return Unknown(what, token.line, "correct it, or write the values out as numbers")
