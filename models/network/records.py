"""Buses, generators and lines. Powers are per unit on the network's base."""

import math
import numbers
import re
from collections.abc import Callable, Iterator
from dataclasses import KW_ONLY, dataclass, field, replace
from operator import attrgetter
from typing import Any, ClassVar

from psigrid.models.network.presets import Assumed, is_given
from psigrid.symbolic.errors import InputError, finite, positive

BusName = int | str
_WHOLE = int | numbers.Integral
_PLAIN = frozenset([float, Assumed])
# PSS/E marks breakers, switches and groups of sections with the three signs.
CIRCUIT_ID = re.compile(r"[A-Z0-9@*&]{1,12}")

PAPER_DEFAULTS = {
    "inertia": Assumed(5.0),
    "damping": Assumed(5.0),
    "transient_reactance": Assumed(0.001),
    "load_damping": Assumed(1.0),
}
_AC_OF_A_BUS = ["current_load", "impedance_load", "reactive_current_load", "reactive_impedance_load", "angle"]
_AC_OF_A_BUS += ["dc_load", "dc_reactive_load", "ward_voltage", "ward_resistance", "ward_reactance"]
_SIGNED_OF_A_BUS = attrgetter("load", "reactive_load", "conductance", "susceptance", *_AC_OF_A_BUS)
END_SHUNTS = "start_conductance", "start_susceptance", "end_conductance", "end_susceptance"
_SIGNED_OF_A_LINE = attrgetter("reactance", "shift", "charging", "resistance", *END_SHUNTS)


@dataclass(frozen=True)
class DynamicRecord:
    """A record of a .dyr file: its `model`, its constants, and where it stood."""

    model: str
    values: tuple[float | str, ...]
    place: str = field(default="", compare=False)

    def __iter__(self) -> Iterator[Any]:
        return iter((self.model, self.values, self.place))


def _dynamic_records(given: Any, owner: str) -> tuple[DynamicRecord, ...]:
    def checked(model: str, values: Any, place: str = "") -> DynamicRecord:
        numbers = (
            value if isinstance(value, str) else finite(value, f"A constant of {model}") for value in values
        )
        return DynamicRecord(model.upper(), tuple(numbers), str(place))

    try:
        return tuple(checked(*record) for record in given)
    except (TypeError, AttributeError):
        raise InputError(
            f"The records of {owner} are {given!r:.80}; give models' names with their numbers."
        ) from None


def _bus_name(name: object) -> BusName:
    """Names are plain words, so that they can stand in a line's name, a CSV cell or a formula."""
    if isinstance(name, _WHOLE) and int(name) >= 0:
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


def _check(component: object, owner: str, check: Callable[[Any, str], float], **words: str) -> None:
    """Make plain numbers of the fields named by `words`. An assumed value stays marked as such."""
    for name, word in words.items():
        value = getattr(component, name)
        number = check(value, f"The {word} of {owner}")
        if type(value) is not float and not isinstance(value, Assumed):
            object.__setattr__(component, name, number)


def _are_plain(signed: tuple[Any, ...], above_zero: tuple[Any, ...]) -> bool:
    """Whether `_check` would pass these as they are. It takes far longer, and a large case has a million."""
    values = signed + above_zero
    return _PLAIN.issuperset(map(type, values)) and math.isfinite(sum(values)) and min(above_zero) > 0


def _check_present(component: object, owner: str, check: Callable[[Any, str], float], **words: str) -> None:
    present = {name: word for name, word in words.items() if getattr(component, name) is not None}
    _check(component, owner, check, **present)


def not_negative(value: Any, what: str) -> float:
    if (number := finite(value, what)) < 0:
        raise InputError(f"{what} is {number:g}; it must be positive or zero.")
    return number


def _flag(value: Any, what: str) -> bool:
    if isinstance(value, str) or len(getattr(value, "shape", ())):
        raise InputError(f"{what} is {value!r}; give True or False.")
    return bool(value)


@dataclass(frozen=True, slots=True)
class Bus:
    """A bus with its `name`, its `load` and `reactive_load` in per unit, and its `load_damping` T.

    The largest generator on a `slack` bus balances the load.
    `conductance` and `susceptance` are those of its shunt; a capacitor's susceptance is positive.

    The rest are for the preset "ac". The loads are those at 1 p.u.; `current_load` and `impedance_load` are
    the parts of them that vary as V and as V², as `reactive_current_load` and `reactive_impedance_load` are.
    `dc_load` and `dc_reactive_load` are what DC links draw besides. An extended ward holds `ward_voltage`
    behind `ward_resistance` and `ward_reactance`. The power flow sets out from `voltage` and `angle` (rad).
    """

    name: BusName
    load: float = 0.0
    _: KW_ONLY
    load_damping: float = PAPER_DEFAULTS["load_damping"]
    slack: bool = False
    reactive_load: float = 0.0
    conductance: float = 0.0
    susceptance: float = 0.0
    current_load: float = 0.0
    impedance_load: float = 0.0
    reactive_current_load: float = 0.0
    reactive_impedance_load: float = 0.0
    dc_load: float = 0.0
    dc_reactive_load: float = 0.0
    ward_voltage: float = 0.0
    ward_resistance: float = 0.0
    ward_reactance: float = 0.0
    voltage: float = 1.0
    angle: float = 0.0

    def __post_init__(self) -> None:
        signed = _SIGNED_OF_A_BUS(self)
        is_named = type(self.name) is int and self.name >= 0
        if is_named and type(self.slack) is bool and _are_plain(signed, (self.load_damping, self.voltage)):
            return
        owner = f"bus {self.name}"
        _set(self, name=_bus_name(self.name), slack=_flag(self.slack, f"slack of {owner}"))
        _check(self, owner, finite, load="load", reactive_load="reactive load")
        _check(self, owner, finite, conductance="shunt conductance", susceptance="shunt susceptance")
        _check(self, owner, finite, **{name: name.replace("_", " ") for name in _AC_OF_A_BUS})
        _check(self, owner, positive, load_damping="load damping T", voltage="voltage")


@dataclass(frozen=True, slots=True)
class Generator:
    """A generator at a `bus`, with its `inertia` M, `damping` D and `transient_reactance` x′.

    `output` and `reactive_output` are as scheduled, in per unit.
    `number` is its row in the case's generator table, from 1; by default, its place in the network.
    `most_output`, `most_reactive` and `least_reactive` are its limits, and `voltage` is its set point.
    `size` is the base of its dynamic data, if it has any. An `inverter` has no rotor. `base`, `unit` and
    `source_reactance` are MBASE, ID and ZX of a power-flow file, and serve only to read a .dyr file.

    The set point holds at the `regulated_bus`, or else at its own. Buses that regulate the same one divide
    the reactive power by their `reactive_share`. An `infinite` bus keeps its angle and has no `most_output`;
    giving it an inertia makes it a machine again.

    For the preset "ac": one with `fixed_reactive` keeps its `reactive_output` and holds no voltage,
    `source_resistance` is ZR, and `records` are its models, as in [("SEXS", [0.1, 10, 100, 0.1, -5, 5])].
    """

    bus: BusName
    output: float = 0.0
    _: KW_ONLY
    inertia: float = PAPER_DEFAULTS["inertia"]
    damping: float = PAPER_DEFAULTS["damping"]
    transient_reactance: float = PAPER_DEFAULTS["transient_reactance"]
    number: int | None = None
    most_output: float | None = None
    reactive_output: float = 0.0
    most_reactive: float | None = None
    least_reactive: float | None = None
    voltage: float = 1.0
    size: float | None = None
    inverter: bool = False
    base: float | None = None
    unit: str | None = None
    source_reactance: float = 0.0
    regulated_bus: BusName | None = None
    reactive_share: float = 1.0
    infinite: bool = False
    fixed_reactive: bool = False
    source_resistance: float = 0.0
    records: tuple[DynamicRecord, ...] = ()

    def __post_init__(self) -> None:
        owner = f"the generator at bus {self.bus}"
        if self.number is not None and (not isinstance(self.number, numbers.Integral) or self.number < 1):
            raise InputError(f"The number of {owner} is {self.number!r}; give a whole number from 1.")
        _set(
            self,
            bus=_bus_name(self.bus),
            number=None if self.number is None else int(self.number),
            inverter=_flag(self.inverter, f"inverter of {owner}"),
            unit=None if self.unit is None else str(self.unit),
            regulated_bus=None if self.regulated_bus is None else _bus_name(self.regulated_bus),
            infinite=_flag(self.infinite, f"infinite of {owner}") and not is_given(self.inertia),
            fixed_reactive=_flag(self.fixed_reactive, f"fixed_reactive of {owner}"),
            records=_dynamic_records(self.records, owner),
        )
        _check(self, owner, finite, output="output", reactive_output="reactive output")
        _check(
            self, owner, finite, source_reactance="source reactance", source_resistance="source resistance"
        )
        _check(
            self,
            owner,
            positive,
            inertia="inertia M",
            voltage="voltage set point",
            reactive_share="reactive share",
        )
        _check(self, owner, not_negative, damping="damping D")
        _check(self, owner, positive, transient_reactance="transient reactance")
        _check_present(self, owner, finite, most_output="largest output")
        _check_present(self, owner, finite, most_reactive="Q limit", least_reactive="Q limit")
        _check_present(self, owner, positive, size="size", base="base")


@dataclass(frozen=True)
class Line:
    """A line between the buses `start` and `end`, which are kept in the order low, high.

    Its `reactance` and `rating` are per unit, and no rating means unrated.
    A transformer has the ratios `tap` at its start and `end_tap` at its end, and carries nothing when its
    start leads by `shift` radians. `charging` is the susceptance to ground of the whole line. Where a
    network has merged or changed a line, `circuits` holds what was given.

    `circuit` is its id among parallel lines, as in 1-3#2. Where a closed coupler has merged a bus into one of
    its ends, `start_terminal` or `end_terminal` is that bus, which then names and orders the ends.

    Only the preset "ac" takes its `resistance`. It has shunts at its buses, `start_conductance`,
    `start_susceptance`, `end_conductance` and `end_susceptance`, which only "ac" switches with it. If they
    are `magnetising`, or a line's leakage, the other presets leave them out.
    """

    start: BusName
    end: BusName
    reactance: float
    _: KW_ONLY
    rating: float | None = None
    tap: float = 1.0
    end_tap: float = 1.0
    shift: float = 0.0
    charging: float = 0.0
    circuit: str | None = None
    start_terminal: BusName | None = None
    end_terminal: BusName | None = None
    resistance: float = 0.0
    start_conductance: float = 0.0
    start_susceptance: float = 0.0
    end_conductance: float = 0.0
    end_susceptance: float = 0.0
    magnetising: bool = False
    # A network sets these on its own lines. They are no fields, so a copy by `replace` counts as newly given.
    label: ClassVar[str] = ""
    circuits: ClassVar[tuple["Line", ...]] = ()

    def __post_init__(self) -> None:
        low, high = start, end = _bus_name(self.start), _bus_name(self.end)
        if has_terminals := (self.start_terminal, self.end_terminal) != (None, None):
            low, high = map(_bus_name, self.terminals)
        if is_reversed := (isinstance(high, str), high) < (isinstance(low, str), low):
            low, high = high, low
            start, end = end, start
        if start == end or low == high:
            raise InputError(f"A line joins bus {start} to itself; remove it or correct one end.")
        rating = () if self.rating is None else (self.rating,)
        if not _are_plain(_SIGNED_OF_A_LINE(self), (self.tap, self.end_tap, *rating)):
            owner = f"line {start}-{end}"
            _check(self, owner, finite, reactance="reactance", shift="phase shift", charging="charging")
            _check(self, owner, finite, resistance="resistance", **dict.fromkeys(END_SHUNTS, "shunt"))
            _check(self, owner, positive, tap="tap", end_tap="tap")
            _check_present(self, owner, positive, rating="rating")
        if self.circuit is not None:
            _set(self, circuit=str(self.circuit).upper())
            if not CIRCUIT_ID.fullmatch(self.circuit):
                raise InputError(
                    f"{self.circuit[:40]!r} cannot name a circuit of {low}-{high}; use letters and digits."
                )
        if has_terminals:
            _set(
                self, start_terminal=None if low == start else low, end_terminal=None if high == end else high
            )
        if start is not self.start or end is not self.end:
            _set(self, start=start, end=end)
        if is_reversed:
            _set(self, tap=self.end_tap, end_tap=self.tap, shift=0.0 - self.shift)
            _set(
                self, **dict(zip(END_SHUNTS[2:] + END_SHUNTS[:2], attrgetter(*END_SHUNTS)(self), strict=True))
            )

    @property
    def terminals(self) -> tuple[BusName, BusName]:
        """The buses that it joins in its case."""
        return (
            self.start if self.start_terminal is None else self.start_terminal,
            self.end if self.end_terminal is None else self.end_terminal,
        )

    @property
    def name(self) -> str:
        return self.label or "{}-{}".format(*self.terminals)


def marked(line: Line, label: str = "", circuits: tuple[Line, ...] = (), **changes: Any) -> Line:
    """A copy of a line with what only a network sets."""
    copy = replace(line, **changes)
    _set(copy, label=label, circuits=circuits)
    return copy


def tapped_reactance(line: Line) -> float:
    """The reactance that active power meets when both voltages are 1. Failing one, the resistance."""
    return (line.reactance or line.resistance) * line.tap * line.end_tap
