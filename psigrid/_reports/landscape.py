from psigrid._reports.layout import Report, Table
from psigrid._reports.words import counted
from psigrid._results.landscape import Landscape

_LEVELS = {
    "connected": "sets that keep\nthe grid whole",
    "stable": "have a\nstable state",
    "reached_in_order": "reached\nin order",
    "reached_some_order": "in some\norder",
    "reached_every_order": "in every\norder",
}
_PROOFS = {
    "proved": "answer\nproved",
    "complete": "no other state,\nas proved",
    "several": "have several\nstable states",
}
_REACHED = (
    "A state is reached if its lines can be removed one by one, settling in between, with no other line "
    'failing. "In order" is the order in which the case lists them.'
)


def _table(result: Landscape, columns: dict[str, str]) -> Table:
    names = [name for name in columns if getattr(result.by_size[0], name) is not None]
    rows = [(count.removals, *(getattr(count, name) for name in names)) for count in result.by_size if names]
    return Table(rows, ("lines\nremoved", *map(columns.__getitem__, names)))


def report(result: Landscape) -> Report:
    sets, stable = (sum(getattr(count, name) for count in result.by_size) for name in ("connected", "stable"))
    answer = (
        f"Of {counted(sets, 'set')} of up to {counted(len(result.by_size), 'line')} whose removal keeps "
        f"the grid whole, {stable:,} {'leaves' if stable == 1 else 'leave'} it a stable state."
    )
    if result.errors:
        answer += f" A solver left {len(result.errors):,} open."
    if result.intact_energy is not None:
        answer += f" The intact grid's energy Ψ is {result.intact_energy:.10g}."
    has_reach = result.by_size[0].reached_in_order is not None
    return [answer, _table(result, _LEVELS), _REACHED * has_reach, _table(result, _PROOFS)]
