"""What every result offers a person: plain words in 80 columns, a short repr, HTML and a flat table."""

import inspect
import re
import sys

import pytest
from support import ROOT, chain, model

import psigrid
from psigrid._case.model import CaseOptions
from psigrid._reports.layout import Table, as_text

HOSTILE = "<img src=x onerror=alert(1)> [bold]$x^$"
CALLS = {
    "info": lambda: psigrid.info(model("ieee14")),
    "equilibrium": lambda: psigrid.equilibrium(model("ieee14"), "2-3", certify=True),
    "no equilibrium": lambda: psigrid.equilibrium(model("ieee14"), "1-5,2-3"),
    "landscape": lambda: psigrid.landscape(model("ieee9"), 2, reach=True, certify=True, jobs=1),
    "simulate": lambda: psigrid.simulate(model("ieee39"), "5-6,6-7"),
    "sweep": lambda: psigrid.sweep(model("ieee14"), 5, sample=20, jobs=1),
    "rescue": lambda: psigrid.rescue(model("ieee14"), "2-3", jobs=1),
    "modes": lambda: psigrid.modes(model("ieee39")),
    "barriers": lambda: psigrid.barriers(model("ieee9")),
    "census": lambda: psigrid.census(model("ieee9"), max_index=0),
    "loadability": lambda: psigrid.loadability(model("ieee9")),
}
PUBLIC = {name: getattr(psigrid, name) for name in psigrid.__all__}


@pytest.mark.parametrize("name", CALLS)
def test_a_result_is_short_and_readable(name):
    result = CALLS[name]()
    lines = str(result).splitlines()
    assert max(map(len, lines)) <= 80 and len(lines) < 70 and "…" not in str(result)
    assert len(repr(result)) < 500 and repr(result).startswith(f"{type(result).__name__}(")
    assert len(result._repr_html_()) < 20_000 and "<p>" in result._repr_html_()
    if name != "info":
        table = result.to_frame()
        assert len(table.columns) > 1
        assert not [
            cell for cell in table.to_numpy().ravel() if hasattr(cell, "__len__") and type(cell) is not str
        ]


def test_a_table_too_wide_loses_no_character_and_splits_no_number():
    rows = [("a" * 26 + "-" + "b" * 26, 1234567.891, "many words " * 12, "c" * 27, "d" * 27, "e" * 27)]
    text = as_text([Table(rows, "UVWXYZ")])
    assert max(map(len, text.splitlines())) <= 80 and "1234567.891" in text
    assert [text.count(letter) for letter in "bce"] == [26, 27, 27]


def test_text_from_a_case_stays_text():
    network = chain([0, 0.5], {1: 0.5})
    result = psigrid.info(psigrid.Network(network.buses, network.generators, network.lines, name=HOSTILE))
    assert HOSTILE in str(result) and "<img" not in result._repr_html_() and "&lt;img" in result._repr_html_()


def test_to_frame_names_its_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "pandas", None)
    with pytest.raises(psigrid.InputError, match="pip install pandas"):
        psigrid.equilibrium(model("ieee9")).to_frame()


def test_case_options_are_in_every_signature():
    for name, function in PUBLIC.items():
        if (
            inspect.isfunction(function)
            and name != "load"
            and function.__code__.co_flags & inspect.CO_VARKEYWORDS
        ):
            assert CaseOptions.__annotations__.keys() <= inspect.signature(function).parameters.keys(), name
    named = inspect.signature(psigrid.info).parameters.keys() - {"case", "out"}
    assert named == CaseOptions.__annotations__.keys()


def callables():
    for name, thing in PUBLIC.items():
        if inspect.isfunction(thing):
            yield name, thing, thing.__doc__
            continue
        if (
            not issubclass(thing, Exception)
            and not hasattr(thing, "_repr_html_")
            and thing is not psigrid.GridModel
        ):
            yield name, thing, f"{thing.__doc__} {thing.__init__.__doc__}"
        for member, method in inspect.getmembers(
            thing, lambda m: inspect.isfunction(m) or inspect.ismethod(m)
        ):
            if not member.startswith("_"):
                yield f"{name}.{member}", method, inspect.getdoc(method) or ""


def test_every_public_argument_is_in_its_docstring():
    missing = [
        f"{name}({argument})"
        for name, function, words in callables()
        for argument in inspect.signature(function).parameters
        if argument != "self" and not re.search(rf"`{argument}`", words)
    ]
    assert len(list(callables())) > 40 and not missing, " ".join(missing)


def test_a_landscape_loads_back(tmp_path):
    result = psigrid.landscape(model("ieee14"), 2, reach=True, certify=True, out=tmp_path, jobs=1)
    loaded = psigrid.Landscape.load(tmp_path)
    assert loaded == result and len(loaded.to_frame()) == 19 + 125
    table = tmp_path / "levels.csv"
    table.write_text(table.read_text().replace("2-3", "3-Feb"))
    with pytest.raises(psigrid.InputError, match="not the one"):
        psigrid.Landscape.load(tmp_path)
    (tmp_path / "landscape.json").unlink()
    bare = psigrid.Landscape.load(tmp_path)
    assert (bare.by_size, bare.network) == (result.by_size, None) and len(bare.plot().axes) == 3
    table.write_text("other,columns\n1,2\n")
    with pytest.raises(psigrid.InputError, match="was changed"):
        psigrid.Landscape.load(tmp_path)


def test_a_landscape_folder_of_version_1_loads():
    result = psigrid.Landscape.load(ROOT / "tests" / "data" / "landscape-v1")
    assert (result.by_size[0].stable, result.network.name) == (6, "ieee9")
