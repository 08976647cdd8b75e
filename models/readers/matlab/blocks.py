"""Grouping MATLAB statements into blocks such as if, for and function."""

from collections.abc import Iterator
from typing import NamedTuple

from psigrid.models.readers import limits
from psigrid.models.readers.matlab.tokens import Statement, outside_brackets
from psigrid.models.readers.source import Source

_OPENERS = {"if", "for", "parfor", "while", "switch", "try", "do", "function"}
_DIVIDERS = {"elseif", "else", "case", "otherwise", "catch"}
_ENDS = {"end", "endif", "endfor", "endwhile", "endswitch", "end_try_catch", "endfunction", "until"}


class Clause(NamedTuple):
    header: Statement
    body: list["Statement | Compound"]


class Compound(NamedTuple):
    clauses: list[Clause]
    closed: bool

    @property
    def header(self) -> Statement:
        return self.clauses[0].header


def blocks(statements: list[Statement], source: Source) -> list[Statement | Compound]:
    remaining = iter(statements)
    body, stray = _body(remaining, source, 0)
    if stray:
        raise source.error(stray[0].line, f"this {stray[0].text!r} belongs to no block; remove it.")
    return body


def _body(
    remaining: Iterator[Statement], source: Source, depth: int
) -> tuple[list[Statement | Compound], Statement]:
    """Statements up to the keyword that ends the clause, and that keyword's statement."""
    body: list[Statement | Compound] = []
    for statement in remaining:
        word = statement[0].text
        if word in _DIVIDERS or (word in _ENDS and (len(statement) == 1 or word == "until")):
            return body, statement
        body.append(_block(statement, remaining, source, depth + 1) if word in _OPENERS else statement)
    return body, []


def _block(header: Statement, remaining: Iterator[Statement], source: Source, depth: int) -> Compound:
    first, clauses = header[0], []
    if depth > limits.NESTING:
        raise source.error(first.line, f"blocks nest beyond the limit of {limits.NESTING}; flatten them.")
    while True:
        body, ending = _body(remaining, source, depth)
        clauses.append(Clause(header, body))
        if not ending and first.text != "function":
            raise source.error(first.line, f"this {first.text!r} has no 'end'; check that the file is whole.")
        if not ending or ending[0].text in _ENDS:
            return Compound(clauses, closed=bool(ending))
        if first.text == "function":
            raise source.error(ending[0].line, f"this {ending[0].text!r} belongs to no block; remove it.")
        header = ending


def signature(header: Statement) -> tuple[str, list[str]]:
    """A function's name, and the names of what it returns."""
    equals = next(iter(outside_brackets(header, "=")), 0)
    name = header[equals + 1].text if equals + 1 < len(header) else ""
    return name, [token.text for token in header[1:equals] if token.kind == "name"]
