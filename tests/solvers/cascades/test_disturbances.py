"""Faults, trips, load steps, reclosing and given starts in `simulate`."""

import numpy as np
import pytest
from ac_flow import ac_flow, admittances
from machines import NINE_BUS, nine_bus
from scipy.integrate import solve_ivp

import psigrid
from psigrid import Bus, Fault, Generator, GeneratorTrip, Line, LoadStep, Network, Reclosing

ENGINES = pytest.mark.parametrize("engine", ["native", pytest.param("idas", marks=pytest.mark.slow)])


def two_towns(**options):
    """Bus 3 hangs on bus 2, and has no generator."""
    buses = [Bus(1, 0.2), Bus(2, 0.5), Bus(3, 0.1)]
    machines = [Generator(1, 0.5, most_output=0.6), Generator(2, 0.3, most_output=0.5)]
    network = Network(buses, machines, [Line(1, 2, 0.1), Line(2, 3, 0.1)])
    return psigrid.model(network, capacity={"1-2": 100, "2-3": 100}, **options)


def separate_swing(network, bus, duration, opened, times):
    """The machines' speeds, from the circuit's equations in complex form with every line held."""
    flow, (place, intact) = ac_flow(network), admittances(network)
    first, machines = np.array([*flow.values()]), network.generators
    fed, load = [place[g.bus] for g in machines], np.array([b.load for b in network.buses])
    reactance, inertia, output = np.array([(g.transient_reactance, g.inertia, g.output) for g in machines]).T
    source = first[fed] + 1j * reactance * (intact @ first)[fed]
    shunts = np.diag([-1j * b.reactive_load for b in network.buses] / abs(first) ** 2)

    def rates(_, x, matrix, is_on):
        speed, rotor, angle, size = np.split(x, [3, 6, 15])
        v = size * np.exp(1j * angle)
        fed_in = (abs(source) * np.exp(1j * rotor) - v[fed]) / (1j * reactance)
        drawn = v * (matrix @ v).conj() + load * (size / abs(first)) ** (2 * is_on)
        drawn[fed] -= (given := v[fed] * fed_in.conj())
        return np.concatenate(
            [(output - given.real) / inertia, speed, -drawn.real / 1e-4, -drawn.imag / size / 1e-3]
        )

    during = intact + shunts
    during[place[bus], place[bus]] += 1 / 1e-4j
    x, settings = (
        np.concatenate([np.zeros(3), np.angle(source), np.angle(first), abs(first)]),
        {"rtol": 1e-7, "atol": 1e-9},
    )
    x = solve_ivp(rates, (0, duration), x, "LSODA", args=(during, True), **settings).y[:, -1]
    after = admittances(network, opened)[1] + shunts
    return solve_ivp(rates, (duration, times[-1]), x, "LSODA", times, args=(after, False), **settings).y[:3].T


@ENGINES
def test_a_fault_against_separate_equations(engine):
    network = nine_bus()
    ample = {line.name: 1e6 for line in network.lines}
    fault = Fault(7, 0.1, open="5-7")
    run = psigrid.simulate(
        network, disturbances=fault, capacity=ample, engine=engine, horizon=1, step=0.05, **NINE_BUS
    )
    after = run.trajectory.time > 0.11
    expected = separate_swing(network, 7, 0.1, ["5-7"], run.trajectory.time[after])
    assert np.abs(expected).max() > 3
    assert run.trajectory.frequency.array[after] == pytest.approx(expected, abs=1e-3)
    assert [(e.kind, e.target, e.time) for e in run.disturbances] == [
        ("fault", "7", 0),
        ("clearing", "7", 0.1),
    ]


def test_statuses_are_held_while_any_fault_is_on():
    faults = [Fault(7, 0.03, at=0.01), Fault(5, 0.03, at=0.03)]
    path = psigrid.simulate(nine_bus(), disturbances=faults, horizon=0.05, step=0.005, **NINE_BUS).trajectory
    on = (path.time > 0.011) & (path.time < 0.059)
    assert path.loading.array[on].max() > 1
    assert np.ptp(path.status.array[on], axis=0).max() < 1e-12
    low = [
        [path.voltage[bus][np.argmin(abs(path.time - t))] < 0.01 for bus in "75"]
        for t in (0.02, 0.035, 0.05, 0.07)
    ]
    assert low == [[True, False], [True, True], [False, True], [False, False]]


@ENGINES
def test_reclosing_restores_the_intact_state(engine):
    run = psigrid.simulate("ieee9", "4-5", disturbances=[Reclosing("4-5", at=3)], engine=engine)
    assert run.settled
    assert run.trajectory.state.array[-1] == pytest.approx(psigrid.equilibrium("ieee9").state.array, abs=1e-8)


@ENGINES
def test_islands_that_drifted_apart_close_at_their_true_angle(engine):
    model = two_towns()
    apart = psigrid.simulate(model, "1-2", islands="drift", engine=engine, at={300: "2-3"}).trajectory
    run = psigrid.simulate(
        model, "1-2", islands="drift", engine=engine, disturbances=[Reclosing("1-2", at=300)]
    )
    across = [(path.angle["1"] - path.angle["2"])[path.time == 300][0] for path in (apart, run.trajectory)]
    assert across[0] > 8 * np.pi
    assert across[1] == pytest.approx((across[0] + np.pi) % (2 * np.pi) - np.pi, abs=1e-6)
    assert (run.settled, run.largest_island, run.out_of_step) == (True, 5, ())
    assert run.flows_mw["1-2"] == pytest.approx(30)


@pytest.mark.parametrize("options", [{}, {"preset": "real", "voltages": True}])
def test_reclosing_brings_a_dead_bus_back(options):
    model = two_towns(**options)
    assert psigrid.simulate(model, "2-3").load_lost_mw == pytest.approx(10)
    run = psigrid.simulate(model, "2-3", disturbances=[LoadStep(3, 5, at=1), Reclosing("2-3", at=2)])
    assert (run.settled, run.load_lost_mw, len(run.islands)) == (True, 0, 1)
    assert run.flows_mw["2-3"] == pytest.approx(15)


def test_a_load_step_lowers_the_frequency_of_a_drifting_grid():
    (island,) = psigrid.simulate(two_towns(), disturbances=[LoadStep(2, 13, at=1)], islands="drift").islands
    assert (island.load_mw, island.frequency) == pytest.approx((93, -0.13 / (5 + 5 + 3)))


def test_less_demand_is_no_lost_load():
    assert psigrid.simulate(two_towns(), disturbances=[LoadStep(2, -20)]).load_lost_mw == 0


def test_a_trip_sheds_what_the_others_cannot_give():
    run = psigrid.simulate(two_towns(), disturbances=[GeneratorTrip(1, at=1)], islands="limits")
    assert (run.load_lost_mw, run.islands[0].generators) == (pytest.approx(30), ("g2",))


def test_tripping_every_generator_is_a_blackout():
    run = psigrid.simulate(two_towns(), disturbances=[GeneratorTrip(1), GeneratorTrip("g2")])
    assert (run.load_lost_mw, run.islands[0].condition) == (pytest.approx(80), "dead")
    run.plot()


def test_a_run_from_a_given_start_and_with_no_removal():
    rest = psigrid.equilibrium("ieee9").state
    run = psigrid.simulate("ieee9", start={"omega_g2": 0.1})
    assert run.trajectory.energy[0] - run.energy == pytest.approx(5 * 0.1**2 / 2)
    assert run.trajectory.state.array[-1] == pytest.approx(rest.array, abs=1e-8)
    assert psigrid.simulate("ieee9").energy == pytest.approx(run.energy)
    level = psigrid.equilibrium("ieee9", "4-5")
    assert psigrid.simulate("ieee9", start=level.state).energy == pytest.approx(level.energy)


def test_a_mix_on_the_command_line(cli, tmp_path):
    mix = "--fault 0.1:5:0.05:4-5 --reclose 1:4-5 --trip 2:g3 --load-step 3:7:-10 --at 4:6-7"
    done = cli(
        "simulate", "ieee9", "--preset", "real", "--voltages", *mix.split(), "--json", "--out", tmp_path
    )
    assert [event["kind"] for event in done.json["disturbances"]] == [
        "fault",
        "clearing",
        "reclosing",
        "trip",
        "load step",
    ]
    assert done.json["removals"] == [{"line": "4-5", "time": 0.15}, {"line": "6-7", "time": 4}]
    assert "V_5" in (tmp_path / "trajectory.csv").read_text().partition("\n")[0]


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("", "No line is removed"),
        ("--fault 0:5:0.1", "give --voltages"),
        ("--fault 5", "is not of the form"),
        ("--voltages --fault 0:55:0.1", "55"),
        ("--voltages --fault 0:5:-1", "duration"),
        ("--fault-reactance 0.1 --remove 4-5", "needs a fault"),
        ("--trip 1:g7", "g7"),
        ("--trip -1:g1", "times start at 0"),
        ("--load-step 1:g1:5", "g1"),
        ("--load-step 1:5:nan", "load step"),
    ],
)
def test_bad_disturbances_are_refused(cli, words, cause):
    done = cli("simulate", "ieee9", *words.split())
    assert done.code == 2
    assert cause in done.err.splitlines()[-1]
