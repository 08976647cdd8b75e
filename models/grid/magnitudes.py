"""Reading the voltages of a grid that has them."""

import numpy as np

from psigrid.models.grid.absolute import AbsoluteSystem
from psigrid.models.grid.grid import Grid
from psigrid.symbolic.arrays import Floats, Ints, Named
from psigrid.symbolic.memory import remembered

_COLLAPSED = 0.01


def has_voltages(grid: Grid) -> bool:
    if not grid.components or grid.network.rules.ac:
        return grid.network.rules.ac
    from psigrid.models.components.voltages import NAMES

    return set(NAMES) <= {component.name for component in grid.components}


@remembered
def voltage_places(system: AbsoluteSystem) -> Ints:
    """Where each bus's V stands in a state; empty without voltages."""
    return system.placement.index("bus", "V") if has_voltages(system.model) else np.empty(0, np.int64)


def bus_names(system: AbsoluteSystem) -> tuple[str, ...]:
    return system.network.node_names[len(system.network.generators) :]


def voltages_of(system: AbsoluteSystem, state: Floats) -> Named | None:
    """V by bus, from one state in absolute angles or from rows of them."""
    places = voltage_places(system)
    return Named(bus_names(system), state[..., places]) if places.size else None


def collapsed_bus(system: AbsoluteSystem, state: Floats) -> str | None:
    """The bus whose voltage has all but vanished, where a descent or a run ended."""
    voltage = state[voltage_places(system)]
    return bus_names(system)[int(np.argmin(voltage))] if voltage.min(initial=1) < _COLLAPSED else None
