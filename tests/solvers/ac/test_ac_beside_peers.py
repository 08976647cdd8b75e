"""The preset ac on other people's files, beside PSS/E's traces, ANDES and pandapower."""

import logging

import numpy as np
import presets_beside_peers as beside
import pytest

import psigrid

pytestmark = pytest.mark.slow
TRACES = "gencls genrou genrou_unsaturated gensal sexs esac1a tgov1 hygov ieeest load_power exst1 exac1 plant"


@pytest.mark.parametrize("engine", ["idas", "native"])
@pytest.mark.parametrize("name", TRACES.split())
def test_the_traces_of_psse(shared, name, engine):
    at = shared / "traces"
    (own,) = [row for row in beside.traces(at) if row["trace"] == f"{name}.csv"]
    options = {"dynamics": at / own["dyr"], "loads": own["loads"], "engine": engine} | beside.PRESETS["ac"]
    gaps = beside.trace_gaps(at / own["raw"], at / own["trace"], own["event"], **options)
    assert len(gaps) == (at / own["trace"]).read_text().partition("\n")[0].count(",")
    assert max(gaps.values()) <= float(own["tolerance"])


@pytest.mark.parametrize("name", beside.FULL)
def test_andes_with_full_models(shared, name):
    raw, dyr, line, bus = beside.FULL[name]
    files = shared / "formats" / raw, shared / "formats" / dyr
    network = beside.with_andes_valve_rates(psigrid.load(files[0], dynamics=files[1]))
    model = psigrid.model(network, **beside.AS_ANDES)
    assert max(beside.gap_from_andes(model, *files, line, own) for own in (None, bus)) < 0.1
    if (trace := shared / "traces" / f"andes_{name.lower()}.csv").exists():
        assert max(beside.trace_gaps(model, trace, line).values()) < 0.1
    # Governors of ieee14.dyr sit on their lower limits, where psigrid holds them and ANDES does not.
    values = psigrid.functions(model).values
    freed = model.with_values({own: values[own] - 1 for own in values if "_VMIN_" in own or "_PMIN_" in own})
    assert beside.mode_gap(freed, *files) < 0.02


@pytest.mark.parametrize("name", ["kundur", "wecc"])
def test_andes_with_classical_machines(shared, name):
    import peers

    files = shared / "formats" / f"{name}.raw", shared / "formats" / f"{name}_gencls.dyr"
    model = psigrid.model(files[0], dynamics=files[1], **beside.AS_ANDES)
    ours = sorted(mode.imag for mode in psigrid.modes(model, band=(0.05, 5)).oscillations)
    assert ours == pytest.approx(peers.swing_modes(peers.read(*files)).imag, rel=0.02)
    if name == "kundur":
        assert psigrid.clearing(model, 7, "7-8#1").critical_time == pytest.approx(0.61, rel=0.05)
    else:
        assert psigrid.simulate(model, "6-27", horizon=6).out_of_step


@pytest.mark.parametrize(
    ("name", "limits"),
    [*((own, "enforce") for own in ("ieee14", "kundur", "npcc", "wecc")), ("wecc240", "ignore")],
)
def test_the_stored_voltages_come_back(shared, name, limits):
    network = psigrid.load(shared / "formats" / f"{name}.raw", preset="ac")
    state = psigrid.equilibrium(network, reactive_limits=limits)
    assert state.voltages.array == pytest.approx([bus.voltage for bus in network.buses], abs=1e-4)


@pytest.mark.parametrize("name", ["case24_ieee_rts", "case_RTS_GMLC", "case_ACTIVSg500", "case1354pegase"])
def test_the_power_flow_is_pandapowers_and_generic_machines_are_stable(shared, name):
    import peer_flows

    peer = peer_flows.Flows(peer_flows.read(case := shared / "formats" / f"{name}.m"))
    peer.ac()
    state = psigrid.equilibrium(case, preset="ac", reactive_limits="ignore")
    assert state.voltages.array == pytest.approx(peer.net.res_bus.vm_pu.to_numpy(), abs=1e-6)
    assert psigrid.equilibrium(case, preset="ac").stable


def test_overloads_are_flagged_as_by_pandapower(shared):
    from contingencies import OVERLOADED, verdicts

    cases = [
        shared / "cases" / "case39.m",
        *(shared / "formats" / f"{n}.m" for n in ("case24_ieee_rts", "case_RTS_GMLC")),
    ]
    heavy = [own.flagged for case in cases for own in verdicts(case) if own.loading > OVERLOADED]
    assert len(heavy) > 10 and np.mean(heavy) >= 0.9


def test_wecc240_runs_every_record_and_has_no_solver_error(shared, caplog):
    with caplog.at_level(logging.WARNING):
        model = psigrid.model(
            shared / "formats" / "wecc240.raw", dynamics=shared / "formats" / "wecc240.dyr", preset="ac"
        )
    assert not any(words in caplog.text for words in ("no known model", "is left out,", "is classical"))
    assert np.ptp(psigrid.simulate(model).trajectory.state.array, axis=0).max() < 1e-8
    assert not psigrid.sweep(model, jobs=1).errors


def test_the_plant_sheds_load_and_its_frequency_recovers(shared):
    model = psigrid.model(
        shared / "traces" / "plant.raw", dynamics=shared / "traces" / "plant.dyr", preset="ac"
    )
    for tripped, stages in ((["g4"], 1), (["g4", "g2"], 2)):
        run = psigrid.simulate(model, disturbances=list(map(psigrid.GeneratorTrip, tripped)))
        frequency = 60 + run.trajectory.frequency["g9"] / (2 * np.pi)
        assert [a.relay for a in run.relay_actions][:stages] == [
            f"underfrequency-{k + 1}" for k in range(stages)
        ]
        assert frequency[-1] > frequency.min() + 0.15
