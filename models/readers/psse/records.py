"""The free-format records of PSS/E's files."""

import math
import re
from collections.abc import Collection
from typing import NamedTuple

from psigrid.models.network.records import CIRCUIT_ID
from psigrid.models.readers import limits
from psigrid.models.readers.source import Source, quoted

_OTHERS = r"""'[^']*+'|"[^"]*+"|[^\s,/'"]++(?:(?<=[A-Za-z])'[A-Za-z]\b)?|[,/'"]"""
# A name may hold apostrophes, so it ends at the first one that stands before a separator. Only if that
# leaves a quote open, as in 'KINGS' MILL', is a blank no separator.
_PIECES = [re.compile(rf"'.{{0,80}}?'(?={end}|$)|{_OTHERS}") for end in (r"[\s,/]", r"\s*+(?:,|/|$)")]
_NUMBER = re.compile(r"[-+]?(?:\d++\.?\d*+|\.\d++)(?:[eEdD][-+]?\d++)?", re.ASCII)


class Quoted(str):
    """A field that stood in quotes, and so is a name even if it looks like a number."""


def split(text: str, line: int, source: Source) -> tuple[list[str], str | None]:
    """The fields of a line, parted by commas or blanks, and the comment after its slash if it has one."""
    if len(text) > limits.PSSE_LINE_LENGTH:
        raise source.error(
            line, f"longer than the limit of {limits.PSSE_LINE_LENGTH:,} characters; check it."
        )
    for pieces in _PIECES:
        if parts := _split(text, pieces):
            return parts
    raise source.error(line, "a text opened with a quote is not closed; close it, or remove the quote.")


def _split(text: str, pieces: re.Pattern[str]) -> tuple[list[str], str | None] | None:
    fields: list[str] = []
    awaited = True
    for match in pieces.finditer(text):
        piece = match[0]
        if piece == "/":
            return fields, text[match.end() :]
        if piece in ("'", '"'):
            return None
        if piece != ",":
            fields.append(Quoted(piece[1:-1].strip()) if piece[0] in "'\"" else piece)
        elif awaited:
            fields.append("")
        awaited = piece == ","
    return fields, None


class Record(NamedTuple):
    """Fields are counted from 1. One that is empty or left off takes its default."""

    source: Source
    line: int
    fields: list[str]
    comment: str | None = None

    def text(self, position: int, default: str = "") -> str:
        return (self.fields[position - 1] if position <= len(self.fields) else "") or default

    def number(self, position: int, name: str, default: float | None = None) -> float:
        text = self.text(position)
        if not text and default is not None:
            return default
        if not text:
            raise self.source.error(
                self.line, f"the record stops short of {name} (field {position}); complete it."
            )
        if not _NUMBER.fullmatch(text) or not math.isfinite(value := float(text.lower().replace("d", "e"))):
            raise self.source.error(self.line, f"{name} (field {position}) is {quoted(text)}; give a number.")
        return value

    def positive(self, position: int, name: str, default: float | None = None) -> float:
        """A base, for which zero also asks for the default."""
        value = self.number(position, name, default) or default or 0.0
        if not 1e-30 < value < 1e30:
            raise self.source.error(
                self.line, f"{name} (field {position}) is {value:g}; it must be positive."
            )
        return value

    def code(self, position: int, name: str, allowed: Collection[int], default: int) -> int:
        if (value := self.number(position, name, default)) not in allowed:
            wanted = " or ".join(map(str, allowed))
            raise self.source.error(
                self.line,
                f"{name} (field {position}) is {value:g}, not {wanted}; check the record and the version.",
            )
        return int(value)

    def bus(self, position: int, default: int | None = None) -> int:
        """A bus number. A minus sign only marks the metered end."""
        value = abs(self.number(position, "the bus number", default))
        if value != int(value) or value > 1e15:
            raise self.source.error(
                self.line, f"the bus number (field {position}) is {value:g}; give a whole number."
            )
        return int(value)

    def circuit(self, position: int) -> dict[str, str]:
        """A branch's id, as an argument of its line. One that cannot stand in a name is left off."""
        name = self.text(position, "1").upper()
        return {"circuit": name} if CIRCUIT_ID.fullmatch(name) else {}

    def is_set(self, position: int) -> bool:
        """For a field that only gives a warning, and so is no reason to refuse a file."""
        return bool(_NUMBER.fullmatch(self.text(position))) and self.uses(position)

    def uses(self, *positions: int) -> bool:
        return any(self.number(position, "a value", 0.0) for position in positions)
