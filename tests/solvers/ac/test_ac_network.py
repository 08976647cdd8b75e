"""The preset ac on the project's own small cases: its power flow, its rest, and hard runs."""

import numpy as np
import pytest
import sympy as sp
from support import ROOT, needs_compiler

import psigrid
from psigrid import Bus, Generator, Line

INPUTS = ROOT / "tests" / "data" / "inputs"
ENGINES = ["idas", pytest.param("native", marks=needs_compiler)]


def mismatch(network, state):
    """What each bus without a generator lacks, by an admittance matrix that shares no code with the model."""
    at = {bus.name: k for k, bus in enumerate(network.buses)}
    voltage = np.array([state.voltages[str(name)] * np.exp(1j * state.angle[str(name)]) for name in at])
    matrix = np.diag([complex(bus.conductance, bus.susceptance) for bus in network.buses])
    for line in network.lines:
        ends, ratios = (
            [at[line.start], at[line.end]],
            np.array([line.tap * np.exp(1j * line.shift), line.end_tap]),
        )
        inner = np.array([[1, -1], [-1, 1]]) / complex(
            line.resistance, line.reactance
        ) + 0.5j * line.charging * np.eye(2)
        shunts = (
            complex(line.start_conductance, line.start_susceptance),
            complex(line.end_conductance, line.end_susceptance),
        )
        matrix[np.ix_(ends, ends)] += inner / np.outer(ratios.conj(), ratios) + np.diag(shunts)
    size = np.abs(voltage)
    loads = [
        complex(
            b.load + b.dc_load + b.current_load * (v - 1),
            b.reactive_load + b.dc_reactive_load + b.reactive_impedance_load * (v * v - 1),
        )
        for b, v in zip(network.buses, size, strict=True)
    ]
    return np.delete(voltage * (matrix @ voltage).conj() + loads, [at[g.bus] for g in network.generators])


@pytest.mark.parametrize("seed", range(4))
def test_the_power_flow_solves_the_circuit(seed):
    draw = np.random.default_rng(seed).uniform

    def line(start, end, reactance):
        parts = {
            "tap": draw(0.95, 1.05),
            "end_tap": draw(0.95, 1.05),
            "shift": draw(-0.05, 0.05),
            "charging": draw(0, 0.1),
        }
        return Line(
            start,
            end,
            reactance,
            resistance=draw(0, 0.03),
            start_conductance=0.01,
            end_susceptance=-0.02,
            **parts,
        )

    loads = {"reactive_load": 0.1, "current_load": 0.1, "reactive_impedance_load": 0.05, "conductance": 0.02}
    buses = [Bus(1, slack=True), Bus(2), *(Bus(k, draw(0.2, 0.6), **loads) for k in (3, 4, 5)), Bus(6)]
    lines = [line(a, b, draw(0.08, 0.2)) for a, b in [(1, 3), (4, 2), (3, 4), (5, 4), (1, 6)]] + [
        line(6, 5, -0.03)
    ]
    network = psigrid.Network(buses, [Generator(1, 0.5, voltage=1.03), Generator(2, 0.7)], lines, preset="ac")
    state = psigrid.equilibrium(network)
    assert np.abs(mismatch(network, state)).max() < 1e-9 and state.losses_mw > 0
    assert (state.voltages["1"], state.voltages["2"], state.frequency_hz) == pytest.approx((1.03, 1, 60))


@pytest.mark.parametrize(
    ("file", "bus", "voltage"),
    [
        ("ireg.raw", "2", 1.0695),
        ("ireg.raw", "3", 1.02),
        ("qlim.raw", "2", 0.985),
        ("xward.json", "2", 1.014),
        ("imp_shunt.json", "2", 1.0309),
    ],
)
def test_the_voltages_of_small_files(file, bus, voltage):
    assert psigrid.equilibrium(INPUTS / file, preset="ac").voltages[bus] == pytest.approx(voltage, abs=5e-4)


@pytest.mark.parametrize("preset", ["real", "ac"])
@pytest.mark.parametrize(
    ("file", "line", "mw"),
    [("hvdc.raw", "1-3", 20.0), ("dcline.json", "0-2", 10.91), ("ict.raw", "1-3", 12.79)],
)
def test_dc_links_and_impedance_correction(preset, file, line, mw):
    state = psigrid.equilibrium(network := psigrid.load(INPUTS / file, preset=preset), margin=1000)
    if preset == "real":  # the known flows are for voltages of 1 p.u.
        assert state.flows_mw[line] == pytest.approx(mw, abs=0.05)
    else:
        assert np.abs(mismatch(network, state)).max() < 1e-9


def test_a_machine_at_its_limit_is_named(cli):
    assert psigrid.equilibrium(INPUTS / "qlim.raw", preset="ac").at_reactive_limit == ("g2",)
    assert not psigrid.equilibrium(
        INPUTS / "qlim.raw", preset="ac", reactive_limits="ignore"
    ).at_reactive_limit
    answer = cli("equilibrium", INPUTS / "qlim.raw", "--preset", "ac", "--json").json
    assert answer["at_reactive_limit"] == ["g2"] and answer["frequency_hz"] == pytest.approx(60)


@pytest.mark.parametrize("engine", ENGINES)
def test_with_no_event_all_stays_at_rest(engine):
    run = psigrid.simulate("ieee14", preset="ac", engine=engine)
    assert run.settled and run.end_time >= 30 and np.ptp(run.trajectory.state.array, axis=0).max() < 1e-8


def test_anderson_and_fouad():
    options = {"preset": "ac", "loads": "impedance", "dynamics": INPUTS / "wscc9.csv"}
    swings = psigrid.modes(INPUTS / "wscc9_lossy.m", band=(0.5, 3), **options).oscillations
    assert sorted(mode.imag for mode in swings) == pytest.approx([8.69, 13.36], abs=0.005)
    assert psigrid.clearing(INPUTS / "wscc9_lossy.m", 7, "5-7", **options).critical_time == pytest.approx(
        0.161, abs=0.002
    )


def test_a_solid_fault_a_pole_slip_and_a_dead_island_on_both_engines():
    events = [psigrid.Fault(8, at=0.1, duration=0.45, open="4-5,5-6")]
    options = {"preset": "ac", "relays": "none", "horizon": 2, "step": 0.05}
    runs = [
        psigrid.simulate("ieee9", disturbances=events, engine=name, **options) for name in ("idas", "auto")
    ]
    for run in runs:
        assert run.end_time == pytest.approx(2.55) and not run.collapse and run.out_of_step
        assert run.load_lost_mw == pytest.approx(90) and run.trajectory.voltage["5"][-1] == 0
        assert run.trajectory.voltage["8"][5] < 2e-3
    first, second = (run.trajectory.frequency.array[-1] for run in runs)
    assert first == pytest.approx(second, abs=0.01)


def test_a_network_with_no_solution_says_where():
    buses, lines = [Bus(1), Bus(2, 0.2), Bus(3, 4.0)], [Line(1, 2, 0.01), Line(2, 3, 0.3)]
    with pytest.raises(psigrid.InputError, match="gives way at bus 3"):
        psigrid.equilibrium(psigrid.Network(buses, [Generator(1, 4.2)], lines, preset="ac"))
    twins = [Line(1, 2, 0.01), Line(2, 3, 0.2), Line(2, 3, 0.2)]
    classical = Generator(1, 3, inertia=1, damping=1, transient_reactance=0.001)
    network = psigrid.Network([Bus(1), Bus(2), Bus(3, 3.0)], [classical], twins, preset="ac")
    after = psigrid.equilibrium(network, "2-3#1", loads="power")
    assert after.voltages["3"] < 0.7 and "gives way at bus 3" in " ".join(str(after).split())
    rigid = psigrid.Component(
        "rigid", "bus", where=3, replaces="load", forces={sp.Symbol("delta"): sp.Symbol("P")}
    )
    assert "bus 3" in psigrid.equilibrium(network, "2-3#1", components=[rigid]).reason
    assert "V_3" in psigrid.simulate(network, "2-3#1", components=[rigid]).collapse
    # A load that turns into an impedance lets the run go on, at a low voltage.
    assert psigrid.simulate(network, "2-3#1", loads="power", relays="none").trajectory.voltage["3"][-1] < 0.7


def test_the_json_keeps_all_that_ac_needs(tmp_path, caplog):
    formats = ROOT / "tests" / "data" / "formats"
    network = psigrid.load(formats / "five.raw", dynamics=formats / "five.dyr", preset="ac")
    psigrid.convert(network, tmp_path / "five.json")
    assert psigrid.load(tmp_path / "five.json") == network == psigrid.load(formats / "five_v4.json")
    assert any(g.records for g in network.generators) and any(line.resistance for line in network.lines)
    psigrid.load(formats / "five_v2.json", preset="ac")
    assert "version 2 holds no resistance" in caplog.text


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"preset": "real", "loads": "power"}, "give preset=.ac"),
        ({"preset": "ac", "droop": 0.05}, "no part of the preset ac"),
        ({"preset": "ac", "capacity": "n-1"}, "go by their ratings"),
        ({"preset": "ac", "parallel": "merge"}, "no other choice of parallel"),
        ({"preset": "ac", "loads": "motor"}, "kind of load"),
        ({"preset": "ac", "islands": "limits"}, "no island is rebalanced"),
    ],
)
def test_options_of_another_preset_are_refused(options, words):
    with pytest.raises(psigrid.InputError, match=words):
        psigrid.simulate("ieee9", **options)


def test_a_users_component_joins_the_standard_models():
    lagged, E_fd, V_bus = sp.symbols("lagged E_fd V_bus")
    watcher = psigrid.Component(
        "watcher", "generator", states=[lagged], rates={lagged: E_fd * V_bus - lagged}
    )
    plain, more = (
        psigrid.equilibrium("ieee9", "7-8", preset="ac", components=own) for own in (None, [watcher])
    )
    assert more.voltages.array == pytest.approx(plain.voltages.array, abs=1e-9)
    assert more.state["lagged_g2"] == pytest.approx(more.state["SEXS_field_g2"] * more.voltages["2"])


@pytest.mark.slow
def test_verify_proves_the_circuit_and_can_fail(monkeypatch):
    from psigrid.models.components.ac import branches
    from psigrid.models.dynamics import registry
    from psigrid.models.proofs.phasors import phasor_checks

    result = psigrid.verify(preset="ac")
    assert result and {"phasor_circuit", "reduces_to_voltages", "genrou_windings"} <= {
        c.name for c in result.checks
    }
    monkeypatch.setitem(branches.FORCES, branches.V_i, -branches.FORCES[branches.V_i] + branches.B)
    model = registry.models()["GENROU"]

    def broken(m):
        model.draw(m)
        m.integrate(m._symbol("field"), m.E_fd - m.I_fd)

    monkeypatch.setitem(registry.models(), "GENROU", model._replace(draw=broken))
    assert [check.holds for check in phasor_checks()] == [False] * 3
