"""All critical points of any small system, by subdividing its whole range."""

from typing import NamedTuple

import numpy as np

from psigrid.solvers.census.isolation import Isolation, Roots
from psigrid.solvers.census.polynomials import recentred, root_radius
from psigrid.solvers.numerics.intervals import Interval, UnboundableError
from psigrid.solvers.numerics.slope_bounds import SlopeBounds
from psigrid.symbolic.arrays import Bools, Floats
from psigrid.symbolic.assembly import Assembly
from psigrid.symbolic.proofs.smoothness import why_not_smooth

BOXES_PER_START = 50
_MOST_STATES = 8
_MOST_UNRESOLVED = 20
ONE_TURN = Interval(-2.0, 4.2832)
"""Any stretch longer than a turn will do for an angle. This one has no round number at its ends."""


class Attempt(NamedTuple):
    roots: Roots | None
    """All of them, if that was proved."""
    candidates: list[Floats]
    """If not, places at which there are roots, or may be."""


def all_roots(assembly: Assembly, turning: Bools, most_boxes: int) -> Attempt:
    candidates: list[Floats] = []
    if len(assembly.states) <= _MOST_STATES and not why_not_smooth(assembly):
        for form in filter(None, (recentred(assembly), assembly)):
            try:
                with np.errstate(all="ignore"):
                    attempt = _subdivide(form, turning, most_boxes)
            except UnboundableError:
                break
            if attempt.roots is not None:
                return attempt
            candidates += attempt.candidates
    return Attempt(None, candidates)


def _subdivide(assembly: Assembly, turning: Bools, most_boxes: int) -> Attempt:
    whole = Interval(
        np.where(turning, ONE_TURN.low, assembly.lower), np.where(turning, ONE_TURN.high, assembly.upper)
    )
    isolation, radius = Isolation(SlopeBounds.of(assembly), turning, whole), root_radius(assembly, whole)
    isolation.add(Interval(*(np.where(np.isinf(end), np.sign(end) * radius, end)[None] for end in whole)))
    spent = 0.0
    while len(isolation.pending.low) and spent <= 1 and len(isolation.unresolved) < _MOST_UNRESOLVED:
        # On a torus the work is spread evenly, so a proof that will not finish shows that early.
        if turning.all() and spent > max(
            0.25, 3 * (1 - isolation.shares(isolation.pending).prod(axis=1).sum())
        ):
            break
        spent += max(isolation.step(), 50) / most_boxes
    roots = isolation.roots()
    if len(isolation.pending.low) or isolation.unresolved:
        return Attempt(None, [*roots.states, *isolation.unresolved[:_MOST_UNRESOLVED]])
    return Attempt(roots, [])
