from collections.abc import Sequence
from typing import Any

import click

import psigrid
from psigrid._cli.display import print_json, print_report
from psigrid._cli.options import case_argument, case_options, json_option, lines, remove_option

_OF_AC = "losses_mw", "frequency_hz", "at_reactive_limit"


@click.command
@case_argument
@remove_option
@click.option("--certify", is_flag=True, help="Prove that the state exists, or that none does.")
@json_option
@case_options
def equilibrium(case: str, remove: Sequence[str], certify: bool, as_json: bool, **options: Any) -> None:
    """Find the stable state, intact or with lines removed."""
    result = psigrid.equilibrium(case, lines(remove), certify=certify, **options)
    if as_json:
        print_json(
            result,
            frequency=result.frequency,
            angle=result.angle,
            status=result.status,
            loading=result.loading,
            flows_mw=result.flows_mw,
            percent_of_rating=result.percent_of_rating,
            overloaded=result.overloaded,
            **({"voltages": result.voltages} if result.voltages else {}),
            **{name: getattr(result, name) for name in _OF_AC if result.losses_mw is not None},
        )
    else:
        print_report(result)
