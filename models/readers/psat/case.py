"""The tables of a PSAT file, and the bases that their rows are converted to."""

from psigrid.models.readers.draft import missing_bus
from psigrid.models.readers.matlab.table import Table, positive_number
from psigrid.models.readers.matlab.values import Struct, Value
from psigrid.models.readers.source import Source


class PsatCase:
    def __init__(self, variables: Struct, source: Source) -> None:
        self._variables, self.source = variables, source
        self.base_mva = self._setting("mva") or 100.0
        self.frequency = self._setting("freq")
        self.bus = self.table("Bus", 2)
        self.voltages = dict(
            zip(self.bus.whole(1, "the bus number"), self.bus.positive(2, "the voltage base"), strict=True)
        )

    def field(self, device: str, name: str) -> Value | None:
        owner = self._variables.get(device)
        return owner.get(name) if isinstance(owner, Struct) else owner

    def _setting(self, name: str) -> float | None:
        value = self.field("Settings", name)
        return None if value is None else positive_number(value, f"Settings.{name}", self.source)

    def table(self, device: str, columns: int = 0) -> Table:
        return Table(self.field(device, "con"), f"{device}.con", self.source, columns)

    def sizes(self, table: Table, column: int) -> list[float]:
        """Each row's rated power over the system base."""
        return [rated / self.base_mva for rated in table.positive(column, "the rated power")]

    def voltage_ratios(self, table: Table, column: int, user: str) -> list[float]:
        """Each row's rated voltage over that of its first bus."""
        buses = table.whole(1, "the bus")
        for place, bus in zip(table.places, buses, strict=True):
            if bus not in self.voltages:
                raise self.source.error(place, missing_bus(user, bus))
        rated = table.positive(column, "the rated voltage")
        return [voltage / self.voltages[bus] for voltage, bus in zip(rated, buses, strict=True)]

    def frequencies(self, table: Table, column: int) -> list[float]:
        return [self.frequency] * len(table) if self.frequency else table.positive(column, "the frequency")
