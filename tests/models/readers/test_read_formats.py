"""What every reader has in common, and other people's files."""

import csv
import dataclasses
import json
import math
import subprocess
import sys

import networkx as nx
import numpy as np
import pytest
from scipy.io import savemat
from support import ROOT

import psigrid
from psigrid import Bus, Generator, InputError, Line, Network, load
from psigrid._cli.main import main
from psigrid.models.network.network import indexed
from psigrid.models.readers import limits
from psigrid.models.readers.load import BUILT_IN

DATA = ROOT / "tests" / "data" / "formats"
TEXT_CASES = ["five.m", "five_psat.m", "five.raw", "five.json", "five_pandapower.json"]
SPEED = 2 * math.pi * 50
LINES = [
    (1, 2, 0.06, 150),
    (1, 3, 0.08, 150),
    (2, 3, 0.18, 100),
    (2, 4, 0.12, 150),
    (3, 4, 0.03, 150),
    (4, 7, 0.24, 50),
]
LOADS = {1: 0, 2: 0, 3: 90, 4: 60, 7: 30}
FIVE = Network(
    [Bus(name, megawatts / 100, slack=name == 1) for name, megawatts in LOADS.items()],
    [
        Generator(1, 1.2, inertia=2 * 4 * 2 / SPEED, damping=2 * 2 / SPEED, transient_reactance=0.3 / 2),
        Generator(
            2, 0.6, inertia=2 * 3 * 1.5 / SPEED, damping=1.5 * 1.5 / SPEED, transient_reactance=0.24 / 1.5
        ),
    ],
    [Line(start, end, reactance, rating=rating / 100) for start, end, reactance, rating in LINES],
)


def pypower():
    return {
        "version": "2",
        "baseMVA": 100,
        "bus": np.array([[name, 3 if name == 1 else 1, megawatts] for name, megawatts in LOADS.items()]),
        "gen": [[1, 120, 0, 0, 0, 1, 200, 1], [2, 60, 0, 0, 0, 1, 150, 1]],
        "branch": np.array([[start, end, 0, x, 0, rating, 0, 0, 0, 0, 1] for start, end, x, rating in LINES]),
    }


def papers_fields(record):
    names = (
        "name load load_damping slack bus output inertia damping transient_reactance number reactance rating"
    )
    return {
        name: value
        for name, value in dataclasses.asdict(record).items()
        if name in [*names.split(), "start", "end"]
    }


@pytest.mark.parametrize("name", [*TEXT_CASES, "dictionary", "struct.mat", "compressed.mat", "loose.mat"])
@pytest.mark.slow
def test_one_network_gives_one_energy_in_every_format(name, tmp_path):
    case = pypower() if name == "dictionary" else DATA / name
    if name.endswith(".mat"):
        content = pypower() | {"names": np.array(["a", "b"], object), "order": {"state": {"deep": 1}}}
        case = tmp_path / name
        savemat(case, content if name == "loose.mat" else {"grid": content}, do_compression="comp" in name)
    dynamics = {"five_psat.m": None, "five.raw": DATA / "five.dyr"}.get(name, DATA / "five_dynamics.csv")
    network = load(case, dynamics=dynamics)
    for part in ("buses", "generators", "lines"):
        for read, written in zip(getattr(network, part), getattr(FIVE, part), strict=True):
            assert papers_fields(read) == pytest.approx(papers_fields(written), rel=1e-12)
    assert psigrid.equilibrium(network).energy == pytest.approx(psigrid.equilibrium(FIVE).energy, rel=1e-10)


@pytest.mark.slow
def test_matpower_files_give_what_octave_gets(shared):
    with (shared / "formats" / "expected.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert rows
    for row in rows:
        info = psigrid.info(shared / "formats" / row.pop("file"))
        replaced = [note for note in info.network.notes if note.startswith("A reactance")]
        assert sum(note.count("-") for note in replaced) == int(row.pop("non_positive_reactances"))
        assert {key: getattr(info, key) for key in row} == pytest.approx(
            {key: float(value) for key, value in row.items()}, rel=1e-9
        )


@pytest.mark.parametrize(
    ("case", "dynamics"),
    [
        ("d_014_dyn_mdl.m", None),
        ("d039_dyn.m", None),
        ("wscc9_3wxfr.raw", None),
        ("ieee14.raw", "ieee14.dyr"),
        ("kundur.raw", "kundur_full.dyr"),
        ("kundur.raw", "kundur_gencls.dyr"),
    ],
)
@pytest.mark.slow
def test_other_files_have_a_stable_operating_point(shared, case, dynamics):
    folder = shared / "formats"
    assert psigrid.equilibrium(folder / case, dynamics=dynamics and folder / dynamics).stable


@pytest.mark.parametrize("name", BUILT_IN)
def test_built_in_cases_are_their_matpower_files(shared, name):
    file = "case89pegase.m" if name == "pegase89" else f"case{name.removeprefix('ieee')}.m"
    built_in, original = load(name), load(shared / "cases" / file)
    assert built_in == dataclasses.replace(original, name=name, credit=built_in.credit)
    assert built_in.notes == original.notes
    assert file in built_in.credit


def test_iceland_has_the_papers_figures(shared):
    network = load(shared / "cases" / "iceland.m")
    assert (len(network.buses), len(network.generators), len(network.lines)) == (189, 35, 203)
    assert round(-indexed(network).power[0] * network.base_mva) == 189


def test_a_built_in_case_is_quiet_and_imports_nothing_heavy():
    heavy = "{'scipy', 'networkx', 'pandas', 'sympy', 'casadi'}"
    code = f"import psigrid, sys; psigrid.load('ieee118'); print(*{heavy} & set(sys.modules), end='')"
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert (done.stdout, done.stderr) == ("", "")


def test_each_note_is_logged_once(caplog):
    network = load(DATA / "five.m")
    load(network, inertia=2)
    assert caplog.messages == list(network.notes)
    assert "Out of service, so dropped: 1 generator, 1 branch." in network.notes


@pytest.mark.parametrize("name", [*TEXT_CASES[:3], "five.json"])
@pytest.mark.parametrize(
    ("encoding", "line_end"),
    [("utf-8-sig", "\r\n"), ("utf-16", "\r\n"), ("utf-16-be", "\n"), ("utf-16-le", "\n"), ("latin-1", "\r")],
)
def test_encodings_and_line_ends(name, encoding, line_end, tmp_path):
    text = (DATA / name).read_text().replace("North", "Nörd\x85").replace("\n", line_end)
    (tmp_path / name).write_bytes(text.encode(encoding))
    assert load(tmp_path / name) == load(DATA / name)


@pytest.mark.parametrize("name", TEXT_CASES)
def test_the_format_is_told_from_the_content_when_the_name_does_not(name, tmp_path):
    (tmp_path / "case.txt").write_bytes((DATA / name).read_bytes())
    assert load(tmp_path / "case.txt").lines == load(DATA / name).lines


def cut_before(marker):
    return lambda text: text[: text.index(marker)]


def swap(old, new):
    return lambda text: text.replace(old, new, 1)


@pytest.mark.parametrize(
    ("name", "damage", "place", "cause"),
    [
        ("five.m", cut_before("\t2\t4\t"), "line 17", "truncated"),
        ("five.m", swap("];\nmpc.gen", "mpc.gen"), "line 5", "truncated"),
        ("five.m", cut_before("mpc.branch"), "line 16", "mpc.branch is missing"),
        ("five.m", swap("\t1.21\t9.68", "\t9.68"), "line 19", "ragged"),
        ("five.m", swap("\t1\t3\t0\t0\t", "\t1\t3\t0\t"), "line 6", "ragged"),
        ("five.m", swap("\t4\t7\t", "\t4\t8\t"), "line 25", "bus 8, which is missing"),
        ("five.m", swap("\t7\t1\t", "\t3\t1\t"), "line 10", "bus 3 is repeated (first at line 8)"),
        ("five.m", lambda text: text + "mpc.gen = [];", "line 33", "no generator"),
        ("five.m", lambda text: text + "mpc.gen(:, 8) = 0;", "line 13", "no generator"),
        ("five.m", swap("90000", "NaN"), "line 8", "NaN"),
        ("five.m", lambda text: "", "line 1", "empty"),
        ("five_psat.m", cut_before("  2  4  100"), "line 8", "truncated"),
        ("five_psat.m", swap("0.01  0.12", "0.12"), "line 13", "ragged"),
        ("five_psat.m", swap("4  7   50", "4  8   50"), "line 16", "bus 8, which is missing"),
        (
            "five_psat.m",
            swap("  7   20  1", "  7  20  1  0  1  1;\n  7   20  1"),
            "line 8",
            "bus 7 is repeated",
        ),
        ("five_psat.m", cut_before("SW.con"), "line 16", "no generator"),
        ("five.raw", cut_before("2,4,'1 '"), "line 24", "truncated"),
        ("five.raw", swap("20.0,20.0\n", ""), "line 29", "truncated"),
        ("five.raw", swap("2,4,'1 ',", "2,4,'1 ',0.01\n"), "line 25", "stops short of the reactance"),
        ("five.raw", swap("3,4,'1 '", "3,8,'1 '"), "line 27", "bus 8, which is missing"),
        ("five.raw", swap("7,'Town", "4,'Again'\n7,'Town"), "line 8", "bus 4 is repeated"),
        ("five.raw", lambda text: text.replace("1.0,1,100.0", "1.0,0,100.0"), "line 17", "no generator"),
        ("five.raw", lambda text: " \n", "line 1", "empty"),
        ("five.json", cut_before('"lines"'), "line 23", "not valid JSON"),
        ("five.json", swap('"end": 7', '"end": 8'), "entry 6 of lines", "bus 8, which is missing"),
        ("five.json", swap('"inertia"', '"intertia"'), "entry 1 of generators", "did you mean inertia"),
        ("five.json", swap('"load": 0.9', '"load": null'), "entry 3 of buses", "load is null"),
    ],
)
def test_a_faulty_file_gives_exit_2_with_file_line_and_cause(name, damage, place, cause, tmp_path, capsys):
    (path := tmp_path / name).write_text(damage((DATA / name).read_text()))
    assert main(["info", str(path)]) == 2
    (message,) = capsys.readouterr().err.splitlines()
    assert message.startswith(f"Error: {path}, {place}: ")
    assert cause in message.removeprefix(f"Error: {path}")


def test_a_case_in_pieces_offers_the_largest():
    case = pypower()
    case["branch"][-1, 10] = 0
    with pytest.raises(InputError, match=r"in 2 pieces.* bus 7 .*largest_piece=True"):
        load(case)
    network = load(case, largest_piece=True)
    assert [bus.name for bus in network.buses] == [1, 2, 3, 4]
    assert (
        "Kept the largest of 2 pieces. Dropped: bus 7, with 30 MW of load and no generator." in network.notes
    )


def test_isolated_buses_are_dropped_with_what_hangs_on_them():
    case = pypower()
    case["bus"] = np.vstack([case["bus"], [[20, 1, 0], [30, 4, 5]]])
    case["gen"].insert(0, [30, 10, 0, 0, 0, 1, 100, 1])
    case["branch"] = np.vstack([case["branch"], [1, 30, 0, 0.1, 0, 0, 0, 0, 0, 0, 1]])
    network = load(case)
    assert (network.buses, network.lines) == (FIVE.buses, FIVE.lines)
    assert [generator.number for generator in network.generators] == [2, 3]
    assert "Isolated, so dropped: bus 20, 30, with 5 MW of load." in network.notes


def test_a_graph_can_be_cut_to_its_largest_piece():
    graph = nx.Graph([(1, 2, {"reactance": 0.1}), (2, 3, {"reactance": 0.1}), (8, 9, {"reactance": 0.1})])
    graph.nodes[1]["generation"] = 1
    assert [line.name for line in load(graph, largest_piece=True).lines] == ["1-2", "2-3"]
    assert len(graph) == 5


@pytest.mark.parametrize(
    ("case", "options", "message"),
    [
        ("ieee41", {}, "did you mean ieee14"),
        ("nowhere/case.m", {}, "No such file"),
        (DATA, {}, "cannot be read"),
        (DATA / "five.dyr", {}, "`dynamics`"),
        ("net.p", {}, "pickle"),
        (14, {}, "not a case"),
        ({"baseMVA": 100}, {}, 'no key "bus"'),
        (pypower() | {"gen": [[1, 2], [3]]}, {}, "ragged"),
        ("ieee9", {"balance": "slak"}, "did you mean slack"),
        ("ieee9", {"inertia": 0}, "must be positive"),
        ("ieee9", {"load_damping": math.nan}, "NaN"),
        (DATA / "five.json", {"dynamics": DATA / "five.dyr"}, "no machine bases"),
    ],
)
def test_what_is_no_case_is_named(case, options, message):
    with pytest.raises(InputError, match=message):
        load(case, **options)


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("a.m", "x = " + "(" * 100_000),
        ("a.m", "if 1\n" * 1000),
        ("a.m", "mpc.bus = " + "-" * 10_000 + "1;"),
        ("a.m", "mpc.bus = zeros(1e6, 1e6);"),
        ("a.m", "mpc.bus = 1:1e12;"),
        ("a.m", "mpc.bus(5e6, 5e6) = 1;"),
        ("a.m", "x = ones(9, 9);" + "x = [x x];" * 99 + "mpc.bus = x;"),
        ("a.raw", "1\n" * (limits.LINES + 1)),
        ("a.raw", "1," * limits.PSSE_LINE_LENGTH),
        ("a.json", "[" * 100_000),
        ("a.json", "[" + "[]," * limits.JSON_RECORDS),
    ],
    ids=lambda value: repr(value[:20]),
)
def test_limits(name, text, tmp_path):
    (tmp_path / name).write_text(text)
    with pytest.raises(InputError, match=r"the limit|too deeply"):
        load(tmp_path / name)


def test_a_huge_file_is_refused_unread(tmp_path):
    with (tmp_path / "a.m").open("wb") as file:
        file.truncate(limits.FILE_BYTES + 1)
    with pytest.raises(InputError, match="larger than the limit of 100 MB"):
        load(tmp_path / "a.m")


def test_json_round_trips_exactly(tmp_path):
    network = Network(
        [Bus("Reykjavík", 1 / 3, load_damping=0.7), Bus(0, -1e-17, slack=True), Bus("007")],
        [Generator(0, 0.0, inertia=math.pi, number=4), Generator("007", 0.1 + 0.2, transient_reactance=1e-9)],
        [Line("Reykjavík", 0, -1), Line(0, "007", 0.3, rating=2), Line("007", 0, 0.7, rating=1 / 7)],
        name='a "grid"',
        base_mva=50 / 3,
        balance="proportional",
        credit="Ω",
    )
    first, second = tmp_path / "first.json", tmp_path / "second.json"
    psigrid.convert(network, first)
    assert load(first) == network
    psigrid.convert(DATA / "five_psat.m", first)
    psigrid.convert(first, second)
    assert load(second) == load(DATA / "five_psat.m")
    assert first.read_bytes() == second.read_bytes()


def test_a_later_version_of_the_json_is_refused(tmp_path):
    (tmp_path / "a.json").write_text((DATA / "five.json").read_text().replace('"version": 1', '"version": 5'))
    with pytest.raises(InputError, match=r"version is 5.*upgrade"):
        load(tmp_path / "a.json")


def test_convert_applies_the_options(tmp_path, capsys):
    file = tmp_path / "new" / "nine.json"
    assert main(["convert", "ieee9", str(file), "--inertia", "2", "--balance", "proportional", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["file"] == str(file)
    assert load(file) == load("ieee9", inertia=2, balance="proportional") != load("ieee9")


@pytest.mark.parametrize(
    ("case", "target", "message"),
    [
        ("five.json", "five.json", "the case itself"),
        ("five.m", "five_pandapower.json", "not a converted case"),
        ("five.json", "five.m", "does not end in .json"),
    ],
)
def test_convert_destroys_nothing(case, target, message, tmp_path):
    for name in (case, target):
        (tmp_path / name).write_bytes((DATA / name).read_bytes())
    with pytest.raises(InputError, match=message):
        psigrid.convert(tmp_path / case, tmp_path / target)
    assert (tmp_path / target).read_bytes() == (DATA / target).read_bytes()
