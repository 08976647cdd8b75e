from psigrid._reports.layout import Report, Table
from psigrid._reports.own_grids import is_the_papers, largest_in_buses
from psigrid._reports.words import (
    LOWER_BOUND_NOTE,
    TYPICAL_SETTINGS,
    counted,
    island_header,
    island_size_note,
    loss,
    megawatts,
    percent,
    without_stage,
)
from psigrid._results.sweep import Sweep
from psigrid.models.network.network import Network
from psigrid.models.readers.load import BUILT_IN
from psigrid.solvers.equilibria.removal_counts import Size
from psigrid.symbolic.errors import listing

_MOST_SHOWN = 10


def _has_relays(result: Sweep) -> bool:
    return any(outcome.relay_actions for row in result.rows for outcome in row.outcomes)


def _near_misses(result: Sweep) -> Table:
    rows = []
    for row in result.near_misses[:_MOST_SHOWN]:
        loaded = max(row.outcomes, key=lambda end: end.worst_loading or 0)
        sagging = min(row.outcomes, key=lambda end: end.lowest_voltage or 1)
        frequency = min(end.lowest_frequency or 0 for end in row.outcomes)
        loading = (
            f"{100 * loaded.worst_loading:.0f}% on {loaded.worst_line}"
            if loaded.worst_loading
            else "no rating"
        )
        rows.append(
            (
                row.removed,
                loading,
                f"{sagging.lowest_voltage:.3f} at {sagging.lowest_bus}",
                f"{frequency:.2f}",
            )
        )
    header = "removed", "worst loading", "lowest V (p.u.)", "lowest f (Hz)"
    return Table(rows, header, "Near misses: no harm is done, and these are the extremes of the swing")


def _headline(result: Sweep) -> str:
    kind = {1: "single outage", 2: "pair"}.get(result.order, "set")
    sets = counted(result.N, "listed outage" if result.selection == "list" else kind)
    if result.order > 1 and result.selection != "list":
        sets += " of lines" if result.order == 2 else f" of {result.order} lines"
    if (population := result.scope.population) is not None:
        sets += f", drawn from {Size(population, result.scope.population_is_exact)} with seed {result.seed}"
    losses = [row.load_lost_mw for row in result.rows if row.load_lost_mw]
    lost = "No load is lost" + " before the runs end" * result.load_lost_is_lower_bound + "."
    if losses:
        whole = f" of the grid's {megawatts(result.scope.load_mw)} MW" if result.scope.load_mw else ""
        lost = f"Load is lost in {len(losses):,}, at worst {megawatts(max(losses))} MW{whole}."
    if result.collapsed:
        lost += f" That is only a lower bound, as {counted(result.collapsed, 'ends', 'end')} in a collapse."
    verb = "makes" if result.N_T <= 1 else "make"
    harm = ("relays act" if _has_relays(result) else "more lines fail") + " or the grid collapse" * bool(
        result.collapsed
    )
    answer = f"Of {sets}, {f'{result.N_T:,}' if result.N_T else 'none'} {verb} {harm}. {lost}"
    if result.out_of_step:
        answer += f" A generator falls out of step in {result.out_of_step:,}."
    if undecided := result.unsettled + len(result.errors):
        answer += f" But the outcome is open for up to {min(undecided, result.N):,}."
    return answer


def _estimates(result: Sweep) -> Table:
    share, mean = result.cascade_share, result.mean_load_lost_mw
    if share is None or mean is None:
        return Table([])
    rows = [
        ("share that cascades", percent(share.value), f"{percent(share.low)} to {percent(share.high)}"),
        (
            "mean load lost (MW)",
            loss(mean.value, result.load_lost_is_lower_bound),
            f"{megawatts(mean.low)} to {megawatts(mean.high)}",
        ),
    ]
    return Table(rows, ("over all such sets", "estimate", "95% confidence interval"))


def _counts(result: Sweep, is_own_grid: bool) -> Table:
    rows = [
        ("were simulated", result.N, "N"),
        (
            "cascade: "
            + ("relays act" if _has_relays(result) else "more lines fail")
            + ", or it collapses" * bool(result.collapsed),
            result.N_T,
            "N_T",
        ),
        *[("  although a stable state exists", result.unpredicted, "")]
        * any(row.stable_state_exists is not None for row in result.cascades),
    ]
    if result.paired:
        rows += [
            ("  and the schedule decides the largest island", result.N_OM, "N_OM"),
            ("    one of the two orders is best", result.N_E, "N_E"),
            ("    either order beats both at once", result.N_B, "N_B"),
            ("    both at once is best", result.N_C, "N_C"),
        ]
    rare = {
        "lose load": sum(bool(row.load_lost_mw) for row in result.rows),
        "put a generator out of step": result.out_of_step,
        "end with poles slipping": result.slipping,
        "end in a collapse": result.collapsed,
        "had not settled at the horizon": result.unsettled,
        "a solver left open": len(result.errors),
    }
    rows += [(words, count, "") for words, count in rare.items() if count]
    width = 2 if is_own_grid or result.scope.name not in ("", *BUILT_IN) else 3
    return Table([row[:width] for row in rows], ("outages that", "number", "in the paper")[:width])


def report(result: Sweep, network: Network | None) -> Report:
    """A sweep that was loaded has no network, and so gives the C′ that its folder holds."""
    if not result.N:
        return ["The sweep has no sets of lines to remove."]
    worst, often = result.worst, list(result.failure_counts.items())
    rows, own_grid = [], None if network is None or is_the_papers(network) else network
    for row in worst[:_MOST_SHOWN]:
        end = row.worst
        events = [listing((failure.line for failure in end.failures), 4)] if end.failures else []
        if end.out_of_step:
            events.append(f"{listing((event.generator for event in end.out_of_step), 3)} out of step")
        trips, sheds = ([a for a in end.relay_actions if a.action == kind] for kind in ("trip", "shed"))
        events += [f"{listing((a.target for a in trips), 3)} tripped"] * bool(trips)
        relays = dict.fromkeys(without_stage(action.relay) for action in sheds)
        events += [f"{listing(relays)} shedding"] * bool(relays)
        events += [f"collapse: {end.collapse}"] * bool(end.collapse)
        lost = loss(end.load_lost_mw, row.load_lost_is_lower_bound)
        size = largest_in_buses(own_grid, row.removed, end.failures) if own_grid else end.largest_island
        rows.append((row.removed, lost, size, "; ".join(events) or "none"))
    title = "Worst outages" + ", each under its worst schedule" * result.paired
    if len(worst) > len(rows):
        title += f" ({len(rows)} of {len(worst):,}; --out writes all)"
    return [
        _headline(result),
        _estimates(result),
        _counts(result, bool(own_grid)),
        Table(rows, ("removed", "load lost\n(MW)", island_header(bool(own_grid)), "what fails next"), title),
        island_size_note(result.scope.buses, result.scope.generators) if rows and not own_grid else "",
        LOWER_BOUND_NOTE * any(row.load_lost_is_lower_bound for row in worst[:_MOST_SHOWN]),
        TYPICAL_SETTINGS * _has_relays(result),
        _near_misses(result),
        Table(
            [(line, count, percent(count / result.N_T)) for line, count in often[:5] if result.N_T > 1],
            ("line", "cascades", "share of all cascades"),
            "Lines that fail most often",
        ),
    ]
