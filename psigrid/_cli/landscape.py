import dataclasses
from pathlib import Path
from typing import Any

import click

import psigrid
from psigrid._cli.display import fail_on, print_json, print_report
from psigrid._cli.options import (
    case_argument,
    case_options,
    cluster,
    jobs_option,
    json_option,
    max_sets_option,
    out_option,
    run_options,
    scheduler_option,
)


@click.command
@case_argument
@click.option(
    "--max-removals", type=int, required=True, metavar="K", help="The largest number of lines removed."
)
@click.option("--reach", is_flag=True, help="Also simulate which levels are reached.")
@click.option("--certify", is_flag=True, help="Prove each level, and each absence of one.")
@max_sets_option(5_000_000)
@out_option
@json_option
@jobs_option
@scheduler_option
@run_options
@case_options
def landscape(
    case: str,
    max_removals: int,
    reach: bool,
    certify: bool,
    max_sets: int,
    out: Path | None,
    as_json: bool,
    jobs: int | None,
    scheduler: str | None,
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
