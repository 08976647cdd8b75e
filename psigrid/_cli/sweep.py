from typing import Annotated, Any

from typer import Option

import psigrid
from psigrid._cli.display import fail_on, print_json, print_table
from psigrid._cli.options import Case, Jobs, Json, MaxSets, Out, Scheduler, case_options, cluster, run_options
from psigrid.symbolic.errors import listing

_MOST_SHOWN = 30


@case_options
@run_options
def sweep(
    case: Case,
    order: Annotated[int, Option(help="1: single removals. 2: pairs, under three schedules.")] = 1,
    bridges: Annotated[
        bool | None,
        Option(
            "--bridges/--no-bridges", help="Also sweep sets that split the network, as --preset real does."
        ),
    ] = None,
    max_sets: MaxSets = 2_000_000,
    out: Out = None,
    as_json: Json = False,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    **options: Any,
) -> None:
    """Simulate all single or double removals. With --out, it can be resumed."""
    with cluster(scheduler) as executor:
        result = psigrid.sweep(
            case, order, out=out, bridges=bridges, max_sets=max_sets, jobs=jobs, executor=executor, **options
        )
    counts = ["N", "N_T", *["N_OM", "N_E", "N_B", "N_C"] * (order == 2), "unpredicted", "unsettled"]
    counts += [name for name in ("out_of_step", "slipping", "collapsed") if as_json or getattr(result, name)]
    summary = {name: getattr(result, name) for name in counts}
    cascades: list[dict[str, Any]] = [
        {
            "removed": row.removed[0],
            "failures": row.outcomes[0].failures,
            "largest_island": row.outcomes[0].largest_island,
            "load_lost_mw": row.outcomes[0].load_lost_mw,
            "out_of_step": row.outcomes[0].out_of_step,
            "stable_state_exists": row.stable_state_exists,
        }
        for row in (result.cascades if order == 1 else ())
    ]
    if as_json:
        print_json(
            summary | ({"cascades": cascades} if order == 1 else {}),
            errors=result.errors,
            engine=result.engine,
        )
    else:
        print_table([[*summary.values(), len(result.errors)]], [*summary, "errors"])
    if cascades and not as_json:
        print()
        worst = sorted(cascades, key=lambda row: row["largest_island"])[:_MOST_SHOWN]
        rows = [
            (
                row["removed"],
                row["largest_island"],
                row["stable_state_exists"],
                listing(f.line for f in row["failures"]),
            )
            for row in worst
        ]
        print_table(rows, ["removed", "largest island", "stable state exists", "failures"])
        if len(cascades) > len(worst):
            print(f"and {len(cascades) - len(worst)} more; --out or --json gives all")
    fail_on(result.errors)
