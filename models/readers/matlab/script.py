"""Finding what a MATLAB file defines, without running it."""

from typing import NamedTuple

from psigrid.models.readers.matlab.assignment import Workspace
from psigrid.models.readers.matlab.blocks import Clause, Compound, blocks, signature
from psigrid.models.readers.matlab.expressions import evaluate
from psigrid.models.readers.matlab.library import COLUMN_NAMES
from psigrid.models.readers.matlab.tokens import Statement, outside_brackets, statements
from psigrid.models.readers.matlab.values import Matrix, Struct, Unknown, scalar
from psigrid.models.readers.source import Source, quoted

# Commands that change no variable. Any other may be a script, which can change them all.
_HARMLESS = {"disp", "display", "fprintf", "printf", "sprintf", "warning", "assert", "global", "addpath"}
_HARMLESS |= {"clc", "close", "format", "more", "tic", "toc", "break", "continue"}
# Functions that can change variables from inside any expression.
_INTRUSIVE = {"eval", "evalc", "evalin", "assignin", "feval", "builtin", "run", "source"}
_ALL_COLUMNS = {name: scalar(number) for names in COLUMN_NAMES.values() for name, number in names.items()}


class Script(NamedTuple):
    variables: Struct
    outputs: list[str]  # what the file returns, if it is a function


def follow(text: str, source: Source) -> Script:
    body, outputs = blocks(statements(text, source), source), list[str]()
    follower = _Follower(source)
    if body and isinstance(main := body[0], Compound) and main.header[0].text == "function":
        body, outputs = main.clauses[0].body, signature(main.header)[1]
        # A function nested in the main one shares its variables.
        nested = (item for item in body if isinstance(item, Compound) and item.header[0].text == "function")
        follower.intrusive |= {signature(item.header)[0] for item in nested if item.closed}
    follower.follow(body, None)
    return Script(Struct(follower.workspace.variables, follower.workspace.rest), outputs)


class _Follower:
    def __init__(self, source: Source) -> None:
        self.source, self.workspace, self.intrusive = source, Workspace(), set(_INTRUSIVE)
        self.returned = False
        self.may_have_returned: Unknown | None = None

    def follow(self, body: list[Statement | Compound], doubt: Unknown | None) -> None:
        for item in body:
            if self.returned:
                return
            if isinstance(item, Compound):
                self.block(item, doubt)
            else:
                self.statement(item, doubt or self.may_have_returned)

    def block(self, block: Compound, doubt: Unknown | None) -> None:
        keyword, clauses = block.header[0], block.clauses
        if keyword.text == "function":
            return
        for header, _ in clauses:
            self.check_calls(header)
            if len(outside_brackets(header, "=")) > (keyword.text in ("for", "parfor")):
                self.lose_all(
                    Unknown("a statement that shares a line with a condition is not followed", header[0].line)
                )
        if keyword.text == "if" and not doubt:
            first, holds = self.first_possible(clauses)
            if holds:
                self.follow(clauses[first].body, None)
                return
            clauses = clauses[first:]
        # A second pass sees the indices that the first put in doubt, as a loop's second round would.
        passes = 1 if doubt else 2
        doubt = doubt or Unknown(f"the course of this {keyword.text!r} block is not followed", keyword.line)
        if keyword.text in ("for", "parfor"):
            counter = next((token.text for token in block.header[1:] if token.kind == "name"), "")
            self.workspace.variables[counter] = doubt
        for _, body in clauses * passes:
            self.follow(body, doubt)

    def first_possible(self, clauses: list[Clause]) -> tuple[int, bool]:
        """The first clause of an `if` whose condition is not known to be false, and whether it is true."""
        for position, (header, _) in enumerate(clauses):
            if header[0].text == "else":
                return position, True
            value = evaluate(header[1:], self.workspace.variables, self.workspace.budget)
            if not isinstance(value, Matrix) or value.unknown_columns or value.values.size != 1:
                return position, False
            if value.values.item():
                return position, True
        return len(clauses), False

    def statement(self, tokens: Statement, doubt: Unknown | None) -> None:
        first, workspace = tokens[0], self.workspace
        self.check_calls(tokens)
        equals = outside_brackets(tokens, "=")
        if len(equals) == 1 and equals[0] and first.kind in ("name", "[") and first.text != "global":
            workspace.assign(tokens[: equals[0]], tokens[equals[0] + 1 :], doubt)
        elif equals:
            self.lose_all(Unknown("this statement is not followed", first.line))
        elif first.text == "return":
            self.returned = not doubt
            self.may_have_returned = doubt
        elif first.text == "define_constants":
            workspace.variables |= _ALL_COLUMNS
        elif first.text in ("clear", "clearvars") and not doubt:
            self.clear(tokens)
        elif not (first.text in _HARMLESS or (first.text == "error" and doubt) or self.only_shows(tokens)):
            self.lose_all(
                Unknown(f"the statement that begins {quoted(first.text)} is not followed", first.line)
            )

    def only_shows(self, tokens: Statement) -> bool:
        variables = self.workspace.variables
        if len(tokens) == 1:
            return tokens[0].text in variables
        return tokens[0].text in variables and not isinstance(
            evaluate(tokens, variables, self.workspace.budget), Unknown
        )

    def clear(self, tokens: Statement) -> None:
        names = [token.text.strip("'\"") for token in tokens[1:] if token.kind not in ("(", ",", ")")]
        if names in ([], ["all"], ["variables"]):
            self.workspace.variables.clear()
        elif all(name.isidentifier() for name in names):
            for name in names:
                self.workspace.variables.pop(name, None)
        else:
            self.lose_all(Unknown("this use of 'clear' is not followed", tokens[0].line))

    def check_calls(self, tokens: Statement) -> None:
        for position, token in enumerate(tokens):
            if token.text in self.intrusive and token.text not in self.workspace.variables:
                is_field = position and tokens[position - 1].kind == "."
                is_target = not position and len(tokens) > 1 and tokens[1].kind in ("=", ".")
                if not is_field and not is_target:
                    self.lose_all(Unknown(f"a call of {quoted(token.text)} is not followed", token.line))

    def lose_all(self, unknown: Unknown) -> None:
        """After this statement any variable may hold anything."""
        workspace = self.workspace
        try:
            workspace.budget.spend(8 * len(workspace.variables))
        except Unknown as limit:
            raise self.source.error(
                unknown.line, f"{limit.cause}; write the tables out as numbers."
            ) from None
        workspace.rest = workspace.rest or unknown
        workspace.variables = {
            name: value if isinstance(value, Unknown) else unknown
            for name, value in workspace.variables.items()
        }
