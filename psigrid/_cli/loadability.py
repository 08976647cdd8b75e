from collections.abc import Sequence
from pathlib import Path
from typing import Any

import click

import psigrid
from psigrid._cli.display import print_json, print_report
from psigrid._cli.options import (
    case_argument,
    case_options,
    json_option,
    lines,
    out_option,
    remove_option,
    run_options,
)


@click.command
@case_argument
@remove_option
@out_option
@json_option
@run_options
@case_options
def loadability(case: str, remove: Sequence[str], out: Path | None, as_json: bool, **options: Any) -> None:
    """Scale load and generation until the stable state is lost."""
    result = psigrid.loadability(case, lines(remove), out=out, **options)
    if as_json:
        print_json(result)
    else:
        print_report(result)
