"""Telling a run that collapses from an integrator that merely gave up."""

import numpy as np

from psigrid.solvers.numerics.root_test import sizes
from psigrid.symbolic.arrays import Floats, Ints
from psigrid.symbolic.assembly import Assembly

_AT_A_BOUND = 1e-4  # of the room that the state has at rest
_HUGE = 1e9
_AN_INSTANT = 1e-7  # of the time so far


def at_a_bound(assembly: Assembly, among: Ints, state: Floats) -> str:
    """Which of the states `among` has all but reached a bound, the nearest if several have; or nothing."""
    for bound in (assembly.lower, assembly.upper):
        bounded = among[np.isfinite(bound[among])]
        room = np.abs(state - bound)[bounded] / np.abs(assembly.start - bound)[bounded]
        if room.min(initial=1) < _AT_A_BOUND:
            nearest = bounded[np.argmin(room)]
            return f"{assembly.states[nearest].name} reaches its bound, {bound[nearest]:g}"
    return ""


def no_solution(assembly: Assembly, state: int) -> str:
    return f"the algebraic equations lose their solution, most of all in {assembly.states[state].name}"


def collapse_of(assembly: Assembly, among: Ints, time: float, state: Floats, rate: Floats) -> str:
    """What went wrong with one of the states `among`, at the last point that could be reached; or nothing."""
    with np.errstate(all="ignore"):
        if bound := at_a_bound(assembly, among, state):
            return bound
        if (
            far := among[
                (~assembly.is_angle & (np.abs(state) > _HUGE * np.maximum(1, np.abs(assembly.start))))[among]
            ]
        ).size:
            return f"{assembly.states[far[0]].name} grows without bound"
        pace = (np.abs(rate) / sizes(assembly, state))[among]
    if pace.size and pace.max() * _AN_INSTANT * max(1, time) > 1:
        return f"the rate of {assembly.states[among[np.argmax(pace)]].name} grows without bound"
    return ""
