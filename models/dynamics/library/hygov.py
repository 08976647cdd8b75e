"""A hydro turbine with its penstock, and a governor with temporary droop."""

from psigrid.models.dynamics.diagram import Diagram
from psigrid.models.dynamics.registry import dyr_model


@dyr_model("HYGOV", "R RT TR TF TG VELM GMAX GMIN TW AT DT QNL")
def hygov(m: Diagram) -> None:
    for constant in (m.RT, m.TR, m.TF, m.TW):
        m.require(constant > 0, f"{constant} must be positive")
    wanted, flow = m.state("wanted_gate", 1), m.state("flow", 1)
    error = m.set_point("REF") - m.speed - m.R * wanted
    filtered = m.lag("filter", error, m.TF)
    rate = m.clip(((error - filtered) / m.TF + filtered / m.TR) / m.RT, (-m.VELM, m.VELM))
    gate = m.lag("gate", m.integrate(wanted, rate, (m.GMIN, m.GMAX)), m.TG, start=1)
    head = (flow / gate) ** 2
    m.integrate(flow, (1 - head) / m.TW)
    m.output("P_m", m.AT * head * (flow - m.QNL) - m.DT * gate * m.speed)
