from pathlib import Path
from typing import Annotated, Any

from typer import Option

import psigrid
from psigrid._cli.display import print_json, print_report
from psigrid._cli.options import Case, Json, case_options


@case_options
def export(
    case: Case,
    name: Annotated[
        str, Option("--name", metavar="NAME", help="A C identifier: the prefix of every symbol.")
    ],
    out: Annotated[Path, Option(metavar="DIR", help="Write the files to this folder.")],
    casadi: Annotated[
        bool, Option("--casadi", help="Add CasADi's calling convention and a MEX entry point.")
    ] = False,
    fmu: Annotated[bool, Option("--fmu", help="Add NAME.fmu, an FMI 2.0 unit for model exchange.")] = False,
    force: Annotated[
        bool, Option("--force", help="Overwrite files that were edited, or that no export wrote.")
    ] = False,
    as_json: Json = False,
    **options: Any,
) -> None:
    """Write the model as C functions that need only libm."""
    result = psigrid.export(case, name, out, force=force, casadi=casadi, fmu=fmu, **options)
    if as_json:
        print_json(result)
    else:
        print_report(result, names_its_files=True)
