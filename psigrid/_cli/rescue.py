from typing import Any

import psigrid
from psigrid._cli.display import fail_on, print_json, print_report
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
    else:
        print_report(result)
    fail_on(result.errors)
