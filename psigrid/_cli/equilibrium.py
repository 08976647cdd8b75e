from typing import Any

import psigrid
from psigrid._cli.display import print_json, print_table
from psigrid._cli.options import Case, Json, Remove, case_options, lines


@case_options
def equilibrium(case: Case, remove: Remove = None, as_json: Json = False, **options: Any) -> None:
    """Find the stable state, intact or with lines removed."""
    result = psigrid.equilibrium(case, lines(remove), **options)
    if as_json:
        print_json(
            result,
            frequency=result.frequency,
            angle=result.angle,
            status=result.status,
            loading=result.loading,
            flows_mw=result.flows_mw,
            percent_of_rating=result.percent_of_rating,
        )
        return
    rows: list[tuple[str, Any]] = [("removed", result.removed), ("exists", result.exists)]
    if result.loading is None:
        print_table([*rows, ("because", result.reason)])
        return
    in_service = sorted(
        (item for item in result.loading.items() if item[0] not in result.removed), key=lambda item: -item[1]
    )
    rows += [
        ("stable", result.stable),
        ("energy", result.energy),
        ("leading real part", result.leading_real_part),
        ("residual", f"{result.residual:.1e}"),
        ("most loaded", ", ".join(f"{line} at {loading:.1%}" for line, loading in in_service[:3])),
    ]
    print_table(rows)
