"""Turns a solver's root of ∇Ψ into an operating point that is fit to be written down."""

import numpy as np

from psigrid.solvers.numerics.rootfinding import RootFinder
from psigrid.symbolic.arrays import Floats
from psigrid.symbolic.assembly import Assembly

_KEPT_BITS = 22


def repeatable(assembly: Assembly, root: Floats) -> Floats:
    """The same root, with last digits that do not depend on how it was found.

    A solver's last digits vary with the compiler and with the threads of BLAS. Rounding forgets them, and
    Newton's method in CasADi's interpreter restores full accuracy, unless H is too singular.
    """
    roots = RootFinder(assembly, compiled=False)
    size, room = np.abs(root), np.minimum(root - assembly.lower, assembly.upper - root)
    tolerance = 1e-9 * np.maximum(size, min(1.0, size.max())) + 1e-12
    # States are taken to be of order 1 at least, and only if that fails to be as small as they look.
    for least in (1.0, 0.0):
        spacing = np.ldexp(1.0, np.frexp(np.minimum(np.maximum(size, least), room))[1] - _KEPT_BITS)
        rounded = np.round(root / spacing) * spacing
        # A state on which Ψ has no hold stays where it is.
        held = roots.pattern.times(np.abs(roots.slopes(rounded, assembly.values)[1]), np.ones(len(root))) > 0
        x = roots.solve(rounded, unknown=held)
        if x is not None and (np.abs(x - root) <= tolerance).all() and roots.is_root(x, assembly.values):
            return x + 0.0  # turns −0 into 0
    return root
