"""The result of `landscape`."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from psigrid._files import FilePath, path_of
from psigrid._results.base import Result, frame_of
from psigrid._results.landscape_rows import Level, LevelCount, ThinnedLevels
from psigrid._results.landscape_store import read_folder
from psigrid._results.records import Unsolved
from psigrid.models.network.network import Network
from psigrid.models.readers.load import load

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame


@dataclass(frozen=True, repr=False)
class Landscape(Result, report="landscape"):
    """`errors` lists the sets that a solver left open. They are never counted as having no level.

    With `certify`, `unproved` lists the sets whose answer is not proved, each with the reason.
    """

    by_size: tuple[LevelCount, ...]
    intact_energy: float | None
    errors: tuple[Unsolved, ...]
    levels: tuple[Level, ...] = field(repr=False)
    network: Network | None = field(repr=False)
    _drawn: tuple[ThinnedLevels, ...] = field(repr=False, compare=False)
    unproved: tuple[Unsolved, ...] = field(default=(), repr=False)

    def to_frame(self) -> "DataFrame":
        """A row for each of `levels`: the sets that have a stable state."""
        first, names = self.by_size[0], "removed removals energy"
        names += " reached_in_order reached_some_order reached_every_order" * (
            first.reached_in_order is not None
        )
        return frame_of(self.levels, names + " proved complete other_energies" * (first.proved is not None))

    @classmethod
    def load(cls, folder: FilePath) -> "Landscape":
        """The result that `landscape` wrote to `folder`.

        Without its landscape.json, `network` and `intact_energy` are None.
        """
        stored = read_folder(path_of(folder, "folder"))
        drawn = tuple(ThinnedLevels() for _ in range(1 + (stored.by_size[0].reached_in_order is not None)))
        for count in stored.by_size:
            levels = [level for level in stored.levels if level.removals == count.removals]
            for own, chosen in zip(drawn, (levels, [v for v in levels if v.reached_in_order]), strict=False):
                own.add(count.removals, [level.energy for level in chosen])
        network = None if stored.network is None else load(stored.network)
        return cls(*stored[:4], network, drawn, stored.unproved)

    def plot(self) -> "Figure":
        """The levels by the number of lines removed, beside the network."""
        return self._figure(self._drawn)
