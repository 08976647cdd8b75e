"""The one place where files are opened and decoded, and where errors get their file and line."""

import codecs
import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from psigrid.models.readers import limits
from psigrid.symbolic.errors import InputError

# A line number, or words such as "row 3 of bus" where the input has no lines.
Place = int | str | None

FORMATS = "give a MATPOWER or PSAT .m, a .mat, a PSS/E .raw, or a psigrid or pandapower .json file"
# UTF-32 comes first: its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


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


def read_bytes(path: Path) -> bytes:
    source = Source(str(path))
    try:
        with path.open("rb") as file:
            # A pipe or a device has no size, so then the read itself is bounded.
            size = path.stat().st_size if path.is_file() else 0
            data = b"" if size > limits.FILE_BYTES else file.read(size or limits.FILE_BYTES + 1)
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or error
        raise source.error(None, f"cannot be read ({cause}); check the path.") from None
    if max(size, len(data)) > limits.FILE_BYTES:
        raise source.error(
            None, f"is larger than the limit of {limits.FILE_BYTES // 10**6} MB; check that it is a case."
        )
    return data


def read_source(path: Path) -> tuple[str, Source]:
    """The text of a file in any common encoding, with every kind of line end made a line feed."""
    source, data = Source(str(path)), read_bytes(path)
    encoding = _encoding(data)
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError:
        if encoding != "utf-8":
            raise source.error(None, f"is not valid {encoding.upper()}; save it again as UTF-8.") from None
        # Code pages differ only in letters, and those stand in comments and labels.
        text = data.removeprefix(codecs.BOM_UTF8).decode("latin-1")
    text = text.lstrip("\ufeff").rstrip("\x1a\0")
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise source.error(line, "this is binary data, not text; give the file in a text format.")
    if not text.strip():
        raise source.error(1, "the file is empty; check that it was saved or copied whole.")
    if text.count("\n") > limits.LINES:
        raise source.error(
            None, f"has more than the limit of {limits.LINES:,} lines; check that it is a case."
        )
    return text, Source(source.label, text.rstrip().count("\n") + 1)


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
