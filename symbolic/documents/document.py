"""A document of headings, text, tables and formulas, written as LaTeX or as Markdown."""

import re
import textwrap
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from psigrid.symbolic.documents.latex import text

_TERMS_PER_PARAGRAPH = 50
_PREAMBLE = r"""\documentclass[a4paper]{article}
\usepackage{amsmath,array,longtable}
\setlength{\textwidth}{17cm}\setlength{\oddsidemargin}{-0.54cm}
\setlength{\textheight}{24cm}\setlength{\topmargin}{-1.5cm}
\setlength{\parindent}{0pt}\setlength{\parskip}{0.7ex}\setcounter{secnumdepth}{0}
% A formula is set as a paragraph, so that TeX breaks a long sum over lines and pages.
\newenvironment{formula}[1][2em]
  {\par\raggedright\leftskip=4em\lineskiplimit=3pt\lineskip=3pt\noindent\hspace*{-#1}$\displaystyle}{$\par}
\begin{document}\raggedright"""


class Heading(NamedTuple):
    words: str
    level: int = 1


class Table(NamedTuple):
    """Three columns: a name, a word and a sentence. The first row is the header."""

    rows: Sequence[Sequence[str]]


class Formula(NamedTuple):
    """LaTeX, in pieces between which a paragraph may end."""

    pieces: Sequence[str]


Item = str | Heading | Table | Formula


def _latex(item: Item) -> str:
    if isinstance(item, Heading):
        return rf"\{'sub' * (item.level - 1)}section{{{text(item.words)}}}"
    if isinstance(item, Table):
        header, *rows = (" & ".join(map(text, row)) + r" \tabularnewline" for row in item.rows)
        columns = "".join(rf">{{\raggedright}}p{{{width}cm}}" for width in (4.6, 2.0, 9.4))
        start = rf"\begin{{longtable}}{{@{{}}{columns}@{{}}}}"
        return "\n".join([start, header, r"\hline\endhead", *rows, r"\end{longtable}"])
    if isinstance(item, Formula):
        # One huge paragraph would fill TeX's memory.
        return "\n".join(
            "\n".join(
                [
                    r"\begin{formula}" + ("[0em]{}" if first else "{}"),
                    *item.pieces[first : first + _TERMS_PER_PARAGRAPH],
                    r"\end{formula}",
                ]
            )
            for first in range(0, len(item.pieces), _TERMS_PER_PARAGRAPH)
        )
    return text(item)


def as_latex(title: str, items: Iterable[Item]) -> str:
    parts = [_PREAMBLE, rf"{{\LARGE {text(title)}\par}}\bigskip", *map(_latex, items), r"\end{document}"]
    # TeX reads a limited number of characters to a line. A line's end is a space to it.
    lines = (
        "\n".join(textwrap.wrap(line, 400, break_long_words=False, break_on_hyphens=False))
        for line in "\n\n".join(parts).split("\n")
    )
    return "\n".join(lines) + "\n"


def _plain(words: str) -> str:
    return re.sub(r"[\\`*\[\]|$&]|<(?! )|(?<![^\W_])_|_(?![^\W_])", r"\\\g<0>", " ".join(words.split()))


def as_markdown(title: str, items: Iterable[Item], fences: tuple[str, str] = ("$$", "$$")) -> str:
    def write(item: Item) -> str:
        if isinstance(item, Heading):
            return f"{'#' * (item.level + 1)} {_plain(item.words)}"
        if isinstance(item, Table):
            header, *rows = (f"| {' | '.join(map(_plain, row))} |" for row in item.rows)
            return "\n".join([header, "|---" * len(item.rows[0]) + "|", *rows])
        if isinstance(item, Formula):
            return "\n".join([fences[0], " ".join(item.pieces), fences[1]])
        return _plain(item)

    return "\n\n".join([*([f"# {_plain(title)}"] if title else []), *map(write, items)]) + "\n"
