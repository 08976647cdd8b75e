"""The one place where files are opened and decoded, and where errors get their file and line."""

import codecs
import io
import json
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, BinaryIO

from psigrid.models.readers import limits
from psigrid.symbolic.errors import InputError

# A line number, or words such as "row 3 of bus" where the input has no lines.
Place = int | str | None

FORMATS = "give a MATPOWER or PSAT .m, a .mat, a PSS/E .raw, or a psigrid or pandapower .json file"
_RIGHT_FILE = "check that it is the right file"
_PIECE = 2**16  # bytes
# UTF-32 comes first: its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


class TruncatedError(InputError):
    """The text ends too soon, which is no fault in the first piece of a file."""


@dataclass(frozen=True)
class Source:
    """A file, or an object in memory, as messages name it."""

    label: str
    # Where a message points when something is absent from the whole file.
    last_line: int | None = None

    def error(self, place: Place, message: str) -> InputError:
        where = "" if place is None else f", {describe(place)}"
        return InputError(" ".join(f"{self.label}{where}: {message}".splitlines()))


def describe(place: Place) -> str:
    return f"line {place}" if isinstance(place, int) else str(place)


def quoted(text: object) -> str:
    """A piece of a file, short and printable enough for a one-line message."""
    text = str(text)
    return repr(text if len(text) <= 40 else text[:37] + "...")


@contextmanager
def _opened(path: Path) -> Iterator[BinaryIO]:
    """A file within the limit on size, which can be read more than once."""
    source = Source(str(path))
    try:
        with path.open("rb") as file:
            # A pipe or a device has no size, so then the read itself is bounded.
            whole = file if path.is_file() else io.BytesIO(file.read(limits.FILE_BYTES + 1))
            if whole.seek(0, io.SEEK_END) > limits.FILE_BYTES:
                raise source.error(
                    None, f"is larger than the limit of {limits.FILE_BYTES // 10**6} MB; {_RIGHT_FILE}."
                )
            whole.seek(0)
            yield whole
    except InputError:
        raise
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or error
        raise source.error(None, f"cannot be read ({cause}); check the path.") from None


def read_bytes(path: Path) -> bytes:
    with _opened(path) as file:
        return file.read()


def read_pieces(path: Path, longest: int = limits.FILE_BYTES) -> Iterator[str]:
    """The text of a file in any common encoding, with every kind of line end made a line feed."""
    with _opened(path) as file:
        yield from _pieces(file, _checked_encoding(file, Source(str(path)), longest))


def read_source(path: Path) -> tuple[str, Source]:
    text = "".join(read_pieces(path))
    return text, Source(str(path), text.rstrip().count("\n") + 1)


def read_lines(path: Path, longest: int = limits.TABLE_LINE_LENGTH) -> Iterator[str]:
    """The lines of that text, without their ends. The file is never held whole."""
    rest = ""
    for piece in read_pieces(path, longest):
        *lines, rest = (rest + piece).split("\n")
        yield from lines
    yield rest


def stored_lines(path: Path) -> Iterator[bytes]:
    """The lines of a table of results, with their ends. There may be any number, but none is endless."""
    longest = limits.STORED_LINE_LENGTH
    with path.open("rb") as file:
        while line := file.readline(longest + 1):
            if len(line) > longest:
                raise Source(str(path)).error(
                    None, f"has a line beyond the limit of {longest // 10**6} MB; {_RIGHT_FILE}."
                )
            yield line


def _pieces(file: BinaryIO, encoding: str) -> Iterator[str]:
    file.seek(0)
    if file.read(3) != codecs.BOM_UTF8:
        file.seek(0)
    decoder, held, at_start = codecs.getincrementaldecoder(encoding)(), "", True
    while data := file.read(_PIECE):
        text = held + decoder.decode(data)
        text, at_start = text.lstrip("\ufeff") if at_start else text, False
        # What may be half of a line end, or the padding at the file's end, waits for the next piece.
        whole = text.rstrip("\r\x1a\0")
        held = text[len(whole) :][:_PIECE]
        yield whole.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    decoder.decode(b"", final=True)
    yield "\n" * ("\r" in held)


def _checked_encoding(file: BinaryIO, source: Source, longest: int) -> str:
    """The encoding of a file that is text, and within the limits on lines."""
    encoding = _encoding(file.read(400))
    try:
        _check_text(_pieces(file, encoding), source, longest)
    except UnicodeError:
        if encoding != "utf-8":
            raise source.error(None, f"is not valid {encoding.upper()}; save it again as UTF-8.") from None
        # Code pages differ only in letters, and those stand in comments and labels.
        _check_text(_pieces(file, encoding := "latin-1"), source, longest)
    return encoding


def _check_text(pieces: Iterator[str], source: Source, longest: int) -> None:
    ends, length, is_empty = 0, 0, True
    for piece in pieces:
        if "\0" in piece:
            line = ends + piece.count("\n", 0, piece.index("\0")) + 1
            raise source.error(line, "this is binary data, not text; give the file in a text format.")
        # A line within one piece is short, so only those that span pieces are measured.
        first, last = piece.find("\n"), piece.rfind("\n")
        if length + (len(piece) if first < 0 else first) > longest:
            raise source.error(
                ends + 1, f"is longer than the limit of {longest:,} characters; {_RIGHT_FILE}."
            )
        length = len(piece) - last - 1 + length * (last < 0)
        is_empty = is_empty and not piece.strip()
        if (ends := ends + piece.count("\n")) > limits.LINES:
            raise source.error(None, f"has more than the limit of {limits.LINES:,} lines; {_RIGHT_FILE}.")
    if is_empty:
        raise source.error(1, "the file is empty; check that it was saved or copied whole.")


def _encoding(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in the zero half of each ASCII character.
    even, odd = data[0:400:2].count(0), data[1:400:2].count(0)
    if max(even, odd) > len(data[:400]) / 4 and min(even, odd) < max(even, odd) / 8:
        return "utf-16-be" if even > odd else "utf-16-le"
    return "utf-8"


def parse_json(text: str, source: Source) -> Any:
    def without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        record: dict[str, Any] = {}
        for key, value in pairs:
            if key in record:
                raise source.error(None, f"the key {quoted(key)} appears twice in one object; keep one.")
            record[key] = value
        return record

    if text.count("{") + text.count("[") > limits.JSON_RECORDS:
        raise source.error(
            None, f"has more than the limit of {limits.JSON_RECORDS:,} records; reduce the case."
        )
    try:
        return json.loads(text, object_pairs_hook=without_repeats)
    except InputError:
        raise
    except json.JSONDecodeError as error:
        raise source.error(
            error.lineno, f"this is not valid JSON ({error.msg}); check that the file is whole."
        ) from None
    except (RecursionError, ValueError):
        raise source.error(
            None, "the JSON is nested too deeply or has too long a number; check that it is a case."
        ) from None
