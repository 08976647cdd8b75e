from typing import Any

import psigrid
from psigrid._cli.display import fail_on, print_json, print_table
from psigrid._cli.options import (
    Case,
    Jobs,
    Json,
    Remove,
    Scheduler,
    case_options,
    cluster,
    lines,
    run_options,
)
from psigrid.symbolic.errors import listing


@case_options
@run_options
def rescue(
    case: Case,
    remove: Remove = None,
    as_json: Json = False,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    **options: Any,
) -> None:
    """Find the extra removals that shrink or prevent a cascade."""
    with cluster(scheduler) as executor:
        result = psigrid.rescue(case, lines(remove), jobs=jobs, executor=executor, **options)
    if as_json:
        print_json(result)
    elif not result.failures:
        print(f"Removing {listing(result.removed)} causes no further failure, so it needs no rescue.")
    else:
        outcomes: dict[str, Any] = {"(nothing)": result} | {found.line: found for found in result.rescues}
        rows = [
            (
                name,
                outcome.largest_island,
                outcome.load_lost_mw,
                listing(f.line for f in outcome.failures) or "none",
            )
            for name, outcome in outcomes.items()
        ]
        print_table(rows, ["also remove", "largest island", "load lost (MW)", "failures"])
        if not result.rescues and not result.errors:
            print("No single extra removal shrinks this cascade.")
    fail_on(result.errors)
