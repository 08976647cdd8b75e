import math

import numpy as np
import pytest
from support import chain

import psigrid
from psigrid.solvers.stability import eigenmodes


def test_two_machines_swing_against_each_other_as_their_inertias_say(cli):
    generators = [
        psigrid.Generator(bus, 0.0, inertia=inertia, damping=1e-4, transient_reactance=0.1)
        for bus, inertia in ((1, 0.1), (2, 0.4))
    ]
    buses = [psigrid.Bus(bus, 0.0, load_damping=1e-5) for bus in (1, 2)]
    network = psigrid.Network(buses, generators, [psigrid.Line(1, 2, 0.3)], preset="real")
    (mode,) = psigrid.modes(network, band=(0.1, 5)).oscillations
    # Two masses on one spring: their momenta cancel.
    assert mode.frequency == pytest.approx(math.sqrt((1 / 0.1 + 1 / 0.4) / 0.5) / math.tau, rel=1e-3)
    assert (mode.swinging, mode.against) == (("g1",), ("g2",))
    assert mode.amplitude.array == pytest.approx([1, 0.25], rel=1e-3)
    assert abs(mode.phase["g2"]) == pytest.approx(180, abs=0.1)
    assert "against" in cli("modes", "ieee9", "--band", "0.01:5").out


def test_a_band_is_the_same_part_of_the_spectrum_by_either_method(monkeypatch):
    grid = psigrid.model("ieee39", preset="real")
    expected = [m for m in psigrid.modes(grid).modes if 0.7 <= m.frequency <= 1.3]
    assert 4 < len(expected) < 18 and list(psigrid.modes(grid, band=(0.7, 1.3)).modes) == expected
    monkeypatch.setattr(eigenmodes, "_LARGEST_DENSE_BAND", 0)
    sparse = psigrid.modes(grid, band=(0.7, 1.3))
    assert sparse.stable and "damping ratio up to 30%" in " ".join(str(sparse).split())
    for found, known in zip(sparse.modes, expected, strict=True):
        assert (found.real, found.imag) == pytest.approx((known.real, known.imag), abs=1e-8)
        assert np.allclose(found.amplitude.array, known.amplitude.array, atol=1e-6)
    assert len(psigrid.modes(grid, band=(0.05, 1e6)).oscillations) == 9


def test_an_empty_band_is_an_answer(tmp_path):
    result = psigrid.modes(chain([0, 0.5], {1: 0.5}), band=(100, 200), out=tmp_path)
    assert (result.modes, result.stable) == ((), True) and "0 oscillations" in str(result)


@pytest.mark.parametrize("words", ["--band 2", "--band 2:1", "--band a:b", "--band 1:2 --count 0"])
def test_a_bad_band_is_refused(cli, words):
    result = cli("modes", "ieee9", *words.split())
    assert (
        result.code == 2
        and ("number of modes" if "--count" in words else "band") in result.err.splitlines()[-1]
    )
