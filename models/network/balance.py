"""Making generation meet the load."""

import math
from typing import NamedTuple

import numpy as np

from psigrid.symbolic.arrays import Bools, Floats
from psigrid.symbolic.errors import InputError, unknown

RULES = ("auto", "slack", "proportional")


class Dispatch(NamedTuple):
    output: Floats
    rule: str
    slack: int


def dispatch(scheduled: Floats, on_slack_bus: Bools, load: float, rule: str) -> Dispatch:
    """Outputs that add up to `load`. With no generator on a slack bus, the largest of all stands in."""
    if rule not in RULES:
        raise InputError(unknown("balance rule", rule, RULES))
    candidates = np.flatnonzero(on_slack_bus) if on_slack_bus.any() else np.arange(len(scheduled))
    slack = int(candidates[np.argmax(scheduled[candidates])])
    total = math.fsum(scheduled)
    output = scheduled.copy()
    output[slack] += load - total
    if rule == "slack" or (rule == "auto" and output[slack] >= -1e-12):
        return Dispatch(output, "slack", slack)
    if total <= 0 or load < 0:
        raise InputError(
            f"Outputs that add up to {total:g} p.u. cannot be scaled to meet a load of {load:g} p.u.; "
            "check their signs, or use --balance slack."
        )
    return Dispatch(scheduled * (load / total), "proportional", slack)
