"""The native engine, as Python sees it."""

import ctypes
import time
from collections.abc import Sequence
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np

from psigrid.codegen.compiler import compiled, lane_flags
from psigrid.codegen.functions import Expressions
from psigrid.models.grid.absolute import AbsoluteSystem
from psigrid.models.grid.regime import DEAD, LineModes, Regime
from psigrid.solvers.engines.native.batch import Batch, batch_of, outcomes_of, typed
from psigrid.solvers.engines.native.part import Part
from psigrid.solvers.engines.native.safe_region import Bound, bound_of
from psigrid.solvers.engines.native.tables import Tables, tables_of, words
from psigrid.solvers.engines.protocol import Minima, NoCompilerError, Segment, SegmentEnd
from psigrid.symbolic.arrays import Bools, Floats
from psigrid.symbolic.memory import remembered

_STARTS_WIDE = 5000  # states
_LARGEST_WIDE = 60_000  # states; eight lanes take 2 kB for each
_NARROW_LANES = 2
_WORTH_LOADING, _WORTH_COMPILING = 0.02, 1.0  # seconds spent at the width that suits less
_SMALLEST_DIVIDED = 100  # states; below this, making a part costs more than it saves


class _Tally(ctypes.Structure):
    _fields_ = tuple((name, ctypes.c_int64) for name in ("samples", "steps", "lane_steps"))


class Probe(NamedTuple):
    """The kernels' values at a state. A turning frame's constant is left out of the `energy`.

    With forces, the energy and its gradient are not computed.
    """

    energy: float
    gradient: Floats
    stage: Floats
    """The k with (σ − ∂ẋ/∂x) k = ẋ among the states that move. Algebraic ones have no σ."""
    loading: Floats


def _addresses(*arrays: np.ndarray) -> list[ctypes.c_void_p]:
    return [ctypes.c_void_p(array.ctypes.data) for array in arrays]


@remembered
def _source_and_tables(system: AbsoluteSystem) -> tuple[str, Tables]:
    from psigrid.solvers.engines.native.kernels import site_kernels
    from psigrid.solvers.engines.native.source import native_source

    kernels = site_kernels(system)
    return native_source(kernels), tables_of(system, kernels)


class NativeEngine:
    """Rodas5P and Newton's method on generated kernels, for several problems at once in vector lanes."""

    name = "native"
    default_tolerance = 1e-6
    _library: ctypes.CDLL
    steps = lane_steps = 0
    """How many steps it has tried so far, over all runs; and how many its lanes had room for."""

    def __init__(self, system: AbsoluteSystem, *, wide: bool | None = None) -> None:
        """By default it changes between two lanes and the processor's full width, as suits the work."""
        self.system, (self._source, self._tables) = system, _source_and_tables(system)
        self.default_tolerance = 1e-6 if system.has_switches else 1e-5
        self._part = lru_cache(maxsize=8)(self._part_of)
        self._libraries: dict[bool, ctypes.CDLL] = {}
        self._may_change, self._unsuited = wide is None and system.size <= _LARGEST_WIDE, 0.0
        if not self._compile(wide=system.size <= _STARTS_WIDE if wide is None else wide):
            raise NoCompilerError("no working C compiler was found")

    def _compile(self, *, wide: bool, build: bool = True) -> bool:
        flags = lane_flags(wide=wide)
        if (
            compiled(self._source, flags, self._load, lambda _: self._agrees_with_casadi(), build=build)
            is not None
        ):
            self._libraries[wide] = self._library
        elif self._libraries:
            (self._library,) = self._libraries.values()
        return wide in self._libraries

    def _load(self, path: object) -> ctypes.CDLL:
        self._library = ctypes.CDLL(str(path))
        self._library.prepare(self._tables.pointer)
        return self._library

    def _call(self, name: str, count: int, tables: Tables, *arguments: Any) -> None:
        """Two lanes suit a lone problem, and give the same digits. The second library is built late."""
        wide, start = count > _NARROW_LANES, time.perf_counter()
        self._library = self._libraries.get(wide, self._library)
        if not getattr(self._library, name)(tables.pointer, *arguments):
            raise MemoryError
        if self._may_change and wide not in self._libraries:
            before, self._unsuited = self._unsuited, self._unsuited + time.perf_counter() - start
            if self._unsuited >= _WORTH_COMPILING:
                self._may_change = False
                self._compile(wide=wide)
            elif before < _WORTH_LOADING <= self._unsuited:
                self._compile(wide=wide, build=False)

    def probe(self, state: Floats, regime: Regime, sigma: float) -> Probe:
        given = *typed(regime), np.array(state, float), np.array([sigma], float)
        energy, force, stage, loading = results = [
            np.zeros(n) for n in (1, len(state), len(state), len(regime.mode))
        ]
        if not self._library.probe(self._tables.pointer, *_addresses(*given, *results)):
            raise MemoryError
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
        miss = sigma * found.stage * ~system.is_algebraic - jacobian @ found.stage - rhs
        gaps = [(miss, abs(jacobian) @ np.abs(found.stage) + np.abs(rhs))]
        if system.is_conservative:
            gaps += [(found.energy - energies.sum(), abs(energies).sum())]
            gaps += [(found.gradient - gradient, np.abs(gradient))]
        return all(np.abs(gap).max() <= 1e-7 * np.max(size) for gap, size in gaps)

    def minimise(self, starts: Floats, modes: LineModes, *, wound: bool = False) -> Minima:
        assert self.system.is_conservative
        count, regime = len(starts), typed(Regime.intact(self.system.network)._replace(mode=modes))
        minima = Minima(np.zeros(count, np.int64), np.array(starts, float, order="C"), np.zeros(count))
        self._call(
            "minimise",
            count,
            self._tables,
            ctypes.c_int64(count),
            ctypes.c_int64(wound),
            *_addresses(*regime, minima.state, minima.verdict, minima.energy),
        )
        return minima

    @cached_property
    def _bound(self) -> Bound | None:
        return bound_of(self.system)

    def _part_of(self, nodes: bytes) -> Part:
        return Part(self._tables, self.system.network.ends, np.frombuffer(nodes, bool))

    def _integrate(self, batch: Batch, part: Part | None, tolerance: float) -> int:
        """Returns how many samples were taken."""
        bound = self._bound if batch.stops_when_safe.any() else None
        bound = part.bound(bound) if part and bound else bound
        queue = words(len(batch.states), batch.lowest.shape[1] > 0, len(batch.samples), *batch)
        tally, tables = _Tally(), part.tables if part else self._tables
        arguments = queue, bound and words(*bound), ctypes.c_double(tolerance), ctypes.byref(tally)
        self._call("advance", len(batch.states), tables, *arguments)
        self.steps += tally.steps
        self.lane_steps += tally.lane_steps
        return int(tally.samples)

    def _groups(self, live: Bools) -> list[Bools]:
        """The segments that share a part, or none if all need the whole. Small ones go by themselves."""
        if (
            self.system.size < _SMALLEST_DIVIDED
            or live.all()
            or self.system.has_relays
            or not self.system.has_switches
        ):
            return []
        is_small = 4 * live.sum(axis=1) <= live.shape[1]
        if not is_small.any() and live.any(axis=0).mean() > 0.8:
            return []
        return [group for group in (is_small, ~is_small) if group.any()]

    def advance(self, segments: Sequence[Segment], tolerance: float) -> list[SegmentEnd]:
        if len(segments) != 1 and any(segment.samples is not None for segment in segments):
            return [outcome for segment in segments for outcome in self.advance([segment], tolerance)]
        if not segments:
            return []
        batch = batch_of(self.system, segments)
        if not (groups := self._groups(live := batch.anchors != DEAD)):
            samples = self._integrate(batch, None, tolerance)
        for rows in map(np.flatnonzero, groups):
            part = self._part(live[rows].any(axis=0).tobytes())
            samples = self._integrate(own := part.take(batch, rows), part, tolerance)
            part.put(batch, rows, own)
        return outcomes_of(segments, batch, samples)
