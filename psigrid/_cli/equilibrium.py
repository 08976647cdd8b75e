from typing import Annotated, Any

from typer import Option

import psigrid
from psigrid._cli.display import print_json, print_report
from psigrid._cli.options import Case, Json, Remove, case_options, lines


@case_options
def equilibrium(
    case: Case,
    remove: Remove = None,
    certify: Annotated[
        bool, Option("--certify", help="Prove that the state exists, or that none does.")
    ] = False,
    as_json: Json = False,
    **options: Any,
) -> None:
    """Find the stable state, intact or with lines removed."""
    result = psigrid.equilibrium(case, lines(remove), certify=certify, **options)
    if as_json:
        print_json(
            result,
            frequency=result.frequency,
            angle=result.angle,
            status=result.status,
            loading=result.loading,
            flows_mw=result.flows_mw,
            percent_of_rating=result.percent_of_rating,
            **({"voltages": result.voltages} if result.voltages else {}),
        )
    else:
        print_report(result)
