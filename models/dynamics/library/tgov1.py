"""A steam turbine with a reheater."""

from psigrid.models.dynamics.diagram import Diagram
from psigrid.models.dynamics.registry import dyr_model


@dyr_model("TGOV1", "R T1 VMAX VMIN T2 T3 DT")
def tgov1(m: Diagram) -> None:
    m.require(m.R > 0, "R must be positive")
    valve = m.lag("valve", m.set_point("PREF") - m.speed / m.R, m.T1, (m.VMIN, m.VMAX))
    m.output("P_m", m.lead_lag("reheater", valve, m.T2, m.T3) - m.DT * m.speed)
