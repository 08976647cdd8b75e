"""What a case file means: its names, its infinite buses, its regulation, and what is left out of it."""

import json
import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import fsolve
from support import ROOT

import psigrid
from psigrid import Bus, Generator, InputError, Line, Network, load
from psigrid.models.network.network import indexed
from psigrid.solvers.equilibria.ac_flow import AcFlow

DATA = ROOT / "tests" / "data" / "cases"
FORMATS = DATA.parent / "formats"
REAL = {"preset": "real", "margin": 1000}
SMIB = {"case": DATA / "smib.raw", "dynamics": DATA / "smib_h0.dyr"}


@pytest.fixture
def edited(tmp_path):
    def write(path, *changes):
        text = (DATA / path).read_text()
        for old, new in zip(changes[::2], changes[1::2], strict=True):
            assert old in text
            text = text.replace(old, new)
        (file := tmp_path / (DATA / path).name).write_text(text)
        return file

    return write


def names(network):
    return [line.name for line in network.lines]


def reactances(network, name):
    view = indexed(network)
    return [view.lines[line].reactance for line in view.find_lines(name)]


def voltages(case):
    return AcFlow(indexed(load(case, preset="real")), 1.0).voltage


def net_with(name, **tables):
    """A stored pandapower net, with rows added to its tables."""
    net = json.loads((DATA / name).read_text())
    for table, rows in tables.items():
        empty = {
            "_class": "DataFrame",
            "_object": json.dumps({"columns": list(rows[0]), "index": [], "data": []}),
        }
        frame = net["_object"].setdefault(table, empty)
        split = json.loads(frame["_object"])
        for row in rows:
            split["index"].append(len(split["index"]))
            split["data"].append([row.get(column) for column in split["columns"]])
        frame["_object"] = json.dumps(split)
    return net


def test_a_circuit_goes_by_its_own_id():
    assert names(load(DATA / "ckt.raw", preset="real")) == ["1-2", "2-3", "1-3#2", "1-3#3"]
    flows = psigrid.equilibrium(DATA / "ckt.raw", "1-3#2", **REAL).flows_mw
    assert flows["1-3#3"] == pytest.approx(19.95, abs=0.01)
    with pytest.raises(InputError, match=r"no such circuit is in service.*1-3#2"):
        reactances(load(DATA / "ckt.raw", preset="real"), "1-3#1")
    with pytest.raises(InputError, match="are merged"):
        reactances(load(DATA / "ckt.raw"), "1-3#2")


def test_ids_of_letters_and_signs(edited):
    network = load(edited("ckt.raw", "1,3,'2'", "3,1,'bl'", "1,3,'3'", "1,3,'@1'"), preset="real")
    assert names(network)[2:] == ["1-3#BL", "1-3#@1"]
    assert [reactances(network, name) for name in ("3-1#bl", "1-3#@1", "1-3")] == [[0.25], [1.0], [0.25, 1.0]]


@pytest.mark.parametrize("preset", ["paper", "real"])
def test_the_last_circuit_in_service_keeps_its_id(edited, preset):
    network = load(edited("ckt.raw", "1.0,0,0,0,0,0,0,0,0,1,", "1.0,0,0,0,0,0,0,0,0,0,"), preset=preset)
    assert reactances(network, "1-3#2") == reactances(network, "1-3") == [0.25]
    with pytest.raises(InputError, match="no such circuit"):
        reactances(network, "1-3#1")


def test_a_transformer_has_an_id_too(edited):
    network = load(edited("ict.raw", "1,3,0,'1'", "2,3,0,'T1'"), preset="real")
    assert names(network) == ["1-2", "2-3#1", "2-3#T1"]


@pytest.mark.parametrize("other", ["2", "a-"])
def test_ids_that_cannot_tell_circuits_apart(edited, other):
    network = load(edited("ckt.raw", "1,3,'3'", f"1,3,'{other}'"), preset="real")
    assert names(network)[2:] == ["1-3#1", "1-3#2"]
    assert any("1-3 lack distinct ids" in note for note in network.notes)


@pytest.mark.parametrize("preset", ["paper", "real"])
def test_a_coupler_renames_no_line(preset):
    network = load(DATA / "coupler.json", preset=preset)
    assert names(network) == ["0-1", "1-2", "2-3", "0-2"]
    for ohms, spellings in ((20, ["1-2", "1-2#1"]), (30, ["2-3", "3-2", "1-2#2"])):
        for name in spellings:
            assert reactances(network, name) == pytest.approx([ohms / 121])


def test_a_flow_runs_the_way_that_the_name_says():
    # By pandapower, 12.766 MW run from 3 to 2.
    flows = psigrid.equilibrium(DATA / "coupler.json", voltages=True, **REAL).flows_mw
    assert (flows["2-3"], flows["1-2"]) == pytest.approx((-12.766, 19.149), abs=2e-3)


def test_the_shunts_of_an_impedance():
    assert voltages(DATA / "imp_shunt.json") == pytest.approx([1.02, 1.023454399776, 1.030942707], abs=1e-8)
    element = {
        "from_bus": 1,
        "to_bus": 0,
        "xft_pu": 0.2,
        "bf_pu": 0.3,
        "bt_pu": 0.1,
        "gf_pu": 0.04,
        "gt_pu": 0,
    }
    network = load(net_with("imp_shunt.json", impedance=[element | {"sn_mva": 50}]), preset="real")
    assert network.lines[1].charging == pytest.approx(0.1)
    assert [(bus.load, bus.susceptance) for bus in indexed(network).buses[:2]] == [
        (0, 0),
        pytest.approx((0.02, 0.1)),
    ]


def test_an_infinite_bus():
    modes = psigrid.modes(**SMIB, **REAL, voltages=True)
    assert modes.stable
    assert max(mode.frequency for mode in modes.modes) == pytest.approx(1.625, abs=5e-4)
    clearing = psigrid.clearing(**SMIB, **REAL, voltages=True, fault=2)
    assert clearing.critical_time == pytest.approx(0.236, abs=1e-3)


def test_an_infinite_bus_keeps_its_angle_and_meets_a_deficit():
    run = psigrid.simulate(
        **SMIB, **REAL, remove="1-2#1", disturbances=[psigrid.LoadStep(1, 500, at=1.0)], horizon=3
    )
    assert run.load_lost_mw == 0
    assert run.redispatch
    speed = run.trajectory.frequency
    assert np.abs(speed["g1"]).max() < 1e-5 * np.abs(speed["g2"]).max()


def test_an_infinite_bus_in_a_sweep(edited):
    dyr = edited("smib_h0.dyr", "3.5 0.01", "3.5 20")
    result = psigrid.sweep(DATA / "smib.raw", dynamics=dyr, order=1, jobs=1, **REAL)
    assert (result.N, result.unsettled, result.errors) == (2, 0, ())
    assert [outcome.load_lost_mw for row in result.rows for outcome in row.outcomes] == [0, 0]


@pytest.mark.parametrize("preset", ["paper", "real"])
def test_only_an_inertia_makes_an_infinite_bus_a_machine(preset):
    source = load(**SMIB, preset=preset, damping=0).generators[0]
    assert source.infinite and source.damping == source.inertia > 1e4
    machine = load(**SMIB, preset=preset, inertia=2).generators[0]
    assert not machine.infinite and machine.inertia == 2 and machine.damping <= 5


def test_remote_regulation():
    result = psigrid.equilibrium(DATA / "ireg.raw", voltages=True, **REAL)
    assert [result.voltages[bus] for bus in "123"] == pytest.approx([1.02, 1.0695, 1.02], abs=5e-5)


def test_two_plants_that_regulate_one_bus_against_phasors():
    lines = [Line(0, 1, 0.1), Line(1, 3, 0.2), Line(2, 3, 0.15), Line(0, 3, 0.25)]
    plants = [
        Generator(0, 0.3, voltage=1.01),
        Generator(1, 0.4, voltage=1.03, regulated_bus=3),
        Generator(2, 0.3, voltage=1.03, regulated_bus=3, reactive_share=0.5),
    ]
    network = Network([*map(Bus, range(3)), Bus(3, 1.0, reactive_load=0.3)], plants, lines)

    def mismatch(x):
        voltage, power = (
            np.array([1.01, *x[:2], 1.03]) * np.exp(1j * np.append(0, x[2:])),
            np.zeros(4, complex),
        )
        for line in lines:
            for here, there in ((line.start, line.end), (line.end, line.start)):
                power[here] += voltage[here] * np.conj(
                    (voltage[here] - voltage[there]) / (1j * line.reactance)
                )
        return [*(power.real[1:] - [0.4, 0.3, -1]), power[3].imag + 0.3, power[1].imag - 2 * power[2].imag]

    expected = fsolve(mismatch, [1, 1, 0, 0, 0], xtol=1e-12)
    assert voltages(network) == pytest.approx([1.01, *expected[:2], 1.03], abs=1e-8)


@pytest.mark.parametrize(
    ("changes", "words"),
    [({"regulated_bus": 9}, "does not regulate"), ({"voltage": 1.4}, "No power flow was found in which")],
)
def test_regulation_that_cannot_be_had_is_reported(changes, words, caplog):
    network = load(DATA / "ireg.raw", preset="real")
    plant = replace(network.generators[1], **changes)
    assert voltages(replace(network, generators=[network.generators[0], plant]))[1] == plant.voltage
    assert words in caplog.text


def test_reactive_limits_are_reported(caplog):
    voltages(DATA / "ireg.raw")
    assert "Reactive limits" not in caplog.text
    voltages(DATA / "qlim.raw")
    assert "at generator 2 at bus 2 (81.9 Mvar, limit 0)" in caplog.text


def test_version_36_with_and_without_its_new_sections(edited):
    plain = load(DATA / "v36.raw", preset="real")
    assert [(line.name, line.reactance) for line in plain.lines] == [
        ("1-2", 0.1),
        ("2-3", 0.2),
        ("1-3", 0.25),
    ]
    assert [g.base for g in plain.generators] == [2, 1] and not plain.features
    sections = (
        *("BEGIN GENERATOR DATA", "BEGIN VOLTAGE DROOP CONTROL DATA\n'D',1,3\n0 / BEGIN GENERATOR DATA"),
        *("BEGIN BRANCH", "BEGIN SWITCHING DEVICE RATING SET DATA\n'S','',80,90\n0 / BEGIN BRANCH"),
        *(
            "BEGIN SYSTEM SWITCHING DEVICE DATA",
            "\n1,2,'@1',0.01,'S',1,1,1,2,''\n2,3,'@1',0.01,'S',0,1,1,2,''",
        ),
    )
    file = edited("v36.raw", *sections)
    whole = load(file, preset="real")
    assert names(whole) == ["1-2#1", "1-2#@1", "2-3", "1-3"] and whole.lines[1].rating == 0.8
    assert "voltage droop controls" in whole.features
    file.write_text("\n".join(line.partition(" / ")[0] for line in file.read_text().split("\n")))
    assert load(file, preset="real") == whole


@pytest.mark.parametrize(
    ("file", "changes", "words"),
    [
        ("hvdc.raw", (), "DC lines"),
        ("dcline.json", (), "DC lines"),
        ("ict.raw", ("1,-10,1.5", "2,-10,1.5"), "impedance correction tables"),
        ("xward.json", (), "extended wards"),
        ("ckt.raw", ("100,20,0,0", "100,20,5,0"), "voltage dependence"),
        ("ict.raw", ("0,0,0,3,0,30", "0,0,0,1,0,30"), "control of transformers"),
        (
            "ckt.raw",
            ("BEGIN SWITCHED SHUNT DATA", "\n3,1,0,1,1.1,0.9,0,100,'',5"),
            "control of switched shunts",
        ),
        ("ckt.raw", ("BEGIN MULTI-SECTION LINE DATA", "\n1,3,'&1',1,2"), "multi-section"),
        ("ckt.raw", ("0,0.1,0,0,0,0,0,0", "0,0.1,0,0,0,0,0,0.2"), "line-end shunts"),
        ("ckt.raw", ("0,1,0,1,0,1\n0 /", "0,1,0,1,2,0.9\n0 /"), "wind machines"),
        ("v36.raw", ("BEGIN SUBSTATION DATA", "BEGIN SUBSTATION DATA\n1,'S',0,0,0.1"), "substations"),
        ("v36.raw", ("0,0,1,1,0,1,1", "0,0,1,1,1,0,1,1"), "bypassing"),
        ("coupler.json", ("60.0,15.0,0.0", "60.0,15.0,30.0"), "voltage dependence"),
        ("coupler.json", ("10.0,0.0,0.0", "10.0,0.0,2.0"), "conductance of lines"),
    ],
)
def test_what_is_left_out_is_named(edited, file, changes, words, caplog):
    if changes:
        load(DATA / file if words != "control of transformers" else DATA / "ckt.raw", preset="real")
        assert words not in caplog.text
    load(edited(file, *changes), preset="real")
    assert any("left out" in line and words in line for line in caplog.messages)


@pytest.mark.parametrize(
    ("tables", "words"),
    [
        ({"controller": [{"in_service": True}]}, "controllers"),
        ({"ext_grid": [{"bus": 1, "va_degree": 5}]}, "angles between slack buses"),
    ],
)
def test_what_is_left_out_of_a_net_is_named(tables, words):
    assert any(words in note for note in load(net_with("imp_shunt.json", **tables)).notes)


def test_what_is_left_out_of_a_pypower_case_is_named():
    gen, branch = [[bus, 10, 0, 9, -9, 1, 100, 1] for bus in (1, 2)], [[1, 2, 0, 0.1, *[0] * 6, 1]]
    case = {"baseMVA": 100, "bus": [[1, 3, 0], [2, 1, 20]], "gen": gen, "branch": branch, "svc": [[2, 1]]}
    assert load(case).features == ("FACTS devices", "the fixed reactive output of generators on PQ buses")


@pytest.mark.parametrize(
    "case", [SMIB, *({"case": DATA / n} for n in ("ckt.raw", "ireg.raw", "coupler.json"))]
)
def test_a_conversion_keeps_it_all(case, tmp_path):
    psigrid.convert(**case, path=tmp_path / "a.json")
    again, direct = load(tmp_path / "a.json", preset="real"), load(**case, preset="real")
    assert again == direct and names(again) == names(direct)


def test_json_of_version_3_opens():
    network = load(FORMATS / "three_v3.json")
    assert names(network) == ["1-2", "3-4", "1-3#2", "1-3#B"]
    source, plant = network.generators
    assert source.infinite and math.isfinite(source.inertia)
    assert (plant.regulated_bus, plant.reactive_share) == (3, 0.5)
