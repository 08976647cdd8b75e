"""The header and the sections of a PSS/E .raw file, whose order depends on its version."""

import re
from collections.abc import Callable, Iterator

from psigrid.models.readers.psse.records import Record, split
from psigrid.models.readers.source import Source, TruncatedError

VERSIONS = range(29, 37)

# How PSS/E announces each section in the comment that ends the one before.
_ANNOUNCED = {
    "load": "LOAD",
    "fixed shunt": "FIXED",
    "voltage droop": "VOLTAGE DROOP",
    "generator": "GEN",
    "rating set": "SWITCHING DEVICE RATING",
    "branch": "(?:NON-?TRANSFORMER )?BRANCH",
    "switching device": "(?:SYSTEM )?SWITCHING",
    "transformer": "TRANSFORMER",
}
# Other programs leave these out, and their comments then announce the section that follows.
_OPTIONAL = {
    "fixed shunt": ("voltage droop", "generator"),
    "voltage droop": ("generator",),
    "rating set": ("branch",),
    "switching device": ("transformer",),
}
_LOOK_AHEAD = 20  # lines
_SETTING = re.compile("[A-Za-z_]{2,}")
_DC, _SHUNTS = "DC lines", "shunts"
READ_LATER = "two-terminal DC lines", "VSC DC lines", "impedance correction tables"
_LATER = [None, *READ_LATER, _DC, "the grouping of multi-section lines", None, None, None, "FACTS devices"]
_LATER_SINCE_31 = [*_LATER, _SHUNTS, "GNE devices", "induction machines and their load"]
_LATER_UNTIL_30 = [*_LATER[:3], _SHUNTS, *_LATER[3:]]


class RawFile:
    """Hands out the records of each section in turn."""

    def __init__(self, text: str, source: Source) -> None:
        self.source, self._finished = source, False
        self._lines = [
            (n, line) for n, line in enumerate(text.split("\n"), 1) if not line.lstrip().startswith("@!")
        ]
        self._position, self._ending = 0, Record(source, 1, [])
        commas_alone = self._lines and re.fullmatch(r"\s*,[\s,]*(/.*)?", self._lines[0][1])
        self.header = self.continuation(1, bool)[0] if commas_alone else self.record("header")
        # Two lines of title follow, which may be blank or hold anything.
        self._position += 2
        self._skip_system_data()
        if self.header.code(1, "IC", (0, 1), 0):
            raise source.error(
                self.header.line, "IC is 1, so this file only changes another; save the whole case."
            )
        self.base_mva = self.header.positive(2, "SBASE", 100.0)
        self.version = self._version()

    @property
    def line(self) -> int:
        """Where the last section ended."""
        return self._ending.line

    def _next(self) -> Record | None:
        while self._position < len(self._lines):
            line, text = self._lines[self._position]
            self._position += 1
            fields, comment = split(text, line, self.source)
            if any(fields):
                return Record(self.source, line, fields, comment)
        return None

    def record(self, section: str) -> Record:
        if record := self._next():
            return record
        cause = f"the file ends inside the {section} data, so it is truncated; restore its end."
        raise TruncatedError(str(self.source.error(self.source.last_line, cause)))

    def continuation(self, count: int, starts_next: Callable[[Record], bool]) -> list[Record]:
        """The further lines of a transformer, any of which may leave every field to its default.

        Commas alone are such a line. An empty one is too, but only if lines would otherwise be missing.
        """
        records: list[Record] = []
        while len(records) < count:
            if self._position >= len(self._lines):
                self.record("transformer")
            line, text = self._lines[self._position]
            self._position += 1
            record = Record(self.source, line, *split(text, line, self.source))
            if record.fields or not self._has_ahead(count - len(records), starts_next):
                records.append(record)
        return records

    def _has_ahead(self, count: int, stop: Callable[[Record], bool]) -> bool:
        for position in range(self._position, min(self._position + _LOOK_AHEAD, len(self._lines))):
            line, text = self._lines[position]
            record = Record(self.source, line, *split(text, line, self.source))
            if record.fields and stop(record):
                return False
            if not (count := count - bool(record.fields)):
                break
        return True

    def _peek(self) -> Record:
        position, record = self._position, self.record("bus")
        self._position = position
        return record

    def _skip_system_data(self) -> None:
        """Since version 34, records of solver settings may stand before the buses."""
        while _SETTING.fullmatch(self._peek().text(1)):
            self._next()
        if self._peek().text(1) == "0" and "LOAD" not in (self._peek().comment or "").upper():
            self._next()

    def _version(self) -> int:
        version = self.header.number(3, "the version", 0.0)
        if not version and (named := re.search(r"PSS\S{0,5}E[- ](\d\d)\b", self.header.comment or "")):
            version = int(named[1])
        # Before version 31 the header has no version, and a bus has 10 or 11 fields.
        version = version or {10: 30, 11: 30, 9: 32, 13: 33}.get(len(self._peek().fields), 0)
        if version not in VERSIONS:
            cause = f"version {version:g} is not read" if version else "the header gives no version"
            raise self.source.error(
                self.header.line,
                f"{cause}; save the case as a .raw file of version {VERSIONS[0]} to {VERSIONS[-1]}.",
            )
        return int(version)

    def section(self, name: str) -> Iterator[Record]:
        if self._finished or not self._begins(name):
            return
        while (record := self.record(name)).text(1) not in ("0", "Q", "q"):
            yield record
        self._ending, self._finished = record, record.text(1) != "0"

    def _begins(self, name: str) -> bool:
        """Check the file's own comment against the version: rows read in the wrong section can look valid."""
        comment = (self._ending.comment or "").upper()
        announced = next(
            (key for key, words in _ANNOUNCED.items() if re.search(f"BEGIN {words}", comment)), name
        )
        if announced == name:
            return True
        if announced in _OPTIONAL.get(name, ()):
            return False
        raise self.source.error(
            self._ending.line,
            f"the {announced} data is announced where version {self.version} has the {name} data; "
            "restore the missing '0' line, or correct the version in the header.",
        )

    def later_lines(self) -> Iterator[tuple[str, int, str]]:
        """The lines after the transformers that would matter to a power flow, each with what it is about."""
        sections = iter(_LATER_SINCE_31 if self.version >= 31 else _LATER_UNTIL_30)
        feature = next(sections)
        for line, text in [] if self._finished else self._lines[self._position :]:
            data = text.partition("/")[0].strip(" \t,")
            if data in ("Q", "q"):
                break
            if data == "0":
                feature = next(sections, None)
                feature = (
                    "the nodes and breakers of substations" if "BEGIN SUBSTATION" in text.upper() else feature
                )
            elif data and feature:
                yield feature, line, text
