from collections.abc import Sequence
from pathlib import Path
from typing import Any

import click

import psigrid
from psigrid._cli.display import print_json, print_report
from psigrid._cli.options import case_argument, case_options, json_option, lines, out_option, remove_option
from psigrid.symbolic.errors import InputError, finite


@click.command
@case_argument
@remove_option
@click.option(
    "--count", type=int, metavar="N", help="Only the N rightmost.  [default: all, or 10 above 1000 states]"
)
@click.option("--band", metavar="LOW:HIGH", help="Only the oscillations in this band, in Hz, such as 0.1:2.")
@out_option
@json_option
@case_options
def modes(
    case: str,
    remove: Sequence[str],
    count: int | None,
    band: str | None,
    out: Path | None,
    as_json: bool,
    **options: Any,
) -> None:
    """Find the oscillations, and who swings against whom."""
    result = psigrid.modes(case, lines(remove), count=count, band=_band(band), out=out, **options)
    if as_json:
        print_json(result, modes=[_entry(mode) for mode in result.modes])
    else:
        from psigrid._reports.modes import report

        print_report(report(result, count))


def _band(text: str | None) -> tuple[float, float] | None:
    if text is None:
        return None
    if len(ends := text.replace(",", ":").split(":")) != 2:
        raise InputError(f"--band {text} needs two frequencies in Hz, as in --band 0.1:2.")
    return finite(ends[0], "The band's lower end"), finite(ends[1], "The band's upper end")


def _entry(mode: Any) -> dict[str, Any]:
    """A shape is given once for each conjugate pair."""
    hidden = {"participation"} if mode.imag > 0 else {"participation", "amplitude", "phase"}
    return {name: value for name, value in vars(mode).items() if name not in hidden}
