from typing import Any

import psigrid
from psigrid._cli.display import print_json, print_report
from psigrid._cli.options import Case, Json, Out, Remove, case_options, lines, run_options


@case_options
@run_options
def loadability(
    case: Case, remove: Remove = None, out: Out = None, as_json: Json = False, **options: Any
) -> None:
    """Scale load and generation until the stable state is lost."""
    result = psigrid.loadability(case, lines(remove), out=out, **options)
    if as_json:
        print_json(result)
    else:
        print_report(result)
