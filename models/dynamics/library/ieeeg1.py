"""A steam turbine of up to four stages."""

from psigrid.models.dynamics.diagram import Diagram
from psigrid.models.dynamics.registry import dyr_model


@dyr_model("IEEEG1", "JBUS M K T1 T2 T3 UO UC PMAX PMIN T4 K1 K2 T5 K3 K4 T6 K5 K6 T7 K7 K8")
def ieeeg1(m: Diagram) -> None:
    m.require(m.T3 > 0, "T3 must be positive")
    if not m.is_zero(m.JBUS):
        m.warn("it does not drive the second machine, at JBUS")
    valve = m.state("valve")
    error = m.set_point("PREF") - m.K * m.lead_lag("lead", m.speed, m.T2, m.T1) - valve
    steam, power = m.integrate(valve, m.clip(error / m.T3, (m.UC, m.UO)), (m.PMIN, m.PMAX)), 0
    for stage, (time, share) in enumerate([(m.T4, m.K1), (m.T5, m.K3), (m.T6, m.K5), (m.T7, m.K7)], 1):
        steam = m.lag(f"stage{stage}", steam, time)
        power += share * steam
    m.output("P_m", power)
