"""The proof by subdivision, which serves any small system."""

import math

import numpy as np
import pytest
import sympy as sp

import psigrid
from psigrid.solvers.census.krawczyk import signs_proved
from psigrid.solvers.census.polynomials import root_radius
from psigrid.solvers.numerics.intervals import Interval
from psigrid.symbolic.system import assembly_of

x, y, z = sp.symbols("x y z", real=True)


def gradient_system(energy, **declared):
    states = sorted(energy.free_symbols, key=str)
    return psigrid.EnergySystem(states, energy, -sp.eye(len(states)), **declared)


def polynomial_with_known_roots(seed):
    """Shifted, scaled and expanded; in one state or, sheared, in two; with bounds or without."""
    random = np.random.default_rng(seed)
    shift = int(random.choice([0, 3, 500, -20_000, 10**6]))
    spacing = sp.Integer(10) ** int(random.integers(-3, 3))
    places = sorted(random.choice(np.arange(-6, 7), random.integers(1, 6), replace=False).tolist())
    roots = [shift + spacing * place for place in places]
    energy = sp.Poly(sp.prod(x - root for root in roots), x).integrate().as_expr()
    points = {(float(root),): (len(roots) - 1 - i) % 2 for i, root in enumerate(roots)}
    bounds = {x: (float(roots[0] - spacing * 0.7), float(roots[-1] + spacing * 1.3))}
    if seed % 3 == 2:
        energy += spacing ** (len(roots) + 1) * (y - (x - shift) / spacing) ** 2
        points = {
            (*point, place): index for (point, index), place in zip(points.items(), places, strict=True)
        }
        bounds[y] = (-10, 10)
    scale = sp.Integer(10) ** int(random.choice([-200, -12, 0, 9, 200]))
    return (
        gradient_system(sp.expand(scale * energy), bounds=bounds if seed % 2 else {}),
        points,
        float(spacing),
    )


def check_polynomial(seed):
    system, points, spacing = polynomial_with_known_roots(seed)
    result, left = psigrid.census(system, budget=100), dict(points)
    for point in result.equilibria:
        (known,) = (known for known in left if abs(known[0] - point.state["x"]) < 1e-5 * spacing)
        assert (point.index, point.degenerate) == (left.pop(known), False)
        exact = system.energy.xreplace(
            dict(zip(system.states, map(sp.Rational, point.state.array), strict=True))
        )
        assert point.energy == pytest.approx(float(exact), rel=1e-12, abs=0)
    assert not (result.complete and left)
    return result.complete


@pytest.mark.parametrize("seeds", [range(1, 2), pytest.param(range(2, 42), marks=pytest.mark.slow)], ids=str)
def test_polynomials_with_known_roots(seeds):
    assert np.mean([check_polynomial(seed) for seed in seeds]) > 0.8


@pytest.mark.parametrize(
    ("energy", "bounds", "roots"),
    [
        (sp.expand(((x - 500) ** 2 - 1) ** 2), (498.8, 501.2), [499, 500, 501]),
        (sp.exp(1000 * (x - 1.0)) / 1000 - x, (0, 2), [1]),
        (sp.exp(-2000 * (x - 1.0)) / 2000 + x, (-math.inf, math.inf), [1]),
        (sp.Abs(x) ** 3 - 3 * x, (-math.inf, math.inf), [1]),
        (sp.log(sp.cosh(x)) - x / 2, (-20, 20), [math.atanh(0.5)]),
    ],
    ids=["expanded", "underflow", "overflow", "kink", "log cosh"],
)
def test_each_root_is_listed_once(energy, bounds, roots):
    result = psigrid.census(gradient_system(energy, bounds={x: bounds}))
    assert sorted(point.state["x"] for point in result.equilibria) == pytest.approx(roots, rel=1e-12)
    assert result.complete


def test_a_well_too_narrow_for_the_search_is_found_by_the_proof():
    energy = x**2 - sp.exp(-(10**8) * (x - sp.Rational(7, 10)) ** 2) / 1000
    result = psigrid.census(gradient_system(energy, bounds={x: (-2, 3)}))
    assert (result.by_index, result.complete) == ((2, 1), True)


@pytest.mark.slow
@pytest.mark.parametrize(
    "energy",
    [sp.cos(x), x * sp.erf(x), x**2 - sp.log(x)],
    ids=["endless", "no interval rule", "a root where Ψ is not real"],
)
def test_no_proof_is_claimed(energy):
    result = psigrid.census(gradient_system(energy), budget=50)
    assert result.equilibria and all(math.isfinite(point.energy) for point in result.equilibria)
    assert not result.complete


@pytest.mark.parametrize("bounds", [(0, math.inf), (0, 7), (0, 2 * math.pi), (1, 40)], ids=str)
def test_a_bounded_angle_stays_in_its_range(bounds):
    result = psigrid.census(gradient_system(sp.cos(x + 1), angles=[x], bounds={x: bounds}))
    assert (result.by_index, result.complete) == ((1, 1), True)
    assert [point.state["x"] for point in result.equilibria] == pytest.approx([math.pi - 1, 2 * math.pi - 1])


@pytest.mark.slow
def test_the_barrier_of_a_bounded_angle():
    angle = sp.Symbol("t", positive=True)
    (barrier,) = psigrid.barriers(gradient_system(sp.cos(angle + 1), angles=[angle]), start=[2]).barriers
    assert (barrier.height, barrier.state["t"]) == pytest.approx((2, 2 * math.pi - 1))


def test_an_angle_with_a_narrow_bump_is_not_taken_for_periodic():
    energy = -sp.cos(x) - sp.exp(-(10**4) * (x - 8) ** 2)
    result = psigrid.census(gradient_system(energy, angles=[x], bounds={x: (-1, 9)}))
    assert (result.by_index, result.complete) == ((3, 2), True)


@pytest.mark.parametrize(
    ("energy", "counts"),
    [
        (x**2 + x * y + y**2, (1,)),
        ((x**2 + y - 11) ** 2 + (x + y**2 - 7) ** 2, (4, 4, 1)),
        *(
            pytest.param(*case, marks=pytest.mark.slow)
            for case in [
                (x * y + y * z + z * x - 1000 * x, (0, 0, 1)),
                (x**4 + y**2 - 4 * x * y, (2, 1)),
                (x**2 + x * y + y**2 + sp.cos(x - y) / 10, (1,)),
                (x**3 - 3 * x * y**2 - 3 * x, (0, 2)),
            ]
        ),
    ],
    ids=str,
)
def test_the_highest_powers_bound_the_search(energy, counts):
    result = psigrid.census(gradient_system(energy))
    assert (result.by_index, result.complete) == (counts, True)


@pytest.mark.parametrize(
    ("energy", "farthest"),
    [
        (x**2 + 1.99999 * x * y + y**2 - x, 5e4),
        ((x**4 + y**4) / 10**12 - x * y, 5e5),
        (x * y * (x + y - 1e9), 1e9),
        ((x * y - 1) ** 2, math.inf),
    ],
    ids=str,
)
def test_no_root_lies_beyond_the_radius(energy, farthest):
    with np.errstate(all="ignore"):
        radius = root_radius(
            assembly_of(gradient_system(energy)), Interval(np.full(2, -np.inf), np.full(2, np.inf))
        )
    assert farthest <= radius <= 1e3 * farthest


def test_signs_are_proved_only_where_every_matrix_has_them():
    random = np.random.default_rng(0)
    middle, scale = random.normal(size=(2000, 4, 4)), 10 ** random.uniform(-5, 5, (2000, 4, 1))
    middle, spread = middle + middle.swapaxes(1, 2), 10 ** random.uniform(-8, 0, (2000, 1, 1))
    negatives, positives = signs_proved(
        Interval(*((middle + side * spread) * scale * scale.swapaxes(1, 2) for side in (-1, 1)))
    )
    assert 0.8 < np.mean(negatives + positives == 4) < 1
    for _ in range(20):
        corner = np.triu(random.choice([-1, 1], middle.shape))
        values = np.linalg.eigvalsh(middle + spread * (corner + np.triu(corner, 1).swapaxes(1, 2)))
        assert ((values < 0).sum(axis=1) >= negatives).all() and ((values > 0).sum(axis=1) >= positives).all()
