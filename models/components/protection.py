"""The built-in relays. Their settings are typical ones, and no utility's."""

from collections.abc import Iterator, Mapping
from typing import Any

import sympy as sp

from psigrid.models.components.component import Component
from psigrid.models.components.relay import Relay
from psigrid.symbolic.limiters import Clip

delta, delta_bus, delta_i, delta_j, omega, V, loading = sp.symbols(
    "delta delta_bus delta_i delta_j omega V loading", real=True
)
heat, follower = sp.symbols("overload_theta underfrequency_angle", real=True)
_HOLD_TIME, _FILTER_TIME, _BLOCKED_BELOW = 1e-3, 0.1, 0.7
_BUS_RATE = (delta - follower) / _FILTER_TIME

Settings = Mapping[str, Any]
"""`where`, and for each setting a value at each of those sites."""

# Frequencies are in Hz at 60 Hz, and scale with the grid's. The overload's delay is its time at 150%.
DEFAULTS: dict[str, tuple[str, dict[str, float]]] = {
    "overload": ("line", {"high": 1.0, "delay": 1.0}),
    "underfrequency-1": ("bus", {"low": 59.3, "delay": 0.1, "share": 0.1}),
    "underfrequency-2": ("bus", {"low": 58.9, "delay": 0.1, "share": 0.1}),
    "underfrequency-3": ("bus", {"low": 58.5, "delay": 0.1, "share": 0.1}),
    "undervoltage": ("bus", {"low": 0.85, "delay": 3.0, "share": 0.1}),
    "generator-frequency": ("generator", {"low": 57.0, "high": 61.8, "delay": 0.2}),
    "out-of-step": ("generator", {"high": 180.0, "delay": 0.0}),
    "out-of-step-line": ("line", {"high": 180.0, "delay": 0.0}),
}
FAMILIES = {
    "overload": ["overload"],
    "underfrequency": ["underfrequency-1", "underfrequency-2", "underfrequency-3"],
    "undervoltage": ["undervoltage"],
    "generator-frequency": ["generator-frequency"],
    "out-of-step": ["out-of-step", "out-of-step-line"],
}


def frequency_filter(buses: list[str]) -> Component:
    """A bus's frequency is its angle's rate through a lag, which all stages of shedding share."""
    return Component(
        "frequency filter",
        "bus",
        where=buses,
        states=[follower],
        angles=[follower],
        rates={follower: _BUS_RATE},
    )


def built_in(settings: Mapping[str, Settings], nominal: float, *, has_voltages: bool) -> Iterator[Relay]:
    """`nominal` is the grid's frequency in Hz."""
    for name, given in settings.items():
        low, high, time = (
            sp.Symbol(f"{name.replace('-', '_')}_{key}", real=True) for key in ("low", "high", "time")
        )
        parts = {key: given[key] for key in ("where", "delay", "share") if key in given}
        parts["parameters"] = {
            symbol: given[key] for symbol, key in ((low, "low"), (high, "high")) if key in given
        }
        if name == "overload":
            parts["parameters"][time] = parts.pop("delay")
            warming = Clip(((loading / high) ** 2 - 1) / (1.25 * time), -heat / _HOLD_TIME, sp.oo)
            yield Relay(name, "line", heat >= 1, states=[heat], rates={heat: warming}, **parts)
        elif name == "undervoltage":
            yield Relay(name, "bus", low > V, repeats=True, **parts)
        elif name == "generator-frequency":
            frequency = nominal + omega / (2 * sp.pi)
            yield Relay(name, "generator", (frequency < low) | (frequency > high), **parts)
        elif name.startswith("out-of-step"):
            across = delta - delta_bus if name == "out-of-step" else delta_i - delta_j
            yield Relay(name, DEFAULTS[name][0], across**2 > (high * sp.pi / 180) ** 2, **parts)
        else:
            below = nominal + _BUS_RATE / (2 * sp.pi) < low
            yield Relay(name, "bus", below & (V > _BLOCKED_BELOW) if has_voltages else below, **parts)
