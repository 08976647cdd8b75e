"""With governors, components or an extra term, every claim is about the model that was given."""

from dataclasses import replace

import numpy as np
import pytest
import sympy as sp

import psigrid
from psigrid import Bus, Component, Generator, InputError, Line, Network
from psigrid._case.subjects import subject_of
from psigrid.codegen.runtime import Evaluator
from psigrid.models.components import governor as built_in
from psigrid.models.components.line import line, phi
from psigrid.models.grid.absolute import AbsoluteSystem
from psigrid.models.grid.model import grid_of
from psigrid.models.grid.regime import Regime
from psigrid.models.proofs import subject as subjects
from psigrid.models.proofs.checklist import prove_grid
from psigrid.solvers.cascades.islands import after_loss, balanced

SMALL = Network(
    [Bus(1, 0.3), Bus(2, 0.2, load_damping=2), Bus(3, 0.1)],
    [Generator(2, 0.3, inertia=2, damping=3), Generator(1, 0.15), Generator(1, 0.1, inertia=7)],
    [Line(1, 2, 0.1), Line(2, 3, 0.2)],
)
BOTH = pytest.mark.parametrize(
    "case", [pytest.param(None, marks=pytest.mark.slow), SMALL], ids=["any size", "one network"]
)

omega, delta, delta_i, delta_j, delta_bus, u, c = sp.symbols(
    "omega delta delta_i delta_j delta_bus u c", real=True
)
P, T, M, W, B, eta, k, m = sp.symbols("P T M W B eta k m", positive=True)


def proofs(case, *components, **options):
    options |= {"components": components} if components else {}
    return {check.name: check for check in prove_grid(subject_of(case, options)).checks}


def unproved(checks):
    return {name: check.verdict for name, check in checks.items() if not check}


def motor(**more):
    return Component(
        "motor",
        "bus",
        states=[omega],
        parameters={m: 0.2},
        energy=m * omega**2 / 2,
        structure={(omega, omega): -T / m**2, (delta, omega): 1 / m, (omega, delta): -1 / m},
        replaces="load damping",
        **more,
    )


SLOW_LOAD = Component("slow load", "bus", structure={(delta, delta): -1 / (3 * T)}, replaces="load damping")
SOUND = {
    "motor": motor(),
    "slow load": SLOW_LOAD,
    "floats": Component("floats", "bus", structure={(delta, delta): -0.7 / (1.3 + T)}),
    "own rate": Component(
        "own rate", "line", parameters={k: 3}, structure={(eta, eta): -k / W}, replaces="switch rate"
    ),
    "salient": Component(
        "salient", "line", parameters={k: 0.1}, energy=k * eta * (1 - sp.cos(2 * (delta_i - delta_j)))
    ),
    "damper": Component("damper", "generator", parameters={k: 0.1}, structure={(delta, delta): -k}),
    "own angle": Component(
        "own angle",
        "bus",
        states=[u],
        angles=[u],
        parameters={k: 2},
        shared=[k],
        energy=k * (1 - sp.cos(u - delta)),
        structure={(u, u): -1},
    ),
}


@BOTH
def test_governors_obey_their_transcribed_equations(case):
    checks = proofs(case, droop=0.05, governor_time=2)
    assert unproved(checks) == {} and "equations" not in checks
    assert "τ dp/dt = −p − K ω" in checks["equations_with_governors"].claim
    assert "ΣD + ΣT + ΣK" in checks["rotating_frame"].claim


def test_a_wrong_governor_is_found_by_the_transcription(monkeypatch):
    def wrong(*arguments):
        own = built_in.governor(*arguments)
        return Component(
            own.name,
            own.on,
            states=own.states,
            parameters=own.parameters,
            energy=2 * own.energy,
            structure=own.structure,
        )

    monkeypatch.setattr(subjects, "governor", wrong)
    monkeypatch.setattr("psigrid._case.components.governor", wrong)
    assert unproved(proofs(SMALL, droop=0.05)) == {
        "equations_with_governors": "fails",
        "rotating_frame": "fails",
    }


@BOTH
@pytest.mark.parametrize(
    "name", [pytest.param(n, marks=[pytest.mark.slow] * (i > 1)) for i, n in enumerate(SOUND)]
)
def test_sound_components_are_proved_and_not_passed_off_as_the_papers(case, name):
    checks = proofs(case, SOUND[name])
    assert unproved(checks) == {} and "equations" not in checks
    assert repr(name) in checks["equations_with_components"].claim
    assert "ΣD + ΣT" not in checks["rotating_frame"].claim


def test_components_at_some_sites_and_with_governors():
    checks = proofs(SMALL, motor(where=[3]), droop=0.05)
    assert unproved(checks) == {}
    assert checks["equations_with_components"].finding.endswith("omega_3, delta_3.")
    with pytest.raises(InputError, match=r"'motor'.*needs a case"):
        psigrid.verify(components=[motor(where=[3])])


def test_the_solvers_drift_at_the_speed_that_is_claimed():
    assert (
        "D at a generator" in (claim := proofs(SMALL, SLOW_LOAD)["rotating_frame"].claim)
        and "3*T at a bus" in claim
    )
    system = AbsoluteSystem(grid_of(psigrid.model(SMALL, components=[SLOW_LOAD])))
    regime = balanced(system, after_loss(system, Regime.intact(system.network), [0], [0]), "drift")
    inside = regime.anchor == 0
    assert regime.frame[0] == pytest.approx(-regime.power[inside].sum() / (3 + 3 * (2 + 1))) != 0


@pytest.mark.slow
def test_an_island_obeys_the_equations_of_a_network_that_is_built_from_its_parts():
    """What `gating` and `islands` claim, by numbers and with none of their code."""
    whole = psigrid.model(SMALL, components=[motor()], capacity={"1-2": 1, "2-3": 2})
    system = AbsoluteSystem(grid_of(whole))
    regime = balanced(system, after_loss(system, Regime.intact(system.network), [0], [0]), "rebalance")
    part = Network(SMALL.buses[1:], SMALL.generators[:1], SMALL.lines[1:])
    alone = grid_of(psigrid.model(part, components=[motor()], capacity={"2-3": 2})).placement.assembly
    names = [state.name for state in system.assembly.states]
    kept, state = [names.index(own.name) for own in alone.states], np.linspace(0.1, 0.9, len(names))
    rates = Evaluator(system.assembly).rhs(state, system.parameters(regime))
    assert rates[kept] == pytest.approx(Evaluator(alone).rhs(state[kept]), rel=1e-12)


FAULTY = {
    "gain": (Component("x", "bus", structure={(delta, delta): 2 / T}), "dissipation"),
    "no mirror": (Component("x", "generator", structure={(delta, omega): 1}), "dissipation"),
    "still state": (Component("x", "bus", states=[u], energy=u**2), "full_rank"),
    "grounded": (Component("x", "bus", energy=1 - sp.cos(delta)), "islands"),
    "J sees the angle": (Component("x", "bus", structure={(delta, delta): -2 - sp.cos(delta)}), "islands"),
    "P in J": (Component("x", "bus", structure={(delta, delta): -(P**2)}), "islands"),
    "P in a line": (Component("x", "line", energy=sp.Symbol("P_i") ** 2 * eta), "islands"),
    "P squared": (Component("x", "generator", energy=P**2 * omega), "islands"),
}


@BOTH
@pytest.mark.parametrize(
    "name", [pytest.param(n, marks=[pytest.mark.slow] * (i % 3 > 0)) for i, n in enumerate(FAULTY)]
)
def test_a_faulty_component_fails_the_matching_check_by_name(case, name):
    component, expected = FAULTY[name]
    check = proofs(case, component)[expected]
    assert check.verdict == "fails" and "'x'" in check.finding


@pytest.mark.slow
def test_what_only_the_numbers_forbid_is_refused():
    z = sp.Symbol("z", nonnegative=True)
    with pytest.raises(InputError, match="'x'"):
        psigrid.verify(
            SMALL,
            components=[
                Component("x", "bus", parameters={z: 0}, energy=0, structure={(delta, delta): -1 / z**2 - 1})
            ],
        )


def test_the_switchs_claims_fall_when_a_term_bends_it():
    checks = proofs(SMALL, Component("bend", "line", energy=40 * eta**2))
    conditions = dict.fromkeys(("condition_I", "condition_II", "condition_III"), "undecided")
    assert unproved(checks) == {"switch_gradient": "fails", **conditions}


@pytest.mark.slow
def test_claims_draw_on_no_number_that_the_user_did_not_give():
    # It is sound if W is at most 10, as every stand-in is.
    capped = Component("x", "line", structure={(eta, eta): 1})
    assert unproved(proofs(SMALL, capped)).items() >= {("dissipation", "fails"), ("condition_I", "undecided")}
    signed = Component("x", "bus", parameters={c: 0.5}, structure={(delta, delta): -c})
    assert "given c_i > 0" in proofs(None, signed)["dissipation"].claim
    varying = Component("x", "bus", parameters={c: lambda bus: bus.load}, structure={(delta, delta): -c})
    assert proofs(None, varying)["dissipation"].verdict == "fails"


@pytest.mark.slow
def test_no_frame_is_claimed_where_the_solvers_have_none():
    stiffening = Component("x", "generator", structure={(omega, omega): -(omega**2)})
    result = psigrid.verify(SMALL, components=[stiffening])
    assert result.holds and {"jacobian", "rotating_frame"}.isdisjoint(check.name for check in result.checks)
    assert "no rotating frame" in result.omissions[0]


@pytest.mark.slow
def test_without_damping_only_a_true_invariance_is_claimed():
    assert unproved(proofs("ieee9", damping=0)) == {}
    # Two machines share bus 1.
    assert (
        unproved(proofs(SMALL, damping=0)) == unproved(proofs(None, damping=0)) == {"invariance": "undecided"}
    )
    assert unproved(proofs(SMALL, damping=0, droop=0.05)) == {}


@pytest.mark.parametrize("options", [{"preset": "real"}, {"trip_time": 2, "droop": 0.05, "breakers": "open"}])
def test_a_case_gives_the_numbers_of_its_model_but_for_the_capacities(options):
    proved, model = subject_of("ieee9", options).assembly, psigrid.model("ieee9", **options)
    known = {s: v for s, v in zip(proved.parameter_symbols, proved.values, strict=True) if not np.isnan(v)}
    assert known == {s: float(value) for s, value in model.values.items() if not s.name.startswith("W_")}


# Two circuits in parallel, a phase shifter, and a star with a negative leg.
REAL = Network(
    [Bus(1), Bus(2, 0.2), Bus(3, 0.1), Bus(9)],
    [Generator(1, 0.3)],
    [
        *(Line(1, 2, 0.2), Line(2, 1, 0.3, tap=1.05, shift=0.1)),
        *(Line(1, 9, 0.1), Line(2, 9, 0.2), Line(3, 9, -0.02)),
    ],
    preset="real",
)


@pytest.mark.parametrize(
    "case", [pytest.param(None, marks=pytest.mark.slow), REAL], ids=["any size", "one network"]
)
def test_the_real_preset_is_proved_as_what_it_is(case):
    checks = proofs(case, preset="real")
    assert unproved(checks) == {} and "equations" not in checks
    assert "δ − φ" in checks["equations_with_phase_shifts"].claim
    assert "tap" in checks["parameters"].claim and "normal status" in checks["parameters"].claim
    assert ("B < 0" in checks["line_sign"].claim) == (case is REAL)


@pytest.mark.slow
def test_the_real_presets_code_is_checked_and_its_limits_are_told():
    result = psigrid.verify(REAL, droop=0.05)
    assert result.holds and "bus 9 is eliminated" in result.omissions[0]
    with pytest.raises(InputError, match="printed"):
        psigrid.verify(REAL, as_printed=True)


@pytest.mark.slow
def test_a_shift_of_the_wrong_sign_or_a_lost_status_is_found(monkeypatch):
    def wrong(network):
        right = line(network)
        return replace(right, energy=right.energy.xreplace({phi: -phi}))

    with monkeypatch.context() as patch:
        patch.setattr("psigrid.models.components.paper.line", wrong)
        assert set(unproved(proofs(REAL))) == {
            "equations_with_phase_shifts",
            "rotating_frame",
            "switch_gradient",
        }
    monkeypatch.setattr("psigrid._case.subjects.at_status", lambda network, _: network)
    assert unproved(proofs(REAL)) == {"parameters": "fails"}


@pytest.fixture(scope="module")
def nine():
    return psigrid.model("ieee9")


def spring(model, a, b, strength):
    return model.with_energy(
        np.sign(strength) * k * (1 - sp.cos(model.angle(a) - model.angle(b))), {k: abs(strength)}
    )


def test_a_line_that_an_extra_term_bends_down_is_found(nine):
    checks = proofs(spring(nine, 4, 5, -500))
    assert unproved(checks) == {"line_sign": "fails"} and "-489.4" in checks["line_sign"].finding


@pytest.mark.slow
@pytest.mark.parametrize(
    ("ends", "strength", "verdict"), [((4, 5), -1, "holds"), ((5, 7), -1, "holds"), ((5, 7), -500, "fails")]
)
def test_the_curvature_is_claimed_only_at_the_numbers_that_allow_it(nine, ends, strength, verdict):
    model = spring(nine, *ends, strength)
    check = proofs(model)["line_sign"]
    assert check.verdict == verdict and ", at " in check.claim
    rest = {x: model.switch.roots[2] if x.name.startswith("eta") else 0 for x in model.states}
    angles = [i for i, x in enumerate(model.states) if x.name.startswith("delta")]
    hessian = np.array(model.hessian.xreplace(model.values | rest), float)[np.ix_(angles, angles)]
    assert (np.linalg.eigvalsh(hessian)[0] > 0) == check.holds


@pytest.mark.slow
def test_each_claim_allows_for_an_extra_term():
    model = psigrid.model(SMALL)
    tied = proofs(model.with_energy(1 - sp.cos(model.angle(3))))
    assert unproved(tied) == {}
    assert all(
        "extra term" in tied[name].claim
        for name in ("pattern", "reference", "rotating_frame", "gating", "islands")
    )
    assert unproved(proofs(model.with_energy(-model.status("1-2")))) == {"line_sign": "fails"}
    assert "switch_gradient" in unproved(proofs(model.with_energy(model.status("1-2") ** 2)))
    # The first rotor then stores no energy, so its speed never shows in dΨ/dt.
    inertia = next(s for s in model.parameters if s.name == "M_g2")
    assert "invariance" in unproved(proofs(model.with_energy(-inertia * model.frequency(2) ** 2 / 2)))


def test_the_printed_form_takes_no_components():
    with pytest.raises(InputError, match="printed"):
        psigrid.verify(as_printed=True, droop=0.05)
    for wrong in (3, ["motor"], "motor"):
        with pytest.raises(InputError, match=r"psigrid\.Component"):
            psigrid.verify(components=wrong)
