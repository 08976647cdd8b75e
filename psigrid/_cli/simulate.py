from typing import Annotated, Any

from typer import Option

import psigrid
from psigrid._cli.display import print_json, print_table
from psigrid._cli.options import Case, Json, Out, Remove, case_options, lines, run_options
from psigrid.symbolic.errors import InputError, finite, listing


def _timed(values: list[str]) -> dict[float, str]:
    timed: dict[float, str] = {}
    for value in values:
        text, colon, names = value.partition(":")
        if not colon or not names:
            raise InputError(f"--at {value} needs a time and lines, as in --at 2.5:4-5.")
        time = finite(text, f"The time in --at {value}")
        timed[time] = f"{timed.get(time, '')},{names}"
    return timed


def _ending(result: "psigrid.Simulation") -> str:
    if result.settled:
        return f"yes, by {result.end_time:.1f} s"
    if result.slipping:
        return f"no: poles slip steadily, as seen by {result.end_time:.1f} s"
    if result.collapse:
        return f"no: collapse at {result.end_time:.6g} s, where {result.collapse}"
    return f"no: unsettled at {result.end_time:g} s"


@case_options
@run_options
def simulate(
    case: Case,
    remove: Remove = None,
    then: Annotated[
        list[str] | None, Option(metavar="LINES", help="Remove these once the grid has settled. Repeatable.")
    ] = None,
    at: Annotated[
        list[str] | None, Option(metavar="TIME:LINES", help="Remove these at a given time. Repeatable.")
    ] = None,
    hold: Annotated[
        list[str] | None, Option(metavar="LINES", help="Keep these closed whatever their loading.")
    ] = None,
    step: Annotated[
        float | None, Option(metavar="SECONDS", help="Record the trajectory at even steps.")
    ] = None,
    out: Out = None,
    as_json: Json = False,
    **options: Any,
) -> None:
    """Remove lines and follow the cascade."""
    result = psigrid.simulate(
        case,
        lines(remove),
        then=then or (),
        at=_timed(at or []),
        hold=lines(hold),
        step=step,
        out=out,
        **options,
    )
    if as_json:
        print_json(result, flows_mw=result.flows_mw, percent_of_rating=result.percent_of_rating)
        return
    events = [(e.time, e.line, "removed") for e in result.removals] + [
        (e.time, e.line, "fails") for e in result.failures
    ]
    events += [(e.time, e.generator, "falls out of step") for e in result.out_of_step]
    print_table(
        [(round(time, 3), *rest) for time, *rest in sorted(events, key=lambda e: e[0])],
        ["time (s)", "what", "event"],
    )
    print()
    if len(result.islands) > 1 or result.slipping:
        rows = [
            (i.size, i.condition, round(i.load_mw, 3), round(i.frequency, 6), listing(i.buses))
            for i in result.islands
        ]
        print_table(rows, ["nodes", "island", "load (MW)", "frequency (rad/s)", "buses"])
        print()
    print_table(
        [
            ("failures", len(result.failures)),
            ("largest island", result.largest_island),
            ("load lost (MW)", result.load_lost_mw),
            ("settled", _ending(result)),
        ]
    )
