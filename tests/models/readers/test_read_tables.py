"""The dynamics CSV and the CSV of capacities, as spreadsheets save them."""

import pytest
from support import ROOT

from psigrid import InputError, load
from psigrid.models.network.network import indexed
from psigrid.models.readers.capacities import read_capacities

DATA = ROOT / "tests" / "data" / "formats"


@pytest.fixture
def sheet(tmp_path):
    def write(text, encoding="utf-8"):
        (tmp_path / "sheet.csv").write_bytes(text.encode(encoding))
        return tmp_path / "sheet.csv"

    return write


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize(
    "text",
    [
        "generator,inertia,damping,transient_reactance\n2,1250.5,1.125,0.002\n",
        "Generator;Inertia;Damping;Transient Reactance\r\n2;1250,5;1,125;0,002\r\n",
        "Été, 2030;;\n;;\n;GENERATOR;TRANSIENT_REACTANCE;DAMPING;INERTIA\n\n;2;2E-03;1,125;1.250,5\n;;\n",
        'generator,inertia,damping,transient_reactance\n"2","1250,5","1,125","0,002"',
        'sep=,\ngenerator , inertia, damping, transient_reactance,\n2.0, "1,250.5", 1.125, .002,',
        "generator\tinertia\tdamping\ttransient_reactance\tremark\ng2\t1\xa0250.5\t1.125\t0.002\ta, b",
        "generator;inertia;damping;transient_reactance\n2;1250.5;1.125;0.002",
    ],
)
def test_dynamics_as_spreadsheets_save_them(sheet, text, encoding):
    generators = load("ieee9", dynamics=sheet(text, encoding)).generators
    assert [(g.inertia, g.damping, g.transient_reactance) for g in generators] == [
        (5, 5, 0.001),
        (1250.5, 1.125, 0.002),
        (5, 5, 0.001),
    ]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('generator,inertia\n1,"1,250"', "line 2: inertia '1,250' is ambiguous"),
        ("generator;inertia\n1;1.250", "line 2: inertia '1.250' is ambiguous"),
        ("generator;inertia\n1;0.5\n2;1,250", "line 3: inertia '1,250' is ambiguous"),
        ("generator,inertia\n1,2,5", "line 2: .*decimal comma"),
        ("generator,inertia,damping\n2,3,4\n1,2,5,", "line 3: .*decimal comma"),
        ("generator,inertia,damping\n1,2", "line 2: the header has 3 cells and this row 2"),
        ("generator,intertia,damping\n1,2,3", "line 1: column 'intertia' is unknown"),
        ("generator,inertia (s),damping\n1,2,3", "line 1: .*model's units"),
        ("generator,inertia,Inertia\n1,2,3", "appears twice"),
        ("bus,inertia\n1,2", "it needs 'generator'"),
        ("1,2,3,4", "no header"),
        ("generator,inertia", "no rows"),
        ("generator,inertia\n4,2", "line 2: there is no generator '4'"),
        ("generator,inertia\n0,2", "line 2: there is no generator '0'"),
        ("generator,inertia\n1,2\n1,3", "line 3: generator 1 is repeated"),
        ("generator,inertia\n1,0", "line 2: inertia is 0; it must be positive"),
        ("generator,inertia\n1,#DIV/0!", "give a plain number"),
        ('generator,inertia,remark\n1,2,"old\n2,3,new\n', "line 2: .*never closed"),
    ],
)
def test_what_is_ambiguous_or_wrong_is_named(sheet, text, message):
    with pytest.raises(InputError, match=message):
        load("ieee9", dynamics=sheet(text))


def test_the_table_prevails_over_options_and_they_over_the_case(sheet):
    table = sheet("generator,inertia,damping\n1,7,\n3,8,8")
    network, own = load(DATA / "five_psat.m", inertia=2, dynamics=table), load(DATA / "five_psat.m")
    assert [g.inertia for g in network.generators] == [7, 2]
    assert [g.damping for g in network.generators] == [g.damping for g in own.generators]
    assert "Not in service, so skipped in sheet.csv: generator 3." in network.notes
    assert "sheet.csv gives no damping for generator 1, 2, so it stays as it was." in network.notes


def test_generators_are_counted_by_their_row_in_the_file(sheet, tmp_path):
    (tmp_path / "a.m").write_text((DATA / "five.m").read_text() + "mpc.gen(:, 8) = [1 0 1];")
    network = load(tmp_path / "a.m", dynamics=sheet("generator,inertia\n2,7\n3,8"))
    assert [(g.number, g.inertia) for g in network.generators] == [(1, 5), (3, 8)]


def test_capacities(sheet):
    network = load(DATA / "five.json")
    assert read_capacities(DATA / "five_capacities.csv", indexed(network))["4-7"] == 1250.5
    table = sheet('Capacities\nLINE;Capacity\n2-1;0,5\n\n="1-3";2\n\'3 – 2;1,125\n')
    assert read_capacities(table, indexed(network)) == {"1-2": 0.5, "1-3": 2, "2-3": 1.125}


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("3-Feb,1", "turned into a date"),
        ("2025-02-03,1", "turned into a date"),
        ("2-33,1", "did you mean 2-3"),
        ("2-1,1", "line 1-2 is repeated"),
        ("2-3,", "blank"),
        ("2-3,-1", "must be positive"),
    ],
)
def test_faulty_capacities(sheet, row, message):
    with pytest.raises(InputError, match=f"line 3: .*{message}"):
        read_capacities(sheet(f"line,capacity\n1-2,1\n{row}"), indexed(load(DATA / "five.json")))
