"""How far load and generation can be scaled before the stable state is lost, and what gives way."""

import contextlib
import itertools
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from psigrid.codegen.functions import Expressions
from psigrid.models.grid.regime import NORMAL, Regime
from psigrid.models.switch import FAILURE_STATUS
from psigrid.solvers.engines.protocol import Ending, Engine, Segment
from psigrid.solvers.numerics.bifurcations import hopf_frequency, soft_direction
from psigrid.solvers.numerics.continuation import Branches, Point
from psigrid.solvers.numerics.energy_surface import Surface
from psigrid.solvers.numerics.families import Forced, Varied
from psigrid.symbolic.arrays import Floats
from psigrid.symbolic.assembly import Assembly
from psigrid.symbolic.errors import InputError, SolverError

_LARGEST_FACTOR = 1e9
_POINTS_PAST_THE_LIMIT = 80
_EXCESS = 1e-4
"""The share by which the confirming run is loaded past the limit."""
_NUDGE = 1e-4
_MOST_JUMPS = 200


class LoadBranch(NamedTuple):
    """Along the branch, t is the factor less 1."""

    points: list[Point]
    limit: Point
    """The last stable point."""
    soft: Floats
    """The direction in which H becomes singular there; its largest entry is one unit."""
    jumps: tuple[int, ...] = ()
    """The positions of the folds from which the grid went on to another stable state, the next point."""
    hopf: float = 0.0
    """If the limit is no fold, the frequency in rad/s of the oscillation that stops decaying there."""


class Weakest(NamedTuple):
    edge: int
    """A position among the virtual lines and lines."""
    ending: str
    """How a run just past the limit ended: "trips", "slips", "settles" or "open"."""
    state: Floats
    """Where it ended, in absolute angles."""


def linear_part(assembly: Assembly) -> Assembly:
    """The terms of Ψ that are linear in the states, such as Kuramoto's −pδ."""
    terms = tuple(t for t in assembly.terms if t.kind.states and not t.kind.hessian)
    return replace(assembly, terms=terms, forces=(), rates=(), forced_by=())


def linear_drive(assembly: Assembly) -> Floats:
    """What those terms add to the equations of an equilibrium."""
    if not (assembly.is_conservative or assembly.has_constant_structure):
        raise InputError("With forces, loads can be scaled only if J is constant; use `continuation`.")
    name, sign = ("gradient", 1) if assembly.is_conservative else ("rhs", -1)
    return sign * np.ravel(Expressions(linear_part(assembly)).function(name)(assembly.start, assembly.values))


def loaded_by(surface: Surface, drive: Floats) -> Branches:
    if not drive.any():
        raise InputError("There is no load to scale: Ψ has no term that is linear in the states. Add one.")
    return Branches(surface, Forced(surface, drive))


def load_branch(branches: Branches, operating: Floats | None, unloaded: Floats) -> LoadBranch:
    """Follow the stable state at factor 1, or else the one near `unloaded` at factor 0."""
    lower, first = list[Point](), None if operating is None else branches.point_at(operating, 0.0)
    if first is not None and first.negatives and not branches.surface.assembly.is_conservative:
        raise InputError("The steady state is unstable at the present load already; see `modes`.")
    if first is not None and first.negatives == 0:
        # The part below factor 1 and the part past the limit are only drawn, so they may end early.
        with contextlib.suppress(SolverError):
            lower.extend(itertools.takewhile(lambda p: p.negatives == 0, branches.follow(first, -1, -1.0)))
    elif (first := branches.point_at(unloaded, -1.0)) is None or first.negatives:
        raise SolverError("No stable state to start from was found, loaded or not; give another start.")
    return _to_the_limit(branches, [*reversed(lower), first])


def _to_the_limit(branches: Branches, points: list[Point]) -> LoadBranch:
    onward = branches.follow(points[-1], 1, -1.0)
    try:
        while points[-1].negatives == 0:
            points.append(next(onward))
            if points[-1].t > _LARGEST_FACTOR:
                raise SolverError("The state is still stable")
    except SolverError as error:
        raise SolverError(f"{error} at the factor {1 + points[-1].t:.6g}, so no limit is known.") from None
    limit, earlier, hopf = points[-2], points[len(points) // 4], hopf_frequency(branches, *points[-2:])
    with contextlib.suppress(SolverError):
        points.extend(itertools.islice(onward, _POINTS_PAST_THE_LIMIT))
    return LoadBranch(points, limit, soft_direction(branches, limit, earlier), hopf=hopf)


def ramp(
    engine: Engine, regime: Regime, surface: Surface, level: Floats | None, horizon: float, tolerance: float
) -> tuple[LoadBranch, Weakest]:
    """Raise a grid's load slowly, from its `level` or else from nothing, until a line trips or slips.

    At some folds nothing trips, as when a failed line lets go of its flow. The ramp goes on from the stable
    state in which the grid then settles.
    """
    system = engine.system
    if system.is_conservative:
        branches = loaded_by(
            surface, np.delete(system.drive * regime.power[system.state_nodes], system.angle.start)
        )
    else:
        doubled = surface.assembly.values.copy()
        doubled[system.model.layout.power] *= 2
        branches = Branches(surface, Varied(surface, doubled))
    operating = None if level is None else system.to_paper(level)
    branch = load_branch(branches, operating, system.to_paper(system.flat_state(regime.mode)))
    for _ in range(_MOST_JUMPS):
        if branch.hopf or not system.has_switches:
            return branch, Weakest(0, "open", system.from_paper(branch.limit.state))
        weakest = _weakest_edge(engine, regime, branch, horizon, tolerance)
        if weakest.ending in ("trips", "slips"):
            return branch, weakest
        # A lightly damped grid may still be swinging about its new state at the horizon.
        landing = branches.point_at(system.to_paper(weakest.state), (1 + branch.limit.t) * (1 + _EXCESS) - 1)
        if landing is None or landing.negatives or _has_tripped(engine, regime, landing):
            if weakest.ending == "settles":
                raise SolverError(
                    f"The grid settles in another state at the factor {1 + branch.limit.t:.6g}, but that "
                    "state could not be followed, so no limit is known; try another --engine."
                )
            return branch, weakest
        before = list(itertools.takewhile(lambda point: point.negatives == 0, branch.points))
        onward = _to_the_limit(branches, [landing])
        branch = onward._replace(points=before + onward.points, jumps=(*branch.jumps, len(before) - 1))
    raise SolverError(f"The grid still settles after {_MOST_JUMPS} jumps, so no limit is known.")


def _has_tripped(engine: Engine, regime: Regime, point: Point) -> bool:
    status = engine.system.from_paper(point.state)[engine.system.status]
    return bool((status[regime.mode == NORMAL] < FAILURE_STATUS).any())


def _weakest_edge(
    engine: Engine, regime: Regime, branch: LoadBranch, horizon: float, tolerance: float
) -> Weakest:
    """The line that fails first just past the limit, or else the edge that the soft direction moves most."""
    system, generators = engine.system, len(engine.system.network.generators)
    state, soft = system.from_paper(branch.limit.state), system.from_paper(branch.soft)
    in_service = np.concatenate([np.ones(generators, bool), regime.mode == NORMAL])
    at_the_limit = system.edge_angles(state)
    opening = system.edge_angles(soft) * np.sign(at_the_limit)
    sagging = np.concatenate([np.zeros(generators), -soft[system.status] / (1 - state[system.status])])
    strain = np.where(np.abs(sagging) > np.abs(opening), sagging, opening) * in_service
    edge = int(np.argmax(np.abs(strain)))

    # At a fold the added load pushes one way; at a branch point either way will do.
    state = state + _NUDGE * (np.sign(branch.soft @ branch.limit.slope) or 1) * soft
    loaded = regime._replace(power=regime.power * (1 + branch.limit.t) * (1 + _EXCESS))
    time = 0.0
    while time < horizon:
        # In stretches, because a line too strong to trip slips poles for ever.
        (outcome,) = engine.advance([Segment(time, min(1.3 * time + 1, horizon), state, loaded)], tolerance)
        time, state = outcome.time, outcome.state
        status = np.where(regime.mode == NORMAL, state[system.status], 1)
        if status.min(initial=1) < FAILURE_STATUS:
            return Weakest(generators + int(np.argmin(status)), "trips", state)
        if (angles := np.abs(system.edge_angles(state) - at_the_limit) * in_service).max() > 2 * np.pi:
            return Weakest(edge if angles[edge] > np.pi else int(np.argmax(angles)), "slips", state)
        if outcome.ending not in (Ending.TIME_UP, Ending.SLIP):
            return Weakest(edge, "settles" if outcome.ending == Ending.SETTLED else "open", state)
    return Weakest(edge, "open", state)
