"""The timers of relays. An engine stops wherever a condition begins or ends, and all else is done here."""

import logging
from typing import NamedTuple

import numpy as np

from psigrid.models.grid.absolute import AbsoluteSystem
from psigrid.models.grid.regime import Regime
from psigrid.solvers.engines.protocol import DROPOUT
from psigrid.symbolic.arrays import Bools, Floats, Ints
from psigrid.symbolic.errors import listing

_TOGETHER = 2e-6  # s


class Acted(NamedTuple):
    """`site` is a node, or a line's position plus the number of nodes. `lost` is the load, in p.u."""

    time: float
    relay: str
    site: int
    lost: float


class Timers(NamedTuple):
    """By guard: when its relay is due to act, or infinity; and whether it can act no more."""

    due: Floats
    spent: Bools

    @classmethod
    def at_rest(cls, system: AbsoluteSystem, state: Floats, regime: Regime) -> "Timers":
        """A relay that would act in the intact grid is disabled at that site."""
        guards, network = system.guards, system.network
        spent, names = guards(state, system.parameters(regime)) > 0, network.node_names + network.line_names
        for number in np.unique(guards.relay[spent]).tolist():
            sites = listing(names[site] for site in guards.site[spent & (guards.relay == number)])
            logging.getLogger("psigrid").warning(
                "The relay %s would act in the intact grid at %s, and is disabled there.",
                system.model.relays[0][number].name,
                sites,
            )
        return cls(np.full(len(guards), np.inf), spent)

    @property
    def next_due(self) -> float:
        return float(self.due.min(initial=np.inf))

    def sides(self, system: AbsoluteSystem, regime: Regime, out: tuple[int, ...]) -> Floats:
        """As a Segment has them."""
        acting = system.acting(regime)
        acting[len(regime.power) + np.array(out, int)] = False
        return np.where(self.due < np.inf, -1.0, 1.0) * (acting[system.guards.site] & ~self.spent)

    def updated(
        self, system: AbsoluteSystem, time: float, values: Floats, sides: Floats
    ) -> tuple["Timers", Ints]:
        """The timers once the guards have these `values`, and the guards whose relays act now."""
        guards = system.guards
        holds = np.where(sides < 0, values > -DROPOUT, values > 0) & (sides != 0)
        due = np.where(holds, np.minimum(self.due, time + guards.delay), np.inf)
        acts, is_bus = due <= time + _TOGETHER, _is_bus(system, guards.site)
        due[acts] = np.where(guards.repeats & is_bus, time + guards.delay, np.inf)[acts]
        return Timers(due, self.spent | (acts & is_bus & ~guards.repeats)), np.flatnonzero(acts)


def _is_bus(system: AbsoluteSystem, sites: Ints) -> Bools:
    return (len(system.network.generators) <= sites) & (sites < len(system.network.power))
