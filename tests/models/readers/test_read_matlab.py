"""How much of MATLAB is followed, and that the rest is refused. PSAT's files are MATLAB too."""

import math

import numpy as np
import pytest
from scipy.io import savemat
from support import ROOT

from psigrid import InputError, load
from psigrid.models.readers.matlab.script import follow
from psigrid.models.readers.source import Source

DATA = ROOT / "tests" / "data" / "formats"
FIVE = (DATA / "five.m").read_text()
PSAT = (DATA / "five_psat.m").read_text()
NEXT_LINE = FIVE.count("\n") + 1


@pytest.fixture
def read(tmp_path):
    def load_text(text):
        (tmp_path / "five.m").write_text(text)
        return load(tmp_path / "five.m")

    return load_text


@pytest.mark.parametrize(
    ("code", "expected"),
    [
        ("x = [1, 2\t3\n4 5,6;]", [[1, 2, 3], [4, 5, 6]]),
        ("x = [1 -2, 1 - 2, 1-2, 1- 2, +3]", [[1, -2, -1, -1, -1, 3]]),
        ("a = 2; x = [a (3) a' -a a - 1]", [[2, 3, 2, -2, 1]]),
        ("x = [50/3 -50/3 1e3 1d3 .5 5. -Inf]", [[50 / 3, -50 / 3, 1000, 1000, 0.5, 5, -math.inf]]),
        ("x = [1 2... it's ]\n% 8\n3; ...\n4 5 6]", [[1, 2, 3], [4, 5, 6]]),
        ("x = [1 2 % 9 ]\n%{\n9 9\n %{\n]\n %}\n9 9\n%}\n3 4 # 9\n]", [[1, 2], [3, 4]]),
        ("x = 1; %{\nx = 2;\n%{ not alone\nx = x + 1;", [[3]]),
        ("s = 'it''s % ]'; t = \"[\"; x = 4", [[4]]),
        ("x = [-2^2, 2^-1, 2^3^2, 8/2/2, 1-2-3, 2*3+4, ~0+1]", [[-4, 0.5, 64, 2, -4, 10, 2]]),
        ("x = [1 2].^2'", [[1], [4]]),
        ("x = [2./[1 2], 2.*[1 2]]", [[2, 1, 2, 4]]),
        ("x = [1:3; 6:-2:1; 1+1:2*2]", [[1, 2, 3], [6, 4, 2], [2, 3, 4]]),
        ("x = [round(2.5) round(-0.5) max(1, 2) sqrt(4) cos(pi)]", [[3, -1, 2, 2, -1]]),
        ("a = [1 2 3; 4 5 6]; x = [a(end, end-1) a(3) a(end) size(a, 2) a(1, [3 1])]", [[5, 2, 6, 3, 3, 1]]),
        ("a = [1 2; 3 4; 5 6]; k = [3 1]; x = a(k(end), end)", [[2]]),
        ("x = [1 2; 3 4]; x(x(:, 1) > 2, 2) = 0", [[1, 2], [3, 0]]),
        ("x = [1 2; 3 4]; x(find(x(:, 2) == 2), :) = []", [[3, 4]]),
        ("x = [1 2]; x(end + 1, :) = [3 4]; x(:, 4) = 7", [[1, 2, 0, 7], [3, 4, 0, 7]]),
        ("x(:, 1) = [1; 2]; x(:, 2) = [3 4]", [[1, 3], [2, 4]]),
        ("x = [1 2]; y = x; y(1) = 9; x = [x; y; []]", [[1, 2], [9, 2]]),
        ("s.a = 1; t = s; t.a = 2; x = [s.a t.a]", [[1, 2]]),
        ("[~, ~, ~, ~, ~, ~, A] = idx_bus; define_constants; x = [A ANGMIN PF PC1]", [[3, 12, 14, 11]]),
        ("x = 1; if x > 1, x = 2; elseif x, x = 3; else x = 4; end", [[3]]),
        ("x = 1; return; x = 2", [[1]]),
        ("function x = f\nx = 1;\nfunction x = g\nx = 2;", [[1]]),
        ("function x = f()\nx = 1;\nend\nfunction x = g\nx = 2;\nend", [[1]]),
        ("clear all; clc; pi = 3; x = pi; disp('x = 2'); x", [[3]]),
    ],
)
def test_values_are_matlabs(code, expected):
    assert follow(code, Source("a.m")).variables.get("x").known.tolist() == expected


@pytest.mark.parametrize(
    ("row", "expected"),
    [
        ("\t1 -2.5e1\t+.5;", [[1, -25, 0.5]]),
        ("5. -Inf 1E-2", [[5, -math.inf, 0.01]]),
        ("1 - 2 3 4;", [[-1, 3, 4]]),
        ("1-2 3 4;", [[-1, 3, 4]]),
        ("n 1 f;", [[7, 1, 8]]),
        (" ", []),
    ],
)
def test_a_long_table_has_matlabs_values_and_knows_its_lines(row, expected):
    code = (
        "n = 7; f = 8; names = {\n'a]';\n'b'\n'it''s';\n};\nx = [\n"
        + row
        + "\n"
        + "1 2 3;\n" * 9
        + "];\ny = 1"
    )
    variables = follow(code, Source("a.m")).variables
    assert variables.get("x").known.tolist() == expected + [[1, 2, 3]] * 9
    assert variables.get("x").lines.tolist() == list(range(8 - len(expected), 17))
    assert variables.get("y").start == 18


def test_a_ragged_row_of_a_long_table_is_named():
    unknown = follow("x = [\n" + "1 2 3;\n" * 9 + "1 2;\n];", Source("a.m")).variables.get("x")
    assert "ragged" in unknown.cause and unknown.line == 11


@pytest.mark.parametrize(
    "statement",
    [
        "mpc = scale_load(2, mpc);",
        "mpc.bus(:, PD) = mpc.bus(:, PD) * mystery;",
        "mpc.bus(:, mystery) = 0;",
        "mpc.bus(mystery, PD) = 0;",
        "mpc.bus(:, PD) += 1;",
        "mpc.bus(:, QD) = f(1); mpc.bus(:, PD) = mpc.bus(:, QD);",
        "mpc.bus(:, PD) = sqrt(-mpc.bus(:, PD));",
        "mpc.bus(13) = rand;",
        "mpc.branch(:, [BR_R BR_X]) = mpc.branch(:, [BR_R BR_X]) * [1 0; 0 2];",
        "mpc.('bus') = 1;",
        "mpc(1).baseMVA = 10;",
        "[mpc.bus, k] = deal(1, 2);",
        "mpc.baseMVA = input('base');",
        "for k = 1:3, mpc.bus(k, PD) = 0; end",
        "k = QD; for k = 3:4, mpc.bus(:, k) = 0; end",
        "k = QD; while k > 2, mpc.bus(:, k) = 0; k = k - 1; end",
        "if nargin, mpc.gen(1, GEN_STATUS) = 0; end",
        "if nargin mpc.gen(1, GEN_STATUS) = 0; end",
        "if nargin, mpc.branch(:, BR_R) = []; end",
        "if nargin, return; end, mpc.baseMVA = 10;",
        "try mpc.baseMVA = 10; catch, end",
        "eval('mpc.baseMVA = 10');",
        "shown = evalc('mpc.baseMVA = 10');",
        "apply_changes",
        "load changes.mat",
        "function y = g(), mpc.baseMVA = 10; y = 1; end, z = g(); end",
    ],
)
def test_what_could_change_the_network_is_refused_with_its_line(read, statement):
    with pytest.raises(InputError, match=rf"five\.m, line {NEXT_LINE}: "):
        read(FIVE + statement)


def test_a_refusal_names_where_the_doubt_began_and_where_it_arrived(read):
    with pytest.raises(
        InputError, match=rf"line {NEXT_LINE}: 'g' .* column 3 of mpc.bus at line {NEXT_LINE + 1}"
    ):
        read(FIVE + "f = g(1);\nmpc.bus(:, PD) = f;")


@pytest.mark.parametrize(
    "statement",
    [
        "mpc.gencost = costs(mpc);",
        "mpc.bus(:, QD) = mystery(mpc.bus(:, PD));",
        "for k = 1:2, mpc.gen(k, PMIN) = 0; end",
        "fixed = 0; if fixed, mpc.gen(:, PG) = mystery; end",
        "if nargin > 1, error('too many'); end",
        "fprintf('%d buses\\n', size(mpc.bus, 1));",
        "copy = mpc; copy.baseMVA = 10;",
        "mpc.source = 'a utility'; mpc.if.map = [1 2];",
    ],
)
def test_what_cannot_change_the_network_is_passed_over(read, statement):
    assert read(FIVE + statement) == read(FIVE)


def test_nothing_is_executed(read, tmp_path):
    with pytest.raises(InputError, match="'system' is not followed"):
        read(FIVE + f"system('touch {tmp_path}/ran');")
    assert not (tmp_path / "ran").exists()


def test_any_struct_name_a_script_and_the_first_version_of_the_format(read):
    script = FIVE.partition("\n")[2].replace("mpc", "grid")
    loose = FIVE.replace("function mpc", "function [baseMVA, bus, gen, branch]").replace("mpc.", "")
    assert read(FIVE.replace("mpc", "s")) == read(script) == read(loose) == read(FIVE)
    with pytest.raises(InputError, match=r"several cases here \(grid, other\)"):
        read(script + "other = grid;")


def test_mat_files_that_cannot_be_read_say_how_to_save_them(tmp_path):
    path = tmp_path / "a.mat"
    savemat(path, {"mpc": {"bus": np.ones((50, 13))}})
    for data, cause in (
        (path.read_bytes()[:-9], "truncated"),
        (b"MATLAB 7.3".ljust(124) + b"\0\2IM", "version"),
    ):
        path.write_bytes(data)
        with pytest.raises(InputError, match=f"{cause}.*save -v7"):
            load(path)


def reactances(network):
    return {line.name: line.reactance for line in network.lines}


def test_psat_machines_on_one_bus_share_its_output(read):
    shares = "Syn.con = Syn.con([1 1 2], :); Syn.con(:, 22) = [0.25; 0.75; 1]; Syn.con(2, 18) = 0;"
    network = read(PSAT + shares)
    assert [(g.number, g.bus) for g in network.generators] == [(1, 1), (2, 2), (3, 2)]
    assert [g.output for g in network.generators] == pytest.approx([1.2, 0.15, 0.45])
    assert network.generators[2].inertia == 5
    assert (
        "The inertia is absent or zero in five.m, so it is the default, 5, for generator 3." in network.notes
    )


def test_psat_settings_change_the_base(read):
    network, usual = read(PSAT + "Settings.mva = 200;"), read(PSAT)
    assert network.base_mva == 200
    assert network.lines[0].reactance == pytest.approx(2 * usual.lines[0].reactance)
    assert network.generators[0].inertia == pytest.approx(usual.generators[0].inertia / 2)


def test_psat_an_open_breaker_takes_its_line_out(read):
    assert "1-2" not in reactances(read(PSAT + "Breaker.con = [1 1 100 110 50 0 1 2];"))
    assert "1-2" in reactances(read(PSAT + "Breaker.con = [1 1 100 110 50 1 1 2];"))


def test_psat_other_series_devices_are_lines(read):
    network = read(
        PSAT
        + "Lines.con = [1 7 50 110 50 0 0.1 0];"
        + "Ltc.con = [2 7 50 110 50 5.5 0 0 0 0 0 0 0.2 0 0 1];"
        + "Phs.con = [3 7 50 110 20 50 0 0 0 0 0 0.3 0 0 1];"
        + "Twt.con = [1 2 3 50 50 110 110 110 0 0 0 0.3 0.4 0.5];"
    )
    expected = {"1-7": 0.2, "2-7": 0.4, "3-7": 0.6, "1-8": 0.2, "2-8": 0.4, "3-8": 0.6}
    assert {name: reactances(network)[name] for name in expected} == pytest.approx(expected)


def test_psat_other_loads_count_unless_they_are_shares_of_a_pq_load(read):
    network = read(
        PSAT
        + "PQgen.con = [1 50 110 0.2 0];"
        + "Pl.con = [2 100 110 50 0.1 0.2 0.3 0 0 0 0; 3 100 110 50 100 0 0 0 0 0 1];"
        + "Mn.con = [4 200 110 0.1 0 2 2 0];"
    )
    assert [bus.load for bus in network.buses] == pytest.approx([-0.1, 0.6, 0.9, 0.8, 0.3])
