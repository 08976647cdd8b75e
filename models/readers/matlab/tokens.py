"""Cutting MATLAB text into statements of tokens."""

import re
from typing import NamedTuple

import numpy as np

from psigrid.models.readers import limits
from psigrid.models.readers.matlab.values import Matrix
from psigrid.models.readers.source import Source


class Token(NamedTuple):
    kind: str  # number, name, string, row or table (of plain numbers), or the symbol itself
    text: str
    line: int
    spaced: bool  # inside brackets, a space before a token can begin a new element
    table: Matrix | None = None


Statement = list[Token]

_PLAIN = r"[-+]?+(?:(?:\d++\.?+\d*+|\.\d++)(?:[eE][-+]?+\d++)?+|[Ii]nf|NaN|nan)"
# Nearly all of a case is rows of plain numbers. For speed, each is taken as one token.
_ROW = re.compile(
    rf"[ \t]*+({_PLAIN}(?:(?:[ \t]*+,[ \t]*+|[ \t]++){_PLAIN}){{0,999}}+)"
    r"[ \t]*+,?+[ \t]*+(?:;?+\n|;|(?=[\]%]))",
    re.ASCII,
)
# So is a whole table that has a row on each line and nothing else, if NumPy finds only numbers in it.
_TABLE = re.compile(r"[ \t]*+\n((?:[-+.0-9eEInf \t]++;?+\n){8,}+)[ \t]*+(?=\])")
# Nothing in a cell array is ever read, and a large case names every bus in one.
_NAMES = re.compile(r"[ \t]*+\n(?:[ \t]*+'[^'\n]*+';?+\n)++")
_TOKEN = re.compile(
    r"""(?P<space>[ \t\f\v\xa0]++)
    |(?P<continuation>\.\.\.[^\n]*+\n?)
    |(?P<comment>[%\#][^\n]*+)
    |(?P<number>(?:\d++(?:\.(?!\.\.|[*/^'])\d*+)?+|\.\d++)(?:[eEdD][-+]?+\d++)?+)
    |(?P<name>[A-Za-z_]\w*+)
    |(?P<symbol>\.[*/^']|[=~!<>]=|&&|\|\||.|\n)""",
    re.ASCII | re.VERBOSE,
)
_STRINGS = {"'": re.compile(r"'(?:[^'\n]|'')*+'"), '"': re.compile(r'"(?:[^"\n]|"")*+"')}
_BLOCK_MARK = re.compile(r"^[ \t]*+[%#]([{}])[ \t]*+$", re.MULTILINE)
_COMMENT_LINES = re.compile(r"(?:[ \t]*+[%#](?!\{)[^\n]*+\n)*+")
CLOSERS = {"(": ")", "[": "]", "{": "}"}
_OPERAND_ENDS = {"name", "number", ")", "]", "}", "'", ".'"}
_ALONE = {"else", "try", "otherwise", "do"}  # a statement may follow these with no comma between


def statements(text: str, source: Source) -> list[Statement]:
    found: list[Statement] = []
    tokens: Statement = []
    opened: list[Token] = []
    position, line, spaced, steps = 0, 1, False, 0
    while position < len(text):
        if (steps := steps + 1) > limits.TOKENS:
            raise source.error(line, f"more than the limit of {limits.TOKENS:,} rows and symbols; use .mat.")
        latest = tokens[-1].kind if tokens else ""
        if latest == "{" and (names := _NAMES.match(text, position)):
            tokens.append(Token("string", "''", line, True))
            position, line = names.end(), line + names[0].count("\n")
            continue
        if (
            latest == "["
            and (block := _TABLE.match(text, position))
            and (table := _table(block[1], line + 1))
        ):
            tokens.append(Token("table", "", line + 1, True, table))
            position, line, steps = block.end(), line + 1 + len(table.values), steps + len(table.values)
            continue
        starts_row = opened and opened[-1].kind == "[" and latest in ("[", ";", "row")
        if starts_row and (row := _ROW.match(text, position)):
            tokens.append(Token("row", row[1], line, True))
            position = row.end()
            line += text[position - 1] == "\n"
            continue
        match = _TOKEN.match(text, position)
        assert match  # the last alternative takes any character
        kind, word, end = str(match.lastgroup), match[0], match.end()
        if kind in ("space", "continuation", "comment"):
            end = _end_of_gap(kind, text, match, line, source)
            position, line, spaced = end, line + text.count("\n", position, end), True
            continue
        if kind == "symbol":
            kind = word
            if word in _STRINGS and _opens_string(word, tokens, opened, spaced):
                if not (string := _STRINGS[word].match(text, position)):
                    raise source.error(
                        line, f"a text opened with {word} is not closed on its line; close it."
                    )
                kind, word, end = "string", string[0], string.end()
        token = Token(";" if kind == "\n" else kind, word, line, spaced)
        _match_brackets(token, opened, source)
        separates = not opened and token.kind in (";", ",")
        if not separates:
            tokens.append(token)
        if tokens and (separates or (len(tokens) == 1 and word in _ALONE)):
            found.append(tokens)
            tokens = []
        position, line, spaced = end, line + (word == "\n"), False
    if opened:
        raise source.error(
            opened[0].line,
            f"the {opened[0].kind!r} opened here is not closed by the end of the file (line "
            f"{line - text.endswith(chr(10))}), so the table is truncated; restore its end.",
        )
    return [*found, tokens] if tokens else found


def _table(text: str, first_line: int) -> Matrix | None:
    """None if a row is blank, ragged or a sum, such as 1 - 2. Those need the slow way."""
    rows = text.replace(";", "").splitlines()
    if not all(map(str.strip, rows)):
        return None
    try:
        return Matrix(np.loadtxt(rows, ndmin=2), first_line + np.arange(len(rows)))
    except ValueError:
        return None


def _end_of_gap(kind: str, text: str, match: re.Match[str], line: int, source: Source) -> int:
    if kind == "continuation":
        comments = _COMMENT_LINES.match(text, match.end())
        return comments.end() if comments else match.end()
    if kind == "space" or match[0].rstrip()[1:] != "{":
        return match.end()
    start = text.rfind("\n", 0, match.start()) + 1
    if not _BLOCK_MARK.match(text, start):
        return match.end()
    depth = 0
    for mark in _BLOCK_MARK.finditer(text, start):
        depth += 1 if mark[1] == "{" else -1
        if not depth:
            return mark.end()
    raise source.error(line, "the block comment opened here is never closed; end it with %} on its own line.")


def _opens_string(quote: str, tokens: Statement, opened: list[Token], spaced: bool) -> bool:
    """A ' after a value transposes it, unless a space sets it apart in a list or after a command."""
    if quote == '"' or not tokens or tokens[-1].kind not in _OPERAND_ENDS:
        return True
    return spaced and (opened[-1].kind != "(" if opened else len(tokens) == 1)


def _match_brackets(token: Token, opened: list[Token], source: Source) -> None:
    if token.kind in CLOSERS:
        opened.append(token)
        if len(opened) > limits.NESTING:
            raise source.error(
                token.line, f"brackets nest beyond the limit of {limits.NESTING}; flatten them."
            )
    elif token.kind in (")", "]", "}") and not (opened and CLOSERS[opened.pop().kind] == token.kind):
        raise source.error(
            token.line, f"this {token.kind!r} matches no opening bracket; correct the brackets."
        )
    elif token.kind == "=" and opened and opened[-1].kind != "(":
        raise source.error(
            opened[-1].line,
            f"the {opened[-1].kind!r} opened here is not closed before the statement at line {token.line}, "
            "so the table is truncated; restore its end.",
        )


def outside_brackets(statement: Statement, kind: str) -> list[int]:
    """The positions of the tokens of one kind that no bracket of the statement encloses."""
    depth, positions = 0, []
    for position, token in enumerate(statement):
        if token.kind == kind and not depth:
            positions.append(position)
        depth += (token.kind in CLOSERS) - (token.kind in (")", "]", "}"))
    return positions
