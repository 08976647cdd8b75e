"""Tables in CSV files, as spreadsheets save them."""

import csv
import difflib
import itertools
import math
import re
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from psigrid.models.network.naming import Naming
from psigrid.models.readers.source import Source, quoted, read_lines
from psigrid.symbolic.errors import InputError, listing

HEADER_WITHIN = 50  # rows
# What spreadsheets make of a name such as 2-3: 3-Feb, 02. Mär, Feb-03, 2/3/2025, 2025-02-03, 45691.
DATE = re.compile(
    r"\d\d?[-. /]+[^\W\d]{3,9}\.?([-. /]+\d+)?|[^\W\d]{3}(\w{0,6}[-./]+\d+| \d\d?)"
    r"|\d+[-./]\d+[-./]\d*([ T].*)?|\d\d?/\d\d?|4\d{4}"
)
# A spreadsheet's error, such as #REF!, is no comment: its row would vanish.
COMMENT = re.compile(r"#(?!N/?[AV]\b|[A-Z/0]+[!?])")
_MOST_COLUMNS = 200
_DELIMITERS = ",;\t| "
_ENDS = "from", "to", "circuit"
_OTHER_NAMES = {
    "from": r"(from|fr?)_?bus(_?(number|num|no\.?))?|bus_?(from|i|1)|i",
    "to": r"to?_?bus(_?(number|num|no\.?))?|bus_?(to|j|2)|j",
    "circuit": r"(ckt|circuit|cct)_?(id|number|no\.?)?",
    "rating": r"rate_?[a1]|((rating|rate_?[a1]?|limit|capacity)_?)?[(\[]?(mva|mw)[)\]]?",
}
_ODD = {**dict.fromkeys([*range(0x2010, 0x2016), 0x2212, 0x96], "-"), 0x200B: None, 0xFEFF: None}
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


class Table(NamedTuple):
    """Without a header, `header` is empty and `rows` are all of the file's but blanks and comments."""

    source: Source
    delimiter: str
    header_line: int
    header: list[str]
    rows: Iterator[tuple[int, list[str]]]


def read_table(
    lines: Iterator[str],
    source: Source,
    is_header: Callable[[list[str]], object],
    is_data: Callable[[str], bool] = lambda _: False,
) -> Table:
    """The table under the row whose names pass `is_header`. No header is sought below a row that `is_data`.

    Columns for a line's two buses and its circuit give a first column `line`, with its name.
    """
    top = list(itertools.islice(lines, HEADER_WITHIN))
    above = list(itertools.takewhile(lambda row: not is_data(_bare(row)), top))
    found: list[tuple[int, int, str, list[str]]] = []
    for delimiter in _DELIMITERS:
        for line, end, cells in _records(above, delimiter, source):
            header = _names(cells[:_MOST_COLUMNS])
            # A comment can be a header, so the test is told that it is one.
            if is_header(header + ["#"] * ("".join(cells)[:1] == "#" and cells[0] != "#")):
                found += [(line, end, delimiter, header)] * (
                    delimiter != " " or {*header} <= {"line", *_ENDS}
                )
    # A title can pass for a header. The true one is then below it, with no data between.
    found.sort(key=lambda own: own[0])
    line, end, delimiter, header = found[0] if found else (0, 0, ",", [])
    for lower in found:
        if lower[0] > line and not re.search(r"\d", "".join(top[end : lower[0] - 1])):
            line, end, delimiter, header = lower
    for name in {"line", *_ENDS} & {name for name in header if header.count(name) > 1 and "from" in header}:
        raise source.error(line, f"the column {name!r} appears twice; keep one.")
    table = Table(source, delimiter, line, header, iter(()))
    return table._replace(rows=_rows(table, itertools.chain(top[end:], lines), end + 1))


def _names(cells: list[str]) -> list[str]:
    names = [
        re.sub("[ -]", "_", _bare(cell).lower().lstrip("# ")) or "number" * ("#" in cell) for cell in cells
    ]
    for usual, others in _OTHER_NAMES.items():
        if usual not in names:
            names = [usual if re.fullmatch(others, name) else name for name in names]
    if "from" not in names or "to" not in names:
        return [name + "_bus" * (name == "from") for name in names]
    if "circuit" not in names and names[(after := names.index("to") + 1) : after + 1] == ["id"]:
        names[after] = "circuit"
    return ["line", *("line_name" if name == "line" else name for name in names)]


def _records(
    lines: Iterable[str], delimiter: str, source: Source, first: int = 1
) -> Iterator[tuple[int, int, list[str]]]:
    """Each record's first and last line, and its cells."""
    reader, start = csv.reader(lines, delimiter=delimiter, skipinitialspace=True), first
    try:
        for cells in reader:
            end = first + reader.line_num - 1
            if cells:
                yield start, end, cells
            start = end + 1
    except csv.Error as error:
        raise source.error(start, f"this is not valid CSV ({error}); check its quotes.") from None


def _rows(table: Table, lines: Iterable[str], first: int) -> Iterator[tuple[int, list[str]]]:
    ends = [table.header.index(name) - 1 for name in _ENDS if name in table.header and "from" in table.header]
    blank = table.delimiter + " "
    # A comment may hold a stray quote, so it goes before the quotes are read.
    kept = (line + "\n" if line.strip(blank) and not COMMENT.match(line.lstrip()) else "" for line in lines)
    # A quote left open swallows the rows below it, and so this mark of the end, which no text can hold.
    for line, _, cells in _records(itertools.chain(kept, ["\0"]), table.delimiter, table.source, first):
        if cells[-1][-1:] == "\0":
            if cells != ["\0"]:
                raise table.source.error(line, 'a cell opened with " is never closed; close it.')
            continue
        if len(cells) > _MOST_COLUMNS and not any(cells[_MOST_COLUMNS:]):
            del cells[_MOST_COLUMNS:]
        if any(cells := [cell and _bare(cell) for cell in cells]) and not COMMENT.match(cells[0]):
            yield line, [_line_name(table, line, cells, ends), *cells] if ends else cells


def _line_name(table: Table, line: int, cells: list[str], ends: list[int]) -> str:
    start, end, *circuit = (re.sub(r"[.,]0+$", "", "".join(cells[at : at + 1]).strip()) for at in ends)
    if not (start and end):
        raise table.source.error(line, "a bus is blank; give both ends of the line.")
    return "#".join([f"{start}-{end}", *filter(None, circuit)])


def _bare(cell: str) -> str:
    """A cell without the odd spaces and dashes of spreadsheets, or their ways to keep it as text."""
    cell = " ".join((cell if cell.isascii() else cell.translate(_ODD)).split())
    return cell[2:-1] if cell.startswith('="') and cell.endswith('"') else cell.strip("'")


def lines_of(name: str, naming: Naming, source: Source, line: int, cell: str) -> tuple[int, ...]:
    """The model's lines that a `name` in a `cell` stands for."""
    if name not in naming.lines_named and DATE.fullmatch(cell[:40]):
        raise source.error(
            line,
            f"{quoted(cell)} looks like a line's name that a spreadsheet turned into a date, as it does "
            "with 2-3; format the column as text and type it again, or use the columns 'from' and 'to'.",
        )
    try:
        return naming.find([name])
    except InputError as error:
        raise source.error(line, str(error)) from None


def unused_columns(table: Table, used: Collection[str]) -> list[str]:
    """A note on them, if there are any."""
    read = {"", *used, *_ENDS * ("from" in table.header)}
    others = [quoted(name) for name in table.header if name not in read]
    return [f"Not used in {Path(table.source.label).name}: column {listing(others)}."] if others else []


def check_width(table: Table, line: int, cells: list[str], needed: int, if_commas: str) -> None:
    """Refuse a row with fewer cells than are `needed`, or with any beyond the header's."""
    named = len(table.header)
    while not table.header[named - 1]:
        named -= 1
    if len(cells) < needed or any(cells[named:]):
        remedy = if_commas if table.delimiter == "," and len(cells) > named else "give it one for each column"
        added = "from" in table.header
        raise table.source.error(
            line, f"the header has {named - added} cells and this row {len(cells) - added}; {remedy}."
        )


def table_with(path: Path, key: str, quantities: Sequence[str]) -> Table:
    """The table under a header that names the column `key` and at least one of the `quantities`."""
    source, wanted = Source(str(path)), f"{key!r} and {' or '.join(map(repr, quantities))}"
    table = read_table(read_lines(path), source, lambda names: key in names and {*quantities} & {*names})
    if table.header:
        return table
    table = read_table(read_lines(path), source, lambda names: {key, *quantities} & {*names})
    if table.header:
        raise source.error(
            table.header_line,
            f"the header has the columns {listing(map(quoted, table.header))}; it needs {wanted}.",
        )
    raise source.error(1, f"no header was found; begin with a row that names the columns {wanted}.")


def read_sheet(path: Path, key: str, quantities: Sequence[str], keys: int, label: str = "") -> Sheet:
    """The numbers in such a table. `keys` is how many there are, so one row more is sure to be refused.

    The text in the column `label`, if there is one, follows each key after a space.
    """
    source, delimiter, header_line, header, records = table = table_with(path, key, quantities)
    columns = {
        name: position for position, name in enumerate(header) if name in (key, label or key, *quantities)
    }
    for name in header:
        if name in columns and header.count(name) > 1:
            raise source.error(header_line, f"the column {name!r} appears twice; keep one.")
    notes, absent = unused_columns(table, columns), [name for name in quantities if name not in columns]
    for name in header:
        if name and name not in columns and (near := _meant(name, absent)):
            raise source.error(
                header_line,
                f"column {quoted(name)} is unknown; if it is {near!r} in the model's units, name it so.",
            )
    if not (body := list(itertools.islice(records, keys + 1))):
        raise source.error(header_line, "there are no rows below this header; add them.")
    uneven = delimiter == "," and len({len(cells) for _, cells in body}) > 1
    for line, cells in body:
        # A decimal comma pushes the cells along, even if it is only a blank one that falls off the end.
        pushed = uneven and len(cells) > len(header) and sum(cell.isdigit() for cell in cells) > 2
        needed = len(cells) + 1 if pushed else max(columns.values()) + 1
        check_width(table, line, cells, needed, "quote numbers with a decimal comma, or use points")
    key_positions = [columns.pop(name) for name in (key, label) if name in columns]
    marks = _decimal_marks([cells[position] for _, cells in body for position in columns.values()], delimiter)
    rows = [
        Row(
            line,
            " ".join(cells[at] for at in key_positions),
            {
                name: _number(cells[at], name, marks, line, source)
                for name, at in columns.items()
                if cells[at]
            },
        )
        for line, cells in body
    ]
    return Sheet(rows, notes)


def _meant(name: str, absent: Sequence[str]) -> str | None:
    """The absent column that an unknown one is likely meant to be."""
    if name.startswith("load_"):
        return None
    related = [quantity for quantity in absent if quantity in name or (len(name) > 3 and name in quantity)]
    return next(iter(related + difflib.get_close_matches(name[:100], absent, cutoff=0.7)), None)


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
    if not (0 < value < math.inf or (value == 0 and name in ("damping", "delay", "enabled"))):
        raise source.error(line, f"{name} is {value:g}; it must be positive and finite.")
    return value
