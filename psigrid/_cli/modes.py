from typing import Annotated, Any

from typer import Option

import psigrid
from psigrid._cli.display import print_json, print_table
from psigrid._cli.options import Case, Json, Out, Remove, case_options, lines

_SHOWN = 15


@case_options
def modes(
    case: Case,
    remove: Remove = None,
    count: Annotated[
        int | None, Option(metavar="N", help="Only the N rightmost.  [default: all, or 10 above 1000 states]")
    ] = None,
    out: Out = None,
    as_json: Json = False,
    **options: Any,
) -> None:
    """Find the eigenvalues of the stable state, and what takes part in each."""
    result = psigrid.modes(case, lines(remove), count=count, out=out, **options)
    if as_json:
        print_json(result)
        return
    if not result.exists:
        print(f"There is no stable state, because {result.reason}.")
        return
    shown = [mode for mode in result.modes if mode.imag >= 0][: count or _SHOWN]
    rows = [
        (
            *(float(f"{value:.6g}") for value in (mode.real, mode.imag)),
            *(float(f"{value:.4g}") for value in (mode.frequency, mode.damping_ratio)),
            ", ".join(f"{name} {100 * share:.3g}%" for name, share in list(mode.participants.items())[:3]),
        )
        for mode in shown
    ]
    print_table(rows, ("real (1/s)", "± imag (rad/s)", "frequency (Hz)", "damping ratio", "participants"))
    if (listed := sum(1 + (mode.imag > 0) for mode in shown)) < result.states:
        print(f"\nThese are the {listed} rightmost of {result.states:,} eigenvalues; --count sets how many.")
