"""A simplified excitation system."""

from psigrid.models.dynamics.diagram import Diagram
from psigrid.models.dynamics.registry import dyr_model


@dyr_model("SEXS", "TA_TB TB K TE EMIN EMAX")
def sexs(m: Diagram) -> None:
    error = m.lead_lag("lead", m.voltage_error(), m.TA_TB * m.TB, m.TB)
    m.output("E_fd", m.lag("field", m.K * error, m.TE, (m.EMIN, m.EMAX)))
