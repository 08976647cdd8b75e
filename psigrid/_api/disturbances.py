"""The disturbances that `simulate` takes besides removals. Times are in seconds."""

from dataclasses import KW_ONLY, dataclass

from psigrid.models.grid.grid import Grid
from psigrid.models.grid.magnitudes import has_voltages
from psigrid.models.network.indexed import IndexedNetwork, LineNames
from psigrid.models.network.records import BusName
from psigrid.solvers.engines.protocol import Shunt
from psigrid.symbolic.errors import InputError, listing, positive, unknown

FAULT_REACTANCE = 1e-4
_LEAST_REACTANCE = 1e-7


@dataclass(frozen=True)
class Fault:
    """A shunt `reactance` at a `bus`, from the time `at` for a `duration`. The lines `open` go as it clears.

    It needs a model with voltages. The reactance is 0.0001 p.u. by default.

        fault = psigrid.Fault(8, 0.1, open="8-9")
        psigrid.simulate("ieee9", disturbances=[fault], preset="real", voltages=True)
    """

    bus: BusName
    duration: float
    _: KW_ONLY
    at: float = 0.0
    open: LineNames = ()
    reactance: float | None = None


@dataclass(frozen=True)
class GeneratorTrip:
    """A `generator`, given as 2 or "g2", leaves at the time `at`. The island rule makes up for it."""

    generator: int | str
    _: KW_ONLY
    at: float = 0.0


@dataclass(frozen=True)
class LoadStep:
    """The active load of a `bus` changes by `mw` at the time `at`. The island rule makes up for it."""

    bus: BusName
    mw: float
    _: KW_ONLY
    at: float = 0.0


@dataclass(frozen=True)
class Reclosing:
    """Those of the `lines` that are out close again at the time `at`, with no check of synchronism."""

    lines: LineNames
    _: KW_ONLY
    at: float


Disturbance = Fault | GeneratorTrip | LoadStep | Reclosing


def find_bus(network: IndexedNetwork, name: object) -> int:
    """Its position among the buses."""
    count = len(network.generators)
    if (node := network.node_index.get(str(name), -1)) >= count:
        return node - count
    for bus, neighbours in network.reduction.eliminated:
        if str(bus) == str(name):
            raise InputError(
                f"Bus {bus} was eliminated to keep a negative reactance; choose one of "
                f"{listing(neighbours)}, or use --negative-reactance substitute."
            )
    raise InputError(unknown("bus", name, network.node_names[count:]))


def find_generator(network: IndexedNetwork, name: object) -> int:
    if (full := f"g{str(name).removeprefix('g')}") not in network.generator_names:
        raise InputError(unknown("generator", name, network.generator_names))
    return network.generator_names.index(full)


def shunt_of(grid: Grid, bus: object, reactance: float | None) -> Shunt:
    from psigrid.models.components.voltages import base_ratio

    if not has_voltages(grid):
        raise InputError("A fault pulls voltages down, and this model has none; give --voltages.")
    unit = base_ratio(grid.network)
    reactance = FAULT_REACTANCE * unit if reactance is None else positive(reactance, "The fault's reactance")
    if reactance < _LEAST_REACTANCE * unit:
        raise InputError(
            f"The fault's reactance is {reactance:g}; give at least {_LEAST_REACTANCE * unit:g}."
        )
    return Shunt(find_bus(grid.network, bus), reactance)
