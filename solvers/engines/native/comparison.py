"""The numerical check of the native engine's kernels and its linear solver against SymPy."""

from collections.abc import Iterator, Mapping
from itertools import islice

import numpy as np
import sympy as sp

from psigrid.models.grid.absolute import AbsoluteSystem, loading_of
from psigrid.models.grid.regime import OPEN, Regime
from psigrid.solvers.engines.comparison import (
    MACHINE,
    Comparison,
    Gap,
    Table,
    judged,
    seeded_points,
    worst_gap,
)
from psigrid.solvers.engines.native.binding import NativeEngine
from psigrid.solvers.engines.protocol import NoCompilerError, UnsuitedError
from psigrid.symbolic.arrays import Bools, Floats
from psigrid.symbolic.errors import InputError
from psigrid.symbolic.proofs.checks import Claim
from psigrid.symbolic.proofs.rounding_error import Precise, Value, product, total

_STATES_IN_EACH_REGIME = 2
# Elimination finds some of k as a difference of states, so this share of the state counts toward its scale.
_NOISE = 0.01

NATIVE = Claim(
    "native_engine",
    "Numerical check, not a proof: the native engine's Ψ, ∇Ψ, loadings and linear solve agree with SymPy at "
    "seeded states",
    f"{MACHINE} The grid is taken intact, and again with a line open, other powers and a turning frame. The "
    "engine's solution k of (σ − J·H) k = J∇Ψ is put into SymPy's equation.",
    method="numerical",
)


def _regimes(system: AbsoluteSystem) -> list[Regime]:
    intact = Regime.intact(system.network)
    mode, speed = intact.mode.copy(), 0.3 * np.isfinite(system.drag).all()
    mode[-1:] = OPEN
    return [intact, intact._replace(mode=mode, power=0.9 * intact.power + 0.01, frame=intact.frame + speed)]


def _column(values: Floats, kept: Bools) -> dict[tuple[int, int], float]:
    return {(k, 0): float(values[k]) for k in np.flatnonzero(kept).tolist()}


def _stage_equation(tables: Mapping[str, Table], stage: Floats, moving: Bools, noise: Floats) -> Table:
    """J∇Ψ + J·H k, which must be σ k."""
    rows = {
        k: [tables["rhs"].get((k, 0), Value(0.0, 0.0)), Value(0.0, noise[k])]
        for k in np.flatnonzero(moving).tolist()
    }
    for (row, column), entry in tables["jacobian"].items():
        if moving[row] and moving[column]:
            rows[row].append(product(entry, Value(float(stage[column]), abs(float(stage[column])))))
    return {(row, 0): total(values) for row, values in rows.items()}


def _loadings(system: AbsoluteSystem, point: Mapping[sp.Symbol, float], moving: Bools) -> Table:
    value_of, loadings, nodes = Precise(point), {}, len(system.network.power)
    for lines in (sites for sites in system.placement.classes if sites.on == "line"):
        loading = loading_of(lines)
        for site, symbols in zip(
            lines.sites.tolist(), system.assembly.substitutions(lines.terms), strict=True
        ):
            if moving[status := system.status.start + site - nodes]:
                loadings[status, 0] = value_of(loading.xreplace(symbols))
    return loadings


def _gaps(engine: NativeEngine, regime: Regime) -> Iterator[Gap]:
    system, assembly, moving = engine.system, engine.system.assembly, engine.system.moving(regime)
    for state, point, tables in islice(
        seeded_points(assembly, system.parameters(regime)), _STATES_IN_EACH_REGIME
    ):
        # So large a σ keeps the solve well conditioned at any state.
        sigma = 8 * max(abs(float(entry.number)) for entry in tables["jacobian"].values())
        found, loading = engine.probe(state, regime, sigma), np.full(system.size, np.nan)
        if system.is_conservative and not regime.frame.any():
            yield worst_gap("Ψ", assembly, tables["energy"], {(0, 0): found.energy}, point)
        gradient = {at: value for at, value in tables["gradient"].items() if moving[at[0]]}
        if system.is_conservative:
            yield worst_gap("∇Ψ", assembly, gradient, _column(found.gradient, moving), point)
        equation = _stage_equation(tables, found.stage, moving, _NOISE * sigma * np.abs(state))
        yield worst_gap(
            "σ k", assembly, equation, _column(sigma * found.stage * ~system.is_algebraic, moving), point
        )
        if not system.has_switches:
            continue
        loading[system.status] = found.loading
        loadings = _loadings(system, point, moving)
        yield worst_gap("λ", assembly, loadings, {at: float(loading[at[0]]) for at in loadings}, point)


def compare_native(system: AbsoluteSystem, where: str, *, has_compiler: bool) -> Comparison:
    claim, omitted = NATIVE.but(NATIVE.statement + where), "The native engine was not checked"
    try:
        engine = NativeEngine(system)
    except NoCompilerError:
        if has_compiler:
            finding = (
                "Its library could not be built, or failed its first test; the solvers use IDAS instead."
            )
            return Comparison([claim.undecided(finding)], [])
        return Comparison([], [f"{omitted}, as it needs a C compiler."])
    except (UnsuitedError, InputError) as cause:
        return Comparison([], [f"{omitted}, as it does not run this model: {str(cause).rstrip('.')}."])
    if not (gaps := [gap for regime in _regimes(system) for gap in _gaps(engine, regime)]):
        return Comparison([], [f"{omitted}, as Ψ or J has no finite value at any seeded state."])
    return Comparison([judged(claim, gaps)], [])
