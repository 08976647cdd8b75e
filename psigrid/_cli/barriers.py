from typing import Annotated, Any

from typer import Option

import psigrid
from psigrid._cli.display import print_json, print_report
from psigrid._cli.options import Case, Json, Out, Remove, case_options, lines, run_options
from psigrid.symbolic.errors import SolverError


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
    else:
        from psigrid._reports.barriers import report

        print_report(report(result, None) if chosen else result)
    if result.errors:
        first = result.errors[0]
        raise SolverError(
            f"{len(result.errors)} left open, the first being line {first.line}: {first.reason}"
        )
