"""The three claims about voltages hold, and each notices a wrong term."""

import pytest
import sympy as sp

import psigrid
from psigrid._case.subjects import subject_of
from psigrid.models.components import voltages
from psigrid.models.components.voltages import V_0, B, Q, V, V_bus, V_i, V_j, b, b_start, eta, t
from psigrid.models.proofs.circuit import voltage_checks

CLAIMS = "voltage_equations", "ac_power_flow", "reduces_to_paper"


def verdicts():
    checks = voltage_checks(subject_of(None, {"voltages": True, "preset": "real"}), True)
    return [check.verdict for check in checks]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("case", "options"), [(None, {}), (None, {"preset": "real", "droop": 0.05}), ("ieee9", {})]
)
def test_the_whole_list_holds_with_voltages(case, options):
    result = psigrid.verify(case, voltages=True, **options)
    assert result.holds
    assert [result.check(name).method for name in CLAIMS] == ["proof"] * 3


def test_the_three_claims_hold():
    assert verdicts() == ["holds"] * 3


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "wrong", "failing"),
    [
        ("line_term", voltages.line_term.xreplace({t: 1 / t}), CLAIMS[:2]),
        ("line_term", voltages.line_term.xreplace({b_start: eta * b_start}), CLAIMS[:2]),
        ("line_term", voltages.line_term + eta * B * (V_i + V_j) / 1000, CLAIMS),
        ("bus_term", -b * V**2 / 2 + Q * sp.log(V / V_0), CLAIMS[:2]),
        ("virtual_term", voltages.virtual_term + B * (V_bus - 1) ** 2, CLAIMS[:2]),
        ("virtual_term", voltages.virtual_term + B, CLAIMS[2:]),
    ],
)
def test_a_wrong_term_is_refuted(monkeypatch, name, wrong, failing):
    monkeypatch.setattr(voltages, name, wrong)
    assert verdicts() == ["fails" if claim in failing else "holds" for claim in CLAIMS]
