from pathlib import Path
from typing import Any

import click

import psigrid
from psigrid._cli.display import print_json, print_report
from psigrid._cli.options import PATH, case_options, json_option


@click.command
@click.argument("case", required=False)
@click.option("--as-printed", is_flag=True, help="Try the paper's formulas as printed.")
@click.option("--latex", type=PATH, metavar="FILE", help="Write a LaTeX document.")
@json_option
@case_options
def verify(case: str | None, as_printed: bool, latex: Path | None, as_json: bool, **options: Any) -> None:
    """Prove the derivation, and check the compiled code.

    CASE is a built-in case or a file. Without it, the proofs are for any network.
    """
    result = psigrid.verify(case, as_printed=as_printed, latex=latex, **options)
    if as_json:
        from psigrid.symbolic.proofs.checks import plain

        print_json(result, energy_rate=None if result.energy_rate is None else plain(result.energy_rate))
    else:
        print_report(result)
    if not result.holds:
        click.get_current_context().exit(1)
