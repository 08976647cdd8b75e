from collections.abc import Sequence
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
    lines,
    remove_option,
    run_options,
    scheduler_option,
)


@click.command
@case_argument
@remove_option
@json_option
@jobs_option
@scheduler_option
@run_options
@case_options
def rescue(
    case: str, remove: Sequence[str], as_json: bool, jobs: int | None, scheduler: str | None, **options: Any
) -> None:
    """Find the extra removals that shrink or prevent a cascade."""
    with cluster(scheduler) as executor:
        result = psigrid.rescue(case, lines(remove), jobs=jobs, executor=executor, **options)
    if as_json:
        print_json(result)
    else:
        print_report(result)
    fail_on(result.errors)
