import dataclasses
from typing import Annotated, Any

from typer import Option

import psigrid
from psigrid._cli.display import fail_on, print_json, print_report
from psigrid._cli.options import Case, Jobs, Json, MaxSets, Out, Scheduler, case_options, cluster, run_options


@case_options
@run_options
def landscape(
    case: Case,
    max_removals: Annotated[int, Option(metavar="K", help="The largest number of lines removed.")],
    reach: Annotated[bool, Option("--reach", help="Also simulate which levels are reached.")] = False,
    certify: Annotated[bool, Option("--certify", help="Prove each level, and each absence of one.")] = False,
    max_sets: MaxSets = 5_000_000,
    out: Out = None,
    as_json: Json = False,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    **options: Any,
) -> None:
    """Find the energy level of every connected set of removals."""
    with cluster(scheduler) as executor:
        result = psigrid.landscape(
            case,
            max_removals,
            reach=reach,
            certify=certify,
            out=out,
            keep_levels=False,
            max_sets=max_sets,
            jobs=jobs,
            executor=executor,
            **options,
        )
    rows = [
        {key: n for key, n in dataclasses.asdict(count).items() if n is not None} for count in result.by_size
    ]
    if as_json:
        print_json(result, by_size=rows)
    else:
        print_report(result)
    fail_on(result.errors)
