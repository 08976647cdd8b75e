"""A commutator exciter whose regulator is fed from the terminals: IEEE type DC2A."""

from psigrid.models.dynamics.diagram import Diagram
from psigrid.models.dynamics.library.ieeex1 import CONSTANTS, commutator
from psigrid.models.dynamics.registry import dyr_model


@dyr_model("ESDC2A", CONSTANTS)
def esdc2a(m: Diagram) -> None:
    commutator(m, supply=m.V, lowest=0)
