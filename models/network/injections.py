"""What each bus draws and each machine gives, and the data that a preset assumes for them."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple, TypeVar

import numpy as np

from psigrid.models.network.balance import Dispatch, dispatch
from psigrid.models.network.presets import Assumed, Rules, is_given
from psigrid.models.network.records import PAPER_DEFAULTS, Bus, Generator, Line
from psigrid.symbolic.arrays import Floats

IDLE_OUTPUT_MW = 1.0
USUAL_FREQUENCY = 60.0
POWER_FACTOR = 0.85
# H in seconds, D and x′, on the machine's size.
TYPICAL_MACHINE = 4.0, 2.0, 0.3
# The load rises by this many percent for one percent of frequency.
LOAD_RESPONSE = 1.5
# A bus with no load is damped as if it had this share of the mean.
LEAST_LOAD_SHARE = 0.01
# An infinite bus has this many times the size of all machines together, in its inertia and in its reserve.
INFINITE_SIZE = 1e6
MACHINE_DATA = ("inertia", "damping", "transient_reactance")

Record = TypeVar("Record", Bus, Generator)


def on_system_base(
    h: float, damping: float, reactance: float, size: float, frequency: float
) -> dict[str, float]:
    """M, D and x′ from H, D and x′ on the machine's own base, which is `size` times the system's.

    A zero is how files say that they do not know, so it is left for the default to fill.
    """
    speed = 2 * math.pi * frequency
    values = 2 * h * size / speed, damping * size / speed, reactance / size
    return {name: value for name, value in zip(MACHINE_DATA, values, strict=True) if value != 0}


def with_net_loads(
    buses: Sequence[Bus], inverters: Sequence[Generator], lines: Sequence[Line], rules: Rules
) -> list[Bus]:
    """The buses with the shunts at lines' ends, and with all that the model takes as load in their loads."""
    result = {bus.name: bus for bus in buses}
    for line in (line for line in lines if not line.magnetising):
        shunts = (
            (line.start_conductance, line.start_susceptance),
            (line.end_conductance, line.end_susceptance),
        )
        for name, (g, b) in zip((line.start, line.end), shunts, strict=True):
            if g or b:
                bus = result[name]
                result[name] = replace(bus, conductance=bus.conductance + g, susceptance=bus.susceptance + b)
    for name, bus in result.items():
        if bus.conductance and rules.shunt_loads:
            result[name] = bus = replace(bus, load=bus.load + bus.conductance, conductance=0.0)
        if (bus.dc_load or bus.dc_reactive_load) and rules.real:
            reactive = bus.reactive_load + bus.dc_reactive_load
            result[name] = replace(bus, load=bus.load + bus.dc_load, reactive_load=reactive)
    for inverter in inverters:
        bus = result[inverter.bus]
        result[bus.name] = replace(
            bus, load=bus.load - inverter.output, reactive_load=bus.reactive_load - inverter.reactive_output
        )
    return list(result.values())


class Supply(NamedTuple):
    """The generators with nothing left open, and their dispatch and sizes."""

    generators: tuple[Generator, ...]
    dispatch: Dispatch
    size: Floats


def supply(
    buses: Sequence[Bus],
    generators: Sequence[Generator],
    balance: str,
    rules: Rules,
    base_mva: float,
    frequency: float,
) -> Supply:
    """`buses` hold the net loads."""
    # Sources without an output share what the others leave, or take what they have too much.
    if sharing := sum(not is_given(g.output) for g in generators):
        left = sum(bus.load for bus in buses) - sum(g.output for g in generators if is_given(g.output))
        generators = [_assuming(g, output=left / sharing) for g in generators]
    slack_buses, idle = {bus.name for bus in buses if bus.slack}, 0.0 if rules.real else IDLE_OUTPUT_MW
    balanced = dispatch(
        np.array([g.output or idle / base_mva for g in generators]),
        np.array([g.bus in slack_buses for g in generators]),
        math.fsum(bus.load for bus in buses),
        balance,
    )
    size = generic_sizes(generators, base_mva) if rules.ac else _sizes(generators, balanced, 100 / base_mva)
    undamped = {"damping": 0.0} if rules.ac else {}
    filled = (
        _infinite_bus(g, INFINITE_SIZE * float(size.sum()), frequency)
        if g.infinite
        else _assuming(g, **on_system_base(*TYPICAL_MACHINE, own, frequency) | undamped)
        if rules.sized_defaults
        else _assuming(g, **{name: PAPER_DEFAULTS[name] for name in MACHINE_DATA})
        for g, own in zip(generators, size.tolist(), strict=True)
    )
    return Supply(tuple(filled), balanced, size)


def _infinite_bus(generator: Generator, size: float, frequency: float) -> Generator:
    """A machine too large to move. With D = M per second, what speed it does gain is soon gone."""
    typical = on_system_base(*TYPICAL_MACHINE, size, frequency)
    inertia = Assumed(typical["inertia"])
    # A reactance as small as this size implies would only make the equations stiff.
    source = _assuming(generator, transient_reactance=1e-4 * INFINITE_SIZE / size)
    return replace(source, inertia=inertia, damping=inertia)


def generic_sizes(generators: Sequence[Generator], base_mva: float) -> Floats:
    """Under `ac`, one that has no size of its own is large enough for its P and its Q, and at least 1 MVA."""

    def size(g: Generator) -> float:
        active, reactive = max(g.most_output or 0.0, abs(g.output)), g.reactive_output
        limits = [abs(q or 0.0) for q in (g.most_reactive, g.least_reactive) if not active]
        return max(active / POWER_FACTOR, reactive / 0.6, -reactive / 0.3, *limits, 1 / base_mva)

    return np.array([g.size or size(g) for g in generators])


def _sizes(generators: Sequence[Generator], balanced: Dispatch, last_resort: float) -> Floats:
    sizes = []
    for position, (g, output) in enumerate(zip(generators, balanced.output.tolist(), strict=True)):
        planned = max(g.most_output or 0.0, abs(g.output))
        # Balancing may ask more of a machine than was planned. The paper's 1 MW says nothing of its size.
        takes_rest = balanced.rule == "slack" and position == balanced.slack
        active = max(planned, abs(output) if g.output or takes_rest else 0.0) / POWER_FACTOR
        reactive = 0.0 if planned else max(abs(g.most_reactive or 0.0), abs(g.least_reactive or 0.0))
        sizes.append(g.size or max(active, reactive))
    known = [size for size in sizes if size]
    usual = sum(known) / len(known) if known else last_resort
    return np.array([size or usual for size in sizes])


def with_load_damping(
    buses: Sequence[Bus], loads: Sequence[float], size: Floats, rules: Rules, frequency: float
) -> tuple[Bus, ...]:
    if not rules.sized_defaults:
        return tuple(_assuming(bus, load_damping=PAPER_DEFAULTS["load_damping"]) for bus in buses)
    least = LEAST_LOAD_SHARE * (math.fsum(map(abs, loads)) or float(size.sum())) / len(buses)
    return tuple(
        _assuming(bus, load_damping=LOAD_RESPONSE * max(abs(load), least) / (2 * math.pi * frequency))
        for bus, load in zip(buses, loads, strict=True)
    )


def _assuming(record: Record, **values: float) -> Record:
    """The record with these values in place of those that nobody gave."""
    changes = {
        name: Assumed(value)
        for name, value in values.items()
        if not is_given(present := getattr(record, name)) and present != value
    }
    return replace(record, **changes) if changes else record  # type: ignore[arg-type]
