"""Runs every example: the scripts, and each page's Python blocks and commands, with the output it shows."""

import re
import runpy
import shlex
import sys

import pytest
from support import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
SLOW_EXAMPLES = {"table_s2.py"}


BLOCK = re.compile(r"^```(python|sh)\n(.*?)^```\n(?:\n```output\n(.*?)^```\n)?", re.M | re.S)
QUICK_PAGES = {f"{name}.md" for name in ("README", "usage", "model", "tutorial-paper", "formats", "sweeps")}


def tokens(text):
    """Words and numbers. Rules are left out."""
    text = re.sub(r"─+", "", " ".join(text.split()))
    pieces = re.split(r"((?<![\w.-])-?\d[\d,]*\.\d+(?:e[-+]\d+)?)", text)
    return [
        t
        for i, piece in enumerate(pieces)
        for t in ([float(piece.replace(",", ""))] if i % 2 else piece.split())
    ]


def assert_shows(printed, shown):
    """A last line of three dots stands for the rest."""
    found, expected = tokens(printed), tokens(shown.removesuffix("...\n"))
    if shown.endswith("...\n"):
        found = found[: len(expected)]
    near = [pytest.approx(t, rel=2e-3, abs=1e-6) if isinstance(t, float) else t for t in expected]
    assert expected and found == near, printed


def test_a_wrong_output_is_noticed():
    for printed, shown in [
        ("3-4 fails at 3.243 s", "3-4 fails at 3.3 s"),
        ("19 sets", "18 sets"),
        ("a b", "a"),
    ]:
        with pytest.raises(AssertionError):
            assert_shows(printed, shown)


@pytest.mark.parametrize(
    "page",
    [pytest.param(p, id=p.name, marks=[pytest.mark.slow] * (p.name not in QUICK_PAGES)) for p in PAGES],
)
def test_the_examples_and_links_of_a_page_work(page, cli, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    names, text = {"__name__": "example"}, page.read_text(encoding="utf-8")
    examples = list(BLOCK.finditer(text))
    assert sum(example[3] is not None for example in examples) == text.count("```output")
    for language, source, shown in (example.groups() for example in examples):
        printed = ""
        if language == "python":
            capsys.readouterr()
            exec(compile(source, page.name, "exec"), names)
            printed = capsys.readouterr().out
        for line in source.replace("\\\n", " ").splitlines():
            if language == "sh" and line.startswith("psigrid "):
                result = cli(*shlex.split(re.sub(r"\s#.*", "", line))[1:])
                assert result.code == line.endswith("# exits 1"), (line, result.err)
                printed += result.out
        if shown is not None:
            assert_shows(printed, shown)
    for target in re.findall(r"\]\((?!https?:)([^)#\s]+)", page.read_text(encoding="utf-8")):
        assert (page.parent / target).exists(), target


@pytest.mark.parametrize("script", sorted((ROOT / "examples").glob("*.py")), ids=lambda script: script.name)
@pytest.mark.slow
def test_an_example_runs(script, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "argv", [script.name, *["ieee14"] * (script.name in SLOW_EXAMPLES)])
    runpy.run_path(str(script), run_name="__main__")
    assert capsys.readouterr().out
