"""The result of a sweep: its counts, rankings and estimates."""

import logging
from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple

from psigrid._files import FilePath, path_of
from psigrid._results.base import Result, frame
from psigrid._results.records import Unsolved
from psigrid._results.sweep_rows import Outcome, SweepRow, header, to_values
from psigrid._results.sweep_store import is_paired, read_folder
from psigrid.models.network.network import Network
from psigrid.solvers.cascades.sampling import Estimate, estimate_mean
from psigrid.symbolic.errors import InputError

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame

_log = logging.getLogger("psigrid")


class Scope(NamedTuple):
    """The grid's size, how many `sets` the sweep is to have, and the `population` that a sample stands for.

    A folder of version 1 tells none of it.
    """

    name: str = ""
    buses: int | None = None
    generators: int | None = None
    load_mw: float | None = None
    sets: int | None = None
    population: int | None = None
    population_is_exact: bool = True
    frequency: float | None = None


@dataclass(frozen=True, repr=False)
class Sweep(Result, report="sweep"):
    """Of `N` sets, `N_T` cascade. These and the four counts on order are the columns of the paper's Table S2.

    Those four are zero unless the sets are `paired`, that is, run in both orders and together. `unpredicted`
    counts the sets that cascade although a stable state exists, and `unsettled` those with a run that reached
    the horizon. `out_of_step` counts those in which a generator fell out of step, and `slipping` those that
    ended with poles slipping steadily. `errors` are counted in `N`, and never as safe. `selection` is "all",
    "sample" or "list". Only a sample has a `seed`, a `cascade_share` and a `mean_load_lost_mw`.
    """

    order: int
    N: int
    N_T: int
    N_OM: int
    N_E: int
    N_B: int
    N_C: int
    unpredicted: int
    unsettled: int
    errors: tuple[Unsolved, ...]
    engine: str
    rows: tuple[SweepRow, ...] = field(repr=False)
    out_of_step: int = 0
    slipping: int = 0
    collapsed: int = 0
    selection: str = "all"
    seed: int | None = None
    cascade_share: Estimate | None = None
    mean_load_lost_mw: Estimate | None = None
    paired: bool = field(default=False, repr=False)
    scope: Scope = field(default=Scope(), repr=False)
    _network: Network | None = field(default=None, repr=False, compare=False)

    def _context(self) -> tuple[Network | None]:
        return (self._network,)

    @property
    def cascades(self) -> tuple[SweepRow, ...]:
        return tuple(row for row in self.rows if row.cascades)

    @property
    def load_lost_is_lower_bound(self) -> bool:
        """Whether any run ended before its losses were known. The worst and the mean loss are then bounds."""
        return any(row.load_lost_is_lower_bound for row in self.rows)

    @property
    def worst(self) -> tuple[SweepRow, ...]:
        """The sets that do harm: collapses, then by most load lost, smallest C′ and most failures."""
        harmful = (row for row in self.rows if any(outcome.does_harm for outcome in row.outcomes))
        return tuple(sorted(harmful, key=lambda row: row.worst.rank))

    @property
    def near_misses(self) -> tuple[SweepRow, ...]:
        """Under ac, the sets that do no harm, those first that come nearest to a relay's typical setting.

        That is a loading of 1, 0.85 p.u., or a frequency 1.17% low, as a share of the way from no load.
        """

        def nearness(outcome: Outcome) -> float:
            frequency = outcome.lowest_frequency or 60.0
            nominal = self.scope.frequency or 60.0
            sag = 1 - (outcome.lowest_voltage or 1)
            return max(outcome.worst_loading or 0, sag / 0.15, (1 - frequency / nominal) * 60 / 0.7)

        rows = [row for row in self.rows if row.outcomes and row.worst.lowest_voltage is not None]
        harmless = (row for row in rows if not any(outcome.does_harm for outcome in row.outcomes))
        return tuple(sorted(harmless, key=lambda row: -round(max(map(nearness, row.outcomes)), 4)))

    @property
    def failure_counts(self) -> dict[str, int]:
        """In how many sets each line fails, under any schedule, the most frequent first."""
        failed = ({f.line: 1 for outcome in row.outcomes for f in outcome.failures} for row in self.cascades)
        return dict(Counter(line for lines in failed for line in lines).most_common())

    def to_frame(self) -> "DataFrame":
        """A row for each set, with the columns of sweep.csv."""
        return frame((to_values(row, self.paired) for row in self.rows), header(self.paired))

    def plot(self) -> "Figure":
        """The distributions of lost load and of failures, and the lines that fail most often."""
        return self._figure()

    @classmethod
    def load(cls, folder: FilePath) -> "Sweep":
        """The result that `sweep` wrote to `folder`. Of an interrupted sweep, the sets that it finished."""
        settings, rows = read_folder(path_of(folder, "folder"))
        try:
            scope = Scope(**settings.get("scope", {}))
            missing = (scope.sets or 0) - len(rows)
            result = summary(settings, scope, tuple(rows))
        except (TypeError, KeyError):
            raise InputError(f"The sweep.json of {folder} was changed; run the sweep again.") from None
        if missing > 0:
            _log.warning("This sweep still lacks %s sets; run it again to resume.", f"{missing:,}")
        return result


def _estimate(
    rows: tuple[SweepRow, ...], scope: Scope, of: Callable[[SweepRow], float], most: float
) -> Estimate | None:
    """A set that is missing, was left open, collapsed or had not settled may be as bad as any."""
    if scope.population is None or not scope.sets:
        return None
    known, at_least = list[float](), [0.0] * (scope.sets - len(rows))
    for row in rows:
        is_final = row.outcomes and not row.load_lost_is_lower_bound
        (known if is_final else at_least).append(of(row))
    is_all = scope.population_is_exact and scope.population == scope.sets
    return estimate_mean(known, at_least, most, is_all=is_all)


def summary(settings: Mapping[str, Any], scope: Scope, rows: tuple[SweepRow, ...]) -> Sweep:
    cascading = [row for row in rows if row.cascades]
    effects = Counter(row.order_effect for row in cascading)
    if unsettled := sum(any(outcome.met_the_horizon for outcome in row.outcomes) for row in rows):
        _log.warning(
            "%d sets had not settled at the horizon and may yet cascade; raise --horizon.", unsettled
        )
    return Sweep(
        order=settings["order"],
        N=len(rows),
        N_T=len(cascading),
        N_OM=effects["E"] + effects["B"] + effects["C"],
        N_E=effects["E"],
        N_B=effects["B"],
        N_C=effects["C"],
        unpredicted=sum(row.stable_state_exists is True for row in cascading),
        unsettled=unsettled,
        errors=tuple(Unsolved(row.removed, row.error) for row in rows if row.error),
        engine=settings["engine"],
        rows=rows,
        out_of_step=sum(any(outcome.out_of_step for outcome in row.outcomes) for row in rows),
        slipping=sum(any(outcome.slipping for outcome in row.outcomes) for row in rows),
        collapsed=sum(any(outcome.collapse for outcome in row.outcomes) for row in rows),
        selection="list" if "outages" in settings else "sample" if "sample" in settings else "all",
        seed=settings.get("seed"),
        cascade_share=_estimate(rows, scope, lambda row: float(bool(row.cascades)), 1.0),
        mean_load_lost_mw=_estimate(rows, scope, lambda row: row.load_lost_mw or 0.0, scope.load_mw or 0.0),
        paired=is_paired(settings),
        scope=scope,
    )
