"""Names, users' text, repeatable bytes, and which files may be replaced."""

import errno
import os
import sys
from pathlib import Path

import pytest
import sympy as sp
from test_export_tools import STRICT, Library, run, snapshot, tool

import psigrid

FILES = ["m.h", "m.c", "CMakeLists.txt", "example.c", "manifest.json"]
u = sp.Symbol("u", real=True)


def well(centre=1):
    return psigrid.EnergySystem([u], (u - centre) ** 2, [[-1]])


def test_command_lists_its_files(cli, tmp_path):
    done = cli("export", "ieee9", "--name", "m", "--out", tmp_path / "a" / "b", "--json")
    assert done.code == 0 and done.json["files"] == [str(tmp_path / "a" / "b" / file) for file in FILES]
    assert sorted(snapshot(tmp_path / "a" / "b")) == sorted(FILES)
    (tmp_path / "a" / "b" / "m.c").write_text("mine")
    words = "export", "ieee9", "--name", "m", "--out", tmp_path / "a" / "b", "--casadi"
    assert cli(*words).code == 2 and "--force" in cli(*words).err
    assert "m_casadi.c" in cli(*words, "--force").out


@pytest.mark.parametrize(
    "name", ["", "9a", "a-b", "a b", "../a", "a\n", "grïd", "int", "math", "Example", "a" * 300]
)
def test_unusable_names_are_refused(name, cli, tmp_path):
    done = cli("export", "ieee9", "--name", name, "--out", tmp_path / "new")
    assert done.code == 2 and len(done.err.splitlines()) == 1
    assert not (tmp_path / "new").exists()


def test_what_cannot_be_exported_leaves_nothing(tmp_path):
    for case, options, cause in [
        ("ieee9", {"capacity": "n-1-tight", "margin": 0.05}, "would do"),
        ("ieee9", {"start": {"omega_g1": 1}}, "start"),
        (psigrid.EnergySystem([u], sp.gamma(u), [[-1]]), {}, "gamma"),
    ]:
        with pytest.raises(psigrid.InputError, match=cause):
            psigrid.export(case, "m", tmp_path / "new", **options)
    assert not (tmp_path / "new").exists()


def test_users_text_stays_text(tmp_path):
    awkward = '*/ #error out\n/* "\\" ??/\r@name@ ${x} %s psigrid-sha256:' + "f" * 64 + " \u202e\\"
    names = ["a-b", "a_b", "a b", "a_b_at0", "δ", "delta", "Delta", "1", "", awkward, "é" * 2100]
    states, weight = [sp.Symbol(name, real=True) for name in names], sp.Symbol(awkward + "p", positive=True)
    energy = sum(weight * (state - i) ** 2 for i, state in enumerate(states))
    system = psigrid.EnergySystem(states, energy, -sp.eye(len(names)), {weight: 2}, name=awkward)
    psigrid.export(system, "m", tmp_path)
    psigrid.export(system, "m", tmp_path)  # the seal is not confused by one in a name
    library = Library(tmp_path)
    assert [library.name_of("state", i).decode() for i in range(len(names))] == names
    assert library.name_of("parameter", 0).decode() == awkward + "p"
    assert library.name_of("state", len(names)) is None and library.name_of("parameter", -1) is None
    assert library.manifest["system"] == awkward

    macros = [state["macro"] for state in library.manifest["states"]]
    assert macros[1] == "M_X_a_b" and macros[3] == "M_X_a_b_at0" and macros[5] == "M_X_delta"
    checks = "".join(f"typedef char check{i}[{macro} == {i} ? 1 : -1];\n" for i, macro in enumerate(macros))
    (tmp_path / "check.c").write_text(f'#include "m.c"\n{checks}')
    run(tool("clang"), *STRICT, "-fsyntax-only", tmp_path / "check.c")


def test_text_of_a_network_stays_text(tmp_path):
    buses = [psigrid.Bus("a.b"), psigrid.Bus("a_b", load=0.1), psigrid.Bus("Ærø", load=0.1)]
    lines = [psigrid.Line("a.b", "a_b", 0.1), psigrid.Line("a_b", "Ærø", 0.1)]
    text = "*/ #error out\n\\"
    network = psigrid.Network(buses, [psigrid.Generator("a.b", 0.2)], lines, name=text, credit=text)
    psigrid.export(network, "m", tmp_path)
    library = Library(tmp_path)
    assert library.manifest["credit"] == text and library.name_of("state", 3).decode() == "delta_Ærø"


@pytest.mark.slow
def test_same_bytes_in_any_process(tmp_path):
    script = """if True:
        import sys, psigrid, sympy as sp
        a, b, c, k = sp.symbols("a b c k", real=True)
        energy = k * (1 - sp.cos(a - b)) + (a + b * c - 1) ** 2 + sp.cosh(c - a) + b**2
        own = psigrid.EnergySystem([a, b, c], energy, sp.diag(-sp.Max(a, b, k), -1, -k), {k: 2})
        assert psigrid.export(own, "own", sys.argv[1] + "/own").has_operating_point
        psigrid.export("ieee57", "grid", sys.argv[1] + "/grid", casadi=True)
    """
    tool("gcc")
    for folder, settings in {
        "one": {"PYTHONHASHSEED": "1", "CC": "gcc", "OPENBLAS_NUM_THREADS": "2"},
        "other": {"PYTHONHASHSEED": "2", "CC": str(tmp_path / "no-compiler"), "OPENBLAS_NUM_THREADS": "1"},
    }.items():
        run(sys.executable, "-c", script, tmp_path / folder, env=os.environ | settings)
    for model in ("own", "grid"):
        assert snapshot(tmp_path / "one" / model) == snapshot(tmp_path / "other" / model)


def test_own_files_are_replaced_and_others_left(tmp_path):
    psigrid.export(well(2), "m", tmp_path / "fresh")
    psigrid.export(well(1), "m", tmp_path / "used", casadi=True)
    (tmp_path / "used" / "manifest.json").unlink()
    (tmp_path / "used" / "notes.txt").write_text("mine")
    psigrid.export(well(2), "m", tmp_path / "used")
    assert snapshot(tmp_path / "used") == snapshot(tmp_path / "fresh") | {"notes.txt": b"mine"}


@pytest.mark.parametrize("edited", [True, False])
@pytest.mark.parametrize("file", [*FILES, "m_casadi.c"])
def test_edited_and_foreign_files_need_force(file, edited, tmp_path):
    if edited:
        psigrid.export(well(1), "m", tmp_path, casadi=True)
    with (tmp_path / file).open("a") as stream:
        stream.write("\n")
    before = snapshot(tmp_path)
    with pytest.raises(psigrid.InputError, match=f"{file}.*force=True"):
        psigrid.export(well(2), "m", tmp_path, casadi=True)
    assert snapshot(tmp_path) == before
    psigrid.export(well(2), "m", tmp_path, casadi=True, force=True)
    assert snapshot(tmp_path)[file] != before[file]


def test_an_edited_wrapper_is_not_removed(tmp_path, caplog):
    (tmp_path / "m_casadi.c").write_text("mine")
    psigrid.export(well(), "m", tmp_path, force=True)
    assert (tmp_path / "m_casadi.c").read_text() == "mine" and "may not fit" in caplog.text


def test_a_link_is_not_followed(tmp_path):
    psigrid.export(well(1), "m", tmp_path / "kept")
    before = snapshot(tmp_path / "kept")
    (tmp_path / "m.c").symlink_to(tmp_path / "kept" / "m.c")
    with pytest.raises(psigrid.InputError, match="force=True"):
        psigrid.export(well(2), "m", tmp_path)
    psigrid.export(well(2), "m", tmp_path, force=True)
    assert snapshot(tmp_path / "kept") == before and not (tmp_path / "m.c").is_symlink()


def test_folders_and_files_in_each_others_place(tmp_path):
    (tmp_path / "example.c").mkdir()
    (tmp_path / "file").write_text("mine")
    for out in (tmp_path, tmp_path / "file", None):
        with pytest.raises(psigrid.InputError, match="folder" if out else "path"):
            psigrid.export(well(), "m", out, force=True)
    assert snapshot(tmp_path) == {"file": b"mine"}


def test_a_full_disk_leaves_the_earlier_export(tmp_path, monkeypatch):
    psigrid.export(well(1), "m", tmp_path)
    before, write = snapshot(tmp_path), Path.write_bytes

    def until_full(path, content):
        if path.name.endswith("manifest.json"):
            raise OSError(errno.ENOSPC, "No space left on device")
        return write(path, content)

    monkeypatch.setattr(Path, "write_bytes", until_full)
    with pytest.raises(psigrid.InputError, match="No space"):
        psigrid.export(well(2), "m", tmp_path)
    assert snapshot(tmp_path) == before
