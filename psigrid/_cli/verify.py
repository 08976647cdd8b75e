import textwrap
from pathlib import Path
from typing import Annotated, Any

import typer

import psigrid
from psigrid._cli.display import print_json, print_table
from psigrid._cli.options import CASE_HELP, Json, case_options
from psigrid.symbolic.errors import listing

_LONGEST_RESIDUAL = 600


def _paragraph(words: str, indent: str = "") -> None:
    print(textwrap.fill(words, 110, initial_indent=indent, subsequent_indent=indent, break_on_hyphens=False))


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
    from psigrid.symbolic.documents.report import tally, verdict_of

    result = psigrid.verify(case, as_printed=as_printed, latex=latex, **options)
    if as_json:
        from psigrid.symbolic.proofs.checks import plain

        print_json(result, energy_rate=None if result.energy_rate is None else plain(result.energy_rate))
    else:
        print_table(((c.name, verdict_of(c), c.claim) for c in result.checks), ("check", "verdict", "claim"))
        for check in result.checks:
            if not check.holds:
                print(f"\n{check.name}: {verdict_of(check)}")
                _paragraph(check.finding, "  ")
                _paragraph(f"Residual: {textwrap.shorten(check.residual, _LONGEST_RESIDUAL)}", "  ")
                if point := listing((f"{s} = {value}" for s, value in check.counterexample.items()), 20):
                    _paragraph(f"Counter-example: {point}", "  ")
            elif check.name == "dissipation":
                print(f"\n{check.finding}")
        print()
        for words in (result.scope, *result.omissions, tally(result.checks)):
            _paragraph(words)
    if not result.holds:
        raise typer.Exit(1)
