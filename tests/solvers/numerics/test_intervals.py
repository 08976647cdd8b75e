import mpmath
import numpy as np
import pytest
import sympy as sp

from psigrid.solvers.numerics.intervals import Interval, constant, enclose, is_defined

x, y = sp.symbols("x y", real=True)
EXPRESSIONS = [
    sp.sin(3 * x) * sp.cos(x - y),
    x**2 - x * y**3,
    1 / x - 1 / (1 - y),
    (x + y) ** -2,
    sp.sqrt(x) + y ** sp.Rational(-3, 2),
    sp.log(x) * sp.exp(-y),
    sp.tanh(x) - sp.atan(y) * sp.sinh(x) / sp.pi,
    sp.cosh(x) * sp.tan(y) + sp.asinh(x),
    sp.Abs(x) ** sp.Rational(7, 3) + sp.Max(x, y) * sp.sign(y),
]
pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")


@pytest.mark.parametrize("expression", EXPRESSIONS, ids=str)
def test_intervals_hold_every_value(expression):
    random = np.random.default_rng(0)
    low, width = random.uniform(-4, 4, (2, 3000)), 10 ** random.uniform(-6, 1, (2, 3000))
    bounds = enclose(expression, {s: Interval(low[i], low[i] + width[i]) for i, s in enumerate((x, y))})
    values = sp.lambdify((x, y), expression)(*(low[:, None] + width[:, None] * random.random((2, 50, 3000))))
    assert not ((values < bounds.low) | (values > bounds.high)).any()
    narrow = np.isfinite(values).all(axis=0) & (width.max(axis=0) < 1e-4)
    assert np.median((bounds.high - bounds.low)[narrow]) < 1e-2


@pytest.mark.parametrize(
    "expression",
    [
        x + y,
        x * y,
        x / y,
        x**3 * y**2,
        x**-4 * y,
        sp.sqrt(x),
        sp.sin(x),
        sp.cos(x),
        sp.log(x),
        sp.atan(x),
        sp.exp(700 * sp.sin(x) - 100) * y,
    ],
    ids=str,
)
def test_rounding_is_outward_over_the_whole_range_of_doubles(expression):
    random = np.random.default_rng(1)
    points = random.choice([-1, 1], (2, 400)) * 10 ** (
        random.uniform(-323, 308, (2, 400)) / random.choice([1, 1, 100], 400)
    )
    bounds = enclose(expression, {s: Interval(own, own) for s, own in zip((x, y), points, strict=True)})
    exact = sp.lambdify((x, y), expression, "mpmath")
    with mpmath.workdps(700):
        for point, low, high in zip(points.T.tolist(), *bounds, strict=True):
            value = exact(*map(mpmath.mpf, point))
            assert value.imag or mpmath.mpf(low) <= value <= mpmath.mpf(high)


@pytest.mark.parametrize(
    "number",
    [
        sp.exp(-1000),
        -sp.exp(1000),
        sp.Float("1e-400"),
        sp.Integer(10) ** 400,
        sp.Rational(1, 3),
        sp.Integer(2**53 + 1),
        sp.pi,
    ],
    ids=lambda n: str(n)[:12],
)
def test_a_constant_lies_strictly_between_its_bounds(number):
    low, high = (
        sp.Rational(end) if np.isfinite(end) else sp.sympify(end) for end in map(float, constant(number))
    )
    assert low < number < high


@pytest.mark.parametrize("expression", [sp.atan(1 / x), sp.sin(sp.sqrt(x)), sp.tanh(sp.tan(2 * x))], ids=str)
def test_a_bounded_value_does_not_hide_a_pole(expression):
    known = {x: Interval(np.array([-1.0, 0.1]), np.array([1.0, 0.2]))}
    assert np.isfinite(enclose(expression, known)).all()
    assert is_defined(known).tolist() == [False, True]
