"""A stabiliser with one input."""

import sympy as sp

from psigrid.models.dynamics.diagram import Diagram
from psigrid.models.dynamics.registry import dyr_model
from psigrid.symbolic.limiters import Clip

_EDGE = 1e-3  # p.u.; the output is cut off over this span of voltage, so that it cannot chatter


def washed(m: Diagram, signal: sp.Expr, gain: sp.Expr, time: sp.Expr) -> sp.Expr:
    """In a stabiliser's washout a gain of 0 stands for 1 in the numerator."""
    return m.lag("washout", signal, time) if m.is_zero(gain) else m.washout("washout", signal, gain, time)


def give(m: Diagram, signal: sp.Expr, origin: sp.Expr) -> None:
    """The output is limited, and cut off while V is above VCU or below VCL, counted from the `origin`."""
    signal = m.clip(signal, (m.LSMIN, m.LSMAX))
    for limit, side in ((m.VCU, 1), (m.VCL, -1)):
        signal *= 1 if m.is_zero(limit) else Clip(side * (origin + limit - m.V) / _EDGE, 0, 1)
    m.output("V_s", signal)


def local(m: Diagram, name: str, code: sp.Expr, bus: sp.Expr) -> sp.Expr:
    if m.holds(((code - 2) * (code - 5) * (code - 6)) ** 2 <= 0) and not m.is_zero(bus * (bus - m.BUS)):
        m.warn("it measures at its own bus, and not at the remote one")
    return m.measured(name, code)


@dyr_model("IEEEST", "ICS IB A1 A2 A3 A4 A5 A6 T1 T2 T3 T4 T5 T6 KS LSMAX LSMIN VCU VCL")
def ieeest(m: Diagram) -> None:
    poles = [1, m.A1 + m.A3, m.A2 + m.A4 + m.A1 * m.A3, m.A1 * m.A4 + m.A2 * m.A3, m.A2 * m.A4]
    signal = m.transfer("filter", local(m, "sensor", m.ICS, m.IB), [1, m.A5, m.A6], poles)
    signal = m.lead_lag("lead2", m.lead_lag("lead1", signal, m.T1, m.T2), m.T3, m.T4)
    give(m, washed(m, m.KS * signal, m.T5, m.T6), origin=0)
