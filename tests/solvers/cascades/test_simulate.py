import numpy as np
import pytest
import sympy as sp
from baselines import BdfEngine, FsolveLevels
from support import ENGINES, chain, model, needs_compiler, random_network, read_csv, reference

import psigrid
from psigrid.models.grid.model import grid_of
from psigrid.solvers.cascades.runs import Cascades
from psigrid.solvers.engines.idas import IdasEngine
from psigrid.solvers.engines.protocol import Ending, SegmentEnd

SINGLES = ["ieee9_n-1", "ieee14_n-1", "ieee14_n-1-tight", "ieee39_n-1", "ieee39_n-1-tight"]


def assert_physical(result):
    trajectory = result.trajectory
    assert (np.diff(trajectory.time) > 0).all()
    assert 0 < trajectory.status.array.min() <= trajectory.status.array.max() < 1
    events = [event.time for event in (*result.removals, *result.failures)]
    same_stretch = np.diff(np.searchsorted(sorted(events), trajectory.time, "right")) == 0
    rises = np.diff(trajectory.island_energy.array, axis=0)[same_stretch]
    assert np.nanmax(rises) < 1e-7


def assert_matches(failures, largest_island, row):
    assert [line for line, _ in failures] == row["failures"].split()
    assert [time for _, time in failures] == pytest.approx(
        [float(t) for t in row["times"].split()], abs=0.002
    )
    assert largest_island == int(row["largest_island"])


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("name", [*SINGLES[:4], pytest.param(SINGLES[4], marks=pytest.mark.slow)])
def test_single_removals_match_the_reference(name, engine):
    grid, rows = model(*name.split("_")), reference(f"singles_{name}")
    for row, swept in zip(rows, psigrid.sweep(grid, engine=engine, jobs=1).rows, strict=True):
        (outcome,) = swept.outcomes
        assert swept.removed == (row["removed"],) and outcome.settled
        assert_matches([(f.line, f.time) for f in outcome.failures], outcome.largest_island, row)


@pytest.mark.parametrize("engine", [ENGINES[1], pytest.param("idas", marks=pytest.mark.slow)])
@pytest.mark.parametrize("name", SINGLES)
@pytest.mark.slow
def test_trajectories_are_physical_and_end_at_the_level(name, engine):
    grid = model(*name.split("_"))
    levels = {
        level.removed: level.energy for level in psigrid.landscape(grid, 1, engine="idas", jobs=1).levels
    }
    for row in reference(f"singles_{name}"):
        result = psigrid.simulate(grid, row["removed"], engine=engine)
        assert_matches([(f.line, f.time) for f in result.failures], result.largest_island, row)
        assert_physical(result)
        if not result.failures:
            assert result.energy == pytest.approx(levels[row["removed"],], rel=1e-10)


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("name", [*SINGLES[1:4], pytest.param(SINGLES[4], marks=pytest.mark.slow)])
@pytest.mark.slow
def test_a_tighter_tolerance_and_another_grid_change_no_outcome(name, engine):
    cascades = Cascades(grid_of(model(*name.split("_"))), engine, tolerance=1e-10)
    if engine == "idas":
        cascades.engine = IdasEngine(cascades.engine.system, grid_points=11)
    rows, network = reference(f"singles_{name}"), cascades.network
    ends = cascades.complete(
        [cascades.after(cascades.start, network.find_lines(row["removed"])) for row in rows]
    )
    for row, end in zip(rows, ends, strict=True):
        assert_matches(
            [(network.line_names[i], t) for i, t in end.failures], cascades.largest_island(end), row
        )


@pytest.mark.parametrize("engine", ENGINES)
def test_an_even_step_records_the_same_run(engine):
    plain, even = (
        psigrid.simulate(model("ieee14"), "2-3", step=step, engine=engine) for step in (None, 0.01)
    )
    assert even.failures[0].time == pytest.approx(plain.failures[0].time, abs=1e-4)
    times = np.setdiff1d(even.trajectory.time, [even.failures[0].time, even.end_time])
    np.testing.assert_allclose(times, 0.01 * np.arange(len(times)), atol=1e-9)
    between = np.interp(plain.trajectory.time, even.trajectory.time, even.trajectory.frequency["g3"])
    np.testing.assert_allclose(between, plain.trajectory.frequency["g3"], atol=1e-4)


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("rule", ["rebalance", "drift"])
@pytest.mark.slow
def test_unequal_machines_agree_with_scipy_on_separate_equations(engine, rule):
    grid = psigrid.model(random_network(7))
    ours, theirs = (
        Cascades(grid_of(grid), engine, rule),
        Cascades(grid_of(grid), "idas", rule, tolerance=1e-9),
    )
    theirs.engine = BdfEngine(theirs.engine.system)
    theirs.start = theirs.start._replace(state=FsolveLevels(grid_of(grid)).operating_point())
    removals = [[0, 1, 2], [3, 4, 5], [6, 8, 9, 10]]
    ends = [c.complete([c.after(c.start, removal) for removal in removals]) for c in (ours, theirs)]
    assert any(end.regime.anchor.any() for end in ends[0])
    for mine, other in zip(*ends, strict=True):
        assert [line for line, _ in mine.failures] == [line for line, _ in other.failures]
        assert [t for _, t in mine.failures] == pytest.approx([t for _, t in other.failures], abs=1e-3)
        assert mine.settled and other.settled
        assert mine.state[:3] == pytest.approx(other.state[:3], abs=1e-9)
        system = ours.engine.system
        assert system.flows(mine.state, mine.regime) == pytest.approx(
            system.flows(other.state, other.regime), abs=1e-8
        )


@pytest.mark.parametrize("engine", ENGINES)
def test_schedules(engine):
    def run(**schedule):
        return psigrid.simulate(model("ieee14"), engine=engine, **schedule)

    in_order, together = run(remove="1-2", then="2-3"), run(remove="1-2,2-3")
    assert (in_order.largest_island, together.largest_island) == (19, 17)
    assert in_order.energy == pytest.approx(psigrid.equilibrium(model("ieee14"), "1-2,2-3").energy, rel=1e-10)
    late = run(remove="1-2", at={200: "2-3"})
    assert [(event.line, event.time) for event in late.removals] == [("1-2", 0), ("2-3", 200)]
    assert late.largest_island == 19
    assert run(remove="1-2", at={0.01: "2-3"}).largest_island == 17
    assert run(at={5: "2-3"}).failures[0].time == pytest.approx(8.243, abs=0.002)
    assert [event.line for event in run(remove="2-3", then=["3-4"]).removals] == ["2-3"]
    assert_physical(late)


@pytest.mark.parametrize("engine", ENGINES)
def test_a_held_line_rides_through_its_overload(engine):
    result = psigrid.simulate(model("ieee14"), "2-3", hold="3-4", engine=engine)
    loading = result.trajectory.loading["3-4"]
    assert result.settled and not result.failures
    assert loading.max() > 0.98 > loading[-1]
    assert np.ptp(result.trajectory.status["3-4"]) < 1e-12


@pytest.mark.parametrize("engine", ENGINES)
def test_islands_are_rebalanced_dead_or_unsolvable(engine):
    network = chain([0.1, 0.3, 0.2, 0.4], {1: 0.2, 2: 0.5, 3: 0.3})
    result = psigrid.simulate(network, "2-3,3-4", engine=engine)
    assert [(i.condition, i.buses) for i in result.islands] == [
        ("balanced", (1, 2)),
        ("balanced", (3,)),
        ("dead", (4,)),
    ]
    assert (result.largest_island, result.load_lost_mw, result.settled) == (4, pytest.approx(40), True)
    # Generator 2, the larger, gives up the surplus; generator 1 still sends 0.1 along line 1-2.
    angle = result.trajectory.angle
    assert 10 * result.trajectory.status["1-2"][-1] * np.sin(angle[1][-1] - angle[2][-1]) == pytest.approx(
        0.1
    )

    surplus = psigrid.simulate(chain([0, 0, 1], {1: 0.5, 2: 0.5}), "2-3", engine=engine)
    assert surplus.settled and surplus.islands[0].condition == "unsolvable"
    assert surplus.trajectory.frequency.array[-1] == pytest.approx(1 / (5 + 5 + 1 + 1))
    assert_physical(surplus)


@pytest.mark.parametrize("engine", ENGINES)
def test_drifting_islands_turn_apart_at_their_own_frequencies(engine):
    result = psigrid.simulate(chain([0.1, 0.9], {1: 0.7, 2: 0.3}), "1-2", islands="drift", engine=engine)
    assert [(i.condition, i.frequency) for i in result.islands] == [
        ("drifting", pytest.approx(w)) for w in (0.1, -0.1)
    ]
    time, speed, angle = result.trajectory.time, result.trajectory.frequency, result.trajectory.angle["g2"]
    assert angle[-1] - angle[0] == pytest.approx(np.trapezoid(speed["g2"] - speed["g1"], time), abs=1e-3)


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.slow
def test_a_slow_passage_near_a_fold_is_not_settled(engine):
    buses = [psigrid.Bus(1), psigrid.Bus(2, 1.0), psigrid.Bus(3)]
    lines = [psigrid.Line(1, 2, 0.2), psigrid.Line(1, 3, 0.2), psigrid.Line(2, 3, 0.2)]
    network = psigrid.Network(buses, [psigrid.Generator(1, 1.0, inertia=0.1)], lines)

    def grid(capacity):
        return psigrid.model(network, capacity={"1-2": capacity, "1-3": 0.1, "2-3": 5})

    low, high = 0.09, 0.13
    while high - low > 1e-9:
        middle = (low + high) / 2
        survivors = psigrid.landscape(grid(middle), 1, jobs=1).levels
        low, high = (low, middle) if ("1-3",) in [level.removed for level in survivors] else (middle, high)
    result = psigrid.simulate(grid(low - 1e-8), "1-3", engine=engine)
    assert result.failures[0].line == "1-2" and result.failures[0].time > 60
    onset = np.searchsorted(result.trajectory.time, result.failures[0].time)
    assert np.diff(result.trajectory.time)[onset - 1] < 0.01
    early = psigrid.simulate(grid(low - 1e-8), "1-3", horizon=40, engine=engine)
    assert (early.settled, early.failures, early.end_time) == (False, (), 40)


def test_a_stalled_run_is_retried_and_then_reported(monkeypatch):
    tolerances, real = [], IdasEngine.advance

    def stalls_unless(limit):
        def advance(self, segments, tolerance):
            tolerances.append(tolerance)
            stalled = [SegmentEnd(Ending.STALLED, s.time, s.state) for s in segments]
            return real(self, segments, tolerance) if tolerance < limit else stalled

        return advance

    monkeypatch.setattr(IdasEngine, "advance", stalls_unless(1e-9))
    assert psigrid.simulate(model("ieee14"), "2-3", engine="idas").failures[0].line == "3-4"
    assert min(tolerances) < tolerances[0]
    monkeypatch.setattr(IdasEngine, "advance", stalls_unless(0))
    with pytest.raises(psigrid.SolverError, match="stalled"):
        psigrid.simulate(model("ieee14"), "2-3", engine="idas")
    swept = psigrid.sweep("ieee9", engine="idas", jobs=1)
    assert swept.N == len(swept.errors) == 6
    assert {row.cascades for row in swept.rows} == {None}


@pytest.mark.slow
def test_an_extra_term_runs_on_idas_and_leaves_with_a_split():
    plain, stiffness = model("ieee14"), sp.Symbol("k")
    grid = plain.with_energy(stiffness * (1 - sp.cos(plain.angle(2) - plain.angle(3))), {stiffness: 2.0})
    held_up = psigrid.simulate(grid, "2-3")
    assert (held_up.engine, held_up.failures) == ("idas", ())
    assert held_up.energy == pytest.approx(psigrid.equilibrium(grid, "2-3").energy, rel=1e-10)
    assert_physical(held_up)
    split = [psigrid.simulate(each, "2-3,3-4") for each in (grid, plain)]
    assert split[0].settled and split[0].energy == pytest.approx(split[1].energy, rel=1e-10)
    with pytest.raises(psigrid.InputError, match="cannot use P_g1"):
        plain.with_energy(plain.parameters[0] * plain.angle(2) ** 2)
    with pytest.raises(psigrid.InputError, match="extra term"):
        psigrid.simulate(grid, "2-3", engine="native")


@needs_compiler
@pytest.mark.slow
def test_another_switch_runs_alike_on_both_engines():
    s, c = sp.symbols("s c")
    switch = psigrid.Switch((1 / s - 1 / (1 - s)) / 20 + sp.exp(3 * s) / 2 - c, s, offset=c, rate=25)
    grid = psigrid.model("ieee14", switch=switch)
    native, idas = (psigrid.simulate(grid, "1-5,2-3", engine=engine) for engine in ("native", "idas"))
    assert [f.line for f in native.failures] == [f.line for f in idas.failures] != []
    assert [f.time for f in native.failures] == pytest.approx([f.time for f in idas.failures], abs=1e-4)
    assert native.energy == pytest.approx(idas.energy, rel=1e-10)


def test_any_energy_system_can_be_simulated(tmp_path):
    q, p = sp.symbols("q =p")
    oscillator = psigrid.EnergySystem([q, p], (q**2 + p**2) / 2, [[0, 1], [-1, -1]])
    result = psigrid.simulate(oscillator, start={q: 1}, step=0.05, out=tmp_path)
    t, w = result.trajectory.time, np.sqrt(3) / 2
    np.testing.assert_allclose(
        result.trajectory.state["q"], np.exp(-t / 2) * (np.cos(w * t) + np.sin(w * t) / (2 * w)), atol=2e-6
    )
    assert result.settled
    assert list(read_csv(tmp_path / "trajectory.csv")[0]) == ["time", "energy", "q", "'=p"]
    undamped = psigrid.EnergySystem([q, p], (q**2 + p**2) / 2, [[0, 1], [-1, 0]])
    endless = psigrid.simulate(undamped, start={q: 1}, horizon=7.3)
    assert (endless.settled, endless.end_time) == (False, 7.3)
    runaway = psigrid.simulate(psigrid.EnergySystem([q], -(q**3), [[-1]]), start=[1])
    assert runaway.collapse == "q grows without bound" and runaway.end_time == pytest.approx(1 / 3)


def test_the_command_writes_its_files(cli, tmp_path):
    result = cli("simulate", "ieee14", "--remove", "2-3", "--at", "20:4-9", "--out", tmp_path, "--json")
    assert result.json["failures"][0] == {"line": "3-4", "time": pytest.approx(3.243, abs=0.002)}
    assert [island["size"] for island in result.json["islands"]] == [17, 2]
    assert (result.json["settled"], result.json["load_lost_mw"]) == (True, 0)
    last = read_csv(tmp_path / "trajectory.csv")[-1]
    assert float(last["eta_3-4"]) < 0.02 < 0.9 < float(last["eta_1-2"])
    assert (tmp_path / "cascade.png").read_bytes().startswith(b"\x89PNG")


def test_rescues_are_ranked_and_hold_when_simulated(cli):
    answer = cli("rescue", "ieee39", "--remove", "1-2", "--json").json
    assert answer["largest_island"] == 46
    best = {"line": "2-25", "failures": [], "largest_island": 49, "load_lost_mw": 0}
    assert answer["rescues"][0] == best | {"failed_after_overload": []}
    ranks = [(-found["largest_island"], len(found["failures"])) for found in answer["rescues"]]
    assert ranks == sorted(ranks)
    rows = [row for row in reference("doubles_ieee39") if row["first"] == "1-2"]
    assert {row["second"] for row in rows if int(row["largest_together"]) > 46} <= {
        r["line"] for r in answer["rescues"]
    }
    for found in answer["rescues"]:
        assert (
            psigrid.simulate(model("ieee39"), ["1-2", found["line"]]).largest_island
            == found["largest_island"]
        )
    assert psigrid.rescue(model("ieee14"), "1-2").rescues == ()
