"""A round-rotor machine, with two windings on each axis."""

import sympy as sp

from psigrid.models.dynamics.diagram import Diagram
from psigrid.models.dynamics.registry import dyr_model


@dyr_model("GENROU", "TD0P TD0PP TQ0P TQ0PP H D XD XQ XDP XQP XPP XL S10 S12")
def genrou(m: Diagram) -> None:
    m.require((m.XD >= m.XDP) & (m.XDP >= m.XPP) & (m.XPP > m.XL), "it needs XD ≥ XDP ≥ XPP > XL")
    m.require((m.XQ >= m.XQP) & (m.XQP >= m.XPP), "it needs XQ ≥ XQP ≥ XPP")
    for time in (m.TD0P, m.TD0PP, m.TQ0PP):
        m.require(time > 0, f"{time} must be positive")
    m.require(m.TQ0P >= 0, "TQ0P is negative")
    e_q, flux_kd, flux_kq = m.state("field", 1), m.state("d_damper", 1), m.state("q_damper")
    e_d = m.feedback("q_winding") if m.is_zero(m.TQ0P) else m.state("q_winding")
    a, b = (m.XPP - m.XL) / (m.XDP - m.XL), (m.XPP - m.XL) / (m.XQP - m.XL)
    flux_d, flux_q = a * e_q + (1 - a) * flux_kd, b * e_d + (1 - b) * flux_kq
    i_d, i_q = m.stator(flux_q, flux_d, m.XPP)

    flux = sp.sqrt(flux_d**2 + flux_q**2)
    saturation = m.saturation(flux, (1, m.S10), (1.2, m.S12)) / flux
    m.output(
        "I_fd",
        e_q + (m.XD - m.XDP) * (a * i_d + (1 - a) * (e_q - flux_kd) / (m.XDP - m.XL)) + saturation * flux_d,
    )
    i_1q = e_d + (m.XQ - m.XQP) * ((1 - b) * (e_d - flux_kq) / (m.XQP - m.XL) - b * i_q)
    i_1q += saturation * flux_q * (m.XQ - m.XL) / (m.XD - m.XL)

    m.integrate(e_q, (m.E_fd - m.I_fd) / m.TD0P)
    m.integrate(flux_kd, (e_q - flux_kd - (m.XDP - m.XL) * i_d) / m.TD0PP)
    m.integrate(flux_kq, (e_d - flux_kq + (m.XQP - m.XL) * i_q) / m.TQ0PP)
    if m.is_zero(m.TQ0P):
        m.close(e_d, e_d - i_1q)
    else:
        m.integrate(e_d, -i_1q / m.TQ0P)
