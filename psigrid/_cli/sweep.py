from pathlib import Path
from typing import Annotated, Any

from typer import Option

import psigrid
from psigrid._cli.display import fail_on, print_json, print_report
from psigrid._cli.options import Case, Jobs, Json, MaxSets, Out, Scheduler, case_options, cluster, run_options

_MOST_RANKED = 100


@case_options
@run_options
def sweep(
    case: Case,
    order: Annotated[int, Option(help="Lines in each set: 1, 2, or with --sample any number.")] = 1,
    sample: Annotated[
        int | None, Option(metavar="N", help="Draw N sets at random, and give confidence intervals.")
    ] = None,
    seed: Annotated[int, Option(help="The same seed draws the same sample.")] = 0,
    outages: Annotated[
        Path | None, Option(metavar="FILE", help="Your own sets, one such as 2-3,4-5 on each line.")
    ] = None,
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
    """Simulate many outages and rank the worst. With --out, it can be resumed."""
    with cluster(scheduler) as executor:
        result = psigrid.sweep(
            case,
            order,
            sample=sample,
            seed=seed,
            outages=outages,
            out=out,
            bridges=bridges,
            max_sets=max_sets,
            jobs=jobs,
            executor=executor,
            **options,
        )
    if as_json:
        print_json(_document(result))
    else:
        print_report(result)
    fail_on(result.errors)


def _entry(row: Any, removed: object) -> dict[str, Any]:
    names = "failures", "largest_island", "load_lost_mw", "out_of_step", "collapse"
    outcome = {name: getattr(row.worst, name) for name in names}
    return {"removed": removed, **outcome, "stable_state_exists": row.stable_state_exists}


def _document(result: "psigrid.Sweep") -> dict[str, Any]:
    names = ["N", "N_T", *["N_OM", "N_E", "N_B", "N_C"] * result.paired, "unpredicted", "unsettled"]
    names += ["out_of_step", "slipping", "collapsed", "errors", "engine", "selection", "failure_counts"]
    document = {name: getattr(result, name) for name in names}
    if not result.paired:
        document["cascades"] = [_entry(row, " ".join(row.removed)) for row in result.cascades]
    document["worst"] = [_entry(row, row.removed) for row in result.worst[:_MOST_RANKED]]
    if result.cascade_share and result.mean_load_lost_mw:
        document |= {
            "seed": result.seed,
            "population": result.scope.population,
            "population_is_exact": result.scope.population_is_exact,
            "cascade_share": result.cascade_share._asdict(),
            "mean_load_lost_mw": result.mean_load_lost_mw._asdict(),
        }
    return document
