"""The tap changers of pandapower's transformers."""

import cmath
import math
from collections.abc import Callable

from psigrid.models.readers.pandapower.tables import Element


def tap_factor(trafo: Element, side: str, not_read: Callable[[str], None]) -> complex:
    """What the tap changers multiply the rated voltage of one winding by."""
    factor = complex(1)
    for tap in ("tap", "tap2"):
        steps = trafo.number(f"{tap}_pos", math.nan) - trafo.number(f"{tap}_neutral", math.nan)
        if trafo.cells.get(f"{tap}_side") != side or not math.isfinite(steps):
            continue
        # Before pandapower 3 there was a flag in place of the type.
        earlier = "Ideal" if trafo.cells.get(f"{tap}_phase_shifter") is True else "Ratio"
        kind = trafo.cells.get(f"{tap}_changer_type", earlier)
        step = steps * trafo.number(f"{tap}_step_percent", 0.0) / 100
        angle = math.radians(trafo.number(f"{tap}_step_degree", 0.0))
        if kind == "Tabular" or trafo.cells.get("tap_dependency_table") is True:
            not_read("the tables of tap changers")
        elif not (abs(step) < 1 and math.isfinite(steps * angle)):
            not_read("a tap changer that moves its voltage by 100% or more")
        elif kind == "Ideal":
            factor *= cmath.rect(1, steps * angle or 2 * math.asin(step / 2))
        elif kind in ("Ratio", "Symmetrical"):
            factor *= 1 + cmath.rect(step, angle)
    return factor
