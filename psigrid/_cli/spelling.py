"""Spelling out the characters that a stream's encoding lacks: ∇Ψ becomes grad Psi."""

import codecs
import unicodedata
from typing import TextIO

_HANDLER = "psigrid.spell"
_WORDS = {"∇": "grad", "Σ": "sum", "∑": "sum", "∫": "integral", "∞": "inf", "√": "sqrt", "∈": "in"}
_WORDS |= {"λ": "lambda", "Λ": "Lambda"}  # Unicode spells these "lamda".
_SIGNS = {"−": "-", "─": "-", "′": "'", "″": "''", "‘": "'", "’": "'", "“": '"', "”": '"'}
_SIGNS |= {"·": "*", "×": "x", "±": "+/-", "≤": "<=", "≥": ">=", "≠": "!=", "≈": "~", "→": "->", "‖": "||"}
_SIGNS |= {"∂": "d", "½": "(1/2)", "°": " deg", "ẋ": "x_dot", "\N{COMBINING DOT ABOVE}": "_dot"}
_POSITIONS = {"<super>": "^", "<sub>": "_"}


def _word(character: str) -> str | None:
    if character in _WORDS:
        return _WORDS[character]
    match unicodedata.name(character, "").split():
        case ["GREEK", "SMALL", "LETTER", letter]:
            return letter.lower()
        case ["GREEK", "CAPITAL", "LETTER", letter]:
            return letter.capitalize()
    return None


def _position(character: str) -> str:
    return _POSITIONS.get(unicodedata.decomposition(character).partition(" ")[0], "") if character else ""


def _spelled(before: str, character: str, after: str) -> str:
    if word := _word(character):
        # Words are kept apart from their neighbours; of two words, the first adds the space.
        lead = before.isalnum() and not _word(before)
        trail = after and (_word(after) or (after.isalnum() and not _position(after)))
        return " " * lead + word + " " * bool(trail)
    if character in _SIGNS:
        return _SIGNS[character]
    if unicodedata.category(character) == "Pd":
        return "-"
    plain = "".join(
        _SIGNS.get(part, part)
        for part in unicodedata.normalize("NFKD", character)
        if not unicodedata.combining(part)
    )
    if not plain.isascii() and unicodedata.category(character)[0] in "PS":
        return f"[{unicodedata.name(character).lower()}]"
    mark = "" if _position(before) == _position(character) else _position(character)
    # Letters of other scripts have no spelling, and a code at least tells them apart.
    return (mark + plain).encode("ascii", "backslashreplace").decode()


def _spell(error: UnicodeError) -> tuple[str, int]:
    if not isinstance(error, UnicodeEncodeError):
        raise error
    text, at = error.object, error.start
    return _spelled(text[at - 1 : at], text[at], text[at + 1 : at + 2]), at + 1


codecs.register_error(_HANDLER, _spell)


def spell_on(stream: TextIO) -> None:
    if hasattr(stream, "reconfigure"):
        stream.reconfigure(errors=_HANDLER)


def as_written(text: str, stream: TextIO) -> str:
    """The text as `stream` will show it, for measuring its width."""
    encoding = getattr(stream, "encoding", None) or "utf-8"
    return text.encode(encoding, _HANDLER).decode(encoding)
