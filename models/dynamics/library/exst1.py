"""A static exciter fed from the terminals: IEEE type ST1."""

from psigrid.models.dynamics.diagram import Diagram
from psigrid.models.dynamics.registry import dyr_model


@dyr_model("EXST1", "TR VIMAX VIMIN TC TB KA TA VRMAX VRMIN KC KF TF")
def exst1(m: Diagram) -> None:
    regulated = m.feedback("VA")
    error = m.voltage_error(m.TR) - m.washout("rate_feedback", regulated, m.KF, m.TF)
    error = m.lead_lag("lead", m.clip(error, (m.VIMIN, m.VIMAX)), m.TC, m.TB)
    m.close(regulated, m.lag("regulator", m.KA * error, m.TA))
    drop = m.KC * m.I_fd
    m.output("E_fd", m.clip(regulated, (m.V * m.VRMIN - drop, m.V * m.VRMAX - drop)))
