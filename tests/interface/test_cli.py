import subprocess
import sys

import pytest

from psigrid._cli.main import COMMANDS


def test_info(cli, tmp_path):
    result = cli("info", "ieee39", "--out", tmp_path, "--json")
    assert [result.json[key] for key in ("buses", "generators", "lines", "bridges")] == [39, 10, 46, 11]
    assert result.json["load_mw"] == pytest.approx(6254.23)
    assert result.err.count("Balance: slack") == 1
    assert (tmp_path / "network.png").read_bytes().startswith(b"\x89PNG")


def test_equilibrium_exits_0_whether_or_not_one_exists(cli):
    found, absent = (
        cli("equilibrium", "ieee14", "--remove", lines, "--json") for lines in ("2-3", "1-5,2-3")
    )
    assert found.code == absent.code == 0
    assert found.json["energy"] == pytest.approx(38.3501046144, rel=1e-8)
    assert (absent.json["exists"], absent.json["energy"]) == (False, None)
    assert "38.35010461" in cli("equilibrium", "ieee14", "--remove", "2-3").out


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        ("info ieee15", "ieee14"),
        ("info ieee14 --capacity n-2", "did you mean n-1"),
        ("equilibrium ieee14 --remove 2-33", "did you mean 2-3"),
        ("equilibrium ieee14 --remove 7-8", "splits the network, cutting off bus 8"),
        ("equilibrium ieee14 --inertia 0", "positive"),
        ("equilibrium ieee14 --damping -1", "positive"),
        ("equilibrium ieee14 --load-damping nan", "NaN"),
        ("equilibrium ieee14 --margin 0", "positive"),
        ("equilibrium ieee14 --margin 0.1", "would do"),
        ("equilibrium ieee14 --transient-reactance 1", "cannot be served"),
        ("equilibrium ieee14 --margin much", "--margin"),
        ("landscape ieee14 --max-removals 0", "whole number"),
        ("landscape ieee14", "--max-removals"),
        ("simulate ieee14", "--remove 2-3"),
        ("simulate ieee14 --remove 2-3 --hold 2-3", "both removed and held"),
        ("simulate ieee14 --at 2-3", "--at 2.5:4-5"),
        ("simulate ieee14 --at=-1:2-3", "times start at 0"),
        ("simulate ieee14 --remove 2-3 --engine nativ", "did you mean native"),
        ("simulate ieee14 --remove 2-3 --islands drfit", "did you mean drift"),
        ("simulate ieee14 --remove 2-3 --horizon 0", "positive"),
        ("simulate ieee14 --remove 2-3 --step 1e-12", "--step"),
        ("sweep ieee14 --order 3", "1 or 2"),
        ("sweep ieee14 --jobs 0", "jobs"),
        ("frobnicate", "frobnicate"),
    ],
)
def test_bad_input_exits_2_with_one_line(cli, command, cause):
    result = cli(*command.split())
    assert (result.code, result.out) == (2, "")
    assert result.err.splitlines()[-1].startswith("Error: ")
    assert cause in result.err.splitlines()[-1]


def test_an_output_folder_that_is_a_file_is_refused(cli, tmp_path):
    (tmp_path / "file").write_text("kept")
    assert cli("landscape", "ieee9", "--max-removals", 1, "--out", tmp_path / "file").code == 2
    assert (tmp_path / "file").read_text() == "kept"


@pytest.mark.parametrize("command", COMMANDS.split())
def test_every_command_has_help_and_a_function_of_its_name(cli, command):
    import psigrid

    assert "--json" in cli(command, "--help").out
    assert getattr(psigrid, command).__doc__


@pytest.mark.parametrize("command", ["equilibrium", "sweep"])
def test_a_small_case_needs_no_sparse_solvers(command):
    script = (
        f"import sys; from psigrid._cli.main import main; main([{command!r}, 'ieee9']); print(*sys.modules)"
    )
    loaded = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, check=True
    ).stdout.split()
    assert "psigrid.solvers.equilibria.flows" in loaded
    assert not {"scipy.sparse", "scipy.linalg", "matplotlib", "networkx"} & set(loaded)


def test_help_imports_nothing_heavy():
    script = "import sys; from psigrid._cli.main import main; main(['--help']); print(*sys.modules)"
    loaded = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, check=True
    ).stdout.split()
    assert "psigrid._cli.sweep" in loaded
    assert not {"numpy", "sympy", "casadi", "scipy", "matplotlib", "networkx"} & set(loaded)
