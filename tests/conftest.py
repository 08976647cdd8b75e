import json
import os
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest
from hypothesis import settings

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
settings.register_profile("seeded", derandomize=True, database=None, deadline=None)
settings.load_profile("seeded")

ROOT = Path(__file__).resolve().parent.parent
os.environ.setdefault("PSIGRID_CACHE", str(ROOT / "build" / "test-cache"))


@pytest.fixture(scope="session")
def shared():
    """The folder of other people's case files, which the project may not redistribute."""
    folder = ROOT.parent / "shared"
    if not (folder / "cases").is_dir():
        pytest.skip("needs the case files in ../shared")
    return folder


@pytest.fixture(autouse=True)
def _sympy_as_released():
    """Importing ANDES replaces sympy.Piecewise, which must not reach the tests that follow."""
    yield
    if sympy := sys.modules.get("sympy"):
        sympy.Piecewise = sympy.functions.Piecewise


@pytest.fixture
def cli(capsys):
    """Runs a command in this process. With --json, `.json` is its parsed output."""
    from psigrid._cli.main import main

    def run(*words):
        capsys.readouterr()
        code = main([str(word) for word in words])
        out, err = capsys.readouterr()
        return SimpleNamespace(
            code=code, out=out, err=err, json=json.loads(out) if "--json" in words and out else None
        )

    return run
