from psigrid._reports.layout import Report, Table
from psigrid._reports.own_grids import frequency_of, is_the_papers
from psigrid._reports.words import (
    TYPICAL_SETTINGS,
    above_ratings,
    counted,
    island_size_note,
    lines_named,
    loss,
    megawatts,
    rounded,
    significant,
)
from psigrid._results.records import Island, PowerChange
from psigrid._results.simulate import Simulation, timeline
from psigrid.models.network.network import Network, indexed
from psigrid.symbolic.errors import listing

_MOST_EVENTS, _MOST_ROWS = 20, 8
_CONDITIONS = {
    "dead": "A dead island has no generator.",
    "unsolvable": "In an unsolvable island no generator could take up the imbalance.",
    "drifting": "A drifting island runs off the nominal frequency.",
    "slipping": "The parts of a slipping island run at different frequencies.",
}


def ending(run: Simulation) -> str:
    """How the run ended, as a sentence."""
    if run.settled:
        return "The grid then settles." if run.network else "The system settles."
    if run.slipping:
        return f"It never settles: poles slip steadily, as seen by {run.end_time:.1f} s."
    if run.collapse:
        return f"It collapses at {run.end_time:.6g} s, where {run.collapse}; the run ends there."
    return f"It is still unsettled at {run.end_time:g} s, and more may fail; raise --horizon."


def headline(run: Simulation) -> str:
    events = [
        f"{counted(len(run.failures), 'line fails', 'lines fail')}" if run.failures else "No line fails"
    ]
    events += [f"{counted(len(run.out_of_step), 'generator falls', 'generators fall')} out of step"] * bool(
        run.out_of_step
    )
    trips = sum(action.action == "trip" for action in run.relay_actions)
    events += [f"{counted(trips, 'generator is', 'generators are')} tripped"] * bool(trips)
    events += [f"the grid splits into {len(run.islands):,} islands"] * (len(run.islands) > 1)
    lost = f"{megawatts(run.load_lost_mw)} MW of load is lost" if run.load_lost_mw else "no load is lost"
    if run.load_lost_is_lower_bound:
        lost = f"at least {lost}" if run.load_lost_mw else f"{lost} so far, which is only a lower bound"
    return f"{', '.join(events)}, and {lost}. {ending(run)}"


def _first(title: str, shown: int, count: int) -> str:
    return title + f" ({shown} of {count:,}; --json lists all)" * (shown < count)


def _islands(islands: tuple[Island, ...], is_lower_bound: bool, network: Network) -> Table:
    drifts, in_nodes = any(own.frequency for own in islands[:_MOST_ROWS]), is_the_papers(network)

    def frequency(island: Island) -> object:
        value = frequency_of(network, island.frequency)[0]
        return significant(value) if in_nodes else None if island.condition == "dead" else rounded(value, 3)

    rows = [
        (
            island.size if in_nodes else len(island.buses),
            island.condition,
            megawatts(island.load_mw),
            loss(island.load_lost_mw, is_lower_bound and island.condition != "dead"),
            *[frequency(island)] * drifts,
            listing(island.buses, 4),
        )
        for island in (islands if in_nodes else sorted(islands, key=lambda own: -len(own.buses)))[:_MOST_ROWS]
    ]
    header = "condition", "load (MW)", "lost (MW)", *[frequency_of(network, 0)[1]] * drifts
    header = ("size", *header, "buses") if in_nodes else ("buses", *header, "which")
    return Table(rows, header, _first("Islands at the end", _MOST_ROWS, len(islands)))


def _changes(changes: tuple[PowerChange, ...], noun: str, title: str) -> Table:
    rows = [
        (
            change.name,
            *map(megawatts, (change.before_mw, change.after_mw, change.after_mw - change.before_mw)),
        )
        for change in changes[:_MOST_ROWS]
    ]
    return Table(
        rows, (noun, "before (MW)", "after (MW)", "change (MW)"), _first(title, _MOST_ROWS, len(changes))
    )


def report(run: Simulation) -> Report:
    if run.network is None:
        return [f"{ending(run)} The energy Ψ went from {run.trajectory.energy[0]:.7g} to {run.energy:.7g}."]
    events = timeline(run)
    rows = [(rounded(event.time, 3), event.words) for event in events[:_MOST_EVENTS]]
    blocks: Report = [
        headline(run),
        Table(rows, ("time (s)", "what happens"), _first("Events", len(rows), len(events))),
    ]
    blocks.append(TYPICAL_SETTINGS * bool(run.relay_actions))
    if late := [failure.line for failure in run.failed_after_overload]:
        blocks.append(f"The overload of {lines_named(late)} ended too late to prevent the trip.")
    if len(run.islands) > 1 or run.islands[0].condition != "balanced":
        view = indexed(run.network)
        present = {island.condition for island in run.islands[:_MOST_ROWS]}
        notes = [words for condition, words in _CONDITIONS.items() if condition in present]
        if is_the_papers(run.network):
            notes.insert(0, island_size_note(len(view.buses), len(view.generators)))
        blocks += [_islands(run.islands, run.load_lost_is_lower_bound, run.network), " ".join(notes)]
    return [
        *blocks,
        above_ratings(run.overloaded),
        _changes(run.redispatch, "generator", "Redispatch: outputs that were changed"),
        _changes(run.shed, "bus", "Load that was shed or cut off"),
    ]
