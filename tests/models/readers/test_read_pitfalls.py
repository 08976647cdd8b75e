"""Small files that are easily misread, each with its right value, and their relatives."""

import math

import pytest
from support import ROOT

import psigrid
from psigrid import InputError, load
from psigrid.models.network.network import indexed

INPUTS = ROOT / "tests" / "data" / "inputs"
BASE = (INPUTS / "base.raw").read_text()
SPEED = 120 * math.pi


@pytest.fixture
def read(tmp_path):
    def load_text(raw=BASE, dyr=None, **options):
        (tmp_path / "a.raw").write_text(raw)
        (tmp_path / "a.dyr").write_text(dyr or "")
        return load(tmp_path / "a.raw", dynamics=dyr and tmp_path / "a.dyr", **options)

    return load_text


def reactances(network):
    return [line.reactance for line in network.lines]


def megawatts(network):
    return list(indexed(network).dispatch.output * network.base_mva)


@pytest.mark.parametrize(
    ("blank", "gap"),
    [(" , ,", "\n"), (",", "\n\n"), ("", "\n"), ("/ all defaults", "\n"), ("1.0", "\n\n")],
)
def test_a_winding_may_leave_every_field_blank(read, blank, gap):
    text = (INPUTS / "blank_winding_line.raw").read_text().replace("\n , ,\n", f"\n{blank}\n")
    title, data = text.split("1,'A'")
    assert reactances(read(title + "1,'A'" + data.replace("\n", gap))) == [0.1, 0.25, 0.2]


def test_all_three_windings_may_be_blank(read):
    star = "1,2,3\n,0.3,, ,0.5,, ,0.4\n,\n,,\n,\n0 / end of transformers"
    assert reactances(read(BASE.replace("0 / end of transformers", star)))[3:] == pytest.approx(
        [0.1, 0.2, 0.3]
    )


def test_blank_fields_take_their_defaults(read):
    network = read(BASE.replace("3,'1',1,1,1,80.0,10.0", "3,,,,,,10.0,80.0\n2\n1,'2',,,,,"))
    assert [(bus.load, bus.reactive_load) for bus in network.buses] == [(0, 0), (0, 0), (0.8, 0.1)]
    blank = load(INPUTS / "blank_pg.raw").generators[1]
    assert (blank.output, blank.base, blank.voltage, blank.most_output) == (0, 1, 1, None)


def test_an_omitted_source_reactance_is_1():
    network = load(INPUTS / "default_zx.raw", dynamics=INPUTS / "default_zx.dyr")
    assert [g.transient_reactance for g in network.generators] == [0.5, 1.0]


@pytest.mark.parametrize(
    "name", ["'KING'S MILL '", "'O'NEIL'S'", "'KINGS' MILL'", '"KING\'S"', "KING'S", "'A'B, C'"]
)
def test_a_name_may_hold_apostrophes(read, name):
    text = (INPUTS / "apostrophe.raw").read_text().replace("'KING'S MILL '", name)
    assert read(text) == read(BASE)
    assert psigrid.info(read(text)).sum_of_line_susceptances == 19


@pytest.mark.parametrize(
    ("section", "record"),
    [
        ("loads", "99,'1',{},1,1,5.0"),
        ("shunts", "99,'1',{},5.0,1.0"),
        ("generators", "99,'1',30.0,0,99,-99,1.0,0,100.0,0,0.25,0,0,1,{}"),
        ("branches", "99,3,'1',0.0,0.3,0,0,0,0,0,0,0,0,{}"),
        ("transformers", "99,3,0,'1',1,1,1,0,0,2,'T',{}\n0,0.1\n1.0\n1.0"),
        ("transformers", "1,3,99,'1',1,1,1,0,0,2,'T',{}\n0,0.1,,0,0.1,,0,0.1\n1.0\n1.0\n1.0"),
    ],
)
def test_only_what_is_in_service_needs_its_bus(read, section, record):
    end = f"0 / end of {section}"
    assert read(BASE.replace(end, f"{record.format(0)}\n{end}")) == read(BASE)
    with pytest.raises(InputError, match="bus 99, which is missing"):
        read(BASE.replace(end, f"{record.format(1)}\n{end}"))


def test_an_open_branch_to_a_missing_bus_is_ignored():
    assert load(INPUTS / "open_branch_to_missing_bus.raw").lines == load(INPUTS / "base.raw").lines


def test_machines_with_exponential_saturation():
    generators = load(INPUTS / "base.raw", dynamics=INPUTS / "genroe.dyr").generators
    assert [g.inertia for g in generators] == pytest.approx([0.0424, 0.0159], abs=5e-5)
    assert [g.transient_reactance for g in generators] == [0.14, 0.33]


ROUND = "7 .04 .6 .06 4 1.5 1.9 1.8 .28 .5 .22"


@pytest.mark.parametrize(
    "record",
    [
        f"'GENDCO' 1 {ROUND} .15 .1 .4 .003 .2",
        f"'GENTPJ' 1 {ROUND} .21 .15 .1 .4 .02",
        f"'gentpj1' '1 ' {ROUND} .21 .15 .1 .4 .02",
        f"'GENTPF' 1 {ROUND} .21 .15 .1 .4",
        f"'USRMDL' 1 'GENTPJU1' 1 1 0 16 6 1 {ROUND} .21 .15 .1 .4 .02",
        f"'GENQEC' 1 1 {ROUND} .21 .15 .1 .4 .03",
        f"'USRMDL' 1 'GENQECU' 1 1 1 16 6 1 0 {ROUND} .21 .15 .1 .4 .03",
        "'GENTRA' 1 7 4 1.5 1.9 1.8 .28 .1 .4 0",
        "'GENROU',,7,,,,4,1.5,,,.28,,,,,,",
    ],
)
def test_every_common_synchronous_machine(read, record):
    machine = read(dyr=f"1 {record} /").generators[0]
    assert (machine.inertia, machine.damping, machine.transient_reactance) == pytest.approx(
        (16 / SPEED, 3 / SPEED, 0.14)
    )


def test_an_unknown_machine_model_is_named(read):
    assert any("GENXYZ is not read" in note for note in read(dyr="1 'GENXYZ' 1 4 2 /").notes)


def test_a_three_winding_transformer_is_brought_to_its_buses_voltages():
    legs = reactances(load(INPUTS / "trafo3w_rated_voltage.json"))
    assert legs == pytest.approx([0.218595, 0.11025, 0.165375], abs=5e-7)


@pytest.mark.parametrize("preset", ["paper", "real"])
@pytest.mark.parametrize(
    ("name", "outputs"),
    [("exporting_grid.json", [-50, 80]), ("exporting.m", [-20]), ("no_load.raw", [-50, 50])],
)
def test_a_slack_may_take_power(name, outputs, preset):
    network = load(INPUTS / name, preset=preset)
    assert megawatts(network) == pytest.approx(outputs)
    assert psigrid.equilibrium(network).stable


def test_a_small_base_is_named_as_the_cause():
    with pytest.raises(
        InputError, match=r"on a 1 MVA base the default x′ = 0.001 caps it at 1000 MW.*preset=.real"
    ):
        psigrid.equilibrium(INPUTS / "default_base.json")
    assert psigrid.equilibrium(INPUTS / "default_base.json", preset="real").stable
