import networkx as nx
import numpy as np
import pytest
import sympy as sp
from scipy.optimize import minimize_scalar
from stiff_networks import scaled, some_removal, stiff_model
from support import needs_compiler

import psigrid
from psigrid import Bus, EnergySystem, Generator, InputError, Line, Network, SolverError
from psigrid.models.grid.model import grid_of
from psigrid.solvers.cascades.runs import Cascades
from psigrid.solvers.cascades.snapshot import Snapshot
from psigrid.solvers.equilibria.starting_state import regime_of

x, y = sp.symbols("x y", real=True)


def two_buses(capacity, **options):
    network = Network([Bus(1), Bus(2, 0.5)], [Generator(1, 0.5)], [Line(1, 2, 0.5)])
    return psigrid.model(network, capacity={"1-2": capacity}, **options)


@pytest.mark.parametrize("capacity", [0.05, 0.2, 2.0])
@pytest.mark.parametrize("steepness", [10, 14])
def test_one_line_carries_the_most_that_its_switch_allows(capacity, steepness):
    switch = psigrid.Switch.standard(steepness)
    f = sp.lambdify(switch.status, switch.function.subs(switch.parameters))

    def flow(status):
        return status * 2 * np.sqrt(1 - (1 - f(status) * capacity / 2) ** 2)

    best = minimize_scalar(
        lambda s: -flow(s), bounds=(switch.fold, switch.roots[2]), options={"xatol": 1e-12}
    )
    result = psigrid.loadability(two_buses(capacity, switch=switch))
    assert result.factor == pytest.approx(-best.fun / 0.5, rel=1e-9)
    assert (result.limiting_line, result.confirmed) == ("1-2", True)


@pytest.mark.parametrize(
    ("case", "remove"), [("ieee9", ()), ("ieee14", ()), ("ieee14", "2-3"), ("ieee39", ())]
)
@pytest.mark.slow
def test_a_simulation_holds_just_below_and_trips_the_line_just_above(case, remove):
    model = psigrid.model(case)
    result, cascades = psigrid.loadability(model, remove), Cascades(grid_of(model), "idas")
    before = psigrid.equilibrium(scaled(model, 0.9985 * result.factor), remove).state.array
    regime = regime_of(cascades.model, removal := cascades.network.find_lines(remove))

    def run(share):
        loaded = regime._replace(power=share * result.factor * regime.power)
        snapshot = Snapshot(0.0, cascades.engine.system.from_paper(before), loaded, removal, settled=False)
        return cascades.complete_one(cascades.follow(snapshot, to_first_failure=True))

    below, above = run(0.999), run(1.001)
    assert (below.settled, below.failures) == (True, ())
    assert cascades.network.name_lines(line for line, _ in above.failures) == (result.limiting_line,)


def test_the_branch_goes_round_the_fold():
    result = psigrid.loadability(two_buses(0.2))
    factors, stable, status = np.array(result.factors), np.array(result.stable), result.branch["eta_1-2"]
    assert (factors[0], factors[-1]) == (0, 0)
    assert (np.diff(factors[stable]) > 0).all()
    assert (np.diff(factors[~stable]) < 0).all()
    assert np.interp(1, factors[~stable][::-1], status[~stable][::-1]) == pytest.approx(0.89921, abs=1e-4)


def test_a_factor_below_one_says_how_much_load_is_too_much():
    model, remove = psigrid.model("ieee14"), "1-2,2-3,4-5"
    factor = psigrid.loadability(model, remove).factor
    assert factor < 1
    assert psigrid.equilibrium(scaled(model, 0.9999 * factor), remove).exists
    assert not psigrid.equilibrium(scaled(model, 1.0001 * factor), remove).exists


def test_a_generator_can_be_the_limit():
    result = psigrid.loadability(two_buses(2.0, transient_reactance=1.25))
    assert result.factor == pytest.approx(1 / 1.25 / 0.5)
    assert (result.limiting_line, result.reason) == (None, "generator 1 slips poles")


def test_a_line_too_strong_to_trip_slips():
    result = psigrid.loadability(two_buses(50.0))
    assert (result.limiting_line, result.confirmed, result.reason) == ("1-2", False, "line 1-2 slips poles")


def test_twin_feeders_reach_their_fold_together():
    lines = [Line(1, 2, 0.5), Line(1, 3, 0.5)]
    network = Network([Bus(1), Bus(2, 0.5), Bus(3, 0.5)], [Generator(1, 1.0)], lines)
    result = psigrid.loadability(network, capacity={"1-2": 0.2, "1-3": 0.2})
    assert result.factor == pytest.approx(psigrid.loadability(two_buses(0.2)).factor, rel=1e-9)


def stiff_triangle():
    lines = [Line(1, 2, 1e-4), Line(1, 3, 0.1), Line(2, 3, 0.1)]
    network = Network([Bus(1, slack=True), Bus(2, 1.0), Bus(3)], [Generator(1, 1.0)], lines)
    return psigrid.model(network, capacity={"1-2": 6e-5, "1-3": 0.04, "2-3": 0.04})


@pytest.mark.parametrize("engine", ["idas", "auto"])
@pytest.mark.slow
def test_the_ramp_goes_on_when_a_removed_line_lets_go(engine):
    result = psigrid.loadability(stiff_triangle(), "1-2", engine=engine)
    assert (result.factor, result.limiting_line) == (pytest.approx(0.8457, abs=5e-5), "2-3")
    (jump,) = result.jumps
    assert (jump.factor, jump.line) == (pytest.approx(0.0249, abs=5e-5), "1-2")
    assert (np.diff(np.array(result.factors)[list(result.stable)]) > 0).all()
    assert "jump, with no trip" in [text.get_text() for text in result.plot().legends[0].get_texts()]


def first_trip_of_a_ramp(model, removal, factor):
    """The factor at which a line first fails, when the load rises in steps of 0.3% and settles after each."""
    cascades = Cascades(grid_of(model), horizon=5000)
    regime = regime_of(cascades.model, removal)
    snapshot = Snapshot(0.0, cascades.engine.system.flat_state(regime.mode), regime, removal)
    while snapshot.settled:
        factor *= 1.003
        snapshot = snapshot._replace(regime=regime._replace(power=factor * regime.power), settled=False)
        snapshot = cascades.complete_one(cascades.follow(snapshot, to_first_failure=True))
    assert snapshot.failures
    return factor


@pytest.mark.slow
@needs_compiler
def test_limits_beyond_jumps_agree_with_slow_ramps():
    compared = 0
    for seed in range(250, 290):
        if (model := stiff_model(seed)) is None:
            continue
        removal = some_removal(model, seed)
        result = psigrid.loadability(model, grid_of(model).network.name_lines(removal))
        if result.jumps and result.confirmed:
            compared += 1
            ramped = first_trip_of_a_ramp(model, removal, result.jumps[0].factor / 3)
            assert ramped == pytest.approx(result.factor, rel=0.005), seed
    assert compared >= 2


def test_kuramoto():
    graph = nx.complete_graph(3)
    nx.set_node_attributes(graph, {0: 1.0, 1: -1.0}, "power")
    angles = np.linspace(0, np.pi, 2_000_001)
    result = psigrid.loadability(psigrid.kuramoto(graph))
    assert result.factor == pytest.approx((np.sin(angles) + np.sin(angles / 2)).max(), rel=1e-9)
    assert result.limiting_line is None


def test_stability_can_be_lost_with_no_fold():
    system = EnergySystem([x, y], x**2 / 2 - x + (2 - x) * y**2 / 2 + y**4, -sp.eye(2))
    result = psigrid.loadability(system)
    assert (result.factor, result.reason) == (pytest.approx(2, rel=1e-6), "y moves most")


def test_systems_with_no_limit_or_no_load():
    with pytest.raises(SolverError, match="no limit is known"):
        psigrid.loadability(EnergySystem([x], x**2 - x, [[-1]]))
    with pytest.raises(InputError, match="no load"):
        psigrid.loadability(psigrid.kuramoto(nx.cycle_graph(3)))
    with pytest.raises(InputError, match="Only a grid"):
        psigrid.loadability(psigrid.kuramoto(nx.cycle_graph(3)), "0-1")


def test_command(cli, tmp_path):
    run = cli("loadability", "ieee14", "--json", "--out", tmp_path)
    assert (run.code, run.json["limiting_line"]) == (0, psigrid.loadability("ieee14").limiting_line)
    assert f"{run.json['factor']:.7g}" in cli("loadability", "ieee14").out
    assert (tmp_path / "branch.png").read_bytes().startswith(b"\x89PNG")
    assert cli("loadability", "ieee14", "--remove", "7-8").code == 2
    assert cli("loadability", "ieee14", "--horizon", 0).code == 2
    assert cli("loadability", "ieee14", "--tolerance", 1).code == 2
