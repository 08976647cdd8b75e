"""Expressions and plain text as LaTeX. A name that a user chose never becomes a command."""

import re
import unicodedata
from typing import Any

import sympy as sp
from sympy.core.function import AppliedUndef
from sympy.printing.latex import LatexPrinter

from psigrid.symbolic.proofs.exact import readable


def _greek_name(letter: str) -> str:
    word = unicodedata.name(letter).split()[-1].replace("LAMDA", "LAMBDA")
    return word.lower() if letter.islower() else word.capitalize()


_GREEK = {letter: _greek_name(letter) for letter in "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΥΦΨΩ"}
_MATH = {letter: rf"\{name}" for letter, name in _GREEK.items()} | {
    **{
        "∇": r"\nabla",
        "∂": r"\partial",
        "≤": r"\le",
        "≥": r"\ge",
        "≠": r"\ne",
        "∞": r"\infty",
        "·": r"\cdot",
    },
    **{
        "−": "-",
        "′": "{}'",
        "ᵀ": r"{}^{\top}",
        "²": "{}^2",
        "₀": "{}_0",
        "₁": "{}_1",
        "₄": "{}_4",
        "½": r"\tfrac12",
    },
    **{"…": r"\ldots", "×": r"\times", "<": "<", ">": ">", "|": "|", "\\": r"\backslash", "~": r"\sim"},
    **{"^": r"{\wedge}", '"': "{}''", "{": r"\{", "}": r"\}"},
}
_ACCENTS = dict(
    zip(
        "\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0327",
        "`'^~=u.\"rHvc",
        strict=True,
    )
)
_LETTERS = {"ß": "ss", "æ": "ae", "Æ": "AE", "ø": "o", "Ø": "O", "ł": "l", "Ł": "L", "œ": "oe", "Œ": "OE"}
_LONGEST_BRACKET = 160


def _character(char: str) -> str:
    if char in _MATH:
        return f"${{{_MATH[char]}}}$"
    if char in "#$%&_":
        return "\\" + char
    if char.isascii():
        # Braces keep - and ` from forming ligatures, and [ and * from reading as a command's option.
        return f"{{{char}}}" if char in "-`[]*" else char if char.isprintable() else " "
    base, *marks = list(unicodedata.normalize("NFD", char))
    if base.isascii() and base.isalpha() and len(marks) == 1 and marks[0] in _ACCENTS:
        return rf"\{_ACCENTS[marks[0]]}{{{base}}}"
    return rf"{{\{_LETTERS[char]}}}" if char in _LETTERS else f"(U+{ord(char):04X})"


def text(words: str) -> str:
    """Plain text for pdfLaTeX's default fonts. A character that they lack is given by its code point."""
    return "".join(map(_character, words))


def _word(word: str) -> str:
    """Part of a name in math mode, in a form that notebooks show too."""
    if word in _GREEK.values():
        return rf"\{word}"
    if re.fullmatch(r"[A-Za-z]|[0-9]*", word):
        return word

    def letter(char: str) -> str:
        if char in _MATH:
            return f"{{{_MATH[char]}}}"
        if not char.isascii():
            return rf"\text{{{_character(char)}}}"
        return (
            "\\" + char
            if char in "#$%&_"
            else "{}'"
            if char in "'`"
            else char
            if " " < char <= "~"
            else r"\ "
        )

    return rf"\mathrm{{{''.join(map(letter, word))}}}"


def name(words: str) -> str:
    """What follows the first underscore, or a final number, is set as a subscript."""
    parts = re.fullmatch(r"(?s)([^_]+)_(.+)", words) or re.fullmatch(r"([^\W\d_]+)([0-9]+)", words)
    head, index = parts.groups() if parts else (words, "")
    index = index[1:-1] if index.startswith("{") and index.endswith("}") else index
    subscript = r"\text{-}".join(map(_word, index.split("-")))
    return f"{{{_word(head)}}}_{{{subscript}}}" if index else f"{{{_word(head)}}}"


class _Printer(LatexPrinter):
    def _print(self, node: Any, **options: Any) -> str:
        if isinstance(node, sp.Symbol):
            return name(node.name)
        if isinstance(node, AppliedUndef):
            call = rf"{name(node.name)}\left({', '.join(map(self._print, node.args))}\right)"
            return f"{call}^{{{options['exp']}}}" if options.get("exp") else call
        return super()._print(node, **options)

    def parenthesize_super(self, printed: str) -> str:
        return printed


def _breakable(formula: str) -> str:
    """TeX breaks no line between \\left and \\right, so long brackets get a fixed size."""
    opened, long = [], set()
    for bracket in re.finditer(r"\\(left|right)(?![a-z])", formula):
        if bracket[1] == "left":
            opened.append(bracket.start())
        elif (
            opened
            and bracket.start() - (start := opened.pop()) > _LONGEST_BRACKET
            and formula[start + 5] == "("
        ):
            long |= {start, bracket.start()}
    return re.sub(
        r"\\(l)eft|\\(r)ight", lambda m: rf"\Big{m[1] or m[2]}" if m.start() in long else m[0], formula
    )


def math(expression: sp.Basic) -> str:
    # Sorting the terms of a long sum would take longer than proving things about it.
    long = any(len(total.args) > 40 for total in expression.atoms(sp.Add))
    settings = {"long_frac_ratio": 5, "ln_notation": True, "order": "none" if long else None}
    return _breakable(_Printer(settings).doprint(readable(expression)))


def summands(expression: sp.Expr) -> list[str]:
    """Each term of a sum, with its sign."""
    terms = sp.Add.make_args(expression)
    printed = map(math, expression.as_ordered_terms() if 1 < len(terms) <= 40 else terms)
    return [term if k == 0 or term.startswith("-") else f"+ {term}" for k, term in enumerate(printed)]
