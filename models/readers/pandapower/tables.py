"""The tables of a pandapower net, from the object or from its JSON.

pandapower's own loader imports the modules that a file names. The tables are plain data, so they are read
here instead, and pandapower need not be installed.
"""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

from psigrid.models.readers.source import Source, parse_json, quoted
from psigrid.symbolic.errors import InputError


class Element(NamedTuple):
    source: Source
    table: str
    label: Any  # its index in the table
    cells: Mapping[str, Any]

    @property
    def place(self) -> str:
        return f"{self.table} {str(self.label)[:20]}"

    def error(self, message: str) -> InputError:
        return self.source.error(self.place, message)

    def number(self, column: str, default: float | None = None) -> float:
        value = self.cells.get(column)
        if value is None or (isinstance(value, float) and math.isnan(value)):
            if default is None:
                hint = (
                    "; convert a net of pandapower 1 with a newer one"
                    if "p_kw" in self.cells
                    else "; give it"
                )
                raise self.error(f"{column} is missing{hint}.")
            return default
        if not isinstance(value, int | float) or (isinstance(value, int) and abs(value) > 10**300):
            raise self.error(f"{column} is {quoted(value)}; give a number.")
        return float(value)

    def positive(self, column: str, default: float | None = None) -> float:
        if not 1e-30 < (value := self.number(column, default)) < 1e30:
            raise self.error(f"{column} is {value:g}; it must be positive.")
        return value

    def whole(self, column: str) -> int:
        if not (0 <= (value := self.number(column)) < 1e15 and value.is_integer()):
            raise self.error(f"{column} is {value:g}; give a whole number from 0.")
        return int(value)

    @property
    def in_service(self) -> bool:
        return bool(self.number("in_service", 1.0))


def is_pandapower(net: Any) -> bool:
    if not isinstance(net, Mapping):
        return False
    bus = net.get("bus")
    return (
        str(net.get("_class")) == "pandapowerNet"
        or hasattr(bus, "columns")
        or (isinstance(bus, dict) and bus.get("_class") == "DataFrame")
    )


class Net:
    def __init__(self, net: Mapping[str, Any], source: Source) -> None:
        self.source, self._content = source, _unwrapped(net, source)
        if not isinstance(self._content, Mapping):
            raise source.error(None, "the pandapower net holds no tables; write it again with to_json.")

    def setting(self, name: str) -> Any:
        value = self._content.get(name)
        if isinstance(value, dict):  # a NumPy number
            try:
                return float(value["_object"])
            except (KeyError, TypeError, ValueError, OverflowError):
                return value
        return _plain(value)

    def table(self, name: str) -> list[Element]:
        frame = self._content.get(name)
        if frame is None:
            return []
        if hasattr(frame, "columns"):
            split = frame.to_dict("split")
            split["data"] = [[_plain(cell) for cell in row] for row in split["data"]]
        else:
            split = _unwrapped(frame, self.source)
        try:
            if "columns" not in split:  # early files hold {column: {index: value}}
                labels = list(next(iter(split.values()), ()))
                data = [[column[label] for column in split.values()] for label in labels]
                split = {"columns": list(split), "index": list(map(int, labels)), "data": data}
            return [
                Element(self.source, name, label, dict(zip(split["columns"], row, strict=True), index=label))
                for label, row in zip(split["index"], split["data"], strict=True)
            ]
        except (AttributeError, LookupError, TypeError, ValueError, OverflowError):
            raise self.source.error(
                None, f"the table {name} is ragged or damaged; write the net again with to_json."
            ) from None


def _unwrapped(item: Any, source: Source) -> Any:
    content = item.get("_object", item) if isinstance(item, Mapping) else item
    return parse_json(content, source) if isinstance(content, str) else content


def _plain(cell: Any) -> Any:
    """A Python value for a NumPy number or pandas' NA."""
    if type(cell).__name__ == "NAType":
        return None
    return cell.item() if getattr(cell, "shape", None) == () else cell
