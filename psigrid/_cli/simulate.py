from collections.abc import Iterator
from typing import Annotated, Any

from typer import Option

import psigrid
from psigrid._cli.display import print_json, print_report
from psigrid._cli.options import Case, FaultReactance, Json, Out, Remove, case_options, lines, run_options
from psigrid.symbolic.errors import InputError, finite


def _timed(values: list[str]) -> dict[float, str]:
    timed: dict[float, str] = {}
    for value in values:
        text, colon, names = value.partition(":")
        if not colon or not names:
            raise InputError(f"--at {value} needs a time and lines, as in --at 2.5:4-5.")
        time = finite(text, f"The time in --at {value}")
        timed[time] = f"{timed.get(time, '')},{names}"
    return timed


def _parts(
    option: str, values: list[str] | None, example: str, optional: int = 0
) -> Iterator[tuple[float, list[str]]]:
    """The time in each value of an option, and the parts that follow it."""
    for value in values or ():
        time, *rest = parts = value.split(":")
        if not (all(parts) and 0 <= example.count(":") - len(rest) <= optional):
            raise InputError(f"{option} {value} is not of the form of {option} {example}; see --help.")
        yield finite(time, f"The time in {option} {value}"), rest


def _disturbances(
    faults: list[str] | None,
    reactance: float | None,
    trips: list[str] | None,
    steps: list[str] | None,
    reclosings: list[str] | None,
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


@case_options
@run_options
def simulate(
    case: Case,
    remove: Remove = None,
    then: Annotated[
        list[str] | None, Option(metavar="LINES", help="Remove these once the grid has settled. Repeatable.")
    ] = None,
    at: Annotated[
        list[str] | None, Option(metavar="TIME:LINES", help="Remove these at a given time. Repeatable.")
    ] = None,
    fault: Annotated[
        list[str] | None,
        Option(
            metavar="TIME:BUS:SECONDS[:LINES]", help="A fault, cleared by opening LINES. Needs --voltages."
        ),
    ] = None,
    fault_reactance: FaultReactance = None,
    trip: Annotated[
        list[str] | None, Option(metavar="TIME:GENERATOR", help="Trip a generator, as in 1.5:g2.")
    ] = None,
    load_step: Annotated[
        list[str] | None, Option(metavar="TIME:BUS:MW", help="Change a bus's load by MW.")
    ] = None,
    reclose: Annotated[
        list[str] | None, Option(metavar="TIME:LINES", help="Close these lines again.")
    ] = None,
    hold: Annotated[
        list[str] | None, Option(metavar="LINES", help="Keep these closed whatever their loading.")
    ] = None,
    step: Annotated[
        float | None, Option(metavar="SECONDS", help="Record the trajectory at even steps.")
    ] = None,
    out: Out = None,
    html: Annotated[
        bool, Option("--html", help="With --out, also write a page that replays the run.")
    ] = False,
    as_json: Json = False,
    **options: Any,
) -> None:
    """Remove lines or disturb the grid, and follow the cascade.

    Each option that takes a TIME may be repeated, in any mix.
    """
    disturbances = list(_disturbances(fault, fault_reactance, trip, load_step, reclose))
    if not (disturbances or at or lines([*(remove or ()), *(then or ())]).strip(", ")):
        raise InputError("No line is removed; name one, as in --remove 2-3, or give another disturbance.")
    result = psigrid.simulate(
        case,
        lines(remove),
        then=then or (),
        at=_timed(at or []),
        disturbances=disturbances,
        hold=lines(hold),
        step=step,
        out=out,
        html=html,
        **options,
    )
    if as_json:
        print_json(result, flows_mw=result.flows_mw, percent_of_rating=result.percent_of_rating)
    else:
        print_report(result)
