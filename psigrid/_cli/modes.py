from typing import Annotated, Any

from typer import Option

import psigrid
from psigrid._cli.display import print_json, print_report
from psigrid._cli.options import Case, Json, Out, Remove, case_options, lines
from psigrid.symbolic.errors import InputError, finite


@case_options
def modes(
    case: Case,
    remove: Remove = None,
    count: Annotated[
        int | None, Option(metavar="N", help="Only the N rightmost.  [default: all, or 10 above 1000 states]")
    ] = None,
    band: Annotated[
        str | None,
        Option(metavar="LOW:HIGH", help="Only the oscillations in this band, in Hz, such as 0.1:2."),
    ] = None,
    out: Out = None,
    as_json: Json = False,
    **options: Any,
) -> None:
    """Find how the stable state oscillates, and who swings against whom."""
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
