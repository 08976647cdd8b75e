"""An alternator with a diode rectifier: IEEE type AC1."""

import sympy as sp

from psigrid.models.dynamics.diagram import Diagram
from psigrid.models.dynamics.registry import dyr_model


def alternator(m: Diagram, inner: tuple, outer: tuple) -> None:
    """The regulator's state has the `inner` limits, and its output the `outer` ones."""
    m.require(m.TE > 0, "TE must be positive")
    voltage = m.state("exciter", 1)
    field = m.KE * voltage + m.saturation(voltage, (m.E1, m.SE1), (m.E2, m.SE2)) + m.KD * m.I_fd
    error = m.voltage_error(m.TR) - m.washout("rate_feedback", field, m.KF, m.TF)
    regulated = m.lag("regulator", m.KA * m.lead_lag("lead", error, m.TC, m.TB), m.TA, inner)
    m.integrate(voltage, (m.clip(regulated, outer) - field) / m.TE, (0, sp.oo))
    m.output("E_fd", m.rectifier(voltage, m.KC))


@dyr_model("EXAC1", "TR TB TC KA TA VRMAX VRMIN TE KF TF KC KD KE E1 SE1 E2 SE2")
def exac1(m: Diagram) -> None:
    alternator(m, (m.VRMIN, m.VRMAX), (-sp.oo, sp.oo))
