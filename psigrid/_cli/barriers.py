from typing import Annotated, Any

from typer import Option

import psigrid
from psigrid._cli.display import print_json, print_table
from psigrid._cli.options import Case, Json, Out, Remove, case_options, lines, run_options
from psigrid.symbolic.errors import SolverError

_SHOWN = 20


@case_options
@run_options
def barriers(
    case: Case,
    remove: Remove = None,
    chosen: Annotated[
        list[str] | None, Option("--lines", metavar="LINES", help="Only these lines.  [default: all]")
    ] = None,
    out: Out = None,
    as_json: Json = False,
    **options: Any,
) -> None:
    """Rank the lines by the energy that it takes to trip each."""
    result = psigrid.barriers(case, lines(remove), lines=lines(chosen), out=out, **options)
    if as_json:
        print_json(result)
    elif not result.exists:
        print(f"There is no stable state, because {result.reason}.")
    else:
        shown = result.barriers if chosen else result.barriers[:_SHOWN]
        rows = [
            (b.line, f"{b.height:.5e}", f"{b.loading:.3f}", b.confirmed or f"no: {b.doubt}") for b in shown
        ]
        print_table(rows, ("line", "height", "λ (trips at 1)", "confirmed"))
        if len(shown) < len(result.barriers):
            print(f"\nThese are the lowest {len(shown)} of {len(result.barriers):,}; --json lists them all.")
        if result.unguarded:
            print()
            print_table([(u.line, u.reason) for u in result.unguarded], ("line", "has no saddle, because"))
    if result.errors:
        first = result.errors[0]
        raise SolverError(
            f"{len(result.errors)} left open, the first being line {first.line}: {first.reason}"
        )
