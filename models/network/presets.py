"""The presets, and the choices in which they read a case's data differently."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from psigrid.symbolic.errors import InputError, unknown

PRESETS = ("paper", "real", "ac")
# Each choice is an option of its own. Its values are the paper's, then that of the other presets.
CHOICES = {
    "parallel": ("merge", "separate"),
    "transformers": ("plain", "exact"),
    "negative_reactance": ("substitute", "eliminate"),
    "shunts": ("drop", "load"),
    "inverters": ("machine", "load"),
    "machine_defaults": ("paper", "sized"),
}


class Assumed(float):
    """A number that nobody gave. A network replaces it with what its own preset assumes."""

    __slots__ = ()


class AssumedText(str):
    """A rule that nobody gave, or a note that follows from the preset. A network renews it too."""

    __slots__ = ()


HORIZON = Assumed(1000.0)
"""Seconds. Under `ac` it stands for AC_HORIZON."""
AC_HORIZON = 60.0


def is_given(value: object) -> bool:
    return not isinstance(value, Assumed | AssumedText)


class Rules(NamedTuple):
    """The preset with the choices laid over it. The flags between are in the order of `CHOICES`.

    `real` holds for "ac" too.
    """

    real: bool
    separate_circuits: bool
    exact_transformers: bool
    eliminate: bool
    shunt_loads: bool
    inverter_loads: bool
    sized_defaults: bool
    ac: bool = False


def one_of(value: Any, what: str, allowed: tuple[str, ...]) -> str:
    if not isinstance(value, str) or value not in allowed:
        raise InputError(unknown(what, str(value)[:80], allowed))
    return value


def checked_choices(choices: Any) -> tuple[tuple[str, str], ...]:
    try:
        given = dict(choices)
    except (TypeError, ValueError):
        raise InputError(
            f"choices is a {type(choices).__name__}; give a mapping such as {{'parallel': 'separate'}}."
        ) from None
    for name, value in given.items():
        one_of(value, f"value of {name}", CHOICES[one_of(name, "choice", tuple(CHOICES))])
    return tuple((name, given[name]) for name in CHOICES if name in given)


def rules_of(preset: str, choices: Mapping[str, str]) -> Rules:
    column = int(one_of(preset, "preset", PRESETS) != "paper")
    flags = {name: choices.get(name, values[column]) == values[1] for name, values in CHOICES.items()}
    if preset == "ac" and (others := [name for name, is_real in flags.items() if not is_real]):
        raise InputError(f"The preset ac takes the grid as it is, so it has no other choice of {others[0]}.")
    flags["inverters"] &= preset != "ac"
    return Rules(bool(column), *[*flags.values(), preset == "ac"])
