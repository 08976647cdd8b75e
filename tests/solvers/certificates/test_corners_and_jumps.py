"""Energies whose derivatives hide their shape. What a proof claims is compared with a scan of Ψ's values."""

import math
import random

import numpy as np
import pytest
import sympy as sp

import psigrid
from psigrid import Component, EnergySystem, InputError, Switch
from psigrid.models.grid.absolute import AbsoluteSystem
from psigrid.models.grid.model import grid_of
from psigrid.solvers.certificates.structure import UnprovableError, flow_network
from psigrid.solvers.engines.native.safe_region import bound_of
from psigrid.symbolic.proofs.domain import Domain
from psigrid.symbolic.proofs.smoothness import is_smooth

R = sp.Rational
p, delta, delta_i, delta_j = sp.symbols("p delta delta_i delta_j", real=True)
eta, b, T = sp.symbols("eta b T", positive=True)
WELLS = sp.Piecewise(((p - 1) ** 2 / 2, p > 0), ((p + 2) ** 2 / 2 - R(3, 2), True))

# Each is added to a parabola, with u the distance from the place of the corner or jump.
BREAKS = {
    "Piecewise corner": lambda u: sp.Piecewise((-u, u > 0), (u, True)),
    "Piecewise jump": lambda u: sp.Piecewise((-3, u > 0), (0, True)),
    "Piecewise notch": lambda u: sp.Piecewise((-3, (u > 0) & (u < R(1, 2))), (0, True)),
    "Abs": lambda u: -sp.Abs(u),
    "Min": lambda u: sp.Min(u, -2 * u),
    "Max": lambda u: -sp.Max(-u, 3 * u),
    "sign": sp.sign,
    "sign cubed": lambda u: sp.sign(u) ** 3,
    "Heaviside cubed": lambda u: (2 * sp.Heaviside(u) - 1) ** 3,
    "root of a square": lambda u: -sp.sqrt(sp.expand(u**2)),
    "Abs over itself": lambda u: sp.Abs(u) / u,
    "root of a pole": lambda u: -u * sp.sqrt(1 + u**-2),
    "floor": lambda u: -sp.floor(u),
    "Mod": lambda u: sp.Mod(u, 1),
    "atan2": lambda u: sp.atan2(u, -1),
    "acot": sp.acot,
    "atan of a pole": lambda u: sp.atan(1 / u) + sp.atan(u),
    "atan of tan": lambda u: sp.atan(sp.tan(u)),
    "acos of cos": lambda u: -sp.acos(sp.cos(u)),
}
SMOOTH = [
    sp.Abs(p) ** 3,
    sp.Max(0, p - 1) ** 2,
    p**2 * sp.Heaviside(p),
    sp.Piecewise(((p - 1) ** 2, p > 1), ((p + 1) ** 2, p < -1), (0, True)),
    sp.sqrt(1 + p**2) + sp.atan(1 / (1 + p**2)),
    p**-12 - p**-6,
]


def scanned_minima(energy, state):
    """By Ψ's values alone."""
    points = np.linspace(-8, 8, 160_001) + math.pi * 1e-6
    values = sp.lambdify(state, energy, ["numpy", {"acot": lambda u: np.arctan(1 / u)}])(points)
    return points[1:-1][(values[1:-1] < values[:-2]) & (values[1:-1] < values[2:])]


def drawn(name, seed):
    """The state may be declared nonzero, for which SymPy drops the δ on a corner at zero."""
    chance = random.Random(f"{name} {seed}")
    state = sp.Symbol("p", **[{"real": True}, {"nonzero": True}, {}][seed % 3])
    place = 0 if seed % 3 == 1 else R(chance.randint(-9, 9), 10)
    return state, (state - place - R(chance.randint(-4, 4), 10)) ** 2 / 2 + BREAKS[name](state - place)


def store(energy, state=p):
    return Component(
        "store",
        "bus",
        where=[5],
        states=[state],
        start={state: 0.55},
        structure={(state, state): -1},
        energy=energy,
    )


def system_with(component):
    return AbsoluteSystem(grid_of(psigrid.model("ieee9", components=[component])))


@pytest.mark.parametrize("name", BREAKS)
def test_no_corner_or_jump_passes_for_smooth(name):
    for seed in range(3):
        state, energy = drawn(name, seed)
        assert not is_smooth(energy, [state], Domain(), order=1)


@pytest.mark.parametrize("energy", SMOOTH, ids=str)
def test_a_continuous_gradient_is_recognised(energy):
    assert is_smooth(energy, [p], Domain(), order=1)


def test_two_wells_are_not_proved_to_be_one():
    assert len(scanned_minima(WELLS, p)) == 2
    result = psigrid.equilibrium("ieee9", components=[store(WELLS)], certify=True)
    assert (result.exists, result.proved, result.complete) == (True, False, False)
    assert "'store' may have a corner" in result.why_open
    assert bound_of(system_with(store(WELLS))) is None


def test_a_parabola_in_pieces_is_still_a_parabola():
    system = system_with(store(sp.Piecewise((p**2 + 2 * p + 1, p > 0), ((p + 1) ** 2, True))))
    assert len(flow_network(system).ends) == 9 and bound_of(system) is not None


@pytest.mark.slow
@pytest.mark.parametrize("name", BREAKS)
def test_certificates_and_the_early_stop_decline_a_state_with_several_wells(name):
    several = [(s, e) for s, e in (drawn(name, seed) for seed in range(9)) if len(scanned_minima(e, s)) > 1]
    assert several
    for state, energy in several:
        system = system_with(store(energy, state))
        assert bound_of(system) is None
        with pytest.raises(UnprovableError, match="'store'"):
            flow_network(system)


@pytest.mark.slow
@pytest.mark.parametrize("name", BREAKS)
def test_a_complete_census_has_every_minimum(name):
    for seed in range(3):
        state, energy = drawn(name, seed)
        try:
            result = psigrid.census(EnergySystem([state], energy, [[-1]], bounds={state: (-8, 8)}), budget=20)
        except InputError as error:
            assert "cannot be compiled" in str(error)
            continue
        if result.complete:
            found = sorted(point.state["p"] for point in result.equilibria if point.index == 0)
            assert found == pytest.approx(scanned_minima(energy, state), abs=1e-3)
        else:
            assert "may have a corner or a jump" in result.note


def test_a_census_names_the_term_that_hides_a_well():
    energy = p**2 + BREAKS["Piecewise jump"](p - 1)
    assert len(scanned_minima(energy, p)) == 2
    result = psigrid.census(EnergySystem([p], energy, [[-1]]), budget=20)
    assert not result.complete and "the term Piecewise" in result.note


def test_an_energy_that_jumps_is_not_proved_to_fall():
    def verdict(energy):
        return psigrid.verify(EnergySystem([p], energy, [[-1]])).check("dissipation").verdict

    # A run from p = 2 gains 3 as it passes p = 1.
    assert verdict(p**2 + BREAKS["Piecewise jump"](p - 1)) == "undecided"
    assert verdict(WELLS) == "holds"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("on", "given", "checks"),
    [
        (
            "line",
            {"energy": sp.Piecewise(((eta - R(7, 10)) / 10, eta > R(7, 10)), (0, True))},
            ["switch_gradient", "condition_I", "condition_II"],
        ),
        ("line", {"energy": BREAKS["Piecewise corner"](delta_i - delta_j)}, ["line_sign", "invariance"]),
        ("bus", {"energy": BREAKS["Piecewise jump"](delta)}, ["islands", "dissipation"]),
        ("bus", {"structure": {(delta, delta): sp.Piecewise((-1 / T, delta > 0), (0, True))}}, ["islands"]),
    ],
    ids=["λ depends on η", "a ridge at no load", "Ψ changes in a turn", "J changes in a turn"],
)
def test_false_claims_about_a_grid_are_not_proved(on, given, checks):
    result = psigrid.verify(components=[Component("mine", on, **given)])
    assert not any(map(result.check, checks))
    assert "'mine'" in result.check(checks[0]).finding


PLAIN = (1 / eta - 1 / (1 - eta)) / 10 + 10 * eta**4 - b
POTENTIAL = (sp.log(eta) + sp.log(1 - eta)) / 10 + 2 * eta**5 - b * eta


def test_a_switch_with_a_further_stable_state_behind_a_jump_is_refused():
    step = sp.Piecewise((8, eta > R(1, 5)), (0, True)) - sp.Piecewise((8, eta > R(3, 10)), (0, True))
    with pytest.raises(InputError, match="turns 4 times"):
        Switch(PLAIN + step, eta, offset=b)


def test_a_potential_that_jumps_is_refused():
    with pytest.raises(InputError, match="continuous"):
        Switch(
            PLAIN, eta, offset=b, potential=POTENTIAL + sp.Piecewise((R(1, 100), eta > R(2, 3)), (0, True))
        )


@pytest.mark.slow
def test_a_jump_too_small_for_sampling_is_not_proved_away():
    step = sp.Piecewise((R(1, 10**12), eta < R(1, 1000)), (0, True))
    result = psigrid.verify(switch=Switch(PLAIN, eta, offset=b, potential=POTENTIAL + step))
    assert result.check("switch_potential").verdict == "undecided"


def test_a_corner_is_seen_when_another_library_has_replaced_piecewise(monkeypatch):
    p = sp.Symbol("p", real=True)
    energy = (p - R(3, 7)) ** 2 + sp.Piecewise((1 - p, p > 1), (p - 1, True))
    monkeypatch.setattr(sp, "Piecewise", type("Piecewise", (sp.Piecewise,), {}))
    result = psigrid.census(psigrid.EnergySystem([p], energy, sp.Matrix([[-1]])))
    assert not result.complete and "No proof is possible" in result.note
