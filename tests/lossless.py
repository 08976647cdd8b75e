"""Lossless power flows, written apart from psigrid's, and the model's own flows to set beside them."""

import numpy as np
import scipy.sparse as sparse
from scipy.sparse.linalg import spsolve

import psigrid
from psigrid.models.grid.model import grid_of
from psigrid.models.grid.regime import Regime
from psigrid.solvers.engines.selection import make_engine
from psigrid.solvers.equilibria.levels import intact_state


def sine_flows(branches, injection):
    """`branches` are rows of from, to, 1/(x · tap) and shift; `injection` maps each bus to its power."""
    place = {bus: position for position, bus in enumerate(injection)}
    start, end = ([place[row[side]] for row in branches] for side in (0, 1))
    b, shift = np.array([row[2:] for row in branches]).T
    identity = sparse.identity(len(place), format="csr")
    incidence, angles = identity[start] - identity[end], np.zeros(len(place))
    for _ in range(30):
        across = incidence @ angles - shift
        mismatch = incidence.T @ (b * np.sin(across)) - np.array(list(injection.values()))
        if np.abs(mismatch).max() < 1e-9:
            return b * np.sin(across)
        jacobian = (incidence.T @ sparse.diags(b * np.cos(across)) @ incidence).tocsc()
        angles[1:] -= spsolve(jacobian[1:, 1:], mismatch[1:])
    raise AssertionError("no power flow")


def dc_flows(network, out=()):
    """Of a small, balanced network, with every bus kept."""
    place = {bus.name: position for position, bus in enumerate(network.buses)}
    injection = -np.array([bus.load + bus.conductance for bus in network.buses])
    for generator in network.generators:
        injection[place[generator.bus]] += generator.output
    lines, identity = network.lines, np.eye(len(place))
    incidence = np.array([identity[place[line.start]] - identity[place[line.end]] for line in lines])
    b = np.array([(line.name not in out) / (line.reactance * line.tap * line.end_tap) for line in lines])
    shift = np.array([line.shift for line in lines])
    angles = np.linalg.lstsq(incidence.T * b @ incidence, injection + incidence.T @ (b * shift))[0]
    return dict(zip((line.name for line in lines), b * (incidence @ angles - shift), strict=True))


def model_flows(case, **options):
    """In the model's intact state, by branch and per unit."""
    engine = make_engine(grid_of(psigrid.model(case, **options)), "auto")
    system = engine.system
    flows = system.flows(intact_state(engine), Regime.intact(system.network))
    return dict(zip(system.network.branch_names, system.network.branch_flows(flows), strict=True))
