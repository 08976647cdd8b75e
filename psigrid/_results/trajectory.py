"""The course of a simulation."""

import csv
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from psigrid._files import replacing
from psigrid._results.base import frame
from psigrid.symbolic.arrays import Floats, Named

if TYPE_CHECKING:
    from pandas import DataFrame


def _nothing() -> Named:
    return Named((), ())


@dataclass(frozen=True, eq=False, repr=False)
class Trajectory:
    """Arrays with a row for each time. All but the first three are empty unless the system is a grid.

    Angles are measured from the first generator. `island_energy` is Ψ of each live island, in its own
    rotating frame, under the name of its first generator, and NaN until the island exists;
    `energy` is their sum. `loading` is λ, and `flows_mw` run from each line's lower bus to its higher.
    `voltage` is V by bus, in a model that has it. The preset ac has no `status`, and its `loading` is each
    line's current over its limit. It has each generator's `turbine_mw`, and any `field_voltage`.
    """

    time: Floats
    energy: Floats
    state: Named
    frequency: Named = field(default_factory=_nothing)
    angle: Named = field(default_factory=_nothing)
    status: Named = field(default_factory=_nothing)
    loading: Named = field(default_factory=_nothing)
    island_energy: Named = field(default_factory=_nothing)
    flows_mw: Named = field(default_factory=_nothing)
    voltage: Named = field(default_factory=_nothing)
    field_voltage: Named = field(default_factory=_nothing)
    turbine_mw: Named = field(default_factory=_nothing)
    load_lost_mw: Floats = field(default_factory=lambda: np.empty(0))

    def __repr__(self) -> str:
        return f"Trajectory({len(self.time)} times, to {self.time[-1]:g} s)"

    def to_frame(self) -> "DataFrame":
        """A row for each time, with the columns of trajectory.csv and then the flows, as `flow_mw_2-3`."""
        parts = {"": self.state, "lambda_": self.loading, "flow_mw_": self.flows_mw}
        names = [prefix + name for prefix, values in parts.items() for name in values]
        table = np.column_stack(
            [self.time, self.energy, *(values.array for values in parts.values() if values)]
        )
        return frame(table, ["time", "energy", *names])


def write_trajectory(trajectory: Trajectory, path: Path) -> None:
    # A spreadsheet would read a user's symbol name that begins with one of these as a formula.
    states = [f"'{name}" if name[:1] in "=+-@\t\r" else name for name in trajectory.state]
    with replacing(path) as scratch, scratch.open("w", newline="", encoding="utf-8") as file:
        header = ["time", "energy", *states, *(f"lambda_{line}" for line in trajectory.loading)]
        csv.writer(file, lineterminator="\n").writerow(header)
        template = ",".join(["%r", "%r", *["%.12g"] * (len(header) - 2)]) + "\n"
        for row, pair in enumerate(zip(trajectory.time.tolist(), trajectory.energy.tolist(), strict=True)):
            loading = trajectory.loading.array[row].tolist() if trajectory.loading else ()
            file.write(template % (*pair, *trajectory.state.array[row].tolist(), *loading))
