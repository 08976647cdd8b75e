"""The search for the least damped modes, against planted ones and against the dense spectrum."""

import numpy as np
import pytest
from scipy import sparse

import psigrid
from psigrid.solvers.stability import eigenmodes
from psigrid.solvers.stability.decay import all_modes_decay
from psigrid.solvers.stability.least_damped import least_damped


@pytest.mark.parametrize("seed", range(4))
def test_modes_just_outside_a_dense_cloud_are_found(seed):
    random = np.random.default_rng(seed)
    heights, ratios = random.uniform(1, 12, 1500), random.uniform(0.1, 0.25, 1500)
    ratios[:6] = [0.0999, 0.099, 0.095, 0.08, 0.0, -0.015]
    values = heights * (1j - ratios / np.sqrt(1 - ratios**2))
    matrix = sparse.block_diag([[[v.real, v.imag], [-v.imag, v.real]] for v in values], format="csc")
    pairs, _, most = least_damped(matrix, np.zeros(3000, bool), 0.6, 12.6, 8)
    assert [value for value, _ in pairs] == pytest.approx(values[np.argsort(ratios)[:8]])
    assert most == pytest.approx(np.sort(ratios)[7])


def test_a_grid_with_algebraic_buses_has_the_modes_of_the_dense_method(monkeypatch):
    grid = psigrid.model("ieee39", preset="ac")
    known = psigrid.modes(grid, band=(0.1, 2), count=4)
    monkeypatch.setattr(eigenmodes, "_LARGEST_DENSE_BAND", 10)
    found = psigrid.modes(grid, band=(0.1, 2), count=4)
    assert known.stable and found.stable is None and "Only the band was searched" in str(found)
    assert found.most_damping == pytest.approx(known.most_damping)
    for first, second in zip(found.oscillations, known.oscillations, strict=True):
        assert (first.frequency, first.damping_ratio) == pytest.approx(
            (second.frequency, second.damping_ratio)
        )
        assert first.participation.array == pytest.approx(second.participation.array, abs=1e-6)


def test_a_minimum_with_damping_everywhere_is_stable_without_its_modes(monkeypatch):
    monkeypatch.setattr(eigenmodes, "LARGEST_QUICK_DENSE", 10)
    monkeypatch.setattr(eigenmodes, "_LARGEST_SEARCHED", 10)
    found = psigrid.equilibrium("ieee39", preset="real")
    assert found.stable is True and found.leading_real_part is None


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("planted", [-0.3 + 2j, 0, 7j, 1e-4 + 30j, 1e-6, 0.2 + 5j, 40])
def test_one_mode_among_many_that_does_not_decay_is_never_overlooked(seed, planted):
    random = np.random.default_rng(seed)
    values = np.append(random.uniform(0, 12, 200) * 1j - random.uniform(0.3, 3, 200), planted)
    blocks = sparse.block_diag([[[v.real, v.imag], [-v.imag, v.real]] for v in values], format="csc")
    # Couplings above the blocks leave the eigenvalues, but make the matrix far from normal.
    matrix = blocks + sparse.diags_array(random.uniform(-1, 1, 399), offsets=3)
    verdict = all_modes_decay(matrix, np.zeros(402, bool))
    assert (verdict is True) == (planted.real < 0)
    assert verdict is False or planted.real < 0.1


@pytest.mark.parametrize("gain", [1, 1000])
def test_a_grid_with_too_many_states_for_its_spectrum_gets_the_same_verdict(monkeypatch, gain):
    grid = psigrid.model("ieee39", preset="ac")
    values = psigrid.functions(grid).values
    grid = grid.with_values({name: gain * values[name] for name in values if name.startswith("SEXS_K_")})
    known = psigrid.equilibrium(grid)
    monkeypatch.setattr(eigenmodes, "_LARGEST_DENSE", 10)
    found = psigrid.equilibrium(grid)
    assert (found.stable, found.leading_real_part) == (known.stable, None) and known.stable == (gain == 1)
