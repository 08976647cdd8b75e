"""The result of `modes`."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from psigrid._results.base import Brief, Result, frame_of
from psigrid.symbolic.arrays import Named
from psigrid.symbolic.errors import InputError

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame


@dataclass(frozen=True, repr=False)
class Mode(Brief):
    """An eigenvalue, in 1/s, with its `frequency` in Hz. A zero eigenvalue has a `damping_ratio` of 0.

    `participation` has the share of every generator, bus and line, or else of every state, and adds up to 1.
    `participants` are the largest shares, in falling order. `states` has those of single states, whose names
    tell the winding or controller, as SEXS_field_g2 does.

    The mode's shape is the `amplitude` of each generator's speed, or else of each state, as a share of the
    largest, and its `phase` in degrees ahead of that one. In an oscillation, those with at least a tenth of
    the largest amplitude are `swinging` within 90° of it, or `against` it; each side runs from its largest.
    """

    real: float
    imag: float
    frequency: float
    damping_ratio: float
    participants: Named
    participation: Named = field(repr=False)
    amplitude: Named = field(repr=False)
    phase: Named = field(repr=False)
    swinging: tuple[str, ...] = ()
    against: tuple[str, ...] = ()
    states: Named | None = field(default=None, repr=False)


@dataclass(frozen=True, repr=False)
class Modes(Result, report="modes"):
    """`modes` run from the right. If no equilibrium `exists`, there are none and `reason` says why.

    With a `band`, they are the oscillations within it whose damping ratio is at most `most_damping`.
    If only that sector was searched, down to a ratio of −0.02, `stable` is None unless a mode in it grows.
    """

    modes: tuple[Mode, ...]
    exists: bool
    stable: bool | None
    states: int
    removed: tuple[str, ...] = ()
    reason: str = ""
    _name: str = field(default="", repr=False)
    band: tuple[float, float] | None = None
    most_damping: float = 1.0

    @property
    def oscillations(self) -> tuple[Mode, ...]:
        """One mode of each conjugate pair, the least damped first."""
        return tuple(sorted((mode for mode in self.modes if mode.imag > 0), key=lambda m: m.damping_ratio))

    def to_frame(self) -> "DataFrame":
        """A row for each mode."""
        return frame_of(self.modes, "real imag frequency damping_ratio swinging against")

    def plot(self, mode: Mode | None = None) -> "Figure":
        """The eigenvalues, what takes part in them, and the shape of `mode`: by default the least damped."""
        if mode is not None and not isinstance(mode, Mode):
            raise InputError(
                f"`mode` is {repr(mode)[:40]}; give one of the result's `modes` or `oscillations`."
            )
        return self._figure(self._name, mode or next(iter(self.oscillations), None))
