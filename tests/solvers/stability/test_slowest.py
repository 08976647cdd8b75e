import numpy as np
import pytest
from scipy import sparse

from psigrid.solvers.stability.eigenvalue_count import Pencil
from psigrid.solvers.stability.slowest import slowest_decay

SIZE = 40


def chain(rotor_damping, *, free=True, weakest=1.0):
    """Every fifth node has a mass. A `free` chain can turn as a whole, as a grid can."""
    random, links = np.random.default_rng(0), np.diff(np.eye(SIZE), axis=0)
    springs = np.append(weakest, random.uniform(1, 3, SIZE - 2))
    stiffness = links.T * springs @ links + np.diag(np.arange(SIZE) == SIZE - 1) * (not free)
    mass = np.where(np.arange(SIZE) % 5, 0, random.uniform(1, 2, SIZE))
    damping = np.where(mass, rotor_damping, random.uniform(0.5, 1, SIZE))
    return Pencil(mass, damping, sparse.csr_array(stiffness), np.arange(SIZE) if free else None)


def spectrum(pencil):
    """From the right, without the common turn."""
    heavy, stiffness = pencil.mass > 0, pencil.stiffness.toarray()
    mass = pencil.mass[heavy, None]
    positions = np.hstack([-stiffness / pencil.damping[:, None] * ~heavy[:, None], np.eye(SIZE)[:, heavy]])
    speeds = np.hstack([-stiffness[heavy], -np.diag(pencil.damping[heavy])]) / mass
    values = np.linalg.eigvals(np.vstack([positions, speeds]))
    return sorted(values[np.abs(values) > 1e-10], key=lambda value: -value.real)


@pytest.mark.parametrize("free", [True, False])
def test_the_slowest_mode_of_a_damped_chain(free):
    pencil = chain(5.0, free=free)
    assert slowest_decay(pencil) == pytest.approx(spectrum(pencil)[0].real, rel=1e-10)


def test_a_slow_mode_left_of_the_edge_is_not_trusted():
    pencil = chain(1e-3)
    assert min(spectrum(pencil), key=abs).real < pencil.edge
    assert slowest_decay(pencil) is None


def test_a_slow_decay_does_not_hide_a_fast_growth():
    pencil = chain(5.0, weakest=-30.0)
    assert pencil.edge < min(spectrum(pencil), key=abs).real < 0 < spectrum(pencil)[0].real
    assert slowest_decay(pencil) is None
