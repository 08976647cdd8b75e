"""The examples with forces, against equations written out again for SciPy."""

import consensus
import droop_inverter
import flux_decay
import numpy as np
import pytest
from scipy.integrate import solve_ivp
from support import ROOT, needs_compiler

import psigrid

ENGINES = ["idas", pytest.param("native", marks=needs_compiler)]
GENERATORS, BUSES = ["g1", "g2", "g3"], [str(bus) for bus in range(1, 10)]
LINES = ["1-4", "4-5", "5-6", "3-6", "6-7", "7-8", "2-8", "8-9", "4-9"]
START, END = np.array([line.split("-") for line in LINES], int).T - 1


class Phasors:
    """The nine buses in complex arithmetic, with every status held and 10 MW more at bus 5."""

    def __init__(self, grid):
        self.grid, self.numbers = grid, dict(psigrid.functions(grid).values)
        self.state = dict(psigrid.equilibrium(grid).state) | {"delta_g1": 0.0}
        self.load = self.of("P", BUSES) + 0.1 * (np.arange(9) == 4)

    def of(self, letter, sites, default=None):
        both = self.numbers | self.state
        return np.array([both.get(f"{letter}_{site}", default) for site in sites], float)

    def powers(self, inner, voltage):
        """What each machine gives behind its reactance and at its bus, and what each bus lacks."""
        machine = -1j * self.of("B", GENERATORS) * (inner - voltage[:3])
        series = -1j * self.of("eta", LINES) * self.of("B", LINES) * (voltage[START] - voltage[END])
        current = np.zeros(9, complex)
        np.add.at(current, START, series + 1j * self.of("b_start", LINES, 0) * voltage[START])
        np.add.at(current, END, -series + 1j * self.of("b_end", LINES, 0) * voltage[END])
        current[:3] -= machine
        reactive = self.of("Q", BUSES, 0) * (abs(voltage) / self.of("V_0", BUSES, 1)) ** 2
        lack = voltage * current.conj() + self.load + 1j * reactive
        return machine, voltage[:3] * machine.conj(), lack

    def swing(self, omega, power):
        return (-self.of("P", GENERATORS) - self.of("D", GENERATORS) * omega - power) / self.of(
            "M", GENERATORS
        )

    def buses(self, lack, size):
        return -lack.real / self.of("T", BUSES), -lack.imag / size / self.numbers["T_V"]

    def compare(self, rates, groups, engine):
        names = [f"{letter}_{site}" for letter, sites in groups for site in sites]
        cuts = np.cumsum([len(sites) for _, sites in groups])[:-1]
        first, times = [self.state[name] for name in names], np.arange(0, 3, 0.1)
        run = solve_ivp(
            lambda _, x: np.concatenate(rates(*np.split(x, cuts))),
            (0, 3),
            first,
            "Radau",
            times,
            rtol=1e-9,
            atol=1e-10,
        )
        rules = {"hold": LINES, "islands": "drift", "horizon": 3, "step": 0.1, "tolerance": 1e-9}
        got = psigrid.simulate(self.grid, disturbances=[psigrid.LoadStep(5, 10)], engine=engine, **rules)
        assert got.engine == engine
        for name, expected in zip(
            names, run.y - np.outer(["delta" in n for n in names], run.y[3]), strict=True
        ):
            if name != "delta_g1":
                assert got.trajectory.state[name][:30] == pytest.approx(expected, abs=2e-6), name
        assert np.ptp(run.y[0]) > 0.1


SHARED = [("omega", GENERATORS), ("delta", GENERATORS), ("delta", BUSES)]


@pytest.mark.parametrize("engine", ENGINES)
def test_flux_decay(engine):
    net = Phasors(flux_decay.grid)

    def rates(omega, rotor, angle, size, flux, field):
        current, power, lack = net.powers(flux * np.exp(1j * rotor), size * np.exp(1j * angle))
        direct = -(current * np.exp(-1j * rotor)).imag
        decay = (field - flux - 4 / net.of("B", GENERATORS) * direct) / 6
        regulator = (20 * (net.of("V_ref", GENERATORS) - size[:3]) - field) / 0.2
        return net.swing(omega, power.real), omega, *net.buses(lack, size), decay, regulator

    net.compare(rates, [*SHARED, ("V", BUSES), ("E_q", GENERATORS), ("E_fd", GENERATORS)], engine)


@pytest.mark.parametrize("engine", ENGINES)
def test_droop_inverter(engine):
    net = Phasors(droop_inverter.grid)

    def rates(omega, rotor, angle, size, own):
        inner = np.append(net.of("E", GENERATORS[:2]), own) * np.exp(1j * rotor)
        _, power, lack = net.powers(inner, size * np.exp(1j * angle))
        speed = net.swing(omega, power.real)
        speed[2] = (15 * (-net.numbers["P_g3"] - power[2].real) - omega[2]) / 0.1
        wanted = net.numbers["U_0_g3"] + 0.05 * (net.numbers["Q_0_g3"] - power[2].imag)
        return speed, omega, *net.buses(lack, size), (wanted - own) / 0.1

    net.compare(rates, [*SHARED, ("V", BUSES), ("U", ["g3"])], engine)


@pytest.mark.parametrize("engine", ENGINES)
def test_consensus(engine):
    net = Phasors(consensus.grid)

    def rates(omega, rotor, angle, price):
        _, power, lack = net.powers(np.exp(1j * rotor), np.exp(1j * angle))
        change, flow = (
            np.append(-0.02 * omega, np.zeros(6)),
            5 * net.of("eta", LINES) * (price[END] - price[START]),
        )
        change += np.bincount(START, flow, 9) - np.bincount(END, flow, 9)
        return net.swing(omega, power.real - price[:3]), omega, -lack.real / net.of("T", BUSES), change

    net.compare(rates, [*SHARED, ("c", BUSES)], engine)


def test_consensus_brings_each_island_back_to_nominal():
    rules = {"islands": "drift", "hold": ["1-4", "2-8", "3-6", "4-5", "4-9", "6-7", "7-8"]}
    run = psigrid.simulate(consensus.grid, "5-6,8-9", **rules)
    plain = psigrid.simulate("ieee9", "5-6,8-9", preset="real", **rules)
    assert run.settled and [island.frequency for island in run.islands] == [0, 0]
    assert min(abs(island.frequency) for island in plain.islands) > 1
    assert np.abs(run.trajectory.frequency.array[-1]).max() < 1e-8


@pytest.mark.parametrize("example", [flux_decay, droop_inverter])
def test_the_solved_start_keeps_the_operating_point(example):
    plain = psigrid.equilibrium("ieee9", preset="real", voltages=True).state
    state = psigrid.equilibrium(example.grid).state
    assert [state[name] for name in plain] == pytest.approx(plain.array, abs=1e-8)


@pytest.mark.parametrize("name", ["flux_decay", "droop_inverter", "consensus"])
def test_the_examples_are_short(name):
    assert len((ROOT / "examples" / f"{name}.py").read_text("utf-8").splitlines()) <= 15
