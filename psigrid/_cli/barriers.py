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
from psigrid.symbolic.errors import SolverError


@click.command
@case_argument
@remove_option
@click.option("--lines", "chosen", multiple=True, metavar="LINES", help="Only these lines.  [default: all]")
@out_option
@json_option
@run_options
@case_options
def barriers(
    case: str, remove: Sequence[str], chosen: Sequence[str], out: Path | None, as_json: bool, **options: Any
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
