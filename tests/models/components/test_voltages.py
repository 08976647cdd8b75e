"""--voltages, against a power flow written apart and against closed forms."""

from dataclasses import replace

import numpy as np
import pytest
import sympy as sp
from ac_flow import ac_flow
from machines import NINE_BUS, nine_bus

import psigrid
from psigrid import Bus, Generator, Line, Network

REAL = {"preset": "real", "voltages": True}


def magnitudes(model, remove=()):
    state = psigrid.equilibrium(model, remove).state
    return {name[2:]: value for name, value in state.items() if name.startswith("V_")}


def radial(load, **generator):
    machine = Generator(1, load, inertia=0.1, damping=0.1, transient_reactance=0.1, **generator)
    return Network([Bus(1), Bus(2, load)], [machine], [Line(1, 2, 0.4), Line(1, 2, 0.4)], preset="real")


def test_nine_bus_swing_modes():
    modes = psigrid.modes(nine_bus(), **NINE_BUS).modes
    assert sorted(mode.imag for mode in modes if mode.imag > 1) == pytest.approx([8.808, 13.376], rel=0.01)


@pytest.mark.slow
def test_taps_shifts_charging_and_shunts_give_the_ac_flow():
    network = nine_bus()
    lines = list(network.lines)
    lines[3] = replace(lines[3], tap=1.05, end_tap=0.98, shift=0.04)
    buses = [replace(bus, susceptance=0.2 * (bus.name == 8)) for bus in network.buses]
    ample = {line.name: 1e6 for line in lines}
    model = psigrid.model(replace(network, lines=lines, buses=buses), capacity=ample, **REAL)
    expected, angle = ac_flow(model.network), psigrid.equilibrium(model).angle
    found = {bus: size * np.exp(1j * (angle[bus] - angle["1"])) for bus, size in magnitudes(model).items()}
    assert found == pytest.approx(expected, abs=1e-6)


def test_set_points_hold_though_loaded_lines_sag():
    found = magnitudes(psigrid.model(nine_bus(), capacity="n-1-tight", **REAL))
    assert [found[bus] for bus in "123"] == pytest.approx([1.04, 1.025, 1.025], abs=1e-7)


@pytest.mark.slow
@pytest.mark.parametrize("case", ["cases/case39.m", "formats/case300.m", "formats/case24_ieee_rts.m"])
def test_intact_voltages_of_real_cases(shared, case):
    model = psigrid.model(shared / case, **REAL)
    expected, found = ac_flow(model.network), magnitudes(model)
    assert found == pytest.approx({bus: abs(expected[bus]) for bus in found}, abs=0.004)


def test_machines_on_a_bus_share_reactive_power_by_size():
    machines = [Generator(1, 0.0, size=size, transient_reactance=0.2) for size in (1, 3)]
    network = Network([Bus(1, reactive_load=0.8), Bus(2)], machines, [Line(1, 2, 0.1)], preset="real")
    values = {str(symbol): value for symbol, value in psigrid.model(network, **REAL).values.items()}
    assert [values["E_g1"], values["E_g2"]] == pytest.approx([1 + 0.2 * 0.2, 1 + 0.2 * 0.6])


def test_a_reactive_current_counts_against_the_rating(caplog):
    network = Network(
        [Bus(1), Bus(2, 0.1, reactive_load=0.5)], [Generator(1, 0.1, size=2)], [Line(1, 2, 0.1, rating=0.3)]
    )
    assert psigrid.equilibrium(network, preset="real").loading["1-2"] < 0.12
    assert psigrid.equilibrium(network, **REAL).loading["1-2"] == pytest.approx(1 / 1.21, rel=0.04)
    assert "intact current" in caplog.text


def test_no_single_outage_with_a_flow_overloads_n_minus_1_capacities():
    level = psigrid.landscape(nine_bus(), 1, capacity="n-1-tight", margin=1.2, **REAL).by_size[0]
    assert level.stable == level.connected == 6


def test_loadability_finds_the_nose_and_names_the_bus():
    # A source E behind X passes at most E²/2X to a load with no Q.
    model = psigrid.model(radial(1.0), voltages=True, capacity={"1-2": 1e5})
    source = next(value for symbol, value in model.values.items() if symbol.name == "E_g1")
    result = psigrid.loadability(model)
    assert result.factor == pytest.approx(source**2 / (2 * 0.3), rel=1e-4)
    assert (result.limiting_bus, result.limiting_line, result.confirmed) == ("2", None, True)


@pytest.mark.parametrize("engine", ["native", "idas"])
def test_a_collapse_ends_the_run_with_its_trajectory(engine):
    model = psigrid.model(radial(1.5), voltages=True, capacity={"1-2": 1e5})
    run = psigrid.simulate(model, "1-2#1", engine=engine)
    assert run.collapse == "V_2 reaches its bound, 0"
    assert not run.settled
    assert run.trajectory.time[-1] == run.end_time
    assert run.trajectory.voltage["2"][[0, -1]] == pytest.approx([magnitudes(model)["2"], 0], abs=1e-4)
    level = psigrid.landscape(model, 1, engine=engine)
    assert (level.by_size[0].stable, level.errors) == (0, ())


def test_a_case_with_no_flow_names_the_bus():
    with pytest.raises(psigrid.InputError, match=r"No lossless AC power flow.*bus 2"):
        psigrid.model(radial(2.6), voltages=True)


def test_an_unstable_flow_names_the_machine():
    # The second machine must absorb so much that its rotor would stand more than 90° from its bus.
    machines = [
        Generator(1, 0.5, transient_reactance=0.05),
        Generator(2, 0.1, transient_reactance=1, voltage=0.85),
    ]
    with pytest.raises(psigrid.InputError, match="1 unstable direction, mostly in generator g2"):
        psigrid.model(Network([Bus(1, 0.6), Bus(2)], machines, [Line(1, 2, 0.1)]), **REAL)


def test_no_result_depends_on_the_base():
    def on_base(k):
        machine = Generator(1, 1.5 / k, size=2 / k)
        lines = [Line(1, 2, 0.4 * k, charging=0.1 / k)] * 2
        network = Network([Bus(1), Bus(2, 1.5 / k)], [machine], lines, base_mva=100 * k)
        return psigrid.simulate(network, "1-2#1", margin=100, **REAL).end_time

    assert on_base(10) == pytest.approx(on_base(1), rel=1e-4)


@pytest.mark.slow
def test_a_users_component_can_use_the_voltage():
    voltage, gain = sp.symbols("V K_V", positive=True)
    support = psigrid.Component(
        "support", "bus", where=[5], parameters={gain: 1e4}, energy=gain * (voltage - 1.05) ** 2
    )
    model = psigrid.model(nine_bus(), components=[support], margin=100, **REAL)
    assert magnitudes(model)["5"] == pytest.approx(1.05, abs=1e-4)
