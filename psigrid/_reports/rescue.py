from psigrid._reports.layout import Report, Table
from psigrid._reports.own_grids import is_the_papers, largest_in_buses
from psigrid._reports.words import (
    LOWER_BOUND_NOTE,
    counted,
    island_header,
    island_size_note,
    lines_named,
    loss,
)
from psigrid._results.rescue import Rescue, Rescues
from psigrid.models.network.network import Network
from psigrid.symbolic.errors import listing

_MOST_SHOWN = 15
_TITLES = {
    "largest_island": "By the largest island that is left, whatever the load lost",
    "load_lost_mw": "By the least load lost",
}


def _row(result: Rescues, own_grid: Network | None, end: Rescue | Rescues) -> tuple[object, ...]:
    failures = listing((failure.line for failure in end.failures), 4) or "none"
    if collapses := isinstance(end, Rescues) and bool(end.collapse):
        failures = f"{failures}; collapse".removeprefix("none; ")
    more = [end.line] if isinstance(end, Rescue) else []
    size = (
        largest_in_buses(own_grid, [*result.removed, *more], end.failures) if own_grid else end.largest_island
    )
    return "".join(more) or "(nothing)", loss(end.load_lost_mw, collapses), size, failures


def report(result: Rescues, network: Network | None) -> Report:
    removing = f"Removing {lines_named(result.removed)}"
    if not (result.failures or result.out_of_step or result.collapse):
        return [f"{removing} causes no further failure, so it needs no rescue."]
    harm = [f"makes {counted(len(result.failures), 'more line')} fail"] * bool(result.failures)
    harm += [f"puts {counted(len(result.out_of_step), 'generator')} out of step"] * bool(result.out_of_step)
    harm += [f"ends in a collapse, where {result.collapse}"] * bool(result.collapse)
    if result.rescues:
        answer = (
            f"Opening one more line at the same instant helps in {counted(len(result.rescues), 'case')}; "
            f"the best is {result.rescues[0].line}."
        )
    else:
        answer = "No rescue was found." if result.errors else "No single extra removal shrinks this cascade."
    own_grid = None if network is None or is_the_papers(network) else network
    ends: list[Rescue | Rescues] = [result, *result.rescues[:_MOST_SHOWN]]
    rows = [_row(result, own_grid, end) for end in ends]
    return [
        f"{removing} {' and '.join(harm)}. {answer}",
        Table(
            rows,
            ("also remove", "load lost\n(MW)", island_header(bool(own_grid)), "what fails next"),
            _TITLES[result.ranked_by] * bool(result.rescues),
        ),
        island_size_note(None, None) * (not own_grid),
        "--json lists all rescues." * (len(result.rescues) > _MOST_SHOWN),
        LOWER_BOUND_NOTE * result.load_lost_is_lower_bound,
    ]
