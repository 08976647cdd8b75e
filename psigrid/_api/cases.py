"""From a case and its options to a network or a model."""

import logging
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias, TypedDict, Unpack

from psigrid.models.grid.sizing import DEFAULT_MARGINS
from psigrid.models.network.network import Network, indexed
from psigrid.models.readers.load import load
from psigrid.symbolic.errors import InputError, listing, positive, unknown

if TYPE_CHECKING:
    from psigrid.models.components.component import Component
    from psigrid.models.grid.grid import Grid
    from psigrid.models.grid.model import GridModel
    from psigrid.models.switch import Switch
    from psigrid.symbolic.system import EnergySystem

Case: TypeAlias = Any
"""A built-in name, a path, a Network, a GridModel, a NetworkX graph, or a PYPOWER or pandapower case."""

FilePath: TypeAlias = str | os.PathLike[str]
_RULES = ("n-1", "n-1-tight", "rating")
_OF_THE_EQUATIONS = ("switch", "components", "droop", "governor_time")


class CaseOptions(TypedDict, total=False):
    """The options of every function that takes a case. None is the same as leaving one out."""

    capacity: FilePath | Mapping[Any, float] | None
    margin: float | None
    switch: "Switch | None"
    components: "Sequence[Component] | None"
    droop: float | None
    governor_time: float | None
    balance: str | None
    inertia: float | None
    damping: float | None
    load_damping: float | None
    transient_reactance: float | None
    dynamics: FilePath | None
    largest_piece: bool | None


def given_options(options: Mapping[str, Any]) -> dict[str, Any]:
    for name in options.keys() - CaseOptions.__annotations__.keys():
        raise InputError(unknown("option", name, CaseOptions.__annotations__))
    return {name: value for name, value in options.items() if value is not None and value is not False}


def _is_system(case: Case) -> bool:
    # Asked without importing SymPy, which reading a network does not need.
    return any(kind.__name__ == "EnergySystem" for kind in type(case).__mro__)


def _finished(system: "EnergySystem", options: Mapping[str, Any]) -> "EnergySystem":
    if given := given_options(options):
        raise InputError(
            f"{listing(given)} cannot change a finished model; give it to psigrid.model instead."
        )
    return system


def network_of(case: Case, **options: Unpack[CaseOptions]) -> Network:
    if _is_system(case):
        if not hasattr(_finished(case, options), "network"):
            raise InputError(f"This needs a power grid, and {case!r} is a general energy system.")
        return case.network
    given = given_options(options)
    capacity = given.pop("capacity", "n-1")
    if not isinstance(capacity, Mapping) and capacity not in _RULES and not Path(str(capacity)).is_file():
        raise InputError(unknown("capacity rule or file", capacity, _RULES))
    positive(given.pop("margin", 1), "The margin")
    for name in _OF_THE_EQUATIONS:
        given.pop(name, None)
    network = load(case, **given)
    logging.getLogger("psigrid").info("%s", indexed(network).balance_note)
    return network


def model(case: Case, **options: Unpack[CaseOptions]) -> "GridModel":
    """The cascade model of a case.

    `capacity` is "n-1" (the default), "n-1-tight", "rating", a CSV file, or a mapping from each line to its
    W. `margin` multiplies capacities. `switch` replaces the paper's. `droop` gives every generator a
    governor, with the time constant `governor_time`. `components` is a list of the user's own. Other options
    are those of `load`.
    """
    from psigrid.models.grid.model import GridModel

    grid = grid_for(case, network_of(case, **options), options)
    return case if isinstance(case, GridModel) else GridModel(grid)


def grid_for(case: Case, network: Network, options: CaseOptions) -> "Grid":
    """The second half of `model`, for callers that check their arguments before capacities are computed."""
    from psigrid._api.components import further_components
    from psigrid.models.grid.admission import admit
    from psigrid.models.grid.grid import Grid
    from psigrid.models.grid.model import GridModel, grid_of
    from psigrid.models.switch import Switch
    from psigrid.solvers.equilibria import capacities

    if isinstance(case, GridModel):
        return grid_of(case)
    switch = options.get("switch") or Switch.standard()
    if not isinstance(switch, Switch):
        raise InputError(f"The switch must be a psigrid.Switch, not {type(switch).__name__}.")
    components, rule = further_components(indexed(network), options), options.get("capacity")
    if isinstance(rule, Mapping):
        sizing = capacities.given(indexed(network), rule)
    elif rule in (None, "n-1", "n-1-tight"):
        sizing = capacities.by_outages(indexed(network), switch, tight=rule == "n-1-tight")
    elif rule == "rating":
        sizing = capacities.by_rating(indexed(network), switch)
    else:
        from psigrid.models.readers.capacities import read_capacities

        sizing = capacities.given(indexed(network), read_capacities(Path(str(rule)), indexed(network)))
    grid = Grid(
        network, switch, sizing, float(options.get("margin") or DEFAULT_MARGINS[sizing.rule]), components
    )
    admit(grid.placement)
    return grid


def system_of(case: Case, **options: Unpack[CaseOptions]) -> "EnergySystem":
    """A user's own energy system as it is, or else the model of the case."""
    return _finished(case, options) if _is_system(case) else model(case, **options)
