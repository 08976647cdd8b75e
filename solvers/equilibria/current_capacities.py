"""Capacities with voltages, where a line's stored energy holds its reactive current too."""

import logging

import numpy as np

from psigrid.models.grid.grid import Grid
from psigrid.models.grid.regime import HELD, OPEN
from psigrid.models.grid.sizing import Sizing
from psigrid.solvers import progress
from psigrid.solvers.engines.selection import make_engine
from psigrid.solvers.numerics.descent import Finding
from psigrid.symbolic.arrays import Floats
from psigrid.symbolic.errors import SolverError, listing

_log = logging.getLogger("psigrid")
_LEAST_RATING = 1.1  # times the intact current, under `real`
_STATES_AT_ONCE = 400_000


def above_intact_currents(grid: Grid, stored: Floats) -> Sizing:
    """A rating is read as a current at 1 p.u. `stored` is each line's energy in the intact flow."""
    sizing, network = grid.sizing, grid.network
    needed = _LEAST_RATING**2 * stored * ~np.asarray(sizing.exempt)
    if (low := np.flatnonzero(sizing.energy < needed)).size:
        _log.warning(
            "Rated below %.0f%% of its intact current, so given that as its rating: line %s.",
            100 * _LEAST_RATING,
            listing(network.name_lines(low[np.argsort(sizing.energy[low] / needed[low])].tolist()), 40),
        )
    return sizing._replace(energy=np.maximum(sizing.energy, needed))


def by_outages_with_voltages(grid: Grid, intact: Floats) -> Sizing:
    """The grid's n-1 rule, on the voltage model's own steady states with every status held as in `intact`."""
    network, engine = grid.network, make_engine(grid)
    system, flowless, done = engine.system, list[str](), 0
    outages = [lines for lines in network.outages if network.topology.stays_connected(lines)]
    largest, width = system.loading(intact), max(8, _STATES_AT_ONCE // system.size)
    for block in (outages[first : first + width] for first in range(0, len(outages), width)):
        modes = np.full((len(block), len(network.lines)), HELD, np.int8)
        for mode, lines in zip(modes, block, strict=True):
            mode[list(lines)] = OPEN
        verdict, states, _ = engine.minimise(np.tile(intact, (len(block), 1)), modes)
        if (open_ended := np.flatnonzero(verdict == Finding.UNCONVERGED)).size:
            raise SolverError(
                f"The power flow without {listing(network.name_lines(block[open_ended[0]]))} did not "
                "converge; try --capacity rating or a file."
            )
        loading = system.loading(states) * ((modes == HELD) | (grid.sizing.rule == "n-1"))
        largest = np.maximum(largest, loading[verdict == Finding.STABLE].max(axis=0, initial=0))
        flowless += (
            n for row in np.flatnonzero(verdict != Finding.STABLE) for n in network.name_lines(block[row])
        )
        progress.report("Capacities with voltages", done := done + len(block), len(outages))
    if flowless:
        _log.warning(
            "With voltages no stable flow exists after the outage of %s; capacities leave out those outages.",
            listing(flowless, 40),
        )
    return grid.sizing._replace(energy=np.where(grid.sizing.exempt, 0, largest * grid.capacity))
