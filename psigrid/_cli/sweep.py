from pathlib import Path
from typing import Any

import click

import psigrid
from psigrid._cli.display import fail_on, print_json, print_report
from psigrid._cli.options import (
    PATH,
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

_MOST_RANKED = 100


@click.command
@case_argument
@click.option("--order", default=1, metavar="N", help="Lines in each set: 1, 2, or with --sample any number.")
@click.option("--sample", type=int, metavar="N", help="Draw N sets at random, and give confidence intervals.")
@click.option("--seed", default=0, metavar="N", help="The same seed draws the same sample.")
@click.option("--outages", type=PATH, metavar="FILE", help="Your own sets, one such as 2-3,4-5 on each line.")
@click.option(
    "--bridges/--no-bridges",
    default=None,
    help="Also sweep sets that split the network, as --preset real does.",
)
@click.option("--generators", is_flag=True, help="Take each generator as an outage too.")
@max_sets_option(2_000_000)
@out_option
@json_option
@jobs_option
@scheduler_option
@run_options
@case_options
def sweep(
    case: str,
    order: int,
    sample: int | None,
    seed: int,
    outages: Path | None,
    bridges: bool | None,
    generators: bool,
    max_sets: int,
    out: Path | None,
    as_json: bool,
    jobs: int | None,
    scheduler: str | None,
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
            generators=generators,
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
    names = ["failures", "largest_island", "load_lost_mw", "out_of_step", "collapse", "failed_after_overload"]
    names += [
        "relay_actions",
        "worst_loading",
        "worst_line",
        "lowest_voltage",
        "lowest_bus",
        "lowest_frequency",
    ]
    outcome = {name: getattr(row.worst, name) for name in names}
    outcome["load_lost_is_lower_bound"] = row.load_lost_is_lower_bound
    return {"removed": removed, **outcome, "stable_state_exists": row.stable_state_exists}


def _document(result: "psigrid.Sweep") -> dict[str, Any]:
    names = ["N", "N_T", *["N_OM", "N_E", "N_B", "N_C"] * result.paired, "unpredicted", "unsettled"]
    names += ["out_of_step", "slipping", "collapsed", "errors", "engine", "selection", "failure_counts"]
    document = {name: getattr(result, name) for name in [*names, "load_lost_is_lower_bound"]}
    if not result.paired:
        document["cascades"] = [_entry(row, " ".join(row.removed)) for row in result.cascades]
    document["worst"] = [_entry(row, row.removed) for row in result.worst[:_MOST_RANKED]]
    document["near_misses"] = [_entry(row, row.removed) for row in result.near_misses[:_MOST_RANKED]]
    if result.cascade_share and result.mean_load_lost_mw:
        document |= {
            "seed": result.seed,
            "population": result.scope.population,
            "population_is_exact": result.scope.population_is_exact,
            "cascade_share": result.cascade_share._asdict(),
            "mean_load_lost_mw": result.mean_load_lost_mw._asdict(),
        }
    return document
