import dataclasses
import json
import logging
from typing import Annotated, Any

from typer import Option

import psigrid
from psigrid._cli.display import print_json, print_report
from psigrid._cli.options import Case, Json, Out, case_options
from psigrid.symbolic.errors import InputError

_log = logging.getLogger("psigrid")
_FIRST_OF_TOO_MANY = 1000


@case_options
def census(
    case: Case,
    max_index: Annotated[
        int | None, Option(metavar="K", help="Only equilibria of index K or less.  [default: all]")
    ] = None,
    budget: Annotated[
        int | None,
        Option(
            metavar="N",
            help="The most starts to try, which also scales a proof's work.  [default: 4000, fewer if large]",
        ),
    ] = None,
    seed: Annotated[int, Option(help="Seed of the random starts.")] = 0,
    stream: Annotated[
        bool, Option("--stream", help="Print each equilibrium as a line of JSON, however many there are.")
    ] = False,
    out: Out = None,
    as_json: Json = False,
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
