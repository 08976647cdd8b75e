import dataclasses
import json
import logging
from pathlib import Path
from typing import Any

import click

import psigrid
from psigrid._cli.display import print_json, print_report
from psigrid._cli.options import case_argument, case_options, jobs_option, json_option, out_option
from psigrid.symbolic.errors import InputError

_log = logging.getLogger("psigrid")
_FIRST_OF_TOO_MANY = 1000


@click.command
@case_argument
@click.option(
    "--max-index", type=int, metavar="K", help="Only equilibria of index K or less.  [default: all]"
)
@click.option(
    "--budget",
    type=int,
    metavar="N",
    help="The most starts to try, which also scales a proof's work.  [default: 4000, fewer if large]",
)
@click.option("--seed", default=0, metavar="N", help="Seed of the random starts.")
@click.option(
    "--stream", is_flag=True, help="Print each equilibrium as a line of JSON, however many there are."
)
@click.option(
    "--pass-to",
    metavar="LINES",
    help="With --max-index 1, the lowest pass to the state with these lines failed.",
)
@jobs_option
@out_option
@json_option
@case_options
def census(
    case: str,
    max_index: int | None,
    budget: int | None,
    seed: int,
    stream: bool,
    out: Path | None,
    as_json: bool,
    **options: Any,
) -> None:
    """Find equilibria, stable or not, with the index of each."""
    if stream and as_json:
        raise InputError("--json prints one object and --stream one for each equilibrium; give one of them.")
    result = psigrid.census(case, max_index=max_index, budget=budget, seed=seed, out=out, **options)
    is_listed = isinstance(result.equilibria, tuple)
    if stream:
        _log.info(result.note)
        for point in result.equilibria:
            print(json.dumps(vars(point) | {"state": dict(point.state)}, allow_nan=False))
    elif as_json and is_listed:
        print_json(result, unlisted=0)
    elif as_json:
        first = result.equilibria[:_FIRST_OF_TOO_MANY]
        _log.warning(f"Only {len(first):,} of {result.count:,} equilibria are listed; --stream prints all.")
        print_json(dataclasses.replace(result, equilibria=first), unlisted=result.count - len(first))
    else:
        print_report(result)
