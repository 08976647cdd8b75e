import ast
import io
import json
import os
import subprocess

import pytest
from support import PSIGRID, ROOT

import psigrid
from psigrid._cli.display import print_json, print_table
from psigrid._cli.spelling import spell_on


def narrow_stream(encoding):
    stream = io.TextIOWrapper(io.BytesIO(), encoding, write_through=True)
    spell_on(stream)
    return stream


def shown(text, encoding):
    stream = narrow_stream(encoding)
    stream.write(text)
    return stream.buffer.getvalue().decode(encoding)


@pytest.mark.parametrize(
    ("text", "encoding", "expected"),
    [
        ("ẋ = J∇Ψ", "cp1252", "x_dot = J grad Psi"),
        ("0 ≤ λη − x′", "cp1252", "0 <= lambda eta - x'"),
        ("Jᵀω₁ 10⁻¹²", "ascii", "J^T omega_1 10^-12"),
        ("Zürich, Győr", "cp1252", "Zürich, Gyor"),
        ("ẋ = J∇Ψ", "utf-8", "ẋ = J∇Ψ"),
    ],
)
def test_what_an_encoding_lacks_is_spelled_out(text, encoding, expected):
    assert shown(text, encoding) == expected


def test_every_symbol_in_the_source_has_a_spelling():
    characters = {
        character
        for folder in ("psigrid", "symbolic", "codegen", "models", "solvers")
        for path in (ROOT / folder).rglob("*.py")
        if path.name != "latex.py"  # Its tables are never printed.
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        if isinstance(node, ast.Constant) and isinstance(node.value, str)
        for character in node.value
        if not character.isascii() and character.isprintable()
    }
    assert "Ψ" in characters
    assert not [character for character in characters if "\\" in shown(character, "cp1252")]


def test_tables_stay_aligned_and_json_exact(monkeypatch):
    table, document = narrow_stream("cp1252"), narrow_stream("cp1252")
    monkeypatch.setattr("sys.stdout", table)
    print_table([("∇Ψ", "one"), ("x", "two")])
    first, second = table.buffer.getvalue().decode().splitlines()
    assert first.startswith("grad Psi") and first.index("one") == second.index("two")
    monkeypatch.setattr("sys.stdout", document)
    print_json({"claim": "∇Ψ"})
    assert json.loads(document.buffer.getvalue()) == {"claim": "∇Ψ", "psigrid_version": psigrid.__version__}


@pytest.mark.parametrize(
    ("words", "expected"),
    [("simulate --help", "x' of every"), pytest.param("verify", "J grad Psi", marks=pytest.mark.slow)],
)
def test_the_command_is_readable_under_cp1252(words, expected):
    environment = os.environ | {"PYTHONIOENCODING": "cp1252"}
    output = subprocess.check_output([*PSIGRID, *words.split()], env=environment, encoding="cp1252")
    assert expected in output and "\\u" not in output
