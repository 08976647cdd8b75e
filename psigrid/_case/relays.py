"""The relays that a case's options ask for: by name, from a table of settings, or of the user's own."""

import logging
import os
import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import sympy as sp

from psigrid.models.components.ac.branches import UNRATED, I_max, loading
from psigrid.models.components.component import Component
from psigrid.models.components.protection import DEFAULTS, FAMILIES, built_in, frequency_filter
from psigrid.models.components.relay import Relay, as_component
from psigrid.models.grid.absolute import AbsoluteSystem
from psigrid.models.grid.attachment import attach, by_site, find_sites, site_names
from psigrid.models.grid.grid import Grid
from psigrid.models.grid.guards import Timing
from psigrid.models.grid.magnitudes import has_voltages
from psigrid.models.grid.ratings import most_currents
from psigrid.models.grid.regime import Regime
from psigrid.models.network.indexed import IndexedNetwork
from psigrid.models.readers.source import Source, quoted
from psigrid.models.readers.spreadsheet import read_sheet
from psigrid.solvers.engines.idas import IdasEngine
from psigrid.solvers.equilibria.levels import intact_state
from psigrid.symbolic.errors import InputError, positive, unknown

_SETTINGS = "low", "high", "delay", "share", "enabled"
_LEAST_REPEAT, _LEAST_SHARE = 1e-3, 1e-3


class _Choice:
    """For each built-in relay, its settings at every site of its type."""

    def __init__(self, network: IndexedNetwork, trip_time: float | None) -> None:
        self.network, self.nominal = network, network.synchronous_speed / (2 * np.pi)
        self.values: dict[str, dict[str, Any]] = {}
        for name, (on, defaults) in DEFAULTS.items():
            scales = {"low": self.nominal / 60, "high": self.nominal / 60} if "frequency" in name else {}
            count = len(site_names(network, on))
            self.values[name] = {
                key: np.full(count, v * scales.get(key, 1))
                for key, v in (defaults | {"enabled": 0.0}).items()
            }
        if trip_time is not None:
            self.values["overload"]["delay"][:] = positive(trip_time, "The trip time")

    def enable(self, names: Iterable[str]) -> None:
        for name in names:
            self.values[name]["enabled"][:] = 1

    def read(self, path: Path) -> None:
        """Rows for all sites come first, so that the order of the file's rows does not matter."""
        most = len(DEFAULTS) * (len(self.network.power) + len(self.network.lines) + 1)
        sheet, seen = read_sheet(path, "relay", _SETTINGS, most, "site"), dict[tuple[str, str], int]()
        for note in sheet.notes:
            logging.getLogger("psigrid").warning("%s", note)
        rows = [(line, *key.partition(" ")[::2], values) for line, key, values in sheet.rows]
        for line, name, site, values in sorted(
            rows, key=lambda row: (row[2] not in ("", "*"), row[1].lower() not in FAMILIES)
        ):
            try:
                if seen.setdefault((name := name.lower(), site), line) != line:
                    raise InputError(
                        f"{name} {site} is repeated (first at line {seen[name, site]}); keep one row."
                    )
                self._set(name, site, values)
            except InputError as error:
                raise Source(str(path)).error(line, str(error)) from None

    def _set(self, family: str, site: str, values: Mapping[str, float]) -> None:
        names = _members(family)
        if family == "out-of-step" and site not in ("", "*"):
            names = [names["-" in site]]
        for name in names:
            own, on = self.values[name], DEFAULTS[name][0]
            sites = slice(None) if site in ("", "*") else list(find_sites(self.network, on, site))
            for key, value in {"enabled": 1, **values}.items():
                if key not in own or (key == "low" and len(names) > 1):
                    stage = ", but each of its stages has, as underfrequency-2" * (key in own)
                    raise InputError(f"{family} has no setting {quoted(key)}{stage}; leave that cell empty.")
                may_vanish = key == "enabled" or (key == "delay" and name not in ("overload", "undervoltage"))
                if not (value > 0 or (may_vanish and value == 0)) or value > (
                    1 if key in ("share", "enabled") else 1e6
                ):
                    raise InputError(f"the {key} of {family} is {value:g}, which is out of its range.")
                own[key][sites] = value

    def settings(self) -> Iterator[tuple[str, dict[str, Any]]]:
        """Only where there is something to protect: a load, a rating or a rotor."""
        network = self.network
        useful = {"bus": network.power[len(network.generators) :] > 0, "line": ~network.fixed}
        useful["generator"] = np.array(
            [not (g.infinite or (g.inverter and network.rules.ac)) for g in network.generators]
        )
        for name, own in self.values.items():
            on = DEFAULTS[name][0]
            chosen = (
                (own["enabled"] > 0)
                & useful[on]
                & (np.isfinite(network.rating) if name == "overload" else True)
            )
            if chosen.any():
                where = [
                    site for site, is_chosen in zip(site_names(network, on), chosen, strict=True) if is_chosen
                ]
                yield name, {"where": where} | {key: values[chosen] for key, values in own.items()}


def _members(name: str) -> list[str]:
    if name not in FAMILIES and name not in DEFAULTS:
        raise InputError(unknown("relay", name[:80], [*FAMILIES, "all", "none"]))
    return FAMILIES.get(name, [name])


def _items(given: Any) -> Iterator[Any]:
    for item in given if isinstance(given, list | tuple) else [given]:
        if isinstance(item, os.PathLike) or (isinstance(item, str) and re.search(r"[./\\]", item)):
            yield Path(item)
        elif isinstance(item, str):
            yield from (word.strip().lower() for word in item.split(","))
        elif isinstance(item, Relay):
            yield item
        else:
            raise InputError(f"`relays` has {item!r:.80}; give 'none', names, a CSV file or a psigrid.Relay.")


def _rating(grid: Grid) -> Component:
    """Outside `ac`, a line's loading is what its first end takes in, over its rating."""
    system, network = AbsoluteSystem(grid), grid.network
    flows = np.abs(system.flows(intact_state(IdasEngine(system)), Regime.intact(network)))
    P_e, Q_e, V_i = sp.symbols("P_e Q_e V_i", real=True)
    current = sp.sqrt((P_e**2 + Q_e**2) / V_i**2 if has_voltages(grid) else P_e**2)
    most = np.minimum(most_currents(network, flows, grid.margin), UNRATED)
    return Component("rating", "line", parameters={I_max: most}, signals={loading: current / I_max})


def _timing(relay: Relay, component: Component, network: IndexedNetwork) -> Timing:
    delay, share = (
        by_site(component, network, f"{key} of relay {relay.name!r}", getattr(relay, key))
        for key in ("delay", "share")
    )
    least = _LEAST_REPEAT if relay.repeats else 0
    if not ((delay >= least) & (delay < np.inf) & (share >= _LEAST_SHARE) & (share <= 1)).all():
        raise InputError(
            f"Relay {relay.name!r} needs a delay of at least {least:g} s, and a share from 0.001 to 1."
        )
    return Timing(relay.name, component.name, delay, share, relay.repeats)


def with_relays(grid: Grid, options: Mapping[str, Any]) -> Grid:
    """A table alone changes the preset's relays. Names and relays of the user's take their place."""
    network, items = grid.network, list(_items(() if (given := options.get("relays")) is None else given))
    choice, names = (
        _Choice(network, options.get("trip_time")),
        [item for item in items if isinstance(item, str)],
    )
    by_default = network.rules.ac and given != [] and all(isinstance(item, Path) for item in items)
    choice.enable(DEFAULTS if by_default or "all" in names else ())
    choice.enable(member for name in names if name not in ("all", "none") for member in _members(name))
    for path in (item for item in items if isinstance(item, Path)):
        choice.read(path)
    settings = dict(choice.settings())
    if "undervoltage" in settings and not has_voltages(grid):
        raise InputError("The relay undervoltage needs voltages; give --voltages or --preset ac.")
    if "overload" in names and "overload" not in settings:
        raise InputError(
            "The relay overload needs ratings, and no line has one; give --capacity a CSV of MVA."
        )
    relays = [
        *built_in(settings, choice.nominal, has_voltages=has_voltages(grid)),
        *(i for i in items if isinstance(i, Relay)),
    ]
    if not relays:
        return grid
    components = list(map(as_component, relays))
    timings = tuple(_timing(relay, own, network) for relay, own in zip(relays, components, strict=True))
    if buses := [
        bus for name in FAMILIES["underfrequency"] for bus in settings.get(name, {}).get("where", ())
    ]:
        components.append(frequency_filter(buses))
    if "overload" in settings and not network.rules.ac:
        components.append(_rating(grid))
    return replace(grid, relays=(timings, tuple(attach(component, network) for component in components)))
