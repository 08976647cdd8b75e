"""A stabiliser with two inputs."""

from psigrid.models.dynamics.diagram import Diagram
from psigrid.models.dynamics.library.ieeest import give, local, washed
from psigrid.models.dynamics.registry import dyr_model


@dyr_model("ST2CUT", "ICS1 IB1 ICS2 IB2 K1 K2 T1 T2 T3 T4 T5 T6 T7 T8 T9 T10 LSMAX LSMIN VCU VCL")
def st2cut(m: Diagram) -> None:
    first = m.lag("input1", m.K1 * local(m, "sensor1", m.ICS1, m.IB1), m.T1)
    second = m.lag("input2", m.K2 * local(m, "sensor2", m.ICS2, m.IB2), m.T2)
    signal = washed(m, first + second, m.T3, m.T4)
    for stage, times in enumerate([(m.T5, m.T6), (m.T7, m.T8), (m.T9, m.T10)], 1):
        signal = m.lead_lag(f"lead{stage}", signal, *times)
    give(m, signal, origin=m.set_point("V0", at_start=m.V))
