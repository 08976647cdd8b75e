"""From proofs about one lettered network to networks of any size.

Both sides of each claim are sums over sites, and the model treats all sites of one role alike. So it is
enough to see each term among sites that are named by letters: its own, the reference generator, and
bystanders of each role. The network below holds them all.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import fields, replace
from functools import cached_property

import numpy as np
import sympy as sp

from psigrid.models.components.component import Component
from psigrid.models.grid.attachment import Attached
from psigrid.models.grid.grid import Grid
from psigrid.models.network.indexed import IndexedNetwork
from psigrid.models.network.network import Network, at_status, indexed
from psigrid.models.network.records import Bus, Generator, Line
from psigrid.models.proofs.subject import Subject, stand_in_sizing
from psigrid.models.switch import Switch
from psigrid.symbolic.errors import InputError
from psigrid.symbolic.proofs.checks import Check, resting_on
from psigrid.symbolic.proofs.elimination import Square
from psigrid.symbolic.proofs.identities import Proof
from psigrid.symbolic.proofs.structure import Structure, square_in_words

ANY_SIZE = (
    "These proofs are for networks of any size. The machine's step: SymPy places each component, with the "
    "model's own code, at sites that are named by letters (the reference generator 1, generators g, h and s, "
    "buses i, j, k and m, and lines between those), and reduces each residual to zero with every parameter a "
    "symbol, unless a claim says otherwise. The step that is not the machine's is linearity: both sides are "
    "sums over generators, buses and lines, so what holds for one term of each kind holds for any number."
)
TYPICAL = {"generator": "g", "bus": "i", "line": "i-j"}
"""The sites that stand for all."""

_BY_TERM = "Each row is a sum over the terms of Ψ, because the gradient and J are linear."
_BY_SITE = "Each site has the same terms and entries, whatever the size."
_OWN_SYMBOL = "Each of the paper's terms has its own ω, B, W or P, so an identity holds term by term."
_LINEARITY = {
    "parameters": "Numbers are handed out by role.",
    "pattern": "The model places its terms by role, with no regard to the size of the network.",
    "gradient": "The derivative of a sum is the sum of the derivatives.",
    "equations": f"{_BY_TERM} {_OWN_SYMBOL} Only the P leave anything, and that adds up to a multiple of ΣP.",
    "balance_needed": "Only the first generator's own terms hold its P.",
    "full_rank": "Each unknown was settled by a row of its own site, or of one that every network has.",
    "invariance": "Each entry was settled by a row of its own site, which every network has too.",
    "jacobian": _BY_TERM,
    "rotating_frame": f"{_BY_TERM} {_OWN_SYMBOL}",
}
_NEED_EACH_SITE_TO_TURN = ("equations", "balance", "invariance", "reference", "absolute", "rotating")


class _LetteredNetwork(IndexedNetwork):
    @cached_property
    def generator_names(self) -> tuple[str, ...]:
        return tuple("1ghs"[: len(self.generators)])


class _LetteredGrid(Grid):
    @cached_property
    def network(self) -> IndexedNetwork:
        plain = indexed(self.described)
        return _LetteredNetwork(*(getattr(plain, own.name) for own in fields(IndexedNetwork)))


def sample_network(*, undamped: bool = False, preset: str = "paper") -> Network:
    """Four generators, and buses i, j, k and m. Its numbers all differ, and no proof uses them.

    The paper's preset leaves out its taps and phase shifts. The other also has two circuits in parallel.
    """
    buses = [Bus(name, 0.1 * n, load_damping=n) for n, name in enumerate("ijkm", 1)]
    generators = [
        Generator(bus, 0.01 * n, inertia=n, damping=0 if undamped else n + 4, transient_reactance=1 / (n + 8))
        for n, bus in enumerate("kikm", 5)
    ]
    pairs = ["ij", "jk", "ik", "km", *["km"] * (preset == "real")]
    lines = [
        Line(a, b, 1 / n, tap=1 + n / 1000, shift=n / 1000) for n, (a, b) in enumerate(map(tuple, pairs), 17)
    ]
    return Network(buses, generators, lines, name="any network", preset=preset)


def on_any_network(component: Component) -> tuple[Component, set[tuple[str, str]]]:
    """With stand-ins for the numbers that differ from site to site, and the names of those."""
    if component.where is not None:
        raise InputError(f"Component {component.name!r} names its sites, so it needs a case; give one.")
    stand_ins = {
        symbol: 1 if symbol.is_positive else -1 if symbol.is_negative else 0 if signed else 1
        for symbol, given in component.parameters.items()
        for signed in [symbol.is_nonnegative or symbol.is_nonpositive]
        if isinstance(given, Mapping | list | tuple | np.ndarray)
        or (callable(given) and not isinstance(given, sp.Basic))
        if symbol not in component.shared
    }
    names = {(component.name, symbol.name) for symbol in stand_ins}
    return replace(component, parameters={**component.parameters, **stand_ins}), names


def general_subject(
    switch: Switch,
    network: Network | None = None,
    components: Sequence[Attached] = (),
    stand_ins: Iterable[tuple[str, str]] = (),
) -> Subject:
    """`components` are attached to `network`, which is a `sample_network`."""
    network = at_status(network or sample_network(), switch.roots[2])
    model = _LetteredGrid(
        network, switch, stand_in_sizing(len(indexed(network).lines)), 1.0, tuple(components)
    )
    further = {component.name for component in components}
    papers = (c for c in model.placement.components if c.name not in further)
    numbers = {(c.name, own.symbol.name) for c in papers for own in c.parameters if not own.is_shared}
    return Subject(model, {*numbers, *stand_ins}, any_size=True)


def with_one_generator(subject: Subject) -> Subject:
    def cut(component: Attached) -> Attached:
        parameters = tuple(own._replace(values=own.values[:1]) for own in component.parameters)
        return component._replace(sites=component.sites[:1], parameters=parameters)

    model = subject.model
    network = at_status(
        replace(model.described, generators=model.described.generators[:1]), model.switch.roots[2]
    )
    components = tuple(cut(c) if c.on == "generator" else c for c in model.components)
    return Subject(replace(model, described=network, components=components), subject.stand_ins, any_size=True)


def typical_squares(subject: Subject) -> list[tuple[str, Square]]:
    """The squares of −dΨ/dt at the typical sites, in absolute angles, each with the type of its site."""
    structure, states = Structure(subject.absolute, symbolic_only=False), subject.absolute.state_symbols
    structure.dissipation(diagonal=False)
    types = {site: on for on, site in TYPICAL.items()}
    sited = ((subject.site_of[states[min(square.row)]], square) for square in structure.squares or [])
    return [(types[site], square) for site, square in sited if site in types]


def generalised(subject: Subject, proof: Proof) -> Proof:
    """Adds the step from the lettered network to any, and withdraws each claim for which it is not open."""
    named = {check.name: check for check in proof.checks}

    def for_any_size(check: Check) -> Check:
        if check.name.startswith(("switch_potential", "condition")):
            return check
        step = next((words for name, words in _LINEARITY.items() if check.name.startswith(name)), _BY_SITE)
        check = replace(check, argument=f"{check.argument} {step}".strip())
        if check and check.name == "dissipation":
            terms = (
                f"− Σ {square_in_words(square, subject.absolute)}" for _, square in typical_squares(subject)
            )
            check = replace(check, finding=f"dΨ/dt = {' '.join(terms) or 0}")
        turning = [named["islands"]] if check.name.startswith(_NEED_EACH_SITE_TO_TURN) else []
        return resting_on(check, named["pattern"], *turning)

    checks = list(map(for_any_size, proof.checks))
    return Proof(checks, proof.squares if named["pattern"] else None)
