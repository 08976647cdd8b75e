"""Small tables in CSV files, as spreadsheets save them."""

import csv
import difflib
import io
import math
import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from psigrid.models.readers.source import Source, quoted, read_source
from psigrid.symbolic.errors import listing

_DELIMITERS = ",;\t|"
_HEADER_WITHIN = 50  # rows
_PLAIN = re.compile(r"[-+]?(?:\d++\.?\d*+|\.\d++)(?:[eE][-+]?\d++)?", re.ASCII)
# One mark before exactly three digits may set off the decimals or the thousands.
_AMBIGUOUS = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}(?P<group>[.,' ])\d{3}(?:(?P=group)\d{3})*+(?P<decimals>[.,]\d*+)?")


class Row(NamedTuple):
    line: int
    key: str
    values: dict[str, float]  # positive, but a damping may be zero; blank cells are absent


class Sheet(NamedTuple):
    rows: list[Row]
    notes: list[str]


def read_sheet(path: Path, key: str, quantities: Sequence[str]) -> Sheet:
    """The rows under a header that names the column `key` and at least one of the `quantities`."""
    text, source = read_source(path)
    delimiter, header_line, header = _header(text, source, key, quantities)
    columns = {name: position for position, name in enumerate(header) if name in (key, *quantities)}
    others = [name for name in header if name and name not in columns]
    for name in header:
        if name in columns and header.count(name) > 1:
            raise source.error(header_line, f"the column {name!r} appears twice; keep one.")
    for name in others:
        if near := _meant(name, [quantity for quantity in quantities if quantity not in columns]):
            raise source.error(
                header_line,
                f"column {quoted(name)} is unknown; if it is {near!r} in the model's units, name it so.",
            )
    records = list(_cells(text, delimiter, source))
    # A quote left open swallows the rows below it into the last record.
    if records[-1][0] < (source.last_line or 0) and text.count('"') % 2:
        raise source.error(records[-1][0], 'a cell opened with " is never closed; close it.')
    body = [
        (line, cells) for line, cells in records if line > header_line and any(cells) and cells[0][:1] != "#"
    ]
    _check_widths(body, header, max(columns.values()) + 1, delimiter, source)
    if not body:
        raise source.error(header_line, "there are no rows below this header; add them.")
    key_position = columns.pop(key)
    marks = _decimal_marks([cells[position] for _, cells in body for position in columns.values()], delimiter)
    rows = [
        Row(
            line,
            cells[key_position],
            {
                name: _number(cells[at], name, marks, line, source)
                for name, at in columns.items()
                if cells[at]
            },
        )
        for line, cells in body
    ]
    notes = [f"Not used in {path.name}: column {listing(map(quoted, others))}."] if others else []
    return Sheet(rows, notes)


def _cells(text: str, delimiter: str, source: Source) -> Iterator[tuple[int, list[str]]]:
    reader, start = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True), 1
    try:
        for cells in reader:
            yield start, [_bare(cell) for cell in cells]
            start = reader.line_num + 1
    except csv.Error as error:
        raise source.error(start, f"this is not valid CSV ({error}); check its quotes.") from None


def _bare(cell: str) -> str:
    """A cell without the odd spaces and dashes of spreadsheets, or their ways to keep it as text."""
    cell = re.sub("[\u2010-\u2015\u2212\x96]", "-", " ".join(re.sub("[\u200b\ufeff]", "", cell).split()))
    return cell[2:-1] if cell.startswith('="') and cell.endswith('"') else cell.strip("'")


def _header(text: str, source: Source, key: str, quantities: Sequence[str]) -> tuple[str, int, list[str]]:
    partial = None
    top = "\n".join(text.split("\n", _HEADER_WITHIN)[:_HEADER_WITHIN])
    for delimiter in _DELIMITERS:
        for line, cells in _cells(top, delimiter, source):
            names = [re.sub("[ -]", "_", cell.lower().lstrip("# ")) for cell in cells]
            if key in names and any(quantity in names for quantity in quantities):
                return delimiter, line, names
            if any(name in (key, *quantities) for name in names):
                partial = partial or (line, names)
    wanted = f"{key!r} and {' or '.join(map(repr, quantities))}"
    if partial:
        raise source.error(
            partial[0], f"the header has the columns {listing(map(quoted, partial[1]))}; it needs {wanted}."
        )
    raise source.error(1, f"no header was found; begin with a row that names the columns {wanted}.")


def _meant(name: str, absent: Sequence[str]) -> str | None:
    """The absent column that an unknown one is likely meant to be."""
    if name.startswith("load_"):
        return None
    related = [quantity for quantity in absent if quantity in name or (len(name) > 3 and name in quantity)]
    return next(iter(related + difflib.get_close_matches(name[:100], absent, cutoff=0.7)), None)


def _check_widths(
    body: list[tuple[int, list[str]]], header: list[str], needed: int, delimiter: str, source: Source
) -> None:
    named = max(position for position, name in enumerate(header, 1) if name)
    uneven = delimiter == "," and len({len(cells) for _, cells in body}) > 1
    for line, cells in body:
        # A decimal comma pushes the cells along, even if it is only a blank one that falls off the end.
        pushed = uneven and len(cells) > len(header) and sum(cell.isdigit() for cell in cells) > 2
        if len(cells) < needed or any(cells[named:]) or pushed:
            commas = delimiter == "," and len(cells) > named
            remedy = (
                "quote numbers with a decimal comma, or use points"
                if commas
                else "give it one for each column"
            )
            raise source.error(line, f"the header has {named} cells and this row {len(cells)}; {remedy}.")


def _decimal_marks(cells: list[str], delimiter: str) -> set[str]:
    """The decimal marks that the file is seen to use, or else that go with its delimiter."""
    seen = set()
    for cell in cells:
        if grouped := _GROUPED.fullmatch(cell):
            seen |= set((grouped["decimals"] or "")[:1])
        else:
            seen |= set(cell) & set(".,")
    return seen or {"," if delimiter == ";" else "."}


def _number(cell: str, name: str, marks: set[str], line: int, source: Source) -> float:
    text = cell
    if _AMBIGUOUS.fullmatch(cell):
        if marks != {cell[-4]}:
            whole, decimal = cell[:-4] + cell[-3:], cell + "0"
            raise source.error(
                line, f"{name} {cell!r} is ambiguous; write {whole} for thousands, or {decimal} for decimals."
            )
    elif (grouped := _GROUPED.fullmatch(cell)) and (grouped["decimals"] or "")[:1] != grouped["group"]:
        text = cell.replace(grouped["group"], "")
    if not _PLAIN.fullmatch(text := text.replace(",", ".")):
        raise source.error(line, f"{name} is {quoted(cell)}; give a plain number.")
    value = float(text)
    if not (0 < value < math.inf or (value == 0 and name == "damping")):
        raise source.error(line, f"{name} is {value:g}; it must be positive and finite.")
    return value
