"""A salient-pole machine, with two windings on the direct axis and one on the other."""

from psigrid.models.dynamics.diagram import Diagram
from psigrid.models.dynamics.registry import dyr_model


@dyr_model("GENSAL", "TD0P TD0PP TQ0PP H D XD XQ XDP XPP XL S10 S12")
def gensal(m: Diagram) -> None:
    m.require((m.XD >= m.XDP) & (m.XDP >= m.XPP) & (m.XPP > m.XL), "it needs XD ≥ XDP ≥ XPP > XL")
    m.require(m.XQ >= m.XPP, "it needs XQ ≥ XPP")
    for time in (m.TD0P, m.TD0PP, m.TQ0PP):
        m.require(time > 0, f"{time} must be positive")
    e_q, flux_kd, flux_q = m.state("field", 1), m.state("d_damper", 1), m.state("q_damper")
    a = (m.XPP - m.XL) / (m.XDP - m.XL)
    i_d, i_q = m.stator(flux_q, a * e_q + (1 - a) * flux_kd, m.XPP)

    saturation = m.saturation(e_q, (1, m.S10), (1.2, m.S12))
    m.output(
        "I_fd", e_q + (m.XD - m.XDP) * (a * i_d + (1 - a) * (e_q - flux_kd) / (m.XDP - m.XL)) + saturation
    )
    m.integrate(e_q, (m.E_fd - m.I_fd) / m.TD0P)
    m.integrate(flux_kd, (e_q - flux_kd - (m.XDP - m.XL) * i_d) / m.TD0PP)
    m.integrate(flux_q, ((m.XQ - m.XPP) * i_q - flux_q) / m.TQ0PP)
