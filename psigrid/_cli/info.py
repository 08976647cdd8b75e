from typing import Any

import psigrid
from psigrid._cli.display import print_json, print_report
from psigrid._cli.options import Case, Json, Out, case_options


@case_options
def info(case: Case, out: Out = None, as_json: Json = False, **options: Any) -> None:
    """Summarise a case. With --out, draw it."""
    result = psigrid.info(case, out=out, **options)
    network = result.network
    if as_json:
        print_json(result, name=network.name, credit=network.credit, notes=network.notes)
    else:
        print_report(result)
