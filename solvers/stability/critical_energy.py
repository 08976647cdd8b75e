"""The energy estimate of a clearing time, from the saddle that controls the fault. Lines are held.

After clearing, Ψ only falls. A swing that leaves the stable state's basin by way of a saddle therefore needs
at least that saddle's energy.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from psigrid.codegen.functions import Expressions
from psigrid.codegen.runtime import Call, machine_code
from psigrid.models.grid.magnitudes import voltage_places
from psigrid.solvers.cascades.runs import Cascades, Run
from psigrid.solvers.cascades.snapshot import Snapshot
from psigrid.solvers.engines.protocol import Segment
from psigrid.solvers.numerics.energy_surface import Surface
from psigrid.solvers.stability.boundary_saddles import Boundary
from psigrid.solvers.stability.clearing import Bracket, Contingency, Loss
from psigrid.symbolic.arrays import Floats

RECOVERY = 0.01
"""The seconds after clearing at which Ψ is read. The fault's magnetic energy has gone by then."""
_MOST_SINGLY = 4


class Basin(NamedTuple):
    """The stable state after clearing, and the saddle on the boundary of its basin."""

    stable: Snapshot
    saddle: Floats
    height: float


class Energies:
    def __init__(self, cascades: Cascades) -> None:
        self._cascades, self._system = cascades, cascades.system
        self._surface = Surface(self._system.assembly, most_iterations=30)
        self._energy = Call(*machine_code(Expressions(self._system.assembly).function("energy")))

    def above(self, stable: Snapshot, states: Floats) -> Floats:
        """Ψ of each row over the stable state's, less the kinetic energy of the rotors' common motion."""
        system, inertia = self._system, self._system.machines.inertia
        parameters = system.parameters(stable.regime)
        values = np.array([self._energy(state, parameters)[0][0] for state in (stable.state, *states)])
        return np.asarray(
            values[1:] - values[0] - (states[:, system.frequency] @ inertia) ** 2 / (2 * inertia.sum())
        )

    def _swing(self, contingency: Contingency, survived: float, fatal: float, loss: Loss) -> Floats:
        """The first unstable swing, sampled evenly and then ever more densely toward its loss."""
        on = self._cascades.complete_one(contingency.fault_on(survived if loss.snapshot.faults else fatal))
        assert isinstance(on, Snapshot)
        if loss.snapshot.faults:
            return self._system.from_origin(on.state[None])
        shares = np.concatenate([np.linspace(0.95, 0.1, 18), np.geomspace(0.07, 1e-4, 8)])
        cleared, end = contingency.cleared(on, held=True), loss.snapshot.time
        times = end - (end - on.time) * shares
        (outcome,) = self._cascades.advance([Segment(on.time, end, cleared.state, cleared.regime, times)])
        assert outcome.samples is not None
        return self._system.from_origin(outcome.samples if len(outcome.samples) else on.state[None])

    def _pulls(self, parting: list[int], swing: Floats) -> Iterator[Floats]:
        """Forces that mimic the swing: on the machines that part, on the foremost ones, on the lowest V."""
        system, inertia = self._system, self._system.machines.inertia
        turned = (swing[-1] - system.from_origin(self._cascades.start.state))[system.angle][: len(inertia)]
        turned -= np.average(turned, weights=inertia)
        foremost = sorted(parting, key=lambda machine: -abs(turned[machine]))[:_MOST_SINGLY]
        for group in [parting] * (len(parting) > 1) + [[machine] for machine in foremost]:
            force, inside = np.zeros(system.size), np.isin(np.arange(len(inertia)), group)
            shares = inertia / np.where(inside, -inertia[inside].sum(), inertia[~inside].sum())
            force[system.angle][: len(inertia)] = shares * np.sign(turned[group].sum())
            yield force
        places = voltage_places(system)
        yield (np.arange(system.size) == places[np.argmin(swing[-1][places])]).astype(float)

    def controlling(self, stable: Snapshot, contingency: Contingency, bracket: Bracket) -> Basin | None:
        """Of the saddles found from the first unstable swing, the one whose rotors it passes nearest."""
        system, machines = self._system, len(self._cascades.network.generators)
        survived, fatal, loss = bracket
        if survived is None or fatal is None or loss is None:
            return None
        swing, parting = self._swing(contingency, survived, fatal, loss), contingency.parting(loss.snapshot)
        boundary = Boundary(self._cascades.engine, self._surface, stable)
        saddles = boundary.near(swing) or [
            found for pull in self._pulls(parting, swing) for found in boundary.pulled(pull)
        ]

        def distance(saddle: Floats) -> float:
            return float(np.ptp((swing - saddle)[:, system.angle][:, :machines], axis=1).min())

        saddle = min(saddles, key=distance, default=None)
        return None if saddle is None else Basin(stable, saddle, float(self.above(stable, saddle[None])[0]))

    def estimate(self, contingency: Contingency, basin: Basin) -> Run[Bracket]:
        """The longest fault after which Ψ is below the saddle's."""

        def trial(snapshot: Snapshot) -> Run[Loss | None]:
            end = yield from contingency.watched(snapshot, RECOVERY, held=True)
            if isinstance(end, Loss):
                return end
            return (
                Loss("energy", end) if self.above(basin.stable, end.state[None])[0] >= basin.height else None
            )

        return contingency.search(trial)
