"""The C export: how its size and compile time grow, and its right-hand side beside SymPy's and CasADi's.

    python benchmarks/export.py [FOLDER]

FOLDER (default ../shared) holds formats/case300.m and formats/case1354pegase.m; what is missing is skipped.
Times are CPU seconds, with nothing cached. Exits 1 if a target is missed.
"""

import ctypes
import logging
import os
import resource
import shlex
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np
import sympy as sp

import psigrid
from psigrid.codegen.functions import Expressions
from psigrid.codegen.runtime import Call
from psigrid.symbolic.system import assembly_of

COMPILER = shlex.split(os.environ.get("CC") or "cc")
SECONDS_ALLOWED = {"ieee118": 30, "case1354pegase": 120}
GROWTH_ALLOWED = 1.25  # in cost per line, from ieee118 to any larger case
MOST_LINES_FOR_SYMPY = 500


def cpu_seconds() -> float:
    children = resource.getrusage(resource.RUSAGE_CHILDREN)
    return time.process_time() + children.ru_utime + children.ru_stime


def seconds_per_call(call: Callable[[], object]) -> float:
    best = np.inf
    for _ in range(5):
        start, count = time.process_time(), 0
        while (elapsed := time.process_time() - start) < 0.03:
            for _ in range(20):
                call()
            count += 20
        best = min(best, elapsed / count)
    return best


def compare_rhs(model: psigrid.GridModel, library: ctypes.CDLL) -> str:
    """Each is called from Python in its quickest way, and must give the same numbers."""
    x, p, exported = np.empty(len(model.states)), np.empty(len(model.parameters)), np.empty(len(model.states))
    library.grid_operating_point(x.ctypes)
    library.grid_default_parameters(p.ctypes)
    x *= np.random.default_rng(0).uniform(0.9, 1, len(x))
    in_c = partial(library.grid_rhs, *(ctypes.c_void_p(array.ctypes.data) for array in (x, p, exported)))
    own = seconds_per_call(in_c)

    rivals: dict[str, Callable[[], object]] = {
        "interpreted CasADi": partial(Call(Expressions(assembly_of(model)).function("rhs").expand()), x, p)
    }
    if len(model.network.lines) <= MOST_LINES_FOR_SYMPY:
        # Plain names spare lambdify a slow renaming.
        states, parameters = sp.symbols(f"x:{len(x)}"), sp.symbols(f"p:{len(p)}")
        plain = dict(zip(model.states + model.parameters, states + parameters, strict=True))
        rhs = [entry.xreplace(plain) for entry in model.rhs]
        function = sp.lambdify([states, parameters], rhs, "math", cse=True, docstring_limit=0)
        rivals["sympy.lambdify"] = partial(function, x.tolist(), p.tolist())
    report = f"{1e6 * own:7.2f} µs"
    for name, rival in rivals.items():
        np.testing.assert_allclose(np.ravel(rival()), exported, rtol=0, atol=1e-9 * np.abs(exported).max())
        report += f"   {name} {seconds_per_call(rival) / own:5.1f}×"
    return report


def main(data: Path, scratch: Path) -> int:
    if not shutil.which(COMPILER[0]):
        print("Skipped: no C compiler.")
        return 0
    logging.getLogger("psigrid").setLevel(logging.ERROR)
    os.environ["PSIGRID_CACHE"] = str(scratch / "cache")
    cases = {name: name for name in ("ieee14", "ieee39", "ieee118")}
    for path in (data / "formats" / "case300.m", data / "formats" / "case1354pegase.m"):
        if path.is_file():
            cases[path.stem] = str(path)
        else:
            print(f"Skipped: {path} is missing.")

    missed, speeds, baseline = [], {}, None
    print(
        f"{'case':16}{'lines':>6}{'bytes':>10}{'per line':>10}{'export s':>10}{'-O2 s':>8}{'ms per line':>13}"
    )
    for name, case in cases.items():
        folder, start = scratch / name, cpu_seconds()
        model = psigrid.model(case)
        psigrid.export(model, "grid", folder)
        exported = cpu_seconds()
        flags = ["-std=c99", "-O2", "-shared", "-fPIC"]
        subprocess.run([*COMPILER, *flags, "grid.c", "-lm", "-o", "grid.so"], cwd=folder, check=True)
        exporting, compiling = exported - start, cpu_seconds() - exported
        lines, size = len(model.network.lines), sum(f.stat().st_size for f in folder.glob("grid.[ch]"))
        print(
            f"{name:16}{lines:6}{size:10}{size / lines:10.0f}{exporting:10.2f}{compiling:8.2f}"
            f"{1e3 * compiling / lines:13.2f}"
        )
        per_line = np.array([size, compiling]) / lines
        if baseline is not None and (per_line > GROWTH_ALLOWED * baseline).any():
            missed.append(f"{name} costs more per line than ieee118")
        if name == "ieee118":
            baseline = per_line
        if exporting + compiling > SECONDS_ALLOWED.get(name, np.inf):
            missed.append(f"{name} took more than {SECONDS_ALLOWED[name]} s")
        speeds[name] = compare_rhs(model, ctypes.CDLL(str(folder / "grid.so")))

    print("\nThe exported right-hand side, and how many times longer the others take")
    for name, report in speeds.items():
        print(f"{name:16}{report}")
    for miss in missed:
        print("Missed:", miss)
    return int(bool(missed))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        sys.exit(main(Path(sys.argv[1] if len(sys.argv) > 1 else "../shared"), Path(temporary)))
