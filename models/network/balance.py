"""Making generation meet the load."""

import math
from typing import NamedTuple

import numpy as np

from psigrid.models.network.presets import is_given, one_of
from psigrid.symbolic.arrays import Bools, Floats
from psigrid.symbolic.errors import InputError

RULES = ("auto", "slack", "proportional")
_ROUNDING = 1e-12


class Dispatch(NamedTuple):
    output: Floats
    rule: str
    slack: int


def dispatch(scheduled: Floats, on_slack_bus: Bools, load: float, rule: str) -> Dispatch:
    """Outputs that add up to `load`. With no generator on a slack bus, the largest of all stands in."""
    one_of(rule, "balance rule", RULES)
    candidates = np.flatnonzero(on_slack_bus) if on_slack_bus.any() else np.arange(len(scheduled))
    slack = int(candidates[np.argmax(scheduled[candidates])])
    total = math.fsum(scheduled)
    output = scheduled.copy()
    output[slack] += load - total
    # Where outputs of both signs nearly cancel, a small mismatch would scale them all by a large factor.
    scalable = load > 0 and total > -scheduled[scheduled < 0].sum()
    if rule == "auto":
        by_slack = output[slack] >= -_ROUNDING or scheduled[slack] < 0 or total <= 0 or load <= 0
    else:
        by_slack = rule == "slack" or not (scalable or is_given(rule))
    if by_slack:
        return Dispatch(output, "slack", slack)
    if total == load:
        return Dispatch(scheduled, "proportional", slack)
    if total <= 0 or load < 0:
        raise InputError(
            f"Outputs that add up to {total:g} p.u. cannot be scaled to meet a load of {load:g} p.u.; "
            "check their signs, or use --balance slack."
        )
    return Dispatch(scheduled * (load / total), "proportional", slack)
