"""The stretch in which a fault is on. It has the model's own equations, with two changes.

The fault adds to its bus's shunt. Each load draws P (V/V₀)², which is a force that is no gradient; so this
stretch is not of energy form, and runs on IDAS whatever the engine.
"""

from functools import cached_property

import casadi as ca
import numpy as np

from psigrid.models.grid.magnitudes import voltage_places
from psigrid.models.grid.regime import HELD, NORMAL, Regime
from psigrid.solvers.engines.idas import IdasEngine
from psigrid.solvers.engines.protocol import Leg, Segment
from psigrid.solvers.numerics.integration import Integrator
from psigrid.symbolic.arrays import Bools, Floats


class FaultedEngine(IdasEngine):
    @cached_property
    def _integrator(self) -> Integrator:
        return Integrator(self.system.assembly, compiled=self._compiled, force=self._lighter_loads)

    def _lighter_loads(self, x: ca.MX, p: ca.MX) -> ca.MX:
        system, placement = self.system, self.system.placement
        driven = np.flatnonzero((system.drive != 0) & (system.state_nodes >= len(system.network.generators)))
        buses = system.state_nodes[driven] - len(system.network.generators)
        power, nominal = (p[placement.index("bus", name)[buses].tolist()] for name in ("P", "V_0"))
        share = (x[voltage_places(system)[buses].tolist()] / nominal) ** 2
        force = ca.MX.zeros(system.size)
        force[driven.tolist()] = ca.DM(system.drive[driven]) * power * (share - 1)
        return force

    def _equations(self, segment: Segment) -> tuple[Floats, Bools]:
        parameters, moving = super()._equations(segment)
        for bus, reactance in segment.faults:
            parameters[self.system.placement.index("bus", "b")[bus]] -= 1 / reactance
        moving[self.system.status] = False
        return parameters, moving

    def _settled(self, state: Floats, regime: Regime, parameters: Floats) -> None:
        return None

    def _advance(self, segment: Segment, tolerance: float) -> Leg:
        mode = np.where(segment.regime.mode == NORMAL, HELD, segment.regime.mode).astype(np.int8)
        return super()._advance(segment._replace(regime=segment.regime._replace(mode=mode)), tolerance)
