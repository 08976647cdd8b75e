from pathlib import Path
from typing import Annotated, Any

import typer

import psigrid
from psigrid._cli.display import print_json, print_report
from psigrid._cli.options import CASE_HELP, Json, case_options


@case_options
def verify(
    case: Annotated[
        str | None, typer.Argument(metavar="[CASE]", help=f"{CASE_HELP} Without it: any network.")
    ] = None,
    as_printed: Annotated[
        bool, typer.Option("--as-printed", help="Try the paper's formulas as printed.")
    ] = False,
    latex: Annotated[Path | None, typer.Option(metavar="FILE", help="Write a LaTeX document.")] = None,
    as_json: Json = False,
    **options: Any,
) -> None:
    """Prove the derivation symbolically, and check the compiled code against it."""
    result = psigrid.verify(case, as_printed=as_printed, latex=latex, **options)
    if as_json:
        from psigrid.symbolic.proofs.checks import plain

        print_json(result, energy_rate=None if result.energy_rate is None else plain(result.energy_rate))
    else:
        print_report(result)
    if not result.holds:
        raise typer.Exit(1)
