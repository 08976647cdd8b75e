"""The arguments that many public functions share: in their signatures, docstrings and records."""

import functools
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

from psigrid._provenance import calling, write_provenance

Function = TypeVar("Function", bound=Callable[..., Any])

_WITH_OWN_FILE = ("sweep", "landscape", "export")
_SHARED = {
    "case": "a built-in name, a file, a Network, a model, a NetworkX graph, or a PYPOWER or pandapower case",
    "engine": '"native" (compiled C), "idas" (the reference), or "auto" for the first that can run',
    "islands": 'how an island is balanced: "rebalance", "limits" or "drift"; by default the preset\'s rule',
    "horizon": "the seconds to wait, after the last disturbance, for the grid to settle",
    "tolerance": "the integrator's; by default the engine's own",
    "jobs": "the number of worker processes; by default all cores",
    "executor": "a concurrent.futures.Executor to run on instead",
}
_CASE_OPTIONS = {
    "preset": ("str", '"paper", "real" for a utility\'s data, or "ac" with losses and full models'),
    "capacity": ("str | Mapping", '"n-1", "n-1-tight", "rating", a CSV file, or a mapping from lines to W'),
    "margin": ("float", "a factor on all capacities"),
    "balance": ("str", 'how output is made to meet load: "auto", "slack" or "proportional"'),
    "inertia": ("float", "M of every generator"),
    "damping": ("float", "D of every generator"),
    "load_damping": ("float", "T of every bus"),
    "transient_reactance": ("float", "x′ of every generator"),
    "dynamics": ("str", "a CSV or PSS/E .dyr file of generator data"),
    "largest_piece": ("bool", "keep only the largest piece of a disconnected case"),
    "voltages": ("bool", "give every bus a voltage magnitude"),
    "droop": ("float", "give all machines but condensers a governor with this droop, such as 0.05"),
    "governor_time": ("float", "the governors' time constant, in seconds"),
    "breakers": ("str", 'a line that is out stays weakly in ("residual"), or leaves ("open")'),
    "trip_time": ("float", "the seconds for which a line stands 150% of its rating"),
    "lost_step": ("str", 'what to do when a pole slips: "report" or "trip"'),
    "relays": (
        "str | Sequence",
        '"none", "all", names such as "overload", a CSV file, or a list with Relays',
    ),
    "loads": ("str", 'under "ac": "standard", "impedance", "current" or "power"'),
    "reactive_limits": ("str", 'in the power flow of "ac": "enforce" or "ignore"'),
    "parallel": ("str", 'parallel circuits: "merge" or "separate"'),
    "transformers": ("str", '"plain", or "exact" with taps and phase shifts'),
    "negative_reactance": ("str", '"substitute" a small one, or "eliminate" the idle bus beside it'),
    "shunts": ("str", 'shunt conductance: "drop" or "load"'),
    "inverters": ("str", 'an inverter is a "machine" or a negative "load"'),
    "machine_defaults": ("str", 'missing machine data are the "paper"\'s, or "sized" to each machine'),
    "switch": ("Switch", "a line switch in place of the paper's"),
    "components": ("Sequence[Component]", "further components of your own"),
}


def _section(title: str, entries: dict[str, str]) -> str:
    return f"\n\n{title}\n\n" + "\n".join(f"- `{name}`: {text}." for name, text in entries.items())


def takes_a_case(function: Function) -> Function:
    """For a function with `**options`. Type checkers read those from CaseOptions, and notebooks from here."""
    signature = inspect.signature(function)
    *own, rest = signature.parameters.values()
    options = [
        inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=f"{kind} | None")
        for name, (kind, _) in _CASE_OPTIONS.items()
    ]
    assert rest.kind is rest.VAR_KEYWORD

    @functools.wraps(function)
    def recorded(*arguments: Any, **named: Any) -> Any:
        try:
            bound = signature.bind(*arguments, **named)
        except TypeError:
            return function(*arguments, **named)  # for Python's own message
        bound.apply_defaults()
        given = bound.arguments | dict.fromkeys(_CASE_OPTIONS) | bound.arguments[rest.name]
        del given[rest.name]
        with calling(function.__name__, given) as is_first:
            result = function(*arguments, **named)
            if is_first and function.__name__ not in _WITH_OWN_FILE and given.get("out") is not None:
                write_provenance(Path(given["out"]))
            return result

    recorded.__signature__ = signature.replace(parameters=[*own, *options])  # type: ignore[attr-defined]
    words = inspect.cleandoc(function.__doc__ or "")
    shared = {p.name: _SHARED[p.name] for p in own if p.name in _SHARED and f"`{p.name}`" not in words}
    recorded.__doc__ = (
        words
        + _section("Shared arguments:", shared)
        + _section("Options of the case:", {name: text for name, (_, text) in _CASE_OPTIONS.items()})
    )
    return cast(Function, recorded)
