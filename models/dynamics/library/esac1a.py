"""An alternator with a diode rectifier: IEEE type AC1A."""

from psigrid.models.dynamics.diagram import Diagram
from psigrid.models.dynamics.library.exac1 import alternator
from psigrid.models.dynamics.registry import dyr_model


@dyr_model("ESAC1A", "TR TB TC KA TA VAMAX VAMIN TE KF TF KC KD KE E1 SE1 E2 SE2 VRMAX VRMIN")
def esac1a(m: Diagram) -> None:
    alternator(m, (m.VAMIN, m.VAMAX), (m.VRMIN, m.VRMAX))
