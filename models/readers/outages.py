"""Lists of outages: sets of lines in a text file or a table, or a PSS/E .con file."""

import itertools
import logging
import re
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path

from psigrid.models.network.naming import Naming
from psigrid.models.readers.source import Source, quoted, read_lines
from psigrid.models.readers.spreadsheet import (
    COMMENT,
    DATE,
    HEADER_WITHIN,
    Table,
    check_width,
    lines_of,
    read_table,
    unused_columns,
)
from psigrid.symbolic.errors import InputError

_log = logging.getLogger("psigrid")
Outage = tuple[int, list[str]]
"""The line of the file at which a set stands, and the names in it."""

# The columns that hold the sets. The later ones are only labels where the table has an earlier one.
_COLUMNS = "removed(_lines)?", r"(lines?|branch(es)?|elements?)_?\d*", r"outages?_?\d*", "contingenc(y|ies)"
_COMMENT = re.compile(rf"(?:^|(?<=[\s,;|])){COMMENT.pattern}.*")
_BRANCH = re.compile(
    r"(?:OPEN|TRIP|DISCONNECT) (?:BRANCH|LINE) FROM (?:BUS )?(\d+) TO (?:BUS )?(\d+)"
    r"(?: (?:CKT|CIRCUIT) ?['\"]? ?([^\s'\"]+) ?['\"]?)?",
    re.IGNORECASE,
)
_MOST_NAMED = 5


def read_outages(
    path: Path, naming: Naming, other: Callable[[str], int | None] = lambda _: None
) -> Iterator[tuple[int, ...]]:
    """The model's lines in each set, one set at a time, so that a mistake is met before the rest is read.

    `other` gives the number of a word that names a generator or a fault.
    """
    source, lines = Source(str(path)), read_lines(path)
    top = list(itertools.islice(lines, HEADER_WITHIN))
    lines = itertools.chain(top, lines)
    if any(_BRANCH.match(" ".join(line.split())) for line in top) or path.suffix.lower() == ".con":
        outages = _contingencies(lines, source)
    else:
        known = naming.lines_named
        table = read_table(lines, source, _columns, lambda row: any(n in known for n in _names(row)[:1]))
        outages = _under_header(table, known) if table.header else _without_header(table, known)
    for line, cells in outages:
        found: list[int] = []
        for cell in cells:
            for name in [cell] if cell in naming.lines_named else _names(cell):
                try:
                    element = None if name in naming.lines_named else other(name)
                except InputError as error:
                    raise source.error(line, str(error)) from None
                found += lines_of(name, naming, source, line, cell) if element is None else [element]
        if found:
            yield tuple(found)


def _names(text: str) -> list[str]:
    words = re.findall(r'[^\s,;|"]+', re.sub(" ?- ?", "-", _COMMENT.sub("", text)))
    return [word.strip("'") for word in words]


def _columns(header: list[str]) -> list[int]:
    if "#" in header and "from" not in header:  # a comment that happens to speak of lines
        return []
    found = ([at for at, name in enumerate(header) if re.fullmatch(own, name)] for own in _COLUMNS)
    return next(filter(None, found), [])


def _uncommented(cells: list[str], known: Mapping[str, object], source: Source, line: int) -> list[str]:
    for at, cell in enumerate(cells):
        if "#" in cell and (comment := _COMMENT.search(cell)):
            pair, word = "".join(_names(cell)[-1:]), comment[0].split()[0].rstrip(",;")
            if known.get(pair + word, known.get(pair)) != known.get(pair):
                raise source.error(
                    line, f"write {pair}{word} for that circuit, or put a space after the # of a comment."
                )
            return list(filter(None, [*cells[:at], cell[: comment.start()].rstrip(" ,;|")]))
    return [cell for cell in cells if cell]


def _without_header(table: Table, known: Mapping[str, object]) -> Iterator[Outage]:
    at_top = True
    for line, cells in table.rows:
        if not "".join(cells := _uncommented(cells, known, table.source, line)).strip(";| "):
            continue
        if at_top := at_top and line <= HEADER_WITHIN and _is_title(cells, known):
            _log.warning("%s, line %d, is taken as a title: %s.", table.source.label, line, quoted(cells[0]))
        else:
            yield line, cells


def _is_title(cells: list[str], known: Mapping[str, object]) -> bool:
    words = _names(" ".join(cells))
    if any(word in known or re.fullmatch(r"\d+-\d+(#.*)?|g\d+|fault:.*|#.*", word) for word in words):
        return False
    return not DATE.fullmatch(cells[0][:40]) and any(
        re.fullmatch(r"[^-]*[^\W\d][^-]*", w[:40]) for w in words
    )


def _under_header(table: Table, known: Mapping[str, object]) -> Iterator[Outage]:
    header, source, used = table.header, table.source, _columns(table.header)
    others = [at for at, name in enumerate(header) if name and at not in used]
    # In a table of ends, the rows of one contingency go together.
    label = header.index("contingency") if {"contingency", "from"} <= set(header) else None
    for note in unused_columns(table, [header[at] for at in used] + ["contingency"] * (label is not None)):
        _log.warning("%s", note)
    labelled: dict[str, Outage] = {}
    for line, cells in table.rows:
        if others:
            check_width(table, line, cells, max(used) + 1, "put spaces between the lines of one set")
            if not {"from", "removed"} & set(header):
                _check_none_left(table, line, cells, used, known)
        if not (own := _uncommented([cells[at] for at in used] if others else cells, known, source, line)):
            if others:
                raise source.error(line, "this row names no line; give one, such as 2-3.")
        elif label is None:
            yield line, own
        elif name := "".join(cells[label : label + 1]) or next(reversed(labelled), ""):
            names = labelled.setdefault(name, (line, []))[1]
            names += [cell for cell in own if cell not in names]
            if own[0] not in known:
                yield line, own  # to be refused at its own line
        else:
            yield line, own
    yield from labelled.values()


def _check_none_left(
    table: Table, line: int, cells: list[str], used: list[int], known: Mapping[str, object]
) -> None:
    """A title with a comma can pass for a header, and must not cost a set its second line."""
    taken = _names(" ".join(cells[at] for at in used))
    for name, cell in zip(table.header, cells, strict=False):
        if cell in known and cell not in taken:
            raise table.source.error(
                line,
                f"line {cell} stands in the column {quoted(name)}, which is not read; "
                "name the column of the sets 'removed', or remove the header.",
            )


def _contingencies(lines: Iterator[str], source: Source) -> Iterator[Outage]:
    """A contingency that does more than open branches is left out whole, as a part of it is another event."""
    start, name, branches, cause = 0, "", list[str](), ""
    left_out, count = list[str](), 0
    for line, raw in enumerate(lines, 1):
        text = " ".join(re.split(r"/|(?<!\S)[#!]", raw, maxsplit=1)[0].split())
        word = text.partition(" ")[0].upper()
        if word in ("", "COM") or (word == "END" and not start):
            continue
        if word == "CONTINGENCY":
            if start:
                break
            start, name, branches, cause = line, raw.strip()[len(word) :].strip(" \t'\""), [], ""
        elif start and (branch := _BRANCH.fullmatch(text)):
            branches.append(f"{branch[1]}-{branch[2]}#{branch[3] or 1}")
        elif start and word != "END":
            cause = cause or f"line {line}, {quoted(text)}"
        elif start and branches and not cause:
            yield start, branches
            start = 0
        else:
            if (count := count + 1) <= _MOST_NAMED:
                within = f"contingency {quoted(name)} ({cause or 'empty'})"
                left_out.append(within if start else f"line {line}, {quoted(text)}")
            start = 0
    if start:
        raise source.error(start, f"contingency {quoted(name)} has no END; check that the file is whole.")
    if count:
        rest = f"; and {count - _MOST_NAMED:,} more" * (count > _MOST_NAMED)
        _log.warning(
            "Left out of %s, since only the opening of branches between two numbered buses can be run: %s.",
            source.label,
            "; ".join(left_out) + rest,
        )
