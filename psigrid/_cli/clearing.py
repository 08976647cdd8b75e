from collections.abc import Sequence
from pathlib import Path
from typing import Any

import click

import psigrid
from psigrid._cli.display import print_json, print_report
from psigrid._cli.options import (
    case_argument,
    case_options,
    cluster,
    fault_reactance_option,
    jobs_option,
    json_option,
    lines,
    out_option,
    run_options,
    scheduler_option,
)
from psigrid.symbolic.errors import SolverError


@click.command
@case_argument
@click.option(
    "--fault", multiple=True, metavar="BUS", help="The faulted bus, or several.  [default: each in turn]"
)
@click.option("--open", "opened", multiple=True, metavar="LINES", help="Open these to clear the fault.")
@fault_reactance_option
@click.option("--longest", default=1.0, metavar="SECONDS", help="The longest fault to try.")
@out_option
@json_option
@jobs_option
@scheduler_option
@run_options
@case_options
def clearing(
    case: str,
    fault: Sequence[str],
    opened: Sequence[str],
    fault_reactance: float | None,
    longest: float,
    out: Path | None,
    as_json: bool,
    jobs: int | None,
    scheduler: str | None,
    **options: Any,
) -> None:
    """Find the critical clearing time of a fault.

    The model always has --voltages. Here --horizon is how long to watch after clearing, 3 s by default.
    """
    with cluster(scheduler) as executor:
        result = psigrid.clearing(
            case,
            ",".join(fault) if fault else None,
            lines(opened),
            reactance=fault_reactance,
            longest=longest,
            out=out,
            jobs=jobs,
            executor=executor,
            **options,
        )
    if as_json:
        print_json(result)
    else:
        print_report(result)
    if errors := result.errors:
        raise SolverError(
            f"{len(errors)} left open, the first being bus {errors[0].fault}: {errors[0].error}"
        )
