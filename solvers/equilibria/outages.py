"""The most that each line stores in the intact network or after any single outage."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from psigrid.models.components.line_functions import line_energy
from psigrid.solvers import progress
from psigrid.solvers.equilibria.chord import Chord
from psigrid.solvers.equilibria.flows import Flows
from psigrid.symbolic.arrays import Floats, Ints

if TYPE_CHECKING:
    from psigrid.solvers.equilibria.compiled_chord import CompiledChord

_FEWEST_COMPILED = 500  # outages; NumPy solves fewer in the time that it takes to find the compiler
_may_compile = ContextVar("may_compile", default=True)


class Stored(NamedTuple):
    """Energies by line, over the outages that have a flow."""

    in_service: Floats
    when_out: Floats
    flowless: list[int]


@contextmanager
def repeatable_capacities() -> Iterator[None]:
    """Meanwhile outages are solved in NumPy, where no compiler has a say in the digits."""
    token = _may_compile.set(False)
    try:
        yield
    finally:
        _may_compile.reset(token)


def _chord(flows: Flows, outages: Ints) -> "Chord | CompiledChord":
    if len(outages) < _FEWEST_COMPILED or not _may_compile.get():
        return Chord(flows)
    from psigrid.solvers.equilibria.compiled_chord import compiled_chord

    return compiled_chord(flows, outages) or Chord(flows)


def most_stored(flows: Flows, outages: Ints) -> Stored:
    """No outage may split the network. One that the chord method does not solve is left to descent."""
    susceptance, chord, unsolved = flows.susceptance, _chord(flows, outages), list[int]()
    widest, own = np.zeros((2, len(susceptance)))
    # A block takes as many steps as its slowest outage, and that goes with the flow that is diverted.
    by_flow = outages[np.argsort(np.abs(flows.intact_flows[outages]), kind="stable")]
    for first in range(0, len(outages), chord.width):
        angles = chord(block := by_flow[first : first + chord.width])
        widest, own[block[angles.solved]] = np.maximum(widest, angles.widest), angles.own[angles.solved]
        unsolved += block[~angles.solved].tolist()
        progress.report("Capacities", first + len(block) - len(unsolved), len(outages))
    in_service = np.maximum(line_energy(susceptance, flows.intact), line_energy(susceptance, widest))
    flowless = []
    for done, line in enumerate(sorted(unsolved), len(outages) - len(unsolved) + 1):
        if (across := flows.without([line])) is None:
            flowless.append(line)
        else:
            own[line], across[line] = across[line], 0
            in_service = np.maximum(in_service, line_energy(susceptance, across))
        progress.report("Capacities", done, len(outages))
    return Stored(in_service, line_energy(susceptance, own), flowless)
