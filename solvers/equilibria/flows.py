"""The sine power flow, intact and after each single outage."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import scipy

from psigrid.models.components.line_functions import line_flow, line_stiffness
from psigrid.models.network.indexed import IndexedNetwork
from psigrid.models.network.unserved import no_flow
from psigrid.models.switch import Switch
from psigrid.solvers.numerics.descent import Finding, Slope, descend
from psigrid.solvers.numerics.linear import LARGEST_DENSE, SymmetricPattern
from psigrid.symbolic.arrays import Bools, Floats, Ints
from psigrid.symbolic.errors import SolverError, listing

_CHORD_ITERATIONS = 40
_BLOCK_ENTRIES = 400_000


class Flows:
    """Flows among the buses, with every line in service at the switch's no-load normal status."""

    def __init__(self, network: IndexedNetwork, switch: Switch) -> None:
        self._network = network = network.at_status(switch.roots[2])
        generators, buses, lines = len(network.generators), len(network.buses), len(network.lines)
        self._status = switch.roots[2]
        self._start, self._end = start, end = (network.ends - generators).T
        fed = network.virtual_ends[:, 1] - generators
        self._power = network.power[generators:] + np.bincount(fed, network.power[:generators], buses)
        places = (np.concatenate([start, end]), np.tile(np.arange(lines), 2))
        signs = np.repeat([1.0, -1.0], lines)
        self._incidence: Any
        if buses > LARGEST_DENSE:
            self._incidence = scipy.sparse.csr_array((signs, places), shape=(buses, lines))
        else:
            self._incidence = np.zeros((buses, lines))
            self._incidence[places] = signs
        self._pattern = SymmetricPattern(
            buses, np.concatenate([start, end, start, end]), np.concatenate([start, end, end, start])
        )
        self._unknown = np.arange(buses) > 0
        self._intact = np.zeros(buses)
        if not self._solve(self._intact, ()):
            raise no_flow(network, self._status)

    def _across(self, angles: Floats) -> Floats:
        """δ − φ of each line, for one column of angles or several."""
        return ((angles[self._start] - angles[self._end]).T - self._network.shift).T

    def _laplacian(self, susceptance: Floats, across: Floats | float) -> Floats:
        weights = line_stiffness(susceptance, self._status, across)
        return np.concatenate([weights, weights, -weights, -weights])

    def _solve(self, angles: Floats, outage: Sequence[int]) -> bool:
        """Whether there is a flow; `angles` are moved to it."""
        in_service = np.ones(len(self._start), bool)
        in_service[list(outage)] = False
        susceptance = self._network.susceptance * in_service

        def linearise(angles: Floats) -> Slope:
            across = self._across(angles)
            mismatch = self._power + self._incidence @ line_flow(susceptance, self._status, across)
            return Slope(mismatch, self._laplacian(susceptance, across), self._unknown)

        metric = self._laplacian(susceptance, 0.0)
        verdict = descend(
            angles, linearise, self._pattern, metric, lambda a: (a[self._start] - a[self._end]) * in_service
        )
        if verdict is Finding.UNCONVERGED:
            where = (
                f"the outage of {listing(self._network.name_lines(outage))}"
                if outage
                else "the intact network"
            )
            raise SolverError(f"The power flow of {where} did not converge; try --capacity rating or a file.")
        return verdict is Finding.STABLE

    @property
    def intact(self) -> Floats:
        """The angle across each line, less its phase shift."""
        return self._across(self._intact)

    @property
    def intact_flows(self) -> Floats:
        return line_flow(self._network.susceptance, self._status, self.intact)

    def without(self, lines: Sequence[int]) -> Floats | None:
        """The same with some lines open, whose loss must split nothing. None if there is no flow."""
        angles = np.zeros_like(self._intact)
        return self._across(angles) if self._solve(angles, lines) else None

    def outages(self, lines: Ints) -> Iterator[tuple[Ints, Floats, Bools]]:
        """In blocks: the outages, the angles across all lines (a column each), and which have a flow."""
        susceptance = self._network.susceptance
        solve = self._pattern.factor(self._laplacian(susceptance, self.intact), self._unknown)
        assert solve is not None
        stiffness = line_stiffness(susceptance, self._status, self.intact)
        width = max(1, _BLOCK_ENTRIES // max(1, len(susceptance)))
        for first in range(0, len(lines), width):
            block = lines[first : first + width]
            columns = np.arange(len(block))
            # One factorisation serves all: an outage changes the intact Jacobian by rank one.
            response = solve(self._incidence @ (np.arange(len(susceptance))[:, None] == block).astype(float))
            start, end = self._start[block], self._end[block]
            angles = np.repeat(self._intact[:, None], len(block), axis=1)
            active = columns
            with np.errstate(all="ignore"):
                gain = stiffness[block] / (
                    1 - stiffness[block] * (response[start, columns] - response[end, columns])
                )
                for _ in range(_CHORD_ITERATIONS):
                    own = np.arange(len(active))
                    flow = line_flow(susceptance[:, None], self._status, self._across(angles[:, active]))
                    flow[block[active], own] = 0
                    step = solve(self._power[:, None] + self._incidence @ flow)
                    step += response[:, active] * (
                        gain[active] * (step[start[active], own] - step[end[active], own])
                    )
                    angles[:, active] -= step
                    active = active[~(np.abs(step).max(axis=0) < 1e-11)]
                    if not active.size:
                        break
                across = np.abs(self._across(angles))
                across[block, columns] = 0
            doubtful = ~(across.max(axis=0) < np.pi / 2) | np.isin(columns, active)
            found = np.ones(len(block), bool)
            for column in columns[doubtful]:
                angles[:, column] = 0
                found[column] = self._solve(angles[:, column], [int(block[column])])
            yield block, self._across(angles), found
