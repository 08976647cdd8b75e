import ast
import json
import os
import re
import shutil
import subprocess
import sys
import tomllib
import zipfile

import networkx as nx
import pytest
from support import ROOT

import psigrid

MAY_IMPORT = {
    "symbolic": {"symbolic"},
    "codegen": {"symbolic", "codegen"},
    "models": {"symbolic", "models"},
    "solvers": {"symbolic", "codegen", "models", "solvers"},
}
SOURCES = ("psigrid", *MAY_IMPORT)


@pytest.mark.parametrize("layer", MAY_IMPORT)
def test_imports_run_one_way(layer):
    used = set()
    for path in (ROOT / layer).rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom):
                assert node.level == 0, path
                used |= {f"{node.module}.{alias.name}" for alias in node.names}
            elif isinstance(node, ast.Import):
                used |= {alias.name for alias in node.names}
    assert not {name.split(".")[0] for name in used} & MAY_IMPORT.keys()
    assert {f"{name}.".split(".")[1] for name in used if name.split(".")[0] == "psigrid"} <= MAY_IMPORT[layer]


def imports_by_module():
    """Every import of the source, with those inside functions and those for type checkers."""
    paths = {
        ".".join(path.relative_to(ROOT).with_suffix("").parts)
        .removeprefix("psigrid.")
        .removesuffix(".__init__"): path
        for top in SOURCES
        for path in (ROOT / top).rglob("*.py")
    }
    graph = nx.DiGraph()
    for module, path in paths.items():
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import | ast.ImportFrom):
                for alias in node.names:
                    name = f"{node.module}.{alias.name}" if isinstance(node, ast.ImportFrom) else alias.name
                    name = name.removeprefix("psigrid.")
                    if (name := name if name in paths else name.rpartition(".")[0]) in paths:
                        graph.add_edge(module, name)
    return graph


def test_no_imports_form_a_circle():
    graph = imports_by_module()
    assert graph.has_edge("_case.model", "_case.voltages")  # inside a function
    graph.remove_edges_from([("models.network.notes", "models.network.network")])  # an annotation only
    assert next(nx.simple_cycles(graph), None) is None


def test_functions_stand_above_figures_words_and_results():
    order = [
        "_files",
        "_provenance",
        "_options",
        "_results",
        "_reports",
        "_plots",
        "_case",
        "_api",
        "_cli",
        "__main__",
    ]
    graph = imports_by_module()
    rank = {name: order.index(name.split(".")[0]) for name in graph if name.startswith("_")}
    assert not [(user, used) for user, used in graph.subgraph(rank).edges if rank[user] < rank[used]]


def test_every_folder_is_packaged():
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["tool"]["setuptools"]
    folders = {path.parent.relative_to(ROOT) for top in SOURCES for path in (ROOT / top).rglob("*.py")}
    names = {".".join(("psigrid", *folder.parts)).replace("psigrid.psigrid", "psigrid") for folder in folders}
    assert names == set(listed["packages"])


def test_every_public_name_exists_and_is_documented():
    for name in psigrid.__all__:
        assert getattr(psigrid, name).__doc__, name
    assert set(psigrid.__all__) <= set(dir(psigrid))


@pytest.mark.slow
@pytest.mark.parametrize("source", ["wheel", "git"])
def test_it_installs_and_runs_outside_the_checkout(source, tmp_path):
    """Needs the package index, for the build tools and the dependencies."""
    copy, work, environment = tmp_path / "copy", tmp_path / "work", tmp_path / "environment"
    for folder in SOURCES:
        shutil.copytree(ROOT / folder, copy / folder, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, copy)
    if source == "wheel":
        subprocess.run(
            [sys.executable, "-m", "build", "--outdir", tmp_path, copy], check=True, capture_output=True
        )
        (target,) = tmp_path.glob("*.whl")
        assert {name.split("/")[0].split("-")[0] for name in zipfile.ZipFile(target).namelist()} == {
            "psigrid"
        }
    else:
        git = ["git", "-C", copy, "-c", "user.name=test", "-c", "user.email=test@example.invalid"]
        for words in (["init"], ["add", "."], ["commit", "-m", "Test"]):
            subprocess.run([*git, *words], check=True, capture_output=True)
        target = f"git+{copy.as_uri()}"
    subprocess.run([sys.executable, "-m", "venv", environment], check=True)
    subprocess.run([environment / "bin" / "pip", "install", "--quiet", "--no-compile", target], check=True)
    work.mkdir()
    settings = {
        "cwd": work,
        "env": os.environ | {"PSIGRID_CACHE": str(tmp_path / "cache")},
        "capture_output": True,
        "check": True,
    }
    command = environment / "bin" / "psigrid"
    result = subprocess.run(
        [command, "landscape", "ieee14", "--max-removals", "7", "--out", "out", "--json"], **settings
    )
    assert sum(row["stable"] for row in json.loads(result.stdout)["by_size"]) == 2939
    subprocess.run([command, "export", "ieee9", "--name", "grid", "--out", tmp_path / "exported"], **settings)
    assert sorted(str(path.relative_to(work)) for path in work.rglob("*")) == [
        "out",
        "out/landscape.json",
        "out/levels.csv",
        "out/levels.png",
    ]
    assert not [name for name in MAY_IMPORT if list(environment.glob(f"lib/*/site-packages/{name}"))]


def test_every_imported_package_is_declared_with_a_lower_bound():
    lowest = subprocess.check_output([sys.executable, ROOT / ".ci" / "lowest.py"], text=True)
    declared = {line.split("==")[0].replace("-", "_") for line in lowest.split()}
    imported = set()
    for top in SOURCES:
        for path in (ROOT / top).rglob("*.py"):
            # Extras are imported inside functions.
            for node in ast.parse(path.read_text(encoding="utf-8")).body:
                if isinstance(node, ast.Import | ast.ImportFrom):
                    names = (
                        [node.module] if isinstance(node, ast.ImportFrom) else [a.name for a in node.names]
                    )
                    imported |= {name.split(".")[0] for name in names}
    assert "mpmath" in imported
    assert imported - sys.stdlib_module_names - {"psigrid"} <= declared


@pytest.mark.parametrize("words", ["info", "convert ieee9"])
def test_a_missing_argument_is_reported(cli, words):
    result = cli(*words.split())
    assert result.code == 2 and "Missing argument" in result.err


def foreign_private_reads(source):
    """Each `x._name` whose name the module itself does not define, with its line."""
    nodes = list(ast.walk(ast.parse(source)))
    # NamedTuple's methods and os._exit are public, whatever they look like.
    allowed = {"_replace", "_asdict", "_fields", "_make", "_exit"}
    # SymPy and mpmath give no other way to a number's precision or bounds, or to an unevaluated copy.
    allowed |= {"_prec", "_mpi_", "_mpf_", "_new"}
    foreign = []
    for node in nodes:
        if isinstance(node, ast.FunctionDef | ast.ClassDef):
            allowed.add(node.name)
        elif isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store):
            allowed.add(node.id)
        elif isinstance(node, ast.Attribute) and node.attr.startswith("_"):
            if ast.unparse(node.value) not in ("self", "cls", "super()"):
                foreign.append(node)
            elif isinstance(node.ctx, ast.Store):
                allowed.add(node.attr)
    return [
        f"{node.lineno}: {ast.unparse(node)}"
        for node in foreign
        if node.attr not in allowed and not re.fullmatch(r"__\w+__|_repr_\w+_", node.attr)
    ]


def test_no_module_reads_another_objects_private_attribute():
    sample = "self._own = 1\nother._own, row._replace, x.__name__, x._repr_html_\nself.model._grid"
    assert foreign_private_reads(sample) == ["3: self.model._grid"]
    assert not [
        f"{path.relative_to(ROOT)}:{read}"
        for top in SOURCES
        for path in (ROOT / top).rglob("*.py")
        for read in foreign_private_reads(path.read_text(encoding="utf-8"))
    ]
