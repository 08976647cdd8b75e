from typing import Annotated, Any

from typer import Option

import psigrid
from psigrid._cli.display import print_json, print_report
from psigrid._cli.options import Case, Json, Remove, case_options, lines


@case_options
def sensitivities(
    case: Case,
    of: Annotated[
        str, Option(metavar="WHAT", help="energy, loadability, barrier, or a state such as delta_14.")
    ] = "energy",
    remove: Remove = None,
    line: Annotated[
        str,
        Option(
            metavar="NAME", help="The line whose barrier is meant.  [default: the lowest]", show_default=False
        ),
    ] = "",
    only: Annotated[
        str, Option(metavar="LETTERS", help="Rank only these parameters, such as W,B.", show_default=False)
    ] = "",
    top: Annotated[int, Option(min=1, help="Rows in the table. --json has all.")] = 10,
    as_json: Json = False,
    **options: Any,
) -> None:
    """Rank the parameters by their effect: which line to upgrade."""
    result = psigrid.sensitivities(case, of, lines(remove), line=line, only=only, **options)
    if as_json:
        print_json(result)
    else:
        from psigrid._reports.sensitivities import report

        print_report(report(result, top))
