"""From a case and its options to a network or a model."""

import logging
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias, TypedDict, TypeGuard, Unpack, cast

from psigrid._files import FilePath
from psigrid._options import takes_a_case
from psigrid._provenance import in_effect, keep_with
from psigrid.models.dynamics.registry import has_users_models
from psigrid.models.grid.protection import REAL_TRIP_TIME
from psigrid.models.grid.sizing import DEFAULT_MARGINS, Sizing
from psigrid.models.network.network import Network, at_status, indexed
from psigrid.models.network.notes import cautions, with_voltages
from psigrid.models.network.presets import CHOICES
from psigrid.models.network.unserved import check_sources
from psigrid.models.readers.capacities import has_ratings, read_capacities, with_ratings
from psigrid.models.readers.load import load
from psigrid.models.readers.native import to_json
from psigrid.symbolic.errors import InputError, listing, positive, unknown
from psigrid.symbolic.memory import remembered, remembered_with_log

if TYPE_CHECKING:
    from psigrid.models.components.component import Component
    from psigrid.models.components.relay import Relay
    from psigrid.models.grid.attachment import Attached
    from psigrid.models.grid.grid import Grid
    from psigrid.models.grid.model import GridModel
    from psigrid.models.switch import Switch
    from psigrid.symbolic.system import EnergySystem

Case: TypeAlias = Any
"""A built-in name, a path, a Network, a GridModel, a NetworkX graph, or a PYPOWER or pandapower case."""

_log = logging.getLogger("psigrid")
_RULES = ("n-1", "n-1-tight", "rating")
_OF_COMPONENTS = ("components", "droop", "governor_time", "voltages")
_OF_THE_EQUATIONS = (
    *_OF_COMPONENTS,
    "switch",
    "breakers",
    "trip_time",
    "lost_step",
    "loads",
    "reactive_limits",
    "relays",
)
_ONLY_AC = ("loads", "reactive_limits")
_NOT_AC = ("switch", "droop", "governor_time", "breakers", "lost_step", "load_damping")


class CaseOptions(TypedDict, total=False):
    """The options of every function that takes a case. None is the same as leaving one out."""

    capacity: FilePath | Mapping[Any, float] | None
    margin: float | None
    switch: "Switch | None"
    components: "Sequence[Component] | None"
    droop: float | None
    governor_time: float | None
    voltages: bool | None
    breakers: str | None
    trip_time: float | None
    lost_step: str | None
    relays: "FilePath | Relay | Sequence[FilePath | Relay] | None"
    loads: str | None
    reactive_limits: str | None
    balance: str | None
    inertia: float | None
    damping: float | None
    load_damping: float | None
    transient_reactance: float | None
    dynamics: FilePath | None
    largest_piece: bool | None
    preset: str | None
    parallel: str | None
    transformers: str | None
    negative_reactance: str | None
    shunts: str | None
    inverters: str | None
    machine_defaults: str | None


def given_options(options: Mapping[str, Any]) -> dict[str, Any]:
    for name in options.keys() - CaseOptions.__annotations__.keys():
        raise InputError(unknown("option", name, CaseOptions.__annotations__))
    return {
        name: value
        for name, value in options.items()
        if value is not None and not (name in ("largest_piece", "voltages") and value is False)
    }


def _is_system(case: Case) -> bool:
    # Asked without importing SymPy, which reading a network does not need.
    return any(kind.__name__ == "EnergySystem" for kind in type(case).__mro__)


def _finished(system: "EnergySystem", options: Mapping[str, Any]) -> "EnergySystem":
    if given := given_options(options):
        raise InputError(
            f"{listing(given)} cannot change a finished model; give it to psigrid.model instead."
        )
    return system


def capacity_rule(network: Network, options: Mapping[str, Any]) -> str:
    """The rule that was asked for, or else the preset's."""
    if (rule := options.get("capacity")) is not None:
        if isinstance(rule, str) and rule in _RULES:
            return rule
        return "rating" if _is_file_of_ratings(rule) else "given"
    return "rating" if network.preset == "ac" or (network.preset == "real" and _is_rated(network)) else "n-1"


def _is_file_of_ratings(capacity: Any) -> TypeGuard[FilePath]:
    return not isinstance(capacity, Mapping) and capacity not in _RULES and has_ratings(capacity)


def _is_rated(network: Network) -> bool:
    return any(line.rating for line in network.lines)


def network_of(case: Case, **options: Unpack[CaseOptions]) -> Network:
    """The network of a case, with a report of the choices that decide its results."""
    network = quiet_network_of(case, **options)
    if not _is_system(case):
        for caution in cautions(network, indexed(network)):
            _log.warning("%s", caution)
        rule = capacity_rule(network, options)
        _note_choices(network, rule, bool(options.get("voltages")))
        instead = network.preset == "real" and options.get("capacity") is None and rule != "rating"
        _log.info(
            "%s Capacity: %s%s.",
            preset_note(network),
            rule,
            ", as no line is rated" * instead,
            extra={"choices": {"preset": network.preset, "capacity": rule}},
        )
        _log.info("%s", indexed(network).balance_note, extra={"choices": {}})
        if instead:
            _log.warning(
                "Each line is assumed to trip just above its worst flow after a single outage, and any "
                "trips follow from that; --capacity FILE or --margin gives other limits."
            )
    return network


def _note_choices(network: Network, capacity: str, voltages: bool) -> None:
    view, is_ac = indexed(network), network.preset == "ac"
    choices = {name: values[network.preset != "paper"] for name, values in CHOICES.items()} | dict(
        network.choices
    )
    own = {"loads": "standard", "reactive_limits": "enforce"} if is_ac else {"voltages": voltages, **choices}
    in_effect(
        preset=network.preset,
        capacity=capacity,
        balance=view.dispatch[1],
        relays="all" if is_ac else "none",
        **own,
    )


def preset_note(network: Network) -> str:
    changes = "".join(f" --{name.replace('_', '-')} {value}" for name, value in dict(network.choices).items())
    return f"Preset: {network.preset}{', with' * bool(changes)}{changes}."


def quiet_network_of(case: Case, **options: Unpack[CaseOptions]) -> Network:
    if _is_system(case):
        if not hasattr(_finished(case, options), "network"):
            raise InputError(f"This needs a power grid, and {case!r} is a general energy system.")
        return case.network
    given = given_options(options)
    capacity = given.pop("capacity", "n-1")
    if not isinstance(capacity, str | os.PathLike | Mapping):
        raise InputError(
            f"capacity is a {type(capacity).__name__}; give a rule, a CSV file, or a mapping from lines to W."
        )
    if not isinstance(capacity, Mapping) and capacity not in _RULES and not os.path.isfile(capacity):  # noqa: PTH113 (Path.is_file raises on a long name)
        raise InputError(unknown("capacity rule or file", str(capacity)[:200], _RULES))
    positive(given.pop("margin", 1), "The margin")
    for name in _OF_THE_EQUATIONS:
        given.pop(name, None)

    def reworded(record: logging.LogRecord) -> bool:
        record.msg, record.args = with_voltages(record.getMessage()), ()
        return bool(record.msg)

    if options.get("voltages") is True and given.get("preset") != "ac":
        _log.addFilter(reworded)
    try:
        network = load(case, **given)
    finally:
        _log.removeFilter(reworded)
    _require_of_preset(network, given_options(options))
    return with_ratings(network, Path(capacity)) if _is_file_of_ratings(capacity) else network


def _require_of_preset(network: Network, given: Mapping[str, Any]) -> None:
    is_ac = network.preset == "ac"
    if strays := [name for name in (_NOT_AC if is_ac else _ONLY_AC) if name in given]:
        remedy = "leave it out" if is_ac else "give --preset ac"
        raise InputError(f"The option {listing(strays)} is no part of the preset {network.preset}; {remedy}.")
    if is_ac and capacity_rule(network, given) != "rating":
        raise InputError(
            "Under the preset ac lines go by their ratings; give --capacity a CSV of MVA, or nothing."
        )


@takes_a_case
def model(case: Case, **options: Unpack[CaseOptions]) -> "GridModel":
    """The cascade model of a case. Every function takes it, and then does not size the lines again.

    Lines that a mapping of capacities leaves out follow the preset's rule.

        grid = psigrid.model("ieee39", preset="real", margin=1.2)
    """
    from psigrid.models.grid.model import GridModel

    grid = grid_for(case, network_of(case, **options), options)
    if isinstance(case, GridModel):
        return case
    keep_with(built := GridModel(grid))
    return built


def grid_for(case: Case, network: Network, options: CaseOptions) -> "Grid":
    """The second half of `model`, for callers that check their arguments before capacities are computed."""
    from psigrid.models.grid.model import GridModel, grid_of

    if isinstance(case, GridModel):
        return grid_of(case)
    given = given_options(options)
    own = tuple(
        (name, given[name])
        for name in ("loads", "reactive_limits", "margin", "trip_time", "relays")
        if name in given
    )
    is_plain = "components" not in given and all(
        isinstance(value, int | float) or str(value).replace(",", "").replace("-", "").isalpha()
        for _, value in own
    )
    if network.preset == "ac" and is_plain and not has_users_models():
        known = _Known(network)
        grid = _remembered_grid(known, own).known_by(repr((known.identity, own)))
    else:
        grid = _built(network, options)
    in_effect(margin=grid.margin, **({} if network.preset == "ac" else grid.protection._asdict()))
    if network.preset != "paper" and "switch" not in given:
        in_effect(trip_time=REAL_TRIP_TIME)
    return grid


class _Known(NamedTuple):
    network: Network

    @property
    def identity(self) -> str:
        return to_json(self.network)


@remembered_with_log
def _remembered_grid(case: _Known, options: tuple[tuple[str, Any], ...]) -> "Grid":
    """Building the models of many machines takes longer than a run with them."""
    return _built(case.network, cast(CaseOptions, dict(options)))


def _built(network: Network, options: CaseOptions) -> "Grid":
    grid = _without_relays(network, options)
    if options.get("relays") is None and network.preset != "ac":
        return grid
    from psigrid._case.relays import with_relays

    return with_relays(grid, options)


def _without_relays(network: Network, options: CaseOptions) -> "Grid":
    from psigrid._case.protection import protection_of, switch_of
    from psigrid.models.grid.grid import Grid

    if network.preset == "ac":
        from psigrid._case.ac import ac_grid

        return ac_grid(network, options)
    switch, protection = switch_of(network.preset, options), protection_of(network.preset, options)
    network = at_status(network, switch.roots[2])
    components: tuple[Attached, ...] = ()
    if any(options.get(name) is not None for name in _OF_COMPONENTS):
        from psigrid._case.components import further_components

        components = further_components(indexed(network), options)
    grid = Grid(network, switch, *_sized(network, switch, options), components, protection=protection)
    if options.get("voltages"):
        from psigrid._case.voltages import fitted_to_voltages

        grid = fitted_to_voltages(grid)
    if options.get("components") is not None:
        from psigrid.solvers.equilibria.initial_state import initialised

        return initialised(grid)
    _admit(grid)
    return grid


@remembered
def _admit(grid: "Grid") -> None:
    from psigrid.models.grid.admission import admit

    admit(grid.placement)


def _sized(network: Network, switch: "Switch", options: CaseOptions) -> tuple[Sizing, float]:
    """The capacities, and the margin on them."""
    from psigrid.solvers.equilibria import capacities

    view, rule, values = indexed(network), capacity_rule(network, options), options.get("capacity")
    if capacities.is_partial(view, values):
        sizing, margin = _sized(network, switch, {**options, "capacity": None})
        return capacities.pinned(view, sizing, values), margin
    check_sources(view)
    if rule == "given":
        table = values if isinstance(values, Mapping) else read_capacities(Path(values or ""), view)
        sizing = capacities.given(view, table)
        if table is not values:
            capacities.warn_if_powers(view, sizing)
    elif rule == "rating":
        sizing = capacities.by_rating(view, switch, voltages=bool(options.get("voltages")))
    else:
        sizing = capacities.by_outages(view, switch, tight=rule == "n-1-tight")
        if values is None and _is_rated(network):
            _log.warning("The case's ratings are not used; --capacity rating or --preset real uses them.")
    margin = float(options.get("margin") or DEFAULT_MARGINS[rule])
    capacities.report_floor(view, sizing, margin)
    return sizing, margin


def system_of(case: Case, **options: Unpack[CaseOptions]) -> "EnergySystem":
    """A user's own energy system as it is, or else the model of the case."""
    return _finished(case, options) if _is_system(case) else model(case, **options)
