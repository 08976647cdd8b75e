"""Grids follow the equations of their components, on both engines."""

import pickle

import numpy as np
import pytest
import sympy as sp
from bus_inertia import bus_inertia
from governor import gain, governor
from scipy.integrate import solve_ivp
from scipy.optimize import brentq
from support import ENGINES, chain, needs_compiler, random_network
from switch_rates import switch_rates

import psigrid
from psigrid import Component
from psigrid.models.components import line as line_file
from psigrid.models.components import paper
from psigrid.models.grid.model import grid_of
from psigrid.solvers.stability import eigenmodes

delta, delta_i, delta_j, delta_bus, omega, u = sp.symbols(
    "delta delta_i delta_j delta_bus omega u", real=True
)
B, M, T, eta, V, V_i, V_j, V_bus = sp.symbols("B M T eta V V_i V_j V_bus", positive=True)

SLOW_LOADS = Component("slow loads", "bus", structure={(delta, delta): -1 / (3 * T)}, replaces="load damping")
HARMONIC = Component("harmonic", "line", energy=eta * B * (1 - sp.cos(2 * (delta_i - delta_j))) / 8)
# Every bus shares a second state with its lines and generators, and lines have a private one more.
SOFT_BUSES = [
    Component("level", "bus", states=[V], energy=40 * (V - sp.log(V)), structure={(V, V): -2}),
    Component("pull", "generator", energy=(V_bus - 1) ** 2 + (V_bus - 1) * sp.sin(delta - delta_bus) / 5),
    Component(
        "sag",
        "line",
        states=[u],
        energy=u**2 / 2
        + u**4
        + u * eta * (V_i - V_j)
        + eta * (V_i * V_j - 1) * (1 - sp.cos(delta_i - delta_j)),
        structure={(u, u): -3},
    ),
]
MIXES = {
    "slow loads": lambda: [SLOW_LOADS],
    "harmonic": lambda: [HARMONIC],
    "governors": lambda: [governor([0.5, 2.0, 4.0])],
    "bus inertia": lambda: [bus_inertia({1: 0.7, 4: 2.0})],
    "switch rates": lambda: [switch_rates({"0-7": 0.3, "0-8": 40.0})],
    "shared states": lambda: SOFT_BUSES,
}


def mixed(name, **options):
    return psigrid.model(random_network(7), margin=3, components=MIXES[name](), **options)


def two_islands(**options):
    """Without 2-3, generator 1 has 0.6 p.u. too much."""
    return psigrid.model(chain([0.1, 0.3, 0.8], {1: 1.0, 3: 0.2}, damping=4), **options)


@pytest.mark.parametrize("engine", ENGINES)
def test_an_island_drifts_as_its_own_j_says(engine):
    def drift(**options):
        run = psigrid.simulate(two_islands(**options), "2-3", islands="drift", engine=engine)
        assert run.settled and run.trajectory.frequency["g1"][-1] == pytest.approx(run.islands[0].frequency)
        return run.islands[0].frequency

    assert drift() == pytest.approx(0.6 / (4 + 2))
    assert drift(components=[SLOW_LOADS]) == pytest.approx(0.6 / (4 + 3 * 2))
    assert drift(components=[governor({"g1": 1.5, 2: 9.0})]) == pytest.approx(0.6 / (4 + 2 + 1.5))


@pytest.mark.parametrize("engine", ENGINES)
def test_editing_a_built_in_entry_of_j_is_followed(engine, monkeypatch):
    edited = Component("load damping", "bus", parameters={T: 1.0}, structure={(delta, delta): -1 / (3 * T)})
    monkeypatch.setattr(paper, "load_damping", lambda network: edited)
    run = psigrid.simulate(two_islands(), "2-3", islands="drift", engine=engine, step=0.5)
    assert run.islands[0].frequency == pytest.approx(0.06)
    # Long before it is declared settled, the generator is on its way there.
    assert run.trajectory.frequency["g1"][-2] == pytest.approx(0.06, abs=2e-4)


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("how", ["component", "edit"])
@pytest.mark.slow
def test_a_second_harmonic_in_the_line_is_followed(engine, how, monkeypatch):
    """Two equal paths lead to the load. With one removed, its angle is the root of a scalar equation."""
    buses = [psigrid.Bus(1), psigrid.Bus(2, 2.0), psigrid.Bus(3)]
    lines = [psigrid.Line(1, 2, 0.2), psigrid.Line(1, 3, 1e6), psigrid.Line(2, 3, 1e6)]
    if how == "edit":
        monkeypatch.setattr(line_file, "stored_energy", line_file.stored_energy + HARMONIC.energy / eta)
    model = psigrid.model(
        psigrid.Network(buses, [psigrid.Generator(1, 2.0)], lines),
        capacity={"1-2": 1.0, "1-3": 1.0, "2-3": 1.0},
        components=[HARMONIC] * (how == "component"),
    )
    f = sp.lambdify(model.switch.status, model.switch.function.subs(model.switch.parameters))

    def loading(angle):
        return 5 * (1 - np.cos(angle) + (1 - np.cos(2 * angle)) / 8)

    def flow(angle):
        status = brentq(lambda s: f(s) - loading(angle), model.switch.fold, 0.999)
        return 5 * status * (np.sin(angle) + np.sin(2 * angle) / 4)

    angle = brentq(lambda a: flow(a) - 2, 0, 0.4)
    run = psigrid.simulate(model, "2-3", engine=engine).trajectory
    assert run.angle[1][-1] - run.angle[2][-1] == pytest.approx(angle, abs=1e-7)
    assert run.loading["1-2"][-1] == pytest.approx(loading(angle), abs=1e-6)


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize(
    "name", [pytest.param(n, marks=[pytest.mark.slow] * (n != "shared states")) for n in MIXES]
)
@pytest.mark.slow
def test_a_run_is_that_of_scipy_on_the_symbolic_equations(engine, name):
    model = mixed(name)
    run = psigrid.simulate(model, "1-2", engine=engine, tolerance=1e-9, step=0.25)
    assert run.settled and not run.failures and run.engine == engine
    rhs = sp.lambdify([model.states], list(model.rhs.xreplace(model.values)), cse=True)
    time, states = run.trajectory.time[:13], run.trajectory.state.array
    exact = solve_ivp(lambda _, x: rhs(x), (0, 3), states[0], "LSODA", time, rtol=1e-10, atol=1e-11)
    np.testing.assert_allclose(states[:13], exact.y.T, atol=2e-6)
    assert np.abs(rhs(states[-1])).max() < 1e-8
    assert np.diff(run.trajectory.energy).max() < 1e-8


@needs_compiler
@pytest.mark.slow
@pytest.mark.parametrize("name", MIXES)
@pytest.mark.parametrize("islands", ["rebalance", "drift"])
def test_the_engines_agree_on_cascades_with_components(name, islands):
    model = psigrid.model(random_network(7), margin=1.2, components=MIXES[name]())
    lines = [line.name for line in model.network.lines]
    for removal in (lines[:3], lines[3:6], ["0-8", lines[9]]):
        ours, theirs = (
            psigrid.simulate(model, removal, engine=e, islands=islands) for e in ("native", "idas")
        )
        assert [f.line for f in ours.failures] == [f.line for f in theirs.failures]
        assert [f.time for f in ours.failures] == pytest.approx([f.time for f in theirs.failures], abs=2e-3)
        assert ours.settled and theirs.settled and ours.islands == theirs.islands
        assert ours.trajectory.frequency.array[-1] == pytest.approx(
            theirs.trajectory.frequency.array[-1], abs=1e-9
        )


def test_a_governor_of_ones_own_is_the_built_in_one():
    own, built_in = psigrid.model("ieee14", components=[governor(gain)]), psigrid.model("ieee14", droop=0.05)
    assert own.states == built_in.states and own.rhs == built_in.rhs
    assert own.values == pytest.approx(built_in.values)
    runs = [psigrid.simulate(model, "2-3", islands="drift") for model in (own, built_in)]
    assert runs[0].failures[0].time == pytest.approx(runs[1].failures[0].time, abs=1e-9)
    assert [i.frequency for i in runs[0].islands] == pytest.approx([i.frequency for i in runs[1].islands])


@pytest.mark.parametrize("damping", [0.0, 0.7])
def test_the_spectrum_with_governors_is_that_of_a_jacobian_written_by_hand(damping):
    """One generator and its bus, with x = (ω, the angle from the bus to the rotor, p)."""
    inertia, reactance, load_damping, time, output = 0.3, 0.25, 1.3, 0.8, 0.9
    generator = psigrid.Generator(1, output, inertia=inertia, damping=damping, transient_reactance=reactance)
    network = psigrid.Network([psigrid.Bus(1, output, load_damping=load_damping)], [generator], [])
    stiffness, k = np.sqrt(1 / reactance**2 - output**2), output / 0.85 / (0.04 * 2 * np.pi * 60)
    by_hand = [
        [-damping / inertia, -stiffness / inertia, 1 / inertia],
        [1, -stiffness / load_damping, 0],
        [-k / time, 0, -1 / time],
    ]
    found = [complex(m.real, m.imag) for m in psigrid.modes(network, droop=0.04, governor_time=time).modes]
    assert np.sort_complex(found) == pytest.approx(np.sort_complex(np.linalg.eigvals(by_hand)))


def test_participation_with_governors_is_that_of_the_absolute_jacobian():
    model = mixed("governors")
    placed, result = grid_of(model).placement, psigrid.modes(model)
    state = dict(zip(model.states, psigrid.equilibrium(model).state.array, strict=True))
    at = dict.fromkeys(placed.assembly.state_symbols, 0) | state | model.values
    values, right = np.linalg.eig(np.array(placed.assembly.jacobian.xreplace(at), float))
    products = np.abs(np.linalg.inv(right).T * right)
    for mode in result.modes[:8]:
        expected = np.bincount(
            placed.state_sites, products[:, np.argmin(np.abs(values - complex(mode.real, mode.imag)))]
        )
        assert mode.participation.array == pytest.approx(expected / expected.sum(), abs=1e-7)


@pytest.mark.slow
def test_every_command_takes_components(tmp_path):
    parts = [
        governor(lambda generator: 1 + generator.output),
        bus_inertia({5: 0.5}),
        switch_rates({"4-5": 1.0}),
    ]
    model, plain = psigrid.model("ieee9", components=parts), psigrid.model("ieee9")
    # None of these three moves an equilibrium, so the paper's model gives the right values.
    assert psigrid.verify(model).holds
    level = psigrid.equilibrium(model, "4-5")
    assert level.energy == pytest.approx(psigrid.equilibrium(plain, "4-5").energy)
    assert {"p_g2", "omega_5"} <= level.state.keys()
    for command, read in {
        psigrid.loadability: lambda result: result.factor,
        psigrid.barriers: lambda result: [barrier.height for barrier in result.barriers],
        lambda m: psigrid.landscape(m, 1, reach=True): lambda result: [
            level.energy for level in result.levels
        ],
    }.items():
        assert read(command(model)) == pytest.approx(read(command(plain)), rel=1e-6)
    assert len(psigrid.modes(model).modes) == len(plain.states) + 4
    points = psigrid.census(psigrid.model(chain([0, 0.5], {1: 0.5}), components=parts[:1]))
    assert points.by_index == psigrid.census(chain([0, 0.5], {1: 0.5})).by_index
    assert psigrid.export(model, "grid", tmp_path).states == len(plain.states) + 4

    larger = psigrid.model("ieee14", components=[parts[0], bus_inertia({5: 0.5})])
    assert (
        psigrid.sweep(larger, 2, jobs=2).rows
        == psigrid.sweep(pickle.loads(pickle.dumps(larger)), 2, jobs=1).rows
    )
    assert (
        psigrid.rescue(larger, "2-3,2-4", jobs=2).failures
        == psigrid.simulate(larger, "2-3,2-4").failures
        != ()
    )


def test_a_sweeps_folder_tells_components_apart(tmp_path):
    psigrid.sweep("ieee9", out=tmp_path, droop=0.05)
    assert psigrid.sweep("ieee9", out=tmp_path, droop=0.05).N == 6
    for options in ({}, {"droop": 0.04}):
        with pytest.raises(psigrid.InputError, match="other settings"):
            psigrid.sweep("ieee9", out=tmp_path, **options)


@needs_compiler
def test_auto_falls_back_and_says_why(caplog):
    varying = Component("level", "bus", states=[V], energy=V - sp.log(V), structure={(V, V): -V})
    model = two_islands(components=[varying])
    run = psigrid.simulate(model, "2-3", islands="drift")
    assert run.engine == "idas" and run.settled and run.islands[0].frequency == pytest.approx(0.1)
    assert caplog.text.count("J depends on the states of a bus") == 1
    with pytest.raises(psigrid.InputError, match='engine="idas"'):
        psigrid.simulate(model, "2-3", engine="native")


@pytest.mark.slow
def test_twin_rotors_with_no_damping_swing_for_ever():
    twins = [psigrid.Generator(1, 0.5, damping=0)] * 2
    network = psigrid.Network([psigrid.Bus(1, 1.0)], twins, [])
    assert not psigrid.equilibrium(network).stable and not psigrid.modes(network).stable
    assert psigrid.equilibrium(network, droop=0.05).stable


def test_a_level_with_too_many_states_for_eigenvalues_is_still_reported(monkeypatch, caplog):
    monkeypatch.setattr(eigenmodes, "_LARGEST_DENSE", 3)
    assert psigrid.equilibrium(two_islands(droop=0.05)).stable is True
    monkeypatch.setattr("psigrid.solvers.stability.decay._MOST_ROUNDS", 1)
    level = psigrid.equilibrium(two_islands(droop=0.05))
    assert level.stable is None and level.leading_real_part is None and "not known" in caplog.text
