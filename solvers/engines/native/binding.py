"""The native engine, as Python sees it."""

import ctypes
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from psigrid.codegen.compiler import accepts, compiled
from psigrid.codegen.functions import Expressions
from psigrid.models.grid.absolute import AbsoluteSystem
from psigrid.models.grid.regime import LineModes, Regime
from psigrid.solvers.engines.native.tables import Tables, fields
from psigrid.solvers.engines.protocol import Leg, Minima, NoCompilerError, Segment
from psigrid.symbolic.arrays import Floats
from psigrid.symbolic.memory import remembered

_LARGEST_WIDE = 5000  # states; beyond this, eight copies of everything no longer fit the processor's cache


class _Segments(ctypes.Structure):
    _fields_ = fields(
        ("count", ctypes.c_int64),
        ("modes powers frames anchors states durations endings lowest sample_times samples", ctypes.c_void_p),
        ("wants_lowest sample_count samples_taken", ctypes.c_int64),
        ("tolerance", ctypes.c_double),
        ("steps", ctypes.c_int64),
    )


class Probe(NamedTuple):
    """The kernels' values at a state. A turning frame's constant is left out of the `energy`."""

    energy: float
    gradient: Floats
    stage: Floats
    """The k with (σ − J·H) k = J∇Ψ among the states that move."""
    loading: Floats


def _typed(regime: Sequence[Any]) -> list[np.ndarray]:
    kinds = np.int8, float, float, np.int32
    return [np.ascontiguousarray(array, kind) for array, kind in zip(regime, kinds, strict=True)]


def _addresses(*arrays: np.ndarray) -> list[ctypes.c_void_p]:
    return [ctypes.c_void_p(array.ctypes.data) for array in arrays]


@remembered
def _source_and_tables(system: AbsoluteSystem) -> tuple[str, Tables]:
    from psigrid.solvers.engines.native.kernels import site_kernels
    from psigrid.solvers.engines.native.source import native_source

    kernels = site_kernels(system)
    return native_source(kernels), Tables(system, kernels)


class NativeEngine:
    """RODAS4 and Newton's method on generated kernels, for several problems at once in vector lanes."""

    name = "native"
    default_tolerance = 1e-6
    steps = 0
    """How many steps it has tried so far, over all runs."""

    def __init__(self, system: AbsoluteSystem, *, wide: bool | None = None) -> None:
        self.system = system
        source, self._tables = _source_and_tables(system)
        flags = ["-O2", "-fno-math-errno", "-ffp-contract=fast"]
        flags += ["-DWIDE"] * (system.size <= _LARGEST_WIDE if wide is None else wide)
        flags += ["-march=native"] * accepts(*flags, "-march=native")
        if compiled(source, flags, self._load, lambda _: self._agrees_with_casadi()) is None:
            raise NoCompilerError("no working C compiler was found")

    def _load(self, path: object) -> ctypes.CDLL:
        self._library = ctypes.CDLL(str(path))
        self._library.prepare(self._tables.pointer)
        return self._library

    def _call(self, name: str, *arguments: Any) -> None:
        if not getattr(self._library, name)(self._tables.pointer, *arguments):
            raise MemoryError

    def probe(self, state: Floats, regime: Regime, sigma: float) -> Probe:
        given = *_typed(regime), np.array(state, float), np.array([sigma], float)
        energy, force, stage, loading = results = [
            np.zeros(n) for n in (1, len(state), len(state), len(regime.mode))
        ]
        self._call("probe", *_addresses(*given, *results))
        return Probe(float(energy[0]), -force, stage, loading)

    def _agrees_with_casadi(self) -> bool:
        """Whether the probe matches CasADi's interpreter, at a state whose angles span several turns."""
        system, regime, sigma = self.system, Regime.intact(self.system.network), 1e3
        assembly, shares = system.assembly, np.cos(np.arange(system.size) ** 2)
        room = np.minimum(1, np.minimum(assembly.start - assembly.lower, assembly.upper - assembly.start))
        state = assembly.start + shares * np.where(system.is_angle, 0.2, room / 4)
        state += system.is_angle * 2 * np.pi * np.round(3 * shares)
        found, expressions = self.probe(state, regime, sigma), Expressions(assembly)
        energies, gradient, rhs, jacobian = (
            expressions.function(name)(state, system.parameters(regime)).sparse()
            for name in ("term_energies", "gradient", "rhs", "jacobian")
        )
        gradient, rhs = gradient.toarray().ravel(), rhs.toarray().ravel()
        if not np.isfinite(energies.sum() + jacobian.sum() + rhs.sum()):
            # The model is not defined here, and the compiler has passed its own test.
            return True
        gaps = [
            (found.energy - energies.sum(), abs(energies).sum()),
            (found.gradient - gradient, np.abs(gradient)),
            (
                sigma * found.stage - jacobian @ found.stage - rhs,
                abs(jacobian) @ np.abs(found.stage) + np.abs(rhs),
            ),
        ]
        return all(np.abs(gap).max() <= 1e-7 * np.max(size) for gap, size in gaps)

    def minimise(self, starts: Floats, modes: LineModes) -> Minima:
        count, regime = len(starts), _typed(Regime.intact(self.system.network)._replace(mode=modes))
        minima = Minima(np.zeros(count, np.int64), np.array(starts, float, order="C"), np.zeros(count))
        self._call(
            "minimise",
            ctypes.c_int64(count),
            *_addresses(*regime, minima.state, minima.verdict, minima.energy),
        )
        return minima

    def advance(self, segments: Sequence[Segment], tolerance: float) -> list[Leg]:
        if len(segments) != 1 and any(segment.samples is not None for segment in segments):
            return [leg for segment in segments for leg in self.advance([segment], tolerance)]
        if not segments:
            return []
        times, untils, states, regimes, wanted, wants_lowest, _ = zip(*segments, strict=True)
        ends, spans = np.array(states, float), np.subtract(untils, times, dtype=float)
        durations, endings = spans.copy(), np.zeros(len(segments), np.int64)
        sample_times = np.empty(0) if wanted[0] is None else wanted[0] - times[0]
        lowest = np.empty((len(segments), len(regimes[0].mode) * any(wants_lowest)))
        samples = np.empty((len(sample_times), self.system.size))
        arrays = (
            *_typed([*zip(*regimes, strict=True)]),
            ends,
            durations,
            endings,
            lowest,
            sample_times,
            samples,
        )
        queue = _Segments(len(segments), *_addresses(*arrays), any(wants_lowest), len(samples), 0, tolerance)
        self._call("advance", ctypes.byref(queue))
        self.steps += queue.steps
        recorded = None if wanted[0] is None else samples[: queue.samples_taken].copy()
        stops = np.where(durations == spans, untils, times + durations).tolist()
        lows = lowest if any(wants_lowest) else [None] * len(segments)
        rows = zip(endings.tolist(), stops, ends, lows, strict=True)
        return [Leg(ending, stop, end, recorded, low) for ending, stop, end, low in rows]
