"""A gas turbine, whose fuel is limited by its exhaust temperature."""

import sympy as sp

from psigrid.models.dynamics.diagram import Diagram
from psigrid.models.dynamics.registry import dyr_model


@dyr_model("GAST", "R T1 T2 T3 AT KT VMAX VMIN DT")
def gast(m: Diagram) -> None:
    m.require(m.R > 0, "R must be positive")
    fuel = m.feedback("F")
    allowed = m.AT + m.KT * (m.AT - m.lag("exhaust", fuel, m.T3))
    wanted = m.clip(m.set_point("PREF") - m.speed / m.R, (-sp.oo, allowed))
    m.close(fuel, m.lag("combustor", m.lag("valve", wanted, m.T1, (m.VMIN, m.VMAX)), m.T2))
    m.output("P_m", fuel - m.DT * m.speed)
