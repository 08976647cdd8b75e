"""Buses, generators and lines. Powers are per unit on the network's base."""

import numbers
import re
from dataclasses import KW_ONLY, dataclass

from psigrid.symbolic.errors import InputError, finite, positive

BusName = int | str


def _bus_name(name: object) -> BusName:
    """Names are plain words, so that they can stand in a line's name, a CSV cell or a formula."""
    if isinstance(name, int | numbers.Integral) and int(name) >= 0:
        return int(name)
    if isinstance(name, str) and re.fullmatch(r"0|[1-9][0-9]{0,17}", name):
        return int(name)
    if isinstance(name, str) and re.fullmatch(r"\w[\w.]*", name) and not re.fullmatch(r"g\d+", name):
        return name
    raise InputError(
        f"{name!r} cannot name a bus; use a whole number from 0, or letters, digits, '_' and '.' "
        "(g1, g2, ... name the generators)."
    )


def _set(component: object, **fields: object) -> None:
    for name, value in fields.items():
        object.__setattr__(component, name, value)


@dataclass(frozen=True, slots=True)
class Bus:
    """A bus with its load and its load damping T. The largest generator on a `slack` bus balances."""

    name: BusName
    load: float = 0.0
    _: KW_ONLY
    load_damping: float = 1.0
    slack: bool = False

    def __post_init__(self) -> None:
        _set(
            self,
            name=_bus_name(self.name),
            load=finite(self.load, f"The load of bus {self.name}"),
            load_damping=positive(self.load_damping, f"The load damping T of bus {self.name}"),
            slack=bool(self.slack),
        )


@dataclass(frozen=True, slots=True)
class Generator:
    """A generator with its scheduled output, inertia M, damping D and transient reactance x′.

    `number` is its row in the case's generator table, from 1; by default, its place in the network.
    """

    bus: BusName
    output: float = 0.0
    _: KW_ONLY
    inertia: float = 5.0
    damping: float = 5.0
    transient_reactance: float = 0.001
    number: int | None = None

    def __post_init__(self) -> None:
        owner = f"the generator at bus {self.bus}"
        if self.number is not None and (not isinstance(self.number, numbers.Integral) or self.number < 1):
            raise InputError(f"The number of {owner} is {self.number!r}; give a whole number from 1.")
        _set(
            self,
            bus=_bus_name(self.bus),
            output=finite(self.output, f"The output of {owner}"),
            inertia=positive(self.inertia, f"The inertia M of {owner}"),
            damping=positive(self.damping, f"The damping D of {owner}"),
            transient_reactance=positive(self.transient_reactance, f"The transient reactance of {owner}"),
            number=None if self.number is None else int(self.number),
        )


@dataclass(frozen=True, slots=True)
class Line:
    """A line between two buses. Its ends are kept in the order low, high. No `rating` means unrated."""

    start: BusName
    end: BusName
    reactance: float
    _: KW_ONLY
    rating: float | None = None

    def __post_init__(self) -> None:
        start, end = sorted(map(_bus_name, (self.start, self.end)), key=lambda n: (isinstance(n, str), n))
        if start == end:
            raise InputError(f"A line joins bus {start} to itself; remove it or correct one end.")
        _set(
            self,
            start=start,
            end=end,
            reactance=finite(self.reactance, f"The reactance of line {start}-{end}"),
            rating=None
            if self.rating is None
            else positive(self.rating, f"The rating of line {start}-{end}"),
        )

    @property
    def name(self) -> str:
        return f"{self.start}-{self.end}"
