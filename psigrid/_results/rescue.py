"""The result of `rescue`."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from psigrid._results.base import Result, frame
from psigrid._results.records import GeneratorEvent, LineEvent, Unsolved
from psigrid.models.network.network import Network

if TYPE_CHECKING:
    from pandas import DataFrame


@dataclass(frozen=True)
class Rescue:
    """What happens if `line` is removed at the same instant."""

    line: str
    failures: tuple[LineEvent, ...]
    largest_island: int
    load_lost_mw: float
    failed_after_overload: tuple[LineEvent, ...] = ()


@dataclass(frozen=True, repr=False)
class Rescues(Result, report="rescue"):
    """The unaided cascade, and the `rescues`, the best first.

    They are `ranked_by` "largest_island" under the paper's preset, and else by "load_lost_mw". After a
    `collapse` the unaided `load_lost_is_lower_bound`; that of a rescue never is. `failed_after_overload` has
    those `failures` whose line was loaded below 1 as it opened.
    """

    removed: tuple[str, ...]
    failures: tuple[LineEvent, ...]
    largest_island: int
    load_lost_mw: float
    rescues: tuple[Rescue, ...]
    errors: tuple[Unsolved, ...]
    out_of_step: tuple[GeneratorEvent, ...] = ()
    collapse: str = ""
    load_lost_is_lower_bound: bool = False
    failed_after_overload: tuple[LineEvent, ...] = ()
    ranked_by: str = "largest_island"
    _network: Network | None = field(default=None, repr=False, compare=False)

    def _context(self) -> tuple[Network | None]:
        return (self._network,)

    def to_frame(self) -> "DataFrame":
        """A row for each rescue, the best first."""
        rows = (
            (r.line, tuple(f.line for f in r.failures), r.largest_island, r.load_lost_mw)
            for r in self.rescues
        )
        return frame(rows, ("line", "failures", "largest_island", "load_lost_mw"))
