"""The native engine, as Python sees it."""

import ctypes
from collections.abc import Sequence
from typing import Any

import numpy as np

from psigrid.codegen.compiler import accepts, compiled
from psigrid.codegen.lanes import UnsupportedError
from psigrid.models.grid.absolute import AbsoluteSystem
from psigrid.models.grid.regime import LineModes
from psigrid.models.switch import branch_tables
from psigrid.solvers.engines.native.elimination import Elimination, plan_elimination
from psigrid.solvers.engines.native.source import native_source
from psigrid.solvers.engines.protocol import Leg, Minima, Segment
from psigrid.symbolic.arrays import Floats

_LARGEST_WIDE = 5000  # states; beyond this, eight copies of everything no longer fit the processor's cache


class UnsuitedError(Exception):
    """Why the native engine cannot run this model."""


def _fields(*groups: tuple[str, Any]) -> list[tuple[str, Any]]:
    return [(name, kind) for names, kind in groups for name in names.split()]


class _Grid(ctypes.Structure):
    _fields_ = _fields(
        ("generators nodes lines slots", ctypes.c_int32),
        ("starts ends " + " ".join(Elimination._fields), ctypes.c_void_p),
        ("susceptance capacity inertia damping normal_table failed_table", ctypes.c_void_p),
        ("rate normal_status failed_status", ctypes.c_double),
    )


class _Segments(ctypes.Structure):
    _fields_ = _fields(
        ("count", ctypes.c_int64),
        ("modes powers anchors states durations endings sample_times samples", ctypes.c_void_p),
        ("sample_count samples_taken", ctypes.c_int64),
        ("tolerance", ctypes.c_double),
    )


def _library(system: AbsoluteSystem, wide: bool) -> ctypes.CDLL:
    if system.model.extra_energy != 0:
        raise UnsuitedError("it has an extra term in Ψ")
    try:
        source = native_source(system.model)
    except UnsupportedError as error:
        raise UnsuitedError(f"its switch uses the function {error}") from None
    flags = ["-O2", "-fno-math-errno", "-ffp-contract=fast", *["-DWIDE"] * wide]
    flags += ["-march=native"] * accepts(*flags, "-march=native")
    if (library := compiled(source, flags, lambda path: ctypes.CDLL(str(path)))) is None:
        raise UnsuitedError("no working C compiler was found")
    library.minimise.argtypes = [ctypes.c_void_p, ctypes.c_int64, *[ctypes.c_void_p] * 5]
    return library


class NativeEngine:
    """RODAS4 and Newton's method on the grid's Laplacian, for several problems at once in vector lanes."""

    name = "native"
    default_tolerance = 1e-6

    def __init__(self, system: AbsoluteSystem, *, wide: bool | None = None) -> None:
        self.system, network, switch = system, system.network, system.model.switch
        self._library = _library(system, system.size <= _LARGEST_WIDE if wide is None else wide)
        if (plan := plan_elimination(len(network.power), system.edges)) is None:
            raise UnsuitedError("its network is too densely meshed")
        susceptance = np.concatenate([network.virtual_susceptance, network.susceptance])
        numbers = susceptance, system.model.capacity, network.inertia, network.damping, *branch_tables(switch)
        self._arrays: list[Any] = [np.array(indices, np.int32) for indices in (*system.edges.T, *plan)]
        self._arrays += [np.array(values, float) for values in numbers]
        counts = len(network.generators), len(network.power), len(network.lines), len(plan.slot_rows)
        pointers = (array.ctypes.data for array in self._arrays)
        self._grid = _Grid(*counts, *pointers, switch.rate, switch.roots[2], switch.roots[0])

    def minimise(self, starts: Floats, modes: LineModes) -> Minima:
        count = len(starts)
        minima = Minima(np.zeros(count, np.int64), np.array(starts, float, order="C"), np.zeros(count))
        power, modes = np.array(self.system.network.power), np.ascontiguousarray(modes, np.int8)
        arrays = power, modes, minima.state, minima.verdict, minima.energy
        if not self._library.minimise(
            ctypes.byref(self._grid), count, *(array.ctypes.data for array in arrays)
        ):
            raise MemoryError
        return minima

    def advance(self, segments: Sequence[Segment], tolerance: float) -> list[Leg]:
        if len(segments) != 1 and any(segment.samples is not None for segment in segments):
            return [leg for segment in segments for leg in self.advance([segment], tolerance)]
        if not segments:
            return []
        times, untils, states, regimes, wanted = zip(*segments, strict=True)
        modes, powers, frames, anchors = map(np.array, zip(*regimes, strict=True))
        # The C sees every island as balanced and at rest, in its own rotating frame.
        frequency, ends = self.system.frequency, np.array(states, float)
        ends[:, frequency] -= frames[:, frequency]
        spans = np.subtract(untils, times, dtype=float)
        durations, endings = spans.copy(), np.zeros(len(segments), np.int64)
        sample_times = np.empty(0) if wanted[0] is None else wanted[0] - times[0]
        samples = np.empty((len(sample_times), self.system.size))
        arrays = (
            modes.astype(np.int8, copy=False),
            powers + frames * self.system.network.damping,
            anchors.astype(np.int32, copy=False),
            ends,
            durations,
            endings,
            sample_times,
            samples,
        )
        queue = _Segments(len(segments), *(array.ctypes.data for array in arrays), len(samples), 0, tolerance)
        if not self._library.advance(ctypes.byref(self._grid), ctypes.byref(queue)):
            raise MemoryError
        ends[:, frequency] += frames[:, frequency]
        recorded = samples[: queue.samples_taken].copy()
        recorded[:, frequency] += frames[0, frequency]
        stops = np.where(durations == spans, untils, times + durations).tolist()
        rows = zip(endings.tolist(), stops, ends, strict=True)
        return [Leg(ending, stop, end, None if wanted[0] is None else recorded) for ending, stop, end in rows]
