from collections.abc import Sequence
from typing import Any

import click

import psigrid
from psigrid._cli.display import print_json, print_report
from psigrid._cli.options import case_argument, case_options, json_option, lines, remove_option


@click.command
@case_argument
@click.option(
    "--of",
    default="energy",
    metavar="WHAT",
    help="energy, loadability, barrier, damping, or a state such as delta_14.",
)
@remove_option
@click.option(
    "--line",
    default="",
    metavar="NAME",
    help="The line whose barrier is meant.  [default: the lowest]",
    show_default=False,
)
@click.option("--mode", type=float, metavar="HZ", help="The damping is that of the mode nearest to this.")
@click.option(
    "--only",
    default="",
    metavar="LETTERS",
    help="Rank only these parameters, such as W,B.",
    show_default=False,
)
@click.option(
    "--top", type=click.IntRange(min=1), default=10, metavar="N", help="Rows in the table. --json has all."
)
@json_option
@case_options
def sensitivities(
    case: str,
    of: str,
    remove: Sequence[str],
    line: str,
    mode: float | None,
    only: str,
    top: int,
    as_json: bool,
    **options: Any,
) -> None:
    """Rank the parameters by their effect: which line to upgrade."""
    result = psigrid.sensitivities(case, of, lines(remove), line=line, mode=mode, only=only, **options)
    if as_json:
        print_json(result)
    else:
        from psigrid._reports.sensitivities import report

        print_report(report(result, top))
