"""pandapower nets, checked against pandapower's own conversion to per unit."""

import json
import sys

import pytest
from lossless import dc_flows, model_flows
from support import ROOT

from psigrid import InputError, load

FIVE = ROOT / "tests" / "data" / "formats" / "five_pandapower.json"
pytestmark = pytest.mark.filterwarnings("ignore")


@pytest.fixture(scope="module")
def pp():
    return pytest.importorskip("pandapower")


@pytest.fixture
def net(pp):
    """Every kind of branch and injection, on voltages that differ from the buses'."""
    net = pp.create_empty_network(sn_mva=10)
    for kilovolts in (110, 110, 20, 10, 20, 20, 20):
        pp.create_bus(net, kilovolts)
    pp.create_ext_grid(net, 0)
    pp.create_gen(net, 1, 8, scaling=0.5)
    pp.create_line_from_parameters(net, 0, 1, 12, 0.1, 0.4, 10, 0.5, parallel=2, df=0.8)
    pp.create_transformer_from_parameters(net, 1, 4, 40, 115, 21, 0.3, 12, 0, 0, parallel=2)
    pp.create_transformer3w_from_parameters(
        net, 0, 2, 3, 110, 20, 10, 60, 40, 25, 10, 9, 8, 0.3, 0.2, 0.25, 0, 0
    )
    pp.create_impedance(net, 2, 4, 0.01, 0.05, 25)
    pp.create_switch(net, 4, 5, "b", z_ohm=0.4)
    pp.create_switch(net, 5, 6, "b")
    pp.create_load(net, 6, 30, scaling=0.9)
    pp.create_sgen(net, 3, 2)
    pp.create_storage(net, 2, 1.5, 10)
    pp.create_motor(net, 3, 2, 0.9, efficiency_percent=80, loading_percent=50)
    pp.create_ward(net, 4, 3, 0, 0, 0)
    return net


def test_agrees_with_pandapowers_own_per_unit_tables(pp, net):
    ours = load(net)
    pp.rundcpp(net, numba=False)
    place = net._pd2ppc_lookups["bus"]
    theirs = {frozenset(row[:2].real): row[3].real for row in net._ppc["branch"]}
    assert {frozenset(place[[line.start, line.end]]): line.reactance for line in ours.lines} == pytest.approx(
        theirs, rel=1e-12
    )
    demand = net._ppc["bus"][place[[bus.name for bus in ours.buses]], 2]
    assert [bus.load * 10 for bus in ours.buses] == pytest.approx(demand.tolist(), rel=1e-12)
    assert [g.output * 10 for g in ours.generators] == pytest.approx([net.res_ext_grid.p_mw[0], 4], rel=1e-12)


def test_json_gives_what_the_object_gives(pp, net, tmp_path):
    pp.to_json(net, str(tmp_path / "network.json"))
    assert load(tmp_path / "network.json") == load(net)


def test_an_open_switch_takes_out_one_winding(pp, net):
    pp.create_switch(net, 2, 0, "t3", closed=False)
    assert [line.name for line in load(net).lines if line.end == 7] == ["0-7", "3-7"]


def test_an_impedance_that_differs_by_direction_is_refused(net):
    net.impedance.loc[0, "xtf_pu"] = 0.07
    with pytest.raises(InputError, match="impedance 0: xft_pu and xtf_pu differ"):
        load(net)


def test_json_imports_nothing_that_it_names_and_needs_no_pandapower(tmp_path, monkeypatch):
    (tmp_path / "planted.py").write_text("raise SystemExit('imported')")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setitem(sys.modules, "pandapower", None)
    document = json.loads(FIVE.read_text())
    document["_object"]["controller"] = {"_module": "planted", "_class": "Anything", "_object": "{}"}
    document["_object"]["bus"]["_module"] = "planted"
    (tmp_path / FIVE.name).write_text(json.dumps(document))
    assert load(tmp_path / FIVE.name) == load(FIVE)
    assert "planted" not in sys.modules


def test_json_in_the_earlier_layout(tmp_path):
    document = json.loads(FIVE.read_text())
    for frame in document["_object"].values():
        if isinstance(frame, dict):
            table = json.loads(frame["_object"])
            rows = dict(zip(table["index"], table["data"], strict=True))
            columns = enumerate(table["columns"])
            frame["_object"] = json.dumps(
                {name: {i: row[at] for i, row in rows.items()} for at, name in columns}
            )
    document["_object"] = json.dumps(document["_object"])
    (tmp_path / FIVE.name).write_text(json.dumps(document))
    assert load(tmp_path / FIVE.name) == load(FIVE)


@pytest.mark.parametrize(
    ("side", "star_side", "changer", "degrees", "at_star"),
    [
        ("hv", "hv", "Ratio", 0, False),
        ("lv", "mv", "Ratio", 0, False),
        ("lv", "lv", "Symmetrical", 60, False),
        ("hv", "mv", "Ratio", 20, True),
        ("lv", "hv", "Ratio", 0, True),
        ("hv", "mv", "Ideal", 0.5, False),
        ("lv", "hv", "Ideal", 0.5, False),
    ],
)
def test_taps_shifts_and_shunts_give_pandapowers_flows(pp, net, side, star_side, changer, degrees, at_star):
    tap = {"tap_neutral": 0, "tap_pos": 3, "tap_changer_type": changer, "tap_step_degree": float(degrees)}
    tap["tap_step_percent"] = 0.0 if changer == "Ideal" else 1.5
    star = {
        "tap_side": star_side,
        "tap_at_star_point": at_star,
        "shift_mv_degree": 150,
        "shift_lv_degree": 30,
    }
    rated = {"vn_hv_kv": 115.0, "vn_mv_kv": 21.0, "vn_lv_kv": 10.5}
    for table, values in ((net.trafo, {"tap_side": side, "shift_degree": 150}), (net.trafo3w, star | rated)):
        for column, value in (tap | values).items():
            table[column] = [value]
    pp.create_shunt(net, 2, 1.0, p_mw=0.5, step=2, max_step=2, vn_kv=21)
    network = load(net, preset="real", parallel="merge")
    pp.rundcpp(net, numba=False)
    ours = {name: 10 * flow for name, flow in dc_flows(network).items()}
    star = net.res_trafo3w
    theirs = [net.res_trafo.p_hv_mw[0], star.p_hv_mw[0], star.p_mv_mw[0], star.p_lv_mw[0]]
    assert [ours[name] for name in ("1-4", "0-7", "2-7", "3-7")] == pytest.approx(theirs, rel=1e-9)
    assert 10 * model_flows(network)["1-4"] == pytest.approx(theirs[0], rel=0.01)


def test_parallel_systems_are_circuits(net):
    first, second = load(net, preset="real").lines[:2]
    assert (first.name, second.name) == ("0-1#1", "0-1#2")
    assert first.reactance == pytest.approx(12 * 0.4 * 10 / 110**2)
    assert first.rating == pytest.approx(3**0.5 * 110 * 0.5 * 0.8 / 10)


def test_what_is_out_of_service_may_name_a_missing_bus(pp, net):
    intact = load(net)
    pp.create_line_from_parameters(net, 0, 1, 1, 0, 0.4, 0, 1, in_service=False)
    pp.create_load(net, 1, 5, in_service=False)
    net.line.loc[1, "to_bus"] = net.load.loc[1, "bus"] = 99
    assert load(net) == intact


def test_reactive_data_is_pandapowers(pp, net):
    net.load["q_mvar"], net.ward["qs_mvar"], net.gen["vm_pu"] = 4.0, 1.0, 1.02
    pp.create_shunt(net, 2, 1.0)
    network = load(net)
    pp.runpp(net, numba=False)
    table = net._ppc["bus"][net._pd2ppc_lookups["bus"][[bus.name for bus in network.buses]]]
    assert [10 * bus.reactive_load for bus in network.buses] == pytest.approx(table[:, 3].tolist())
    assert [10 * bus.susceptance for bus in network.buses] == pytest.approx(table[:, 5].tolist())
    assert network.lines[0].charging == pytest.approx(net._ppc["branch"][0, 4].real)
    assert (network.generators[1].voltage, network.frequency) == (1.02, 50)
