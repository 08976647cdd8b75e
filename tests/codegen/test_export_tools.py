"""What the export's tests share: finding tools, compiling, and calling the result."""

import ctypes
import json
import os
import shutil
import subprocess

import numpy as np
import pytest
from scipy import sparse

STRICT = ["-std=c99", "-Wall", "-Wextra", "-Werror", "-pedantic"]


def missing(reason):
    (pytest.fail if os.environ.get("PSIGRID_REQUIRE_TOOLS") else pytest.skip)(reason)


def tool(name):
    return shutil.which(name) or missing(f"needs {name}")


def run(*words, cwd=None, env=None):
    done = subprocess.run(list(map(str, words)), cwd=cwd, env=env, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def require_build(compiler, flags, folder, what, include="stdio.h"):
    """Tells a missing library from a fault of ours, by a program that has nothing of ours in it."""
    probe = folder / "probe.c"
    probe.write_text(f"#include <{include}>\nint main(void) {{ return 0; }}\n")
    if subprocess.run(
        [tool(compiler), probe, *flags, "-o", folder / "probe"], capture_output=True
    ).returncode:
        missing(f"needs {what}")


def snapshot(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir() if path.is_file()}


class Library:
    """An export, compiled strictly and loaded. Outputs start as NaN, so that each must be written."""

    def __init__(self, folder, *flags, compiler="gcc"):
        self.manifest = json.loads((folder / "manifest.json").read_text())
        self.name, self.size = self.manifest["name"], len(self.manifest["states"])
        path = folder / f"library{len(list(folder.iterdir()))}.so"
        run(tool(compiler), *STRICT, *flags, "-shared", "-fPIC", folder / f"{self.name}.c", "-lm", "-o", path)
        self.library = ctypes.CDLL(str(path))

    def _call(self, function, size, *inputs):
        out = np.full(size + 1, np.nan)
        out[-1] = 7
        self.library[f"{self.name}_{function}"](*(array.ctypes for array in (*inputs, out)))
        assert out[-1] == 7, "wrote past the end"
        return out[:-1]

    def _integers(self, name, size):
        return np.array((ctypes.c_int * size).in_dll(self.library, f"{self.name}_{name}"), int)

    def parameters(self):
        return self._call("default_parameters", len(self.manifest["parameters"]))

    def point(self):
        return self._call("operating_point", self.size)

    def name_of(self, what, index):
        function = self.library[f"{self.name}_{what}_name"]
        function.restype = ctypes.c_char_p
        return function(index)

    def __call__(self, quantity, x, p):
        if quantity == "energy":
            function = self.library[f"{self.name}_energy"]
            function.restype = ctypes.c_double
            return np.array(function(x.ctypes, p.ctypes))
        if quantity in ("gradient", "rhs"):
            return self._call(quantity, self.size, x, p)
        count = self.manifest[f"{quantity}_nnz"]
        rows, starts = (
            self._integers(f"{quantity}_row", count),
            self._integers(f"{quantity}_colptr", self.size + 1),
        )
        matrix = sparse.csc_array((self._call(quantity, count, x, p), rows, starts), (self.size, self.size))
        assert starts[-1] == count and matrix.has_canonical_format
        return matrix
