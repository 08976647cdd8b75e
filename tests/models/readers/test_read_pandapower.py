"""pandapower nets, checked against pandapower's own conversion to per unit."""

import json
import sys

import pytest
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
