"""A quick look through a large case file, so that one that cannot be read is refused before it is held whole.

Each format's check takes the file a piece at a time. It refuses only what its reader, or a limit, would.
"""

import contextlib
import json
import re
from collections.abc import Callable, Iterator
from pathlib import Path

from psigrid.models.readers import limits
from psigrid.models.readers.source import FORMATS, Source, TruncatedError, read_pieces
from psigrid.symbolic.errors import InputError

_PIECE = 100_000  # characters
_SMALL = 10 * _PIECE
_SECTION_END = re.compile(r"\n[ \t]*+[0Qq](?=[\s,/])")

# Each piece with the line that it starts in.
_Pieces = Iterator[tuple[int, str]]


def is_large(path: Path) -> bool:
    """Whether to screen it. A file beyond the limit, or none at all, is refused when it is opened."""
    with contextlib.suppress(OSError, ValueError):
        return path.is_file() and _SMALL < path.stat().st_size <= limits.FILE_BYTES
    return False


def pieces(path: Path) -> _Pieces:
    """They end with a line, unless that is very long."""
    line, held = 1, ""
    for piece in read_pieces(path):
        if len(held := held + piece) > _PIECE:
            whole = held[: held.rfind("\n") + 1] or held
            yield line, whole
            line, held = line + whole.count("\n"), held[len(whole) :]
    yield line, held


def screen(path: Path, suffix: str) -> None:
    if is_large(path):
        _CHECKS[suffix](pieces(path), Source(str(path)))


def _beyond(source: Source, limit: int, what: str) -> InputError:
    return source.error(None, f"has more than the limit of {limit:,} {what}; check that it is a case.")


def _psse(parts: _Pieces, source: Source, read: Callable[[str], object]) -> _Pieces:
    """The same pieces, once the first has been read as far as it goes."""
    from psigrid.models.readers.psse.records import split

    for line, piece in parts:
        if len(piece) >= _PIECE and "\n" not in piece:
            split(piece, line, source)
        if line == 1:
            with contextlib.suppress(TruncatedError):
                read(piece)
        yield line, piece


def _raw(parts: _Pieces, source: Source) -> None:
    from psigrid.models.readers.psse.raw import read_raw

    ends, has_quit, in_buses = 0, False, False
    for line, piece in _psse(parts, source, lambda head: read_raw(head, source, "")):
        found = _SECTION_END.findall(f"\n{piece}\n")
        ends, has_quit = ends + len(found), has_quit or "Q" in "".join(found).upper()
        # The header looks like the end of a section, and the solver's settings have one.
        in_buses = len(found) <= 1 + ("BEGIN BUS" in piece) if line == 1 else in_buses and not found
        if in_buses and line > limits.BUSES + _PIECE // 100:
            raise _beyond(source, limits.BUSES, "buses")
    if ends < 5 and not has_quit:
        raise source.error(
            None, "the file ends before its transformers do, so it is truncated; restore its end."
        )


def _dyr(parts: _Pieces, source: Source) -> None:
    from psigrid.models.readers.psse.dyr import records

    count = 0
    for line, piece in _psse(parts, source, lambda head: list(records(head, source))):
        if "/" not in piece:
            with contextlib.suppress(TruncatedError):
                list(records("\n" * (line - 1) + piece, source))
        if (count := count + piece.count("/")) > limits.DYR_RECORDS:
            raise _beyond(source, limits.DYR_RECORDS, "records")


def _script(parts: _Pieces, source: Source) -> None:
    has_buses, opened = False, None
    for line, piece in parts:
        has_buses = has_buses or "bus" in piece or "Bus" in piece
        if (start := piece.rfind("[")) > piece.rfind("]"):
            is_table = re.fullmatch(r"\s*+[\w.]++\s*+=\s*+", piece[piece.rfind("\n", 0, start) + 1 : start])
            opened = (line + piece.count("\n", 0, start), 0) if is_table else None
        elif opened:
            opened = None if "]" in piece else (opened[0], opened[1] + len(piece))
    if not has_buses:
        raise source.error(None, f"it defines no bus table; {FORMATS}.")
    if opened and opened[1] > _PIECE:
        raise source.error(
            opened[0], "the '[' opened here is not closed, so the table is truncated; restore its end."
        )


def _json(parts: _Pieces, source: Source) -> None:
    count, has_buses, last = 0, False, ""
    for _, piece in parts:
        if not last and piece.strip():
            try:
                json.loads(piece)
            except json.JSONDecodeError as error:
                if error.pos < len(piece) - 100 and not error.msg.startswith("Unterminated"):
                    raise source.error(
                        error.lineno, f"this is not valid JSON ({error.msg}); check it."
                    ) from None
            except (RecursionError, ValueError):
                raise source.error(None, "the JSON is nested too deeply or has too long a number.") from None
        if (count := count + piece.count("{") + piece.count("[")) > limits.JSON_RECORDS:
            raise _beyond(source, limits.JSON_RECORDS, "records")
        has_buses, last = has_buses or '"bus' in last[-4:] + piece, piece.rstrip() or last
    if not has_buses:
        _unknown(parts, source)
    if not last.endswith("}"):
        raise source.error(
            None, "this is not valid JSON, as its object is not closed; check that the file is whole."
        )


def _unknown(_: _Pieces, source: Source) -> None:
    raise source.error(None, f"this is not a case in a format that psigrid reads; {FORMATS}.")


_CHECKS = {".raw": _raw, ".dyr": _dyr, ".m": _script, ".json": _json, "": _unknown}
