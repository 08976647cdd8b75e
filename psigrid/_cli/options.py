"""Arguments and options that several commands share."""

import contextlib
import functools
import inspect
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor
from pathlib import Path
from typing import Any

import click

from psigrid.symbolic.errors import InputError

Command = Callable[..., None]

PATH = click.Path(path_type=Path)
_CASE_HELP = "CASE is a built-in case (ieee9, ieee14, ieee39, ieee57, pegase89, ieee118) or a file."

json_option = click.option(
    "--json", "as_json", is_flag=True, help="Print one JSON object instead of a table."
)
out_option = click.option("--out", type=PATH, metavar="DIR", help="Write result files to this folder.")
remove_option = click.option(
    "--remove", multiple=True, metavar="LINES", help="Lines to remove, such as 2-3,4-5."
)
fault_reactance_option = click.option(
    "--fault-reactance", type=float, metavar="X", help="The reactance of a fault.  [default: 0.0001]"
)
jobs_option = click.option("--jobs", type=int, metavar="N", help="Worker processes.  [default: all cores]")
scheduler_option = click.option(
    "--scheduler", metavar="ADDRESS", help="Run on the Dask cluster at this address."
)

_CASE_OPTIONS = {
    "preset": (str, "NAME", "paper (default); real for a utility's data; ac with losses and full models."),
    "capacity": (
        str,
        "RULE",
        "n-1 (paper), n-1-tight, rating (real), or a CSV of ratings (MVA) or energies.",
    ),
    "margin": (float, "X", "Factor on capacities.  [default: 1.1 for the n-1 rules, else 1]"),
    "balance": (str, "RULE", "auto (paper), slack or proportional (real)."),
    "inertia": (float, "M", "Inertia of every generator.  [default: the case's, else the preset's]"),
    "damping": (float, "D", "Damping of every generator.  [default: the case's, else the preset's]"),
    "load_damping": (float, "T", "Load damping of every bus.  [default: the preset's]"),
    "transient_reactance": (float, "X", "x' of every generator.  [default: the case's, else the preset's]"),
    "breakers": (str, "RULE", "A line that is out: residual (paper) stays weakly in, open (real) leaves."),
    "trip_time": (float, "SECONDS", "How long a line stands 150% of its rating.  [paper: 0.014, real: 1]"),
    "lost_step": (str, "RULE", "A generator or line that slips a pole: report (paper) or trip (real)."),
    "droop": (float, "R", "Give every generator a governor with this droop, such as 0.05."),
    "governor_time": (float, "SECONDS", "The governors' time constant.  [default: 0.5]"),
    "voltages": (bool, None, "Give every bus a voltage magnitude, as in a lossless AC power flow."),
    "relays": (str, "NAMES", "none, all (ac), names such as overload,undervoltage, or a CSV of settings."),
    "loads": (str, "KIND", "Under ac: standard (default), impedance, current or power."),
    "reactive_limits": (str, "RULE", "In the power flow of ac: enforce (default) or ignore."),
    "dynamics": (PATH, "FILE", "Generator data: a CSV table or a PSS/E .dyr file."),
    "largest_piece": (bool, None, "Keep only the largest piece of a disconnected case."),
    "parallel": (str, "RULE", "Parallel circuits: merge (paper) or separate (real), as 7-8#1 and 7-8#2."),
    "transformers": (str, "RULE", "plain (paper), or exact (real): with their taps and phase shifts."),
    "negative_reactance": (
        str,
        "RULE",
        "substitute (paper) 0.0001, or eliminate (real) the idle bus beside it.",
    ),
    "shunts": (str, "RULE", "Shunt conductance: drop (paper) or load (real)."),
    "inverters": (str, "RULE", "An inverter of a .dyr file: machine (paper) or load (real), a negative one."),
    "machine_defaults": (
        str,
        "RULE",
        "Missing M, D, x' and T: paper, or sized (real) to each machine and load.",
    ),
}
_RUN_OPTIONS = {
    "engine": (str, "NAME", "auto (default), idas or native."),
    "islands": (str, "RULE", "rebalance (paper), limits (real) or drift."),
    "horizon": (
        float,
        "SECONDS",
        "How long to wait after a removal for the grid to settle.  [default: 1000; ac: 60]",
    ),
    "tolerance": (float, "X", "The integrator's tolerance.  [default: the engine's]"),
}


def case_argument(command: Command) -> Command:
    command.__doc__ = f"{inspect.getdoc(command)}\n\n{_CASE_HELP}"
    return click.argument("case")(command)


def max_sets_option(default: int) -> Callable[[Command], Command]:
    return click.option(
        "--max-sets", default=default, metavar="N", help="Refuse more sets of removals than this."
    )


def _adding(table: dict[str, Any]) -> Callable[[Command], Command]:
    """A decorator that adds the table's options to a command. Those given arrive in its `**options`."""

    def decorate(command: Command) -> Command:
        @functools.wraps(command)
        def with_options(**arguments: Any) -> None:
            absent = {name for name in table if arguments[name] is None or arguments[name] is False}
            command(**{name: value for name, value in arguments.items() if name not in absent})

        for name, (kind, metavar, text) in reversed(table.items()):
            form = {"is_flag": True} if kind is bool else {"type": kind, "metavar": metavar}
            click.option(f"--{name.replace('_', '-')}", help=text, **form)(with_options)
        return with_options

    return decorate


case_options = _adding(_CASE_OPTIONS)
run_options = _adding(_RUN_OPTIONS)


def lines(values: Sequence[str]) -> str:
    """An option that may be repeated, as one list of lines."""
    return ",".join(values)


@contextlib.contextmanager
def cluster(address: str | None) -> Iterator[Executor | None]:
    if address is None:
        yield None
        return
    try:
        from distributed import Client
    except ImportError:
        raise InputError("--scheduler needs Dask; install it with: pip install 'dask[distributed]'") from None
    try:
        client = Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError):
        raise InputError(
            f"No Dask scheduler answers at {address}; start one with `dask scheduler`."
        ) from None
    with client:
        yield client.get_executor(pure=False)
