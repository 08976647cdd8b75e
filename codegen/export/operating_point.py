"""Turns a solver's root of ∇Ψ into an operating point that is fit to be written down."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from psigrid.codegen.functions import Expressions
from psigrid.codegen.runtime import Call, to_scipy
from psigrid.symbolic.arrays import Floats
from psigrid.symbolic.assembly import Assembly

_KEPT_BITS = 22
_MOST_STEPS = 60  # enough for the slow approach to a multiple root


class Points:
    """Judges and refines states, always in CasADi's interpreter, so that no compiler has a say."""

    def __init__(self, assembly: Assembly) -> None:
        self._assembly, model = assembly, Expressions(assembly)
        self._calls = {name: Call(model.function(name)) for name in ("energy", "gradient", "rhs", "hessian")}

    def _values(self, name: str, x: Floats) -> Floats:
        return self._calls[name](x, self._assembly.values)[0]

    def _hessian(self, x: Floats) -> sparse.csc_array:
        return to_scipy(self._calls["hessian"].function.sparsity_out(0), self._values("hessian", x))

    def _room(self, x: Floats) -> Floats:
        return np.minimum(x - self._assembly.lower, self._assembly.upper - x)

    def is_equilibrium(self, x: Floats) -> bool:
        """Whether Ψ and J∇Ψ exist at x, and ∇Ψ is zero but for rounding."""
        room = self._room(x)
        if not (room > 0).all() or not all(np.isfinite(self._values(name, x)).all() for name in self._calls):
            return False
        slope, hessian, ones = np.abs(self._values("gradient", x)), self._hessian(x), np.ones(len(x))
        # Near a bound H may have a pole, beside which any slope looks small.
        scale = np.minimum(np.maximum(1, np.abs(x)), room + 1e-3 * np.abs(x))
        small = slope <= 1e-12 * (abs(hessian) @ scale)
        # Newton's method can throw an angle so far that its last digits are worth a turn, and then any
        # slope passes for rounding. There H is no longer the same a few roundings away.
        nearby, stiffness = x * (1 + 1e-11 * np.cos(np.arange(len(x)))), abs(hessian) @ ones
        steady = abs(self._hessian(nearby) - hessian) @ ones <= 1e-3 * stiffness
        return bool((small & (steady | (slope <= 1e-9 * stiffness))).all())

    def ran_flat(self, start: Floats, root: Floats) -> bool:
        """Whether a state ran out along a tail of Ψ, until every derivative rounded to zero."""
        flat = abs(self._hessian(root)) @ np.ones(len(root)) == 0
        return bool((flat & ~np.isclose(root, start, rtol=1e-12, atol=0)).any())

    def repeatable(self, root: Floats) -> Floats:
        """The same root, with last digits that do not depend on how it was found.

        A solver's last digits vary with the compiler and with the threads of BLAS. Rounding forgets
        them, and Newton's method restores full accuracy. If H is too singular for that, `root` stays.
        """
        size, room = np.abs(root), self._room(root)
        tolerance = 1e-9 * np.maximum(size, min(1.0, size.max())) + 1e-12
        # States are taken to be of order 1 at least, and only if that fails to be as small as they look.
        for least in (1.0, 0.0):
            spacing = np.ldexp(1.0, np.frexp(np.minimum(np.maximum(size, least), room))[1] - _KEPT_BITS)
            with np.errstate(all="ignore"):
                x = self._refined(np.round(root / spacing) * spacing)
            if (np.abs(x - root) <= tolerance).all() and self.is_equilibrium(x):
                return x + 0.0  # turns −0 into 0
        return root

    def _refined(self, x: Floats) -> Floats:
        last = np.inf
        for _ in range(_MOST_STEPS):
            hessian = self._hessian(x)
            # A state on which Ψ has no hold stays where it is.
            loose = sparse.diags_array(1.0 * (abs(hessian) @ np.ones(len(x)) == 0), format="csc")
            try:
                step = splu(hessian + loose, "MMD_AT_PLUS_A").solve(self._values("gradient", x))
            except RuntimeError:
                break
            if not 0 < (length := np.abs(step).max()) < last:
                break
            x, last = x - step, length
        return x
