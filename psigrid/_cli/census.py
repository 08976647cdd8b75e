from typing import Annotated, Any

from typer import Option

import psigrid
from psigrid._cli.display import print_json, print_table
from psigrid._cli.options import Case, Json, Out, case_options

_SHOWN = 20


@case_options
def census(
    case: Case,
    budget: Annotated[
        int | None, Option(metavar="N", help="The most starts to try.  [default: 4000, fewer if large]")
    ] = None,
    seed: Annotated[int, Option(help="Seed of the random starts.")] = 0,
    out: Out = None,
    as_json: Json = False,
    **options: Any,
) -> None:
    """Find equilibria, stable or not, with the index of each."""
    result = psigrid.census(case, budget=budget, seed=seed, out=out, **options)
    if as_json:
        print_json(result)
        return
    rows = []
    for index in sorted({point.index for point in result.equilibria}):
        points = [point for point in result.equilibria if point.index == index]
        degenerate = sum(point.degenerate for point in points)
        energies = points[0].energy, points[-1].energy
        rows.append(
            (index, len(points) - degenerate, degenerate, *energies, f"{max(p.residual for p in points):.1e}")
        )
    if rows:
        print_table(
            rows, ("index", "equilibria", "degenerate", "lowest energy", "highest energy", "residual")
        )
        print()
    if 0 < len(result.equilibria) <= _SHOWN:
        listed = [(point.index, point.energy, point.failed, point.critical) for point in result.equilibria]
        print_table(listed, ("index", "energy", "failed", "critical"))
        print()
    print(result.note, *["--json lists them all."] * (len(result.equilibria) > _SHOWN))
