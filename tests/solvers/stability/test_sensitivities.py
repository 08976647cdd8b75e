import pickle

import numpy as np
import pytest
import sympy as sp
from support import model

import psigrid
from psigrid import Bus, EnergySystem, Generator, InputError, Line, Network
from psigrid.solvers.equilibria import levels

x, y, torque, k = sp.symbols("x y torque k", real=True)


def difference(system, name, measure, share=2e-3):
    """A central difference of fourth order."""
    value = {str(symbol): float(number) for symbol, number in system.values.items()}[name]
    step = share * value
    at = [np.asarray(measure(system.with_values({name: value + n * step}))) for n in (-2, -1, 1, 2)]
    return (at[0] - 8 * at[1] + 8 * at[2] - at[3]) / (12 * step)


def triangle(**options):
    lines = [Line(1, 2, 0.2), Line(2, 3, 0.3), Line(1, 3, 0.25), Line(3, 4, 0.2), Line(2, 4, 0.3)]
    buses = [Bus(1), Bus(2, 0.6), Bus(3, 0.5), Bus(4, 0.2)]
    generators = [Generator(1, 0.9, transient_reactance=0.05), Generator(3, 0.4, transient_reactance=0.1)]
    return psigrid.model(Network(buses, generators, lines), margin=1.5, **options)


def test_a_pendulum_against_its_formulas():
    energy = -k * sp.cos(x) - torque * x + y**2 / 2
    pendulum = EnergySystem([x, y], energy, [[0, 1], [-1, -1]], {k: 2, torque: 0.7}, angles=[x])
    rest = sp.asin(torque / k)
    level = energy.subs({x: rest, y: 0})
    formulas = {x: rest, "energy": level, "loadability": k / torque}
    formulas["barrier"] = energy.subs({x: sp.pi - rest, y: 0}) - level
    for of, formula in formulas.items():
        result = psigrid.sensitivities(pendulum, of)
        expected = [
            float(e.xreplace(pendulum.values)) for e in (formula, formula.diff(k), formula.diff(torque))
        ]
        assert [result.value, *result.derivative.array] == pytest.approx(expected, rel=1e-9), of


@pytest.mark.slow
@pytest.mark.parametrize("options", [{}, {"preset": "real", "droop": 0.05}], ids=["paper", "real"])
def test_all_agree_with_finite_differences(options):
    system, remove = triangle(**options), "2-3"
    found = {
        of: psigrid.sensitivities(system, of, remove)
        for of in ("energy", "delta_4", "loadability", "barrier")
    }
    limiting = found["loadability"].line

    def measure(copy):
        level = psigrid.equilibrium(copy, remove)
        (barrier,) = psigrid.barriers(copy, remove, lines=found["barrier"].line).barriers
        factor = psigrid.loadability(copy, remove).factor
        return [level.energy, level.state["delta_4"], factor, barrier.height, *level.state.array]

    for name in (f"W_{limiting}", f"B_{limiting}", "B_3-4", "P_2", "P_g2"):
        expected = difference(system, name, measure)
        assert [own.derivative[name] for own in found.values()] == pytest.approx(expected[:4], rel=1e-6), name
        assert found["energy"].state_derivatives[name] == pytest.approx(expected[4:], rel=1e-6, abs=1e-10)


def test_the_limiting_line_is_the_one_to_upgrade(cli):
    run = cli("sensitivities", "ieee9", "--of", "loadability", "--only", "W", "--json")
    best = run.json["ranked"][0]
    assert (best["parameter"], len(run.json["ranked"])) == (f"W_{run.json['line']}", 9)
    expected = difference(model("ieee9"), best["parameter"], lambda copy: psigrid.loadability(copy).factor)
    assert best["derivative"] == pytest.approx(expected, rel=1e-6)


def test_what_has_no_derivative_is_refused():
    pitchfork = EnergySystem([x, y], x**2 / 2 - x + (k - x) * y**2 / 2 + y**4, -sp.eye(2), {k: 2})
    with pytest.raises(InputError, match="branch point"):
        psigrid.sensitivities(pitchfork, "loadability")
    twins = EnergySystem([x, y], -k * sp.cos(x) - sp.cos(y) - x / 2 - y / 2, -sp.eye(2), {k: 1})
    with pytest.raises(InputError, match="at once"):
        psigrid.sensitivities(twins, "loadability")


def test_the_command_and_its_bad_input(cli):
    assert "change for +1%" in cli("sensitivities", "ieee9").out
    for words in (["--of", "mass"], ["--only", "Q"], ["--line", "4-5"], ["--remove", "1-4"]):
        assert cli("sensitivities", "ieee9", *words).code == 2
    result = pickle.loads(pickle.dumps(psigrid.sensitivities(model("ieee9"))))
    assert not result.state_derivatives["M_g1"].any()
    assert result.to_frame().parameter[0] == result.ranked[0].parameter


@pytest.mark.slow
def test_one_equilibrium_serves_all_of_ieee118s_parameters(monkeypatch):
    """benchmarks/sensitivities.py times it."""
    system, searches, search = model("ieee118"), [], levels.find_levels
    monkeypatch.setattr(levels, "find_levels", lambda *given: searches.append(1) or search(*given))
    psigrid.equilibrium(system)
    alone = len(searches)
    slopes = psigrid.sensitivities(system).state_derivatives
    assert (len(searches), slopes.array.shape) == (2 * alone, (404, 813)) and alone
    expected = difference(system, "P_59", lambda copy: psigrid.equilibrium(copy).state.array)
    assert slopes["P_59"] == pytest.approx(expected, rel=1e-6, abs=1e-11)
