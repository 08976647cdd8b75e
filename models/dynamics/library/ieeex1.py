"""A commutator exciter: IEEE type DC1."""

import sympy as sp

from psigrid.models.dynamics.diagram import Diagram
from psigrid.models.dynamics.registry import dyr_model

CONSTANTS = "TR KA TA TB TC VRMAX VRMIN KE TE KF TF SWITCH E1 SE1 E2 SE2"


def commutator(m: Diagram, supply: sp.Expr, lowest: sp.Expr = -sp.oo) -> None:
    """The regulator's limits are multiples of its `supply`. The field voltage stays above the `lowest`."""
    m.require(m.TE > 0, "TE must be positive")
    voltage = m.state("exciter", 1)
    saturation = m.saturation(voltage, (m.E1, m.SE1), (m.E2, m.SE2))
    # KE = 0 stands for a rheostat that is set so that the regulator gives nothing at the start.
    rheostat = m.set_point("KE0", at_start=-saturation / voltage) if m.is_zero(m.KE) else m.KE
    limits = supply * m.VRMIN, supply * m.VRMAX
    if m.is_zero(m.VRMAX):
        m.warn("VRMAX is 0, so its regulator has no limits")
        limits = -sp.oo, sp.oo
    error = m.voltage_error(m.TR) - m.washout("rate_feedback", voltage, m.KF, m.TF)
    regulated = m.lag("regulator", m.KA * m.lead_lag("lead", error, m.TC, m.TB), m.TA, limits)
    m.integrate(voltage, (regulated - rheostat * voltage - saturation) / m.TE, (lowest, sp.oo))
    m.output("E_fd", voltage)


@dyr_model("IEEEX1", CONSTANTS)
def ieeex1(m: Diagram) -> None:
    commutator(m, supply=1)
