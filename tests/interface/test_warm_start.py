"""A command that remembers its derivations answers as one that derives them."""

import json
import os
import re
import shutil
import subprocess

import pytest
import sympy as sp
from support import PSIGRID, ROOT, chain, needs_compiler, run

import psigrid
from psigrid.symbolic import memory

pytestmark = needs_compiler
SIMULATE = "simulate ieee14 --remove 2-3 --json"


@pytest.mark.slow
@pytest.mark.parametrize(
    "command",
    [
        SIMULATE,
        "simulate ieee39 --preset real --remove 2-3 --trip 1:g2 --json",
        "landscape ieee14 --max-removals 3 --jobs 2 --json",
        "sweep ieee14 --order 2 --jobs 2 --json",
    ],
)
def test_a_warm_command_gives_the_same_answer_without_sympy(cli, command, tmp_path):
    settings = {"PSIGRID_CACHE": str(tmp_path), "PYTHONPROFILEIMPORTTIME": "1"}
    cold, stored = run(*command.split(), **settings), set(tmp_path.rglob("*"))
    warm = run(*command.split(), **settings)
    assert set(tmp_path.rglob("*")) == stored
    assert [bool(re.search(r"\| +sympy$", own.stderr, re.MULTILINE)) for own in (cold, warm)] == [True, False]
    assert cold.stdout == warm.stdout == cli(*command.split()).out != ""


@pytest.mark.slow
def test_other_options_and_an_edited_case_meet_no_stale_entry(cli, tmp_path):
    case, answers = tmp_path / "case.json", set()

    def check(options=""):
        words = ["simulate", case, "--remove", "2-3", "--json", *options.split()]
        for _ in range(2):
            answers.add(answer := run(*words, PSIGRID_CACHE=str(tmp_path)).stdout)
            assert answer == cli(*words).out

    psigrid.convert("ieee14", case)
    changes = ["", "--margin 1.05", "--inertia 3", "--load-damping 2", "--trip-time 0.1", "--breakers open"]
    changes += ["--droop 0.05", "--droop 0.04", "--voltages"]
    for options in changes:
        check(options)
    psigrid.convert("ieee14", case, damping=2)
    check()
    assert len(answers) == len(changes) + 1


@pytest.mark.slow
@pytest.mark.parametrize(
    ("file", "old", "new"),
    [
        ("models/components/load_damping.py", "-1 / T", "-2 / T"),
        ("models/components/line.py", "B * (1 - sp.cos", "B * 2 * (1 - sp.cos"),
    ],
)
def test_an_edited_equation_is_followed(file, old, new, tmp_path):
    package = tmp_path / "psigrid"
    for layer in ("psigrid", "symbolic", "codegen", "models", "solvers"):
        target = package if layer == "psigrid" else package / layer
        shutil.copytree(ROOT / layer, target, ignore=shutil.ignore_patterns("__pycache__"))

    def answer():
        settings = {"PSIGRID_CACHE": str(tmp_path / "cache"), "PYTHONDONTWRITEBYTECODE": "1"}
        command = [*PSIGRID, *SIMULATE.split()]
        return json.loads(subprocess.check_output(command, cwd=tmp_path, env=os.environ | settings))

    before, path = answer(), package / file
    text, times = path.read_text(encoding="utf-8"), path.stat()
    path.write_text(text.replace(old, new), encoding="utf-8")
    os.utime(path, ns=(times.st_atime_ns, times.st_mtime_ns))
    after = answer()
    shutil.rmtree(tmp_path / "cache" / "derived")
    assert before != after == answer()


def test_components_that_differ_only_in_an_expression_share_no_entry(tmp_path):
    delta, T = sp.symbols("delta T")

    def frequency(factor):
        entries = {(delta, delta): -1 / (factor * T)}
        slow = psigrid.Component("slow", "bus", structure=entries, replaces="load damping")
        network = chain([0.2, 0.3], {1: 0.5}, damping=2)
        step = psigrid.LoadStep(2, -10)
        outcome = psigrid.simulate(
            network, disturbances=step, capacity={"1-2": 1.0}, components=[slow], islands="drift"
        )
        return outcome.islands[0].frequency

    memory.remember_in(lambda: tmp_path)
    try:
        found = [frequency(factor) for factor in (2, 3, 2)]
    finally:
        memory.remember_in(None)
    assert any((tmp_path / "derived").iterdir())
    assert found == pytest.approx([0.1 / (2 + 2 * factor) for factor in (2, 3, 2)])
