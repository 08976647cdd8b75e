"""chord.c, as Python sees it."""

import ctypes
from importlib.resources import files

import casadi as ca
import numpy as np
import scipy

from psigrid.codegen.compiler import compiled, lane_flags
from psigrid.codegen.lanes import PhasedKernel, Port, prelude
from psigrid.codegen.translate import Translator
from psigrid.models.components import line
from psigrid.solvers.equilibria import chord
from psigrid.solvers.equilibria.chord import Angles, Chord
from psigrid.solvers.equilibria.flows import Flows
from psigrid.solvers.numerics.linear import sparse_lu
from psigrid.symbolic.arrays import Ints

_INDICES = ("start", "end", "column_starts", "rows")
_NUMBERS = ("lower", "inverse_pivots", "susceptance", "shift", "stiffness", "carried", "power", "intact")
_OUTAGES_CHECKED = 12


class _Network(ctypes.Structure):
    _fields_ = (
        ("buses", ctypes.c_int64),
        ("lines", ctypes.c_int64),
        *((name, ctypes.c_void_p) for name in (*_INDICES, *_NUMBERS)),
        ("status", ctypes.c_double),
    )


def _source() -> str:
    names = {line.B: "susceptance", line.eta: "status", line.delta_i: "angle"}
    inputs = {symbol: Port(name, 1, ca.SX.sym(name)) for symbol, name in names.items()}
    flow = line.flow().xreplace({line.delta_j: 0})
    output = Port("flow", 1, Translator({symbol: port.value for symbol, port in inputs.items()})(flow))
    return "\n".join(
        [
            prelude(),
            f"#define MOST_ITERATIONS {chord.MOST_ITERATIONS}",
            f"#define SMALLEST_STEP {chord.SMALLEST_STEP!r}",
            "INLINE vec line_flow(vec susceptance, vec status, vec angle) { vec flow;",
            *PhasedKernel(list(inputs.values()), [output], [[1]]).statements(1),
            "return flow; }",
            files(__package__).joinpath("chord.c").read_text(encoding="utf-8"),
        ]
    )


class CompiledChord:
    width = 256

    def __init__(self, flows: Flows, library: ctypes.CDLL) -> None:
        self._library, stiffness = library, flows.intact_stiffness
        incidence = scipy.sparse.csr_array(flows.incidence)[1:]
        factors = sparse_lu(incidence * stiffness @ incidence.T)
        lower = scipy.sparse.tril(factors.L, -1, "csc").sorted_indices()
        place = np.append(len(factors.perm_c), factors.perm_c)
        buses = np.argsort(place)
        indices = place[flows.start], place[flows.end], lower.indptr, lower.indices
        by_line = flows.susceptance, flows.shift, stiffness, flows.intact_flows
        by_bus = flows.power[buses], flows.intact_angles[buses]
        # The structure holds only their addresses.
        self._arrays = [np.ascontiguousarray(array, np.int32) for array in indices] + [
            np.ascontiguousarray(array, float)
            for array in (lower.data, 1 / factors.U.diagonal(), *by_line, *by_bus)
        ]
        addresses = (array.ctypes.data for array in self._arrays)
        self._network = _Network(len(buses), len(stiffness), *addresses, flows.status)

    def __call__(self, block: Ints) -> Angles:
        angles = Angles(np.zeros(len(block), bool), np.zeros(len(block)), np.zeros(self._network.lines))
        arrays = np.ascontiguousarray(block, np.int64), *angles
        addresses = (ctypes.c_void_p(array.ctypes.data) for array in arrays)
        if not self._library.outages(ctypes.byref(self._network), ctypes.c_int64(len(block)), *addresses):
            raise MemoryError
        return angles


def compiled_chord(flows: Flows, outages: Ints) -> CompiledChord | None:
    """None if no compiler can be trusted. A new library must agree with NumPy on some of the `outages`."""

    def agrees(library: ctypes.CDLL) -> bool:
        reference, sample = Chord(flows), outages[:: len(outages) // _OUTAGES_CHECKED + 1]
        expected = reference(sample)
        found = CompiledChord(flows, library)(sample[expected.solved])
        gaps = np.append(found.own - expected.own[expected.solved], found.widest - expected.widest)
        return bool(found.solved.all() and np.abs(gaps).max() < 1e3 * chord.SMALLEST_STEP)

    library = compiled(_source(), lane_flags(wide=True), lambda path: ctypes.CDLL(str(path)), agrees)
    return None if library is None else CompiledChord(flows, library)
