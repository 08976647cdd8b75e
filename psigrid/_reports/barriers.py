from psigrid._reports.layout import Figures, Report, Table
from psigrid._reports.words import grid_without, rounded
from psigrid._results.barriers import Barriers

_SHOWN = 20
_MEANING = (
    "A barrier is the energy Ψ that a disturbance must add to carry the state over a saddle, the pass out of "
    "its valley. It is confirmed if a run from just beyond the saddle ends as expected."
)


def report(result: Barriers, most: int | None = _SHOWN) -> Report:
    if not result.exists:
        return [f"{grid_without(result.removed)} has no stable state, because {result.reason}."]
    answer = "No barrier was found."
    if result.barriers:
        lowest = result.barriers[0]
        answer = (
            f"The lowest barrier is {lowest.height:.4g}"
            + f", that of line {lowest.line}" * bool(lowest.line)
            + "."
        )
    if result.errors:
        answer += f" A solver left {len(result.errors):,} open."
    rows = [
        (
            barrier.line,
            Figures(f"{barrier.height:.5e}"),
            None if barrier.loading is None else rounded(barrier.loading, 3),
            barrier.confirmed or f"no: {barrier.doubt}",
        )
        for barrier in result.barriers[:most]
    ]
    title = f"The lowest {len(rows)} of {len(result.barriers):,}; --json lists all"
    unguarded = [(line.line, line.reason) for line in result.unguarded[:most]]
    return [
        answer,
        Table(
            rows,
            ("line", "barrier", "loading λ (trips at 1)", "confirmed"),
            title * (len(rows) < len(result.barriers)),
        ),
        Table(
            unguarded,
            ("line", "has no saddle, because"),
            f"{len(unguarded)} of {len(result.unguarded):,} more" * (len(unguarded) < len(result.unguarded)),
        ),
        _MEANING,
    ]
