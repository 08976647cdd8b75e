"""What `--preset real` answers on public grids, and for the branches around eliminated buses."""

from dataclasses import replace

import pytest
from lossless import dc_flows
from support import ENGINES

import psigrid
from psigrid import Bus, Generator, Line, Network

pytestmark = pytest.mark.slow


def real(shared, case, dynamics=None):
    folder = shared / "formats"
    return psigrid.model(folder / case, preset="real", dynamics=dynamics and folder / dynamics)


@pytest.mark.parametrize("engine", ENGINES)
def test_a_condenser_does_not_supply_its_bus(shared, engine):
    run = psigrid.simulate(real(shared, "case24_ieee_rts.m"), "11-14,14-16", engine=engine)
    assert run.settled and run.load_lost_mw == pytest.approx(194)


@pytest.mark.parametrize("engine", ENGINES)
def test_wecc_without_6_27_is_not_safe(shared, engine):
    run = psigrid.simulate(real(shared, "wecc.raw", "wecc_gencls.dyr"), "6-27", engine=engine)
    assert run.failures and len(run.islands) > 1


@pytest.mark.parametrize("engine", ENGINES)
def test_kundurs_tie_can_lose_a_circuit(shared, engine):
    """With the heavier rotors of kundur_gencls.dyr the swing trips the rest: see docs/validation.md."""
    kundur = real(shared, "kundur.raw", "kundur_full.dyr")
    run = psigrid.simulate(kundur, "7-8#1", engine=engine)
    assert run.settled and not run.failures and [event.line for event in run.removals] == ["7-8#1"]
    before, after = (psigrid.equilibrium(kundur, lines).flows_mw for lines in ((), "7-8#1"))
    assert after["7-8#2"] == pytest.approx(1.5 * before["7-8#2"], rel=1e-3)


def test_kundurs_inter_area_mode(shared):
    """With kundur_full.dyr it lies higher, at 0.73 Hz: see docs/validation.md."""
    kundur = real(shared, "kundur.raw", "kundur_gencls.dyr")
    swings = [mode for mode in psigrid.modes(kundur).modes if mode.imag > 1]
    slowest = min(swings, key=lambda mode: mode.frequency)
    assert 0.45 < slowest.frequency < 0.7 and 0.01 < slowest.damping_ratio < 0.1
    assert all(slowest.participation[f"generator {number}"] > 0.05 for number in (1, 2, 3, 4))


def rebased(network, base):
    """Only for a case that gives no machine data."""
    ratio = network.base_mva / base

    def scaled(record, *names):
        return {
            name: None if getattr(record, name) is None else getattr(record, name) * ratio for name in names
        }

    limits = ("output", "most_output", "most_reactive", "least_reactive")
    return Network(
        [Bus(bus.name, slack=bus.slack, **scaled(bus, "load", "conductance")) for bus in network.buses],
        [Generator(generator.bus, **scaled(generator, *limits)) for generator in network.generators],
        [replace(line, reactance=line.reactance / ratio, **scaled(line, "rating")) for line in network.lines],
        base_mva=base,
        preset="real",
    )


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("capacity", ["rating", "n-1"])
def test_cascades_do_not_depend_on_the_base(capacity, engine):
    network = psigrid.load("ieee39", preset="real")
    models = [psigrid.model(rebased(network, base), capacity=capacity) for base in (100, 1, 1000)]
    usual, *others = (psigrid.simulate(model, "21-22,4-14,11-12,12-13", engine=engine) for model in models)
    assert usual.failures and usual.load_lost_mw > 0
    for run in others:
        assert run.settled and run.load_lost_mw == pytest.approx(usual.load_lost_mw, rel=1e-9)
        assert [event.line for event in run.failures] == [event.line for event in usual.failures]
        assert [e.time for e in run.failures] == pytest.approx([e.time for e in usual.failures], rel=1e-2)


def compensated(rated="1-2", rating=0.9):
    """Bus 5 lies between a line and its capacitor. Bus 9 is a transformer's star point."""
    ring = [Line(1, 2, 0.1), Line(2, 3, 0.1), Line(3, 4, 0.1), Line(1, 3, 0.3)]
    ring = [replace(line, rating=rating) if line.name == rated else line for line in ring]
    series = [Line(1, 5, 0.2), Line(4, 5, -0.08)]
    star = [Line(1, 9, 0.1), Line(2, 9, -0.01), Line(4, 9, 0.15)]
    buses = [Bus(1), Bus(2, 1.2), Bus(3, 0.3), Bus(4, 0.5), Bus(5), Bus(9)]
    return Network(buses, [Generator(1, 2.0, most_output=4)], [*ring, *series, *star], preset="real")


OUTAGES = {"1-2", "2-3", "3-4", "1-3", "1-5", "1-9", "2-9", "4-9"}


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize(("branch", "name"), [("4-5", "1-5"), ("4-9", "4-9"), ("2-9", "2-9")])
def test_a_capacitor_or_a_leg_can_be_removed(branch, name, engine):
    run = psigrid.simulate(compensated(), branch, engine=engine)
    assert run.settled and [event.line for event in run.removals] == [name]
    overloaded = abs(dc_flows(compensated(), [branch])["1-2"]) > 0.9
    assert [event.line for event in run.failures] == ["1-2"] * int(overloaded)


@pytest.mark.parametrize("engine", ENGINES)
def test_a_sweep_names_the_files_branches(engine):
    found = psigrid.sweep(compensated(), engine=engine, jobs=1)
    assert not found.errors and sorted(row.removed[0] for row in found.rows) == sorted(OUTAGES)
    overloading = {name for name in OUTAGES if abs(dc_flows(compensated(), [name])["1-2"]) > 0.9}
    assert {row.removed[0] for row in found.cascades} == overloading != set()


@pytest.mark.parametrize("engine", ENGINES)
def test_pairs_name_the_files_branches(engine):
    found = psigrid.sweep(compensated(), 2, engine=engine, jobs=1)
    assert not found.errors and len({frozenset(row.removed) for row in found.rows}) == found.N == 28
    for row in found.rows:
        assert set(row.removed) <= OUTAGES
        assert all({event.line for event in outcome.failures} <= OUTAGES for outcome in row.outcomes)
        overloaded = abs(dc_flows(compensated(), row.removed)["1-2"]) > 0.9
        assert any(event.line == "1-2" for event in row.outcomes[2].failures) == overloaded


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize(
    ("branch", "name", "rescues"),
    [("4-5", "1-5", {"1-2", "3-4", "1-9", "2-9"}), ("2-9", "2-9", {"1-3", "1-5", "3-4", "1-9", "4-9"})],
)
def test_a_capacitor_or_a_leg_can_be_the_cause_or_the_rescue(branch, name, rescues, engine):
    network = compensated("2-3", 0.16)
    assert rescues == {n for n in OUTAGES - {"2-3"} if abs(dc_flows(network, [branch, n])["2-3"]) < 0.16}
    found = psigrid.rescue(network, branch, engine=engine, jobs=1)
    assert found.removed == (name,) and [event.line for event in found.failures] == ["2-3"]
    assert not found.errors and {rescue.line for rescue in found.rescues} == rescues
