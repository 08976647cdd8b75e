"""The sine power flow, intact or with some lines open."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import scipy

from psigrid.models.components.line_functions import line_flow, line_stiffness
from psigrid.models.network.indexed import IndexedNetwork
from psigrid.models.network.unserved import no_flow
from psigrid.models.switch import Switch
from psigrid.solvers.numerics.descent import Finding, Slope, descend
from psigrid.solvers.numerics.linear import LARGEST_DENSE, Solve, SymmetricPattern
from psigrid.symbolic.arrays import Floats
from psigrid.symbolic.errors import SolverError, listing


class Flows:
    """Flows among the buses, with every line in service at the switch's no-load normal status."""

    def __init__(self, network: IndexedNetwork, switch: Switch) -> None:
        self._network = network = network.at_status(switch.roots[2])
        generators, buses, lines = len(network.generators), len(network.buses), len(network.lines)
        self.status, self.susceptance, self.shift = switch.roots[2], network.susceptance, network.shift
        self.start, self.end = start, end = (network.ends - generators).T
        fed = network.virtual_ends[:, 1] - generators
        self.power = network.power[generators:] + np.bincount(fed, network.power[:generators], buses)
        places = (np.concatenate([start, end]), np.tile(np.arange(lines), 2))
        signs = np.repeat([1.0, -1.0], lines)
        self.incidence: Any
        if buses > LARGEST_DENSE:
            self.incidence = scipy.sparse.csr_array((signs, places), shape=(buses, lines))
        else:
            self.incidence = np.zeros((buses, lines))
            self.incidence[places] = signs
        self._pattern = SymmetricPattern(
            buses, np.concatenate([start, end, start, end]), np.concatenate([start, end, end, start])
        )
        self._unknown = np.arange(buses) > 0
        self.intact_angles = np.zeros(buses)
        if not self._solve(self.intact_angles, ()):
            raise no_flow(network, self.status)

    def across(self, angles: Floats) -> Floats:
        """δ − φ of each line, for one column of angles or several."""
        return ((angles[self.start] - angles[self.end]).T - self.shift).T

    def _laplacian(self, susceptance: Floats, across: Floats | float) -> Floats:
        weights = line_stiffness(susceptance, self.status, across)
        return np.concatenate([weights, weights, -weights, -weights])

    def _solve(self, angles: Floats, outage: Sequence[int]) -> bool:
        """Whether there is a flow; `angles` are moved to it."""
        in_service = np.ones(len(self.start), bool)
        in_service[list(outage)] = False
        susceptance = self.susceptance * in_service

        def linearise(angles: Floats) -> Slope:
            across = self.across(angles)
            mismatch = self.power + self.incidence @ line_flow(susceptance, self.status, across)
            return Slope(mismatch, self._laplacian(susceptance, across), self._unknown)

        metric = self._laplacian(susceptance, 0.0)
        verdict = descend(
            angles, linearise, self._pattern, metric, lambda a: (a[self.start] - a[self.end]) * in_service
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
        return self.across(self.intact_angles)

    @property
    def intact_flows(self) -> Floats:
        return line_flow(self.susceptance, self.status, self.intact)

    @property
    def intact_stiffness(self) -> Floats:
        return line_stiffness(self.susceptance, self.status, self.intact)

    def intact_solver(self) -> Solve:
        """From mismatches of power to changes of angle, by the intact Jacobian. The first bus stays put."""
        solve = self._pattern.factor(self._laplacian(self.susceptance, self.intact), self._unknown)
        assert solve is not None
        return solve

    def without(self, lines: Sequence[int]) -> Floats | None:
        """The same with some lines open, whose loss must split nothing. None if there is no flow."""
        angles = np.zeros_like(self.intact_angles)
        return self.across(angles) if self._solve(angles, lines) else None
