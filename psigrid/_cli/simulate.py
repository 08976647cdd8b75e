from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import click

import psigrid
from psigrid._cli.display import print_json, print_report
from psigrid._cli.options import (
    case_argument,
    case_options,
    fault_reactance_option,
    json_option,
    lines,
    out_option,
    remove_option,
    run_options,
)
from psigrid.symbolic.errors import InputError, finite


def _timed(values: Sequence[str]) -> dict[float, str]:
    timed: dict[float, str] = {}
    for value in values:
        text, colon, names = value.partition(":")
        if not colon or not names:
            raise InputError(f"--at {value} needs a time and lines, as in --at 2.5:4-5.")
        time = finite(text, f"The time in --at {value}")
        timed[time] = f"{timed.get(time, '')},{names}"
    return timed


def _parts(
    option: str, values: Sequence[str], example: str, optional: int = 0
) -> Iterator[tuple[float, list[str]]]:
    """The time in each value of an option, and the parts that follow it."""
    for value in values:
        time, *rest = parts = value.split(":")
        if not (all(parts) and 0 <= example.count(":") - len(rest) <= optional):
            raise InputError(f"{option} {value} is not of the form of {option} {example}; see --help.")
        yield finite(time, f"The time in {option} {value}"), rest


def _disturbances(
    faults: Sequence[str],
    reactance: float | None,
    trips: Sequence[str],
    steps: Sequence[str],
    reclosings: Sequence[str],
) -> Iterator[Any]:
    if reactance is not None and not faults:
        raise InputError("--fault-reactance needs a fault; give --fault too, as in --fault 0:7:0.1.")
    for time, (bus, duration, *opened) in _parts("--fault", faults, "0:7:0.1:5-7", optional=1):
        seconds = finite(duration, "The fault's duration")
        yield psigrid.Fault(bus, seconds, at=time, open=lines(opened), reactance=reactance)
    for time, (generators,) in _parts("--trip", trips, "1.5:g2"):
        yield from (psigrid.GeneratorTrip(name.strip(), at=time) for name in generators.split(","))
    for time, (bus, size) in _parts("--load-step", steps, "1.5:5:-20"):
        yield psigrid.LoadStep(bus, finite(size, "The size of a load step"), at=time)
    for time, (names,) in _parts("--reclose", reclosings, "1.5:4-5"):
        yield psigrid.Reclosing(names, at=time)


@click.command
@case_argument
@remove_option
@click.option(
    "--then", multiple=True, metavar="LINES", help="Remove these once the grid has settled. Repeatable."
)
@click.option("--at", multiple=True, metavar="TIME:LINES", help="Remove these at a given time. Repeatable.")
@click.option(
    "--fault",
    multiple=True,
    metavar="TIME:BUS:SECONDS[:LINES]",
    help="A fault, cleared by opening LINES. Needs --voltages or ac.",
)
@fault_reactance_option
@click.option("--trip", multiple=True, metavar="TIME:GENERATOR", help="Trip a generator, as in 1.5:g2.")
@click.option("--load-step", multiple=True, metavar="TIME:BUS:MW", help="Change a bus's load by MW.")
@click.option("--reclose", multiple=True, metavar="TIME:LINES", help="Close these lines again.")
@click.option("--hold", multiple=True, metavar="LINES", help="Keep these closed whatever their loading.")
@click.option("--step", type=float, metavar="SECONDS", help="Record the trajectory at even steps.")
@out_option
@click.option("--html", is_flag=True, help="With --out, also write a page that replays the run.")
@json_option
@run_options
@case_options
def simulate(
    case: str,
    remove: Sequence[str],
    then: Sequence[str],
    at: Sequence[str],
    fault: Sequence[str],
    fault_reactance: float | None,
    trip: Sequence[str],
    load_step: Sequence[str],
    reclose: Sequence[str],
    hold: Sequence[str],
    step: float | None,
    out: Path | None,
    html: bool,
    as_json: bool,
    **options: Any,
) -> None:
    """Remove lines or disturb the grid, and follow the cascade.

    Each option that takes a TIME may be repeated, in any mix.
    """
    disturbances = list(_disturbances(fault, fault_reactance, trip, load_step, reclose))
    if not (disturbances or at or lines([*remove, *then]).strip(", ")):
        raise InputError("No line is removed; name one, as in --remove 2-3, or give another disturbance.")
    result = psigrid.simulate(
        case,
        lines(remove),
        then=then,
        at=_timed(at),
        disturbances=disturbances,
        hold=lines(hold),
        step=step,
        out=out,
        html=html,
        **options,
    )
    if as_json:
        print_json(
            result,
            flows_mw=result.flows_mw,
            percent_of_rating=result.percent_of_rating,
            overloaded=result.overloaded,
        )
    else:
        print_report(result)
