"""A relay: a condition that must hold for a time, and what is then done."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from functools import reduce
from typing import Any

import sympy as sp

from psigrid.models.components.component import Component, Values
from psigrid.symbolic.errors import InputError, unknown
from psigrid.symbolic.limiters import Clip

ACTIONS = {"line": "open", "generator": "trip", "bus": "shed"}


@dataclass(frozen=True, eq=False)
class Relay:
    """A relay with this `name`, `on` each "line", "generator" or "bus", or on those named in `where`.

    Once its `condition` has held for `delay` seconds it acts, and it resets if the condition ends first. Its
    `action` goes with its site: "open" the line, "trip" the generator, or "shed" a `share` of the bus's
    initial load. One that sheds does so once, unless it `repeats`. `delay` and `share` may differ by site,
    as parameters do.

    The condition is an inequality, or several joined by & and |, in any symbols that a Component on that site
    can use. `parameters`, `states`, `rates`, `start` and `angles` are as in a Component.

        V = sympy.Symbol("V")
        low = psigrid.Relay("low voltage", "bus", V < 0.9, delay=2, share=0.2)
        psigrid.simulate("ieee39", "21-22", preset="ac", relays=["overload", low])
    """

    name: str
    on: str
    condition: Any
    _: KW_ONLY
    delay: Values = 0.0
    action: str | None = None
    share: Values = 1.0
    repeats: bool = False
    where: Any = None
    parameters: Mapping[sp.Symbol, Values] = field(default_factory=dict)
    states: Sequence[sp.Symbol] = ()
    rates: Mapping[sp.Symbol, sp.Expr] = field(default_factory=dict)
    start: Mapping[sp.Symbol, float] = field(default_factory=dict)
    angles: Sequence[sp.Symbol] = ()

    def __post_init__(self) -> None:
        if not isinstance(self.name, str) or not re.fullmatch(r"[^\W\d_][\w -]{0,60}", self.name):
            raise InputError(f"A relay's name is {self.name!r}; give a few words of letters, digits and '-'.")
        if not isinstance(self.on, str) or self.on not in ACTIONS:
            raise InputError(f"Relay {self.name!r}: {unknown('type of site', self.on, ACTIONS)}")
        if self.action is not None and (not isinstance(self.action, str) or self.action != ACTIONS[self.on]):
            raise InputError(f"Relay {self.name!r} is on a {self.on}, so its action is {ACTIONS[self.on]!r}.")
        if not isinstance(self.repeats, bool):
            raise InputError(f"Relay {self.name!r}: `repeats` is {self.repeats!r}; give True or False.")
        as_component(self)


def _excess(condition: Any, name: str) -> sp.Expr:
    """Positive where the condition holds."""
    if isinstance(condition, sp.Lt | sp.Le | sp.Gt | sp.Ge):
        return condition.gts - condition.lts
    if not isinstance(condition, sp.And | sp.Or):
        raise InputError(
            f"The condition of relay {name!r} is {condition!r:.80}; give an inequality, as V < 0.9."
        )
    parts = (_excess(part, name) for part in condition.args)
    return reduce(
        lambda a, b: Clip(a, -sp.oo, b) if isinstance(condition, sp.And) else Clip(a, b, sp.oo), parts
    )


def component_name(relay: str) -> str:
    return f"relay {relay}"


def as_component(relay: Relay) -> Component:
    """Its states, and its condition as a signal of the component's own name."""
    name = component_name(relay.name)
    given = {
        key: getattr(relay, key) for key in ("where", "parameters", "states", "rates", "start", "angles")
    }
    return Component(name, relay.on, signals={sp.Symbol(name): _excess(relay.condition, relay.name)}, **given)
