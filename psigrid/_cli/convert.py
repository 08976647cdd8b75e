from pathlib import Path
from typing import Any

import click

import psigrid
from psigrid._cli.display import print_json, print_report
from psigrid._cli.options import PATH, case_argument, case_options, json_option


@click.command
@case_argument
@click.argument("file", metavar="FILE.json", type=PATH)
@json_option
@case_options
def convert(case: str, file: Path, as_json: bool, **options: Any) -> None:
    """Write a case in psigrid's own JSON format, as FILE.json."""
    result = psigrid.convert(case, file, **options)
    if as_json:
        print_json(result, notes=result.network.notes)
    else:
        print_report(result, names_its_files=True)
