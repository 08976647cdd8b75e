"""A static exciter fed by the terminal voltage and current: IEEE type ST3A."""

import sympy as sp

from psigrid.models.dynamics.diagram import Diagram
from psigrid.models.dynamics.registry import dyr_model


@dyr_model(
    "ESST3A", "TR VIMAX VIMIN KM TC TB KA TA VRMAX VRMIN KG KP KI VBMAX KC XL VGMAX THETAP TM VMMAX VMMIN"
)
def esst3a(m: Diagram) -> None:
    # The source is |K V + j (KI + K XL) I|, where K is KP turned by THETAP degrees.
    k_re, k_im = (m.KP * part(m.THETAP * sp.pi / 180) for part in (sp.cos, sp.sin))
    d, q = m.v_d - m.XL * m.i_q, m.v_q + m.XL * m.i_d
    source = sp.sqrt((k_re * d - k_im * q - m.KI * m.i_q) ** 2 + (k_re * q + k_im * d + m.KI * m.i_d) ** 2)
    available = m.clip(m.rectifier(source, m.KC), (-sp.oo, m.VBMAX))

    error = m.lead_lag("lead", m.clip(m.voltage_error(m.TR), (m.VIMIN, m.VIMAX)), m.TC, m.TB)
    regulated, field = m.lag("regulator", m.KA * error, m.TA, (m.VRMIN, m.VRMAX)), m.feedback("EFD")
    inner = m.KM * (regulated - m.clip(m.KG * field, (-sp.oo, m.VGMAX)))
    m.close(field, available * m.lag("inner_loop", inner, m.TM, (m.VMMIN, m.VMMAX)))
    m.output("E_fd", field)
