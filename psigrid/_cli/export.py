from pathlib import Path
from typing import Any

import click

import psigrid
from psigrid._cli.display import print_json, print_report
from psigrid._cli.options import PATH, case_argument, case_options, json_option


@click.command
@case_argument
@click.option("--name", required=True, metavar="NAME", help="A C identifier: the prefix of every symbol.")
@click.option("--out", type=PATH, required=True, metavar="DIR", help="Write the files to this folder.")
@click.option("--casadi", is_flag=True, help="Add CasADi's calling convention and a MEX entry point.")
@click.option("--fmu", is_flag=True, help="Add NAME.fmu, an FMI 2.0 unit for model exchange.")
@click.option("--force", is_flag=True, help="Overwrite files that were edited, or that no export wrote.")
@json_option
@case_options
def export(
    case: str, name: str, out: Path, casadi: bool, fmu: bool, force: bool, as_json: bool, **options: Any
) -> None:
    """Write the model as C functions that need only libm."""
    result = psigrid.export(case, name, out, force=force, casadi=casadi, fmu=fmu, **options)
    if as_json:
        print_json(result)
    else:
        print_report(result, names_its_files=True)
