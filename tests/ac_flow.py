"""A lossless AC power flow from a network's records, in complex arithmetic. It shares no code with ours."""

import numpy as np
from scipy.optimize import root


def admittances(network, out=()):
    place = {bus.name: i for i, bus in enumerate(network.buses)}
    matrix = np.diag([1j * bus.susceptance for bus in network.buses])
    for line in (line for line in network.lines if line.name not in out):
        ends = [place[line.start], place[line.end]]
        series, half = 1 / (1j * line.reactance), 0.5j * line.charging
        ratios = np.array([line.tap * np.exp(1j * line.shift), line.end_tap])
        block = np.array([[series + half, -series], [-series, series + half]])
        matrix[np.ix_(ends, ends)] += block / np.outer(ratios.conj(), ratios)
    return place, matrix


def ac_flow(network):
    """The complex voltage of each bus, by name, with all outputs scaled to meet the load."""
    place, matrix = admittances(network)
    count = len(place)
    demand = np.array([bus.load + bus.conductance + 1j * bus.reactive_load for bus in network.buses])
    scale, size = demand.real.sum() / sum(g.output for g in network.generators), np.ones(count)
    free = np.ones(count, bool)
    for g in network.generators:
        demand[place[g.bus]] -= scale * g.output
        size[place[g.bus]], free[place[g.bus]] = g.voltage, False

    def phasors(x):
        size[free] = x[count - 1 :]
        return size * np.exp(1j * np.append(0, x[: count - 1]))

    def mismatch(x):
        power = (v := phasors(x)) * (matrix @ v).conj() + demand
        return np.append(power.real[1:], power.imag[free])

    found = root(mismatch, np.append(np.zeros(count - 1), np.ones(free.sum())), tol=1e-12)
    assert np.abs(mismatch(found.x)).max() < 1e-8
    return dict(zip(map(str, place), phasors(found.x), strict=True))
