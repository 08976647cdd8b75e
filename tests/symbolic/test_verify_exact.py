"""The tools under the proofs must never certify what is false."""

import pytest
import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st

from psigrid.symbolic.proofs.checks import Claim
from psigrid.symbolic.proofs.domain import Domain
from psigrid.symbolic.proofs.enclosures import enclosure
from psigrid.symbolic.proofs.exact import fraction
from psigrid.symbolic.proofs.roots import turning_points

x, y = sp.symbols("x y", real=True)
R = sp.Rational

EXPRESSIONS = st.recursive(
    st.sampled_from([x, y, R(1), R(-2), R(1, 3), sp.pi]),
    lambda inner: st.one_of(
        st.builds(lambda a, b: a + b, inner, inner),
        st.builds(lambda a, b: a * b, inner, inner),
        st.builds(lambda a, n: a**n, inner, st.sampled_from([2, 3, -1, -2, R(1, 2)])),
        st.builds(
            lambda a, f: f(a), inner, st.sampled_from([sp.sin, sp.cos, sp.cot, sp.tanh, sp.atan, sp.log])
        ),
    ),
    max_leaves=5,
)


@settings(max_examples=60)
@given(EXPRESSIONS)
def test_enclosures_and_signs_agree_with_values(expression):
    box = {x: (R(-1), R(2)), y: (R(0), R(1))}
    (low, high), sign = enclosure(expression, box), Domain(box).sign(expression)
    for point in Domain(box).points([x, y], 8):
        if (value := sp.N(expression.xreplace(point), 40, chop=True)).is_real:
            assert low - R(1, 10**30) <= value <= high + R(1, 10**30)
            assert sign is None or (value * sign[0] > 0 if sign[1] else value * sign[0] >= 0)


@pytest.mark.parametrize(
    ("residual", "verdict"),
    [
        (sp.sin(x) ** 2 + sp.cos(x) ** 2 - 1, "holds"),
        (1 / (x**2 + 1) + x**2 / (x**2 + 1) - 1, "holds"),
        (sp.tanh(x) - sp.sinh(x) / sp.cosh(x), "holds"),
        (x / 10**40, "fails"),
        (sp.sqrt(x**2) - x, "fails"),
        (sp.sin(x) ** 2 + sp.cos(x) ** 2 - 1 + R(1, 10**25), "fails"),
        # Zero at every point that is sampled, and yet not zero.
        (sp.sin(100 * sp.pi * x), "undecided"),
        (sp.Max(x - 1000, 0), "undecided"),
    ],
)
def test_only_a_reduction_to_zero_is_a_proof(residual, verdict):
    check = Claim("claim", "", "").vanishing([("here", residual)], Domain())
    assert (check.verdict, check.holds, check.residual == "0") == (verdict, *[verdict == "holds"] * 2)


def test_a_zero_in_disguise_is_not_called_positive():
    assert not Domain().is_nonzero((x + 1) ** 2 - x**2 - 2 * x - 1)


def test_floats_are_read_as_the_fractions_they_stand_for():
    assert [fraction(v) for v in (0.1, 0.1 + 0.2, 10 / 3, -2e-300)] == [
        R(1, 10),
        R(3, 10),
        R(10, 3),
        -2 * R(10) ** -300,
    ]
    assert fraction(1 + 1e-14) != 1
    assert 0 < fraction(sp.exp(-1000.0)) < R(10) ** -400 and fraction(sp.exp(2000.0)) > R(10) ** 800


@pytest.mark.parametrize("factor", [1, sp.sqrt(2)], ids=["Sturm", "intervals"])
def test_turning_points_that_are_close_together_are_counted(factor):
    roots = [R(3, 10), R(3, 10) + R(1, 1000), R(9, 10)]
    function = factor * sp.integrate(sp.prod(x - root for root in roots), x)
    brackets = turning_points(function, x)
    assert all(
        low <= root <= high < low + R(1, 10**20) for (low, high), root in zip(brackets, roots, strict=True)
    )


def test_a_function_with_a_pole_or_a_jump_inside_is_left_open():
    for function in (1 / (3 * x - 1), sp.exp(x) - 1 / (x - R(1, 10**30)), x + sp.floor(3 * x)):
        assert turning_points(function, x) is None
