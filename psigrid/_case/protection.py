"""The switch and the protection that a case's options and its preset ask for."""

from collections.abc import Mapping
from typing import Any

from psigrid.models.grid.protection import BREAKERS, LOST_STEP, REAL_TRIP_TIME, Protection
from psigrid.models.network.presets import PRESETS, one_of
from psigrid.models.switch import Switch, tripping_in
from psigrid.symbolic.errors import InputError, positive


def switch_of(preset: str, options: Mapping[str, Any]) -> Switch:
    """A switch that is given keeps its own rate, unless a trip time is given too."""
    switch, time = options.get("switch"), options.get("trip_time")
    if switch is None:
        switch, time = Switch.standard(), REAL_TRIP_TIME if time is None and preset == "real" else time
    if not isinstance(switch, Switch):
        raise InputError(f"The switch must be a psigrid.Switch, not {type(switch).__name__}.")
    return switch if time is None else tripping_in(switch, positive(time, "The trip time"))


def protection_of(preset: str, options: Mapping[str, Any]) -> Protection:
    def chosen(name: str, values: tuple[str, ...]) -> str:
        given = options.get(name)
        return values[PRESETS.index(preset)] if given is None else one_of(given, f"value of {name}", values)

    return Protection(chosen("breakers", BREAKERS), chosen("lost_step", LOST_STEP))
