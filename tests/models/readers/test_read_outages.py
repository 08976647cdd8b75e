"""Lists of outages and tables of ratings, as people save them, and the limits on every table."""

import os
import shutil
import tracemalloc

import pytest
from support import ROOT

import psigrid
from psigrid import Bus, Generator, InputError, Line, Network
from psigrid.models.network.network import indexed
from psigrid.models.readers import limits, source
from psigrid.models.readers.outages import read_outages

DATA = ROOT / "tests" / "data" / "tables"
BASE = DATA / "base.raw"
DOUBLE = Network(
    [Bus(1), Bus(2), Bus(3, load=1)],
    [Generator(1, 1)],
    [Line(1, 2, 0.1), Line(2, 3, 0.1, rating=3), Line(1, 3, 0.2), Line(1, 3, 0.3)],
    preset="real",
)


@pytest.fixture
def saved(tmp_path):
    def write(text, encoding="utf-8", name="list.csv"):
        (tmp_path / name).write_bytes(text.encode(encoding))
        return tmp_path / name

    return write


def sets(path, network=DOUBLE):
    view = indexed(network)
    return [" ".join(view.name_lines(lines)) for lines in read_outages(path, view.naming)]


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("commacomment.csv", ["2-3"]),
        ("comment_then_header.csv", ["2-3", "1-3"]),
        ("cp1252.txt", ["2-3"]),
        ("extra_column.csv", ["2-3", "1-3", "1-2 2-3"]),
        ("from_to.csv", ["1-3"]),
        ("header.csv", ["2-3"]),
        ("list.con", ["1-3"]),
        ("spaces.txt", ["2-3"]),
    ],
)
def test_saved_lists(name, expected):
    assert sets(DATA / "outages" / name, psigrid.load(BASE, preset="real")) == expected


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
@pytest.mark.parametrize(
    "text",
    [
        "2-3\r1-2,1-3#2\r",
        'Winter 2030\n;;\n3 – 2;;\n# a, "b\n"1-2";"1-3#2";# north, 2-3',
        "removed\n2-3\n1-2,1-3#2",
        "# lines, by area\n2-3\n1-2,1-3#2",
        "2-3\n# lines\n1-2,1-3#2",
        "Outages\n\nContingency;LINES;Remark\nA;2-3;été\nB;1-2, 1-3#2;\n",
        "#,Line 1,Line 2\n1,2-3,\n2,1-2,1-3#2",
        "Contingency\tFrom Bus\tTo Bus\tID\nA\t3\t2\t\nB\t1.0\t2.0\t'1 '\n\t1\t3\t2",
        "COM all\ncontingency 'A/1'\n trip line from bus 3 to bus 2 /* x\nend\nCONTINGENCY B\n"
        "OPEN BRANCH FROM BUS 1 TO BUS 2 CKT 1\nDISCONNECT BRANCH FROM BUS 1 TO BUS 3 CIRCUIT '2 '\nEND\nEND",
    ],
)
def test_every_form_gives_the_same_sets(saved, text, encoding):
    assert sets(saved(text, encoding)) == ["2-3", "1-2 1-3#2"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        *((date, "line 1: .*spreadsheet turned into a date") for date in ("Feb-03", "02. Mär", "2/3/2025")),
        ("2-33\n2-3", "line 1: Unknown line '2-33'"),
        ("2-3\nremoved\n1-2", "line 2: Unknown line"),
        ("from,to\n#DIV/0!,2\n2,3", "line 2: Unknown line '#DIV/0!"),
        ("#N/A\n2-3", "line 1: Unknown line '#N/A"),
        ("1-2,#REF!", "line 1: Unknown line '#REF!"),
        ("1-3 #2", "write 1-3#2"),
        ("Outages, winter\n1-2,2-3", "line 2: line 2-3 stands in the column 'winter'"),
        ("removed,remark\n1-2,2-3,old", "spaces between the lines"),
        ("removed,remark\n,old", "names no line"),
        ("from,to\n1,", "a bus is blank"),
        ("from,to,from,to\n1,2,2,3", "appears twice"),
        ("from to ckt\n1 3 7", "line 2: .*1-3#7"),
        ("CONTINGENCY A\nOPEN LINE FROM BUS 1 TO BUS 2\n", "has no END"),
    ],
)
def test_what_is_wrong_or_ambiguous_is_named(saved, text, message):
    with pytest.raises(InputError, match=message):
        sets(saved(text))


def test_a_sweep_names_the_date():
    with pytest.raises(InputError, match=r"'03-Feb' .* spreadsheet turned into a date, as it does with 2-3"):
        psigrid.sweep(BASE, outages=DATA / "outages" / "dates.csv")


def test_what_a_con_file_holds_beyond_branches_is_named(saved, caplog):
    opening = "OPEN LINE FROM BUS 1 TO BUS 2"
    blocks = {"A": f"{opening}\nREMOVE UNIT 1 FROM BUS 1", "B": opening, "C": f"{opening} TO BUS 3", "D": ""}
    text = "".join(f"CONTINGENCY {name}\n{own}\nEND\n" for name, own in blocks.items())
    assert sets(saved(text + "SINGLE BRANCH IN SUBSYSTEM 'N'\nEND", name="a.con")) == ["1-2"]
    for words in ("'A' (line 3, 'REMOVE UNIT", "'C' (line 9", "'D' (empty)", 'line 14, "SINGLE BRANCH'):
        assert words in caplog.text


def test_ratings_in_mva(caplog):
    result = psigrid.equilibrium(BASE, preset="real", capacity=DATA / "ratings.csv", margin=1000)
    expected = {n: 100 * abs(result.flows_mw[n]) / mva for n, mva in (("1-2", 50), ("2-3", 40), ("1-3", 40))}
    assert dict(result.percent_of_rating) == pytest.approx(expected)
    assert psigrid.info(BASE, capacity=str(DATA / "ratings.csv")).capacity == "rating"
    assert "is an energy" not in caplog.text


def test_ratings_by_ends_and_for_some_lines(saved, caplog):
    table = saved("From;To;Ckt;Rating (MVA)\n3;1;2;120,5\n1;2;;90")
    lines = psigrid.info(DOUBLE, capacity=table).network.lines
    assert {own.name: own.rating for own in lines} == {"1-2": 0.9, "2-3": 3, "1-3#1": None, "1-3#2": 1.205}
    assert "no rating for line 2-3, 1-3#1" in caplog.text
    merged = psigrid.info(DOUBLE, capacity=saved("line,rating\n1-3,150"), parallel="merge").network
    assert merged.lines[2].rating == 1.5
    with pytest.raises(InputError, match="line 3: line 1-3#2 is repeated"):
        psigrid.info(DOUBLE, capacity=saved("line,rating\n1-3,150\n3-1#2,80"))


def test_branches_in_series_are_rated_singly(saved):
    lines = [Line(1, 2, 0.1), Line(2, 3, -0.03)]
    network = Network(DOUBLE.buses, [Generator(1, 1)], lines, preset="real")
    result = psigrid.equilibrium(network, capacity=saved("line,rating\n1-2,400\n2-3,200"))
    assert dict(result.percent_of_rating) == pytest.approx({"1-2": 25, "2-3": 50})


def test_megawatts_in_the_column_of_energies_get_a_warning(saved, caplog):
    psigrid.model(BASE, preset="real", capacity=saved("line,capacity\n1-2,0.05\n2-3,0.1\n1-3,0.1"))
    assert "is an energy" not in caplog.text
    psigrid.model(BASE, preset="real", capacity=DATA / "capacity_in_mw.csv")
    assert "'capacity' is an energy" in caplog.text


@pytest.mark.parametrize("option", ["outages", "capacity", "dynamics"])
@pytest.mark.parametrize(
    ("row", "times", "message"),
    [("2-3\n", 3_000_000, "limit of 2,000,000 lines"), ("2-3,", 3_000_000, "limit of 100,000 char")],
)
def test_a_table_beyond_the_limits_is_refused_without_being_held(saved, option, row, times, message):
    table, sweep = saved(row * times), psigrid.sweep
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match=message):
            sweep(DOUBLE, **{option: table})
        assert tracemalloc.get_traced_memory()[1] < 6e6
    finally:
        tracemalloc.stop()
    with table.open("r+b") as file:
        file.truncate(limits.FILE_BYTES + 1)
    with pytest.raises(InputError, match="limit of 100 MB"):
        sweep(DOUBLE, **{option: table})


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("piece", [4, 5, 6, 7])
def test_text_is_the_same_wherever_its_pieces_end(saved, monkeypatch, piece, encoding):
    monkeypatch.setattr(source, "_PIECE", piece)
    file = saved("é1\r\nab\r\r\nç\rd\r\n\r\né\r\n\x1a", encoding)
    assert source.read_source(file)[0] == "\n".join(source.read_lines(file)) == "é1\nab\nç\nd\n\né\n"


@pytest.mark.parametrize(
    ("kind", "folder", "table"),
    [(psigrid.Sweep, "sweep-v2", "sweep.csv"), (psigrid.Landscape, "landscape-v1", "levels.csv")],
)
def test_a_stored_table_with_an_endless_row_is_refused(tmp_path, kind, folder, table):
    copy = shutil.copytree(DATA.parent / folder, tmp_path / folder)
    (copy / "landscape.json").unlink(missing_ok=True)
    os.truncate(copy / table, 2 * limits.STORED_LINE_LENGTH)
    with pytest.raises(InputError, match="limit of 10 MB"):
        kind.load(copy)
