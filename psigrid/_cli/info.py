from pathlib import Path
from typing import Any

import click

import psigrid
from psigrid._cli.display import print_json, print_report
from psigrid._cli.options import case_argument, case_options, json_option, out_option


@click.command
@case_argument
@out_option
@json_option
@case_options
def info(case: str, out: Path | None, as_json: bool, **options: Any) -> None:
    """Summarise a case. With --out, draw it."""
    result = psigrid.info(case, out=out, **options)
    network = result.network
    if as_json:
        print_json(result, name=network.name, credit=network.credit, notes=network.notes)
    else:
        print_report(result)
