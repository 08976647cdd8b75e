"""The paper's equations with SciPy alone, to compare the proofs with."""

import numpy as np
from scipy.optimize import brentq, root
from scipy.special import expit, logit


def rise(status):
    return -0.1 / status**2 - 0.1 / (1 - status) ** 2 + 40 * status**3


FOLD = brentq(rise, 0.9, 0.99, xtol=1e-15)


def switch(status):
    plain = [0.1 / s - 0.1 / (1 - s) + 10 * s**4 for s in (status, FOLD)]
    return plain[0] - plain[1] + 1


def flow_and_stiffness(susceptance, capacity, angle, failed):
    """None past the fold."""
    loading = 2 * susceptance * np.sin(angle / 2) ** 2 / capacity
    if loading >= 1 and not failed:
        return None
    status = brentq(lambda s: switch(s) - loading, *((1e-15, 0.1) if failed else (FOLD, 0.99)), xtol=1e-300)
    carried = susceptance * np.sin(angle)
    return status * carried, status * susceptance * np.cos(angle) + carried**2 / (capacity * rise(status))


def stable_states(network, capacity, removal, starts, seed, *, opened=False):
    """The angles across the lines, at each distinct minimum that Newton's method finds from random starts."""
    random, generators = np.random.default_rng(seed), len(network.generators)
    incidence = np.zeros((len(network.lines), len(network.buses)))
    for row, (start, end) in zip(incidence, network.ends - generators, strict=True):
        row[[start, end]] = 1, -1
    power = network.power[generators:].copy()
    np.add.at(power, network.virtual_ends[:, 1] - generators, network.power[:generators])
    incidence, power, free = incidence[:, 1:], power[1:], len(power) - 1
    failed = np.isin(np.arange(len(capacity)), removal)
    susceptance = network.susceptance * ~(failed & opened)
    shift = np.array([line.shift for line in network.lines])

    def equations(x):
        angle, status = incidence @ x[:free] - shift, expit(x[free:])
        loading = 2 * susceptance * np.sin(angle / 2) ** 2 / capacity
        balance = power + incidence.T @ (status * susceptance * np.sin(angle))
        return np.concatenate([balance, (switch(status) - loading) / (1 + loading)])

    found = []
    for _ in range(starts):
        weights = susceptance * np.where(
            failed, 0.02 * 10 ** np.minimum(random.uniform(-6, 3, len(failed)), 0), 1
        )
        weights *= random.uniform(0.6, 1.1, len(failed))
        angles = np.linalg.solve(incidence.T * weights @ incidence, incidence.T @ (weights * shift) - power)
        loading = susceptance * (1 - np.cos(incidence @ angles - shift)) / capacity
        start = np.concatenate([angles, logit(np.where(failed, 0.1 / (5.3 + loading), 0.97))])
        with np.errstate(all="ignore"):
            x = root(equations, start, tol=1e-13).x
            if not np.abs(equations(x)).max() < 1e-9:
                continue
        angle, status = incidence @ x[:free] - shift, expit(x[free:])
        coupling = incidence.T * susceptance * np.sin(angle)
        hessian = np.block(
            [
                [incidence.T * (status * susceptance * np.cos(angle)) @ incidence, coupling],
                [coupling.T, np.diag(-capacity * rise(status))],
            ]
        )
        scale = np.abs(np.diag(hessian)) ** -0.5
        is_level = ((status < 0.5) == failed).all() and (np.abs(angle[~failed]) <= np.pi).all()
        is_new = all(np.abs(angle - other).max() > 1e-7 for other in found)
        if is_level and is_new and np.linalg.eigvalsh(scale[:, None] * hessian * scale)[0] > 0:
            found.append(angle)
    return found
