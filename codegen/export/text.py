"""Names, numbers and users' text as pieces of C."""

import re
import textwrap
import unicodedata
from collections.abc import Iterable, Sequence
from importlib.resources import files

from psigrid.codegen.export import seal
from psigrid.symbolic.errors import InputError

_KEYWORDS = """auto break case char const continue default do double else enum extern float for goto if inline
    int long register restrict return short signed sizeof static struct switch typedef union unsigned void
    volatile while _Bool _Complex _Imaginary"""
# NAME.h lies on the user's include path, where it would hide a system header of the same name.
_HEADERS = """alloca assert complex ctype endian errno features fenv float inttypes iso646 limits locale math
    matrix mex pthread sched setjmp signal stdalign stdarg stdatomic stdbool stddef stdint stdio stdlib
    stdnoreturn string strings tgmath threads time uchar unistd wchar wctype"""
_LONGEST_NAME = 100
_LONGEST_STRING = 4095  # what C99 obliges a compiler to accept


def require_name(name: object) -> str:
    if not isinstance(name, str) or not re.fullmatch(r"[A-Za-z_]\w*", name, re.ASCII):
        raise InputError(
            f"The name {name!r} is no C identifier; use ASCII letters, digits and '_', with no digit first."
        )
    if name in _KEYWORDS.split():
        raise InputError(f"The name {name!r} is a keyword of C, not an identifier; choose another.")
    if name.lower() in _HEADERS.split():
        raise InputError(f"{name}.h would hide the system's header of that name; choose another name.")
    if name.lower() == "example":
        raise InputError(f"{name}.c would clash with the export's example.c; choose another name.")
    if len(name) > _LONGEST_NAME:
        raise InputError(f"The name has {len(name)} characters; use at most {_LONGEST_NAME}.")
    return name


def _spelled(match: re.Match[str]) -> str:
    character = match[0]
    if greek := re.fullmatch(r"GREEK (SMALL|CAPITAL) LETTER (\w+)", unicodedata.name(character, "")):
        letter = greek[2].lower().replace("lamda", "lambda")
        return letter if greek[1] == "SMALL" else letter.capitalize()
    return "_" if character.isascii() else f"u{ord(character):04x}"


def identifier_tails(names: Sequence[str]) -> list[str]:
    """Distinct endings for identifiers, one for each name.

    A name that needs no change keeps its spelling. Changed ones that clash all get their position added,
    so that none of them silently takes the spelling that another would be expected to have.
    """
    tails = [re.sub(r"\W", _spelled, name, flags=re.ASCII) for name in names]
    claimants: dict[str, list[int]] = {}
    for position, tail in enumerate(tails):
        claimants.setdefault(tail, []).append(position)
    taken = set(claimants)
    for tail, positions in claimants.items():
        if len(positions) > 1:
            keeper = next((position for position in positions if names[position] == tail), None)
            for position in positions:
                while position != keeper and tails[position] in taken:
                    tails[position] += f"_at{position}"
                taken.add(tails[position])
    return tails


def utf8(text: str) -> bytes:
    return text.encode("utf-8", "backslashreplace")


def quoted(text: str) -> str:
    """A string literal on one line, which is also safe inside a comment: no '*', and no '?' for trigraphs."""
    characters = (
        chr(byte) if 32 <= byte < 127 and byte not in b'"\\*?' else f"\\{byte:03o}" for byte in utf8(text)
    )
    return f'"{"".join(characters)}"'


def braced(items: Iterable[object]) -> str:
    """The initialiser of an array. C has no empty arrays, so an empty one holds a zero that is never read."""
    words = ", ".join(map(str, items)) or "0"
    lines = textwrap.wrap(words, 106, break_long_words=False, break_on_hyphens=False)
    return "{" + "".join(f"\n    {line}" for line in lines) + "\n}"


def string_table(identifier: str, texts: Sequence[str]) -> str:
    """Rows of characters: an array of pointers would need relocating, and so lie in writable memory."""
    width = max((len(utf8(text)) for text in texts), default=0) + 1
    rows = (
        quoted(text) if len(utf8(text)) <= _LONGEST_STRING else braced(f"'\\{b:o}'" for b in utf8(text))
        for text in texts or [""]
    )
    body = ",".join(f"\n    {row}" for row in rows)
    return f"static const char {identifier}[][{width}] = {{{body}\n}};"


def filled(template: str, name: str, **fields: object) -> str:
    """A template with each @field@ replaced, in one pass, so that what is put in is never read again."""
    values = {"name": name, "NAME": name.upper(), "seal": seal.BLANK, **fields}
    text = files(__package__).joinpath(f"{template}.in").read_text(encoding="utf-8")
    return re.sub(r"@(\w+)@", lambda match: str(values[match[1]]), text)
