"""Forces and algebraic states in each analysis, against the same model as energy or a closed form."""

import flux_decay
import numpy as np
import pytest
import sympy as sp
from support import needs_compiler, read_csv

import psigrid
from psigrid.models.grid.model import grid_of
from psigrid.solvers.cascades.runs import Cascades
from psigrid.solvers.engines.protocol import Segment
from psigrid.solvers.stability import eigenmodes

ENGINES = ["idas", pytest.param("native", marks=needs_compiler)]
delta, omega, p, K, V, V_0, Q, P, x, y, a = sp.symbols("delta omega p K V V_0 Q P x y a", real=True)
REAL = {"preset": "real", "voltages": True}
AS_ENERGY = psigrid.model("ieee9", droop=0.05, **REAL)
GAINS = {K: [psigrid.functions(AS_ENERGY).values[f"K_g{k}"] for k in (1, 2, 3)]}
GOVERNOR = psigrid.Component(
    "turbine",
    "generator",
    states=[p],
    parameters=GAINS,
    forces={delta: -p},
    rates={p: (-p - K * omega) / 0.5},
)
AS_FORCES = psigrid.model("ieee9", components=[GOVERNOR], **REAL)
INSTANT = psigrid.Component("instant bus", "bus", algebraic=[delta, V])
ALGEBRAIC = psigrid.model("ieee9", components=[flux_decay.machine, INSTANT], **REAL)


def spectrum(system, *remove):
    values = np.array([complex(mode.real, mode.imag) for mode in psigrid.modes(system, *remove).modes])
    return values[np.lexsort((values.imag.round(5), values.real.round(5)))]


@pytest.mark.parametrize("remove", [(), "7-8"])
def test_a_governor_of_forces_has_the_spectrum_of_droop(remove):
    assert spectrum(AS_FORCES, remove) == pytest.approx(spectrum(AS_ENERGY, remove), rel=1e-7)


@pytest.mark.parametrize("engine", ENGINES)
def test_it_has_the_same_runs(engine):
    events = [psigrid.Fault(8, at=0.1, duration=0.1), psigrid.LoadStep(5, 10, at=1)]
    first, second = (
        psigrid.simulate(grid, disturbances=events, islands="drift", step=0.25, engine=engine)
        for grid in (AS_FORCES, AS_ENERGY)
    )
    assert first.settled and first.islands[0].frequency == pytest.approx(
        second.islands[0].frequency, rel=1e-7
    )
    assert first.trajectory.state.array[:30] == pytest.approx(second.trajectory.state.array[:30], abs=1e-4)


def test_it_has_the_same_studies(tmp_path):
    def figures(grid):
        counts, sweep = (
            psigrid.landscape(grid, max_removals=1, reach=True).by_size,
            psigrid.sweep(grid, jobs=1),
        )
        return counts, str(sweep), psigrid.rescue(grid, "8-9"), psigrid.clearing(grid, 8, "7-8").critical_time

    (*first, rescue, time), (*second, other, known) = figures(AS_FORCES), figures(AS_ENERGY)
    assert first == second and rescue.rescues == other.rescues and time == pytest.approx(known, abs=2e-3)
    for of in ("delta_5", "loadability"):
        found, known = (psigrid.sensitivities(grid, of) for grid in (AS_FORCES, AS_ENERGY))
        assert found.value == pytest.approx(known.value, rel=1e-6)
        for name in ("W_2-8", "B_4-5", "E_g2"):
            assert found.derivative[name] == pytest.approx(known.derivative[name], rel=1e-4, abs=1e-9)


def test_steady_states_have_no_energy(tmp_path, cli):
    levels = psigrid.landscape(AS_FORCES, max_removals=1, out=tmp_path)
    assert levels.intact_energy is None and psigrid.equilibrium(AS_FORCES).energy is None
    assert {row["energy"] for row in read_csv(tmp_path / "levels.csv")} == {"nan", ""}
    again = psigrid.Landscape.load(tmp_path)
    assert again.by_size == levels.by_size and {level.energy for level in again.levels} == {None}


@pytest.mark.parametrize(
    "call",
    [
        psigrid.census,
        psigrid.barriers,
        psigrid.sensitivities,
        lambda grid: psigrid.equilibrium(grid, certify=True),
        lambda grid: psigrid.landscape(grid, max_removals=1, certify=True),
    ],
)
def test_what_needs_an_energy_names_the_component(call):
    with pytest.raises(psigrid.InputError, match=r"needs an energy.*'turbine'"):
        call(AS_FORCES)


def test_stability_is_unknown_without_eigenvalues(monkeypatch):
    monkeypatch.setattr(eigenmodes, "_LARGEST_DENSE", 10)
    for grid in (AS_FORCES, AS_ENERGY):
        found = psigrid.equilibrium(grid)
        assert found.exists and found.stable is None and "not known" in str(found)


def test_an_unstable_steady_state_is_never_settled():
    pump = psigrid.Component("pump", "generator", where="g2", forces={delta: -0.05 * omega})
    grid = psigrid.model("ieee9", preset="real", components=[pump])
    assert psigrid.equilibrium(grid).stable is False
    assert not psigrid.simulate(grid, horizon=3).settled
    lines = ["4-5", "5-6", "6-7", "7-8", "8-9", "4-9"]
    stable = [(line,) for line in lines if psigrid.equilibrium(grid, line).stable]
    assert [level.removed for level in psigrid.landscape(grid, max_removals=1).levels] == stable
    assert len(stable) < 3


def test_a_component_that_breaks_the_power_flow_is_named():
    harmless = psigrid.Component("lag", "bus", states=[x], rates={x: V - x})
    drain = psigrid.Component("drain", "bus", where=5, forces={V: 30 / V})
    with pytest.raises(psigrid.InputError, match="once component 'drain' was added"):
        psigrid.model("ieee9", components=[harmless, drain], **REAL)


def test_algebraic_buses_are_the_limit_of_fast_ones():
    values = psigrid.functions(flux_decay.grid).values
    fast = flux_decay.grid.with_values({name: 1e-4 * values[name] for name in values if name[:2] == "T_"})
    found, limit = spectrum(ALGEBRAIC), spectrum(fast)
    assert len(found) == len(limit) - 18
    assert found == pytest.approx(limit[[np.abs(limit - value).argmin() for value in found]], rel=1e-3)
    events = [psigrid.Fault(8, at=0.1, duration=0.1, open="7-8")]
    known, *runs = (
        psigrid.simulate(grid, disturbances=events, step=0.25, horizon=3, engine=engine)
        for grid, engine in ((fast, "idas"), (ALGEBRAIC, "idas"), (ALGEBRAIC, "auto"))
    )
    for run in runs:
        assert run.trajectory.state.array[3:] == pytest.approx(known.trajectory.state.array[3:], abs=2e-3)


@needs_compiler
@pytest.mark.parametrize("grid", [flux_decay.grid, ALGEBRAIC], ids=["forces", "algebraic"])
def test_the_native_engine_has_order_five(grid):
    """With slow buses, since a stiff problem lowers the order of any such method."""
    values = psigrid.functions(grid).values
    if grid is not ALGEBRAIC:
        grid = grid.with_values({name: 2.0 for name in values if name[:2] == "T_"})
    cascades, reference = (Cascades(grid_of(grid), engine) for engine in ("native", "idas"))
    snapshot = cascades.remove(cascades.start, grid_of(grid).network.find_lines("7-8"))
    (first,) = reference.engine.advance([Segment(0, 1, snapshot.state, snapshot.regime)], 1e-12)
    (exact,) = reference.engine.advance([Segment(0, 0.8, first.state, snapshot.regime)], 1e-12)
    errors = []
    for count in (8, 16, 32):
        state, size = first.state, 0.8 / count
        for _ in range(count):
            state = cascades.engine.advance([Segment(0, size, state, snapshot.regime, step_size=size)], 1)[
                0
            ].state
        errors.append(np.abs(state - exact.state)[cascades.system.frequency].max())
    assert (np.log2(np.divide(errors[:-1], errors[1:])) > 4.5).all()


def test_a_system_of_rates_has_its_hopf_point():
    """The Brusselator loses stability at a = 2."""
    rates = {x: 1 - (a + 1) * x + x**2 * y, y: a * x - x**2 * y}
    system = psigrid.EnergySystem([x, y], 0, [[0, 0], [0, 0]], {a: 1.5}, rates=rates)
    start = {x: 1.1, y: 1.4}
    (hopf,) = psigrid.continuation(system, a, 3, start=start).bifurcations
    assert (hopf.kind, hopf.value) == ("Hopf", pytest.approx(2, abs=1e-5))
    assert psigrid.equilibrium(system, start=start).leading_real_part == pytest.approx(-0.25)
    assert psigrid.sensitivities(system, "y", start=start).derivative["a"] == pytest.approx(1)
    assert psigrid.simulate(system, start=start).trajectory.state.array[-1] == pytest.approx([1, 1.5])
    assert not psigrid.simulate(system.with_values({a: 3}), start=start, horizon=50).settled
    assert "the rate of x" in psigrid.verify(system).check("power_balance").finding


def test_an_algebraic_state_that_loses_its_solution_is_a_collapse():
    """y = √x while x falls at unit speed, so the end is at t = 1."""
    system = psigrid.EnergySystem(
        [x, y], 0, [[0, 0], [0, 0]], rates={x: -1}, forces={y: y**2 - x}, algebraic=[y]
    )
    run = psigrid.simulate(system, start={x: 1, y: 3}, step=0.25)
    assert run.trajectory.state["y"][:4] == pytest.approx(np.sqrt([1, 0.75, 0.5, 0.25]), abs=1e-6)
    assert run.end_time == pytest.approx(1, abs=1e-4) and "lose their solution" in run.collapse


@pytest.mark.parametrize("grid", [AS_FORCES, ALGEBRAIC], ids=["forces", "algebraic"])
def test_the_power_balance_is_the_rate_of_the_energy(grid):
    result = psigrid.verify(grid)
    assert result and "supply comes from" in result.check("power_balance").finding
    assembly = grid_of(grid).placement.assembly
    symbols = (*assembly.state_symbols, *assembly.parameter_symbols)
    if not assembly.is_algebraic.any():
        state = assembly.start + np.random.default_rng(0).uniform(-0.01, 0.01, len(assembly.start))
        point = dict(zip(symbols, (*state, *assembly.values), strict=True))
        slope = (assembly.gradient.T * assembly.rhs)[0].xreplace(point)
        assert float(result.energy_rate.xreplace(point)) == pytest.approx(float(slope), rel=1e-9)


def test_the_power_balance_fails_if_a_force_is_dropped(monkeypatch):
    from psigrid._api import verify

    supplies = verify._supplies
    monkeypatch.setattr(verify, "_supplies", lambda placement: list(supplies(placement))[1:])
    assert psigrid.verify(AS_FORCES).check("power_balance").holds is False
