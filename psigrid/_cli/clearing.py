from typing import Annotated, Any

from typer import Option

import psigrid
from psigrid._cli.display import print_json, print_report
from psigrid._cli.options import (
    Case,
    FaultReactance,
    Jobs,
    Json,
    Out,
    Scheduler,
    case_options,
    cluster,
    lines,
    run_options,
)
from psigrid.symbolic.errors import SolverError


@case_options
@run_options
def clearing(
    case: Case,
    fault: Annotated[
        list[str] | None, Option(metavar="BUS", help="The faulted bus, or several.  [default: each in turn]")
    ] = None,
    opened: Annotated[
        list[str] | None, Option("--open", metavar="LINES", help="Open these to clear the fault.")
    ] = None,
    fault_reactance: FaultReactance = None,
    longest: Annotated[float, Option(metavar="SECONDS", help="The longest fault to try.")] = 1.0,
    out: Out = None,
    as_json: Json = False,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    **options: Any,
) -> None:
    """Find how long a fault may last before step is lost.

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
