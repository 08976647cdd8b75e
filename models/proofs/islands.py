"""The proof that each island of a split network is a network of the same form."""

from collections.abc import Iterator
from dataclasses import replace

import sympy as sp

from psigrid.models.network.network import Network
from psigrid.models.proofs.frames import measured_from
from psigrid.models.proofs.subject import Subject, unsized_model
from psigrid.models.proofs.transcription import Equation2, symbol
from psigrid.symbolic.proofs.checks import Check, Claim, Residuals
from psigrid.symbolic.proofs.identities import by_state, derivatives

ISLANDS = Claim(
    "islands",
    "Each island of a split network, once rebalanced, has the same form",
    "In absolute angles, shows that J joins only states of one node; that only a line's B joins states of "
    "different buses in Ψ; and that the sum of ∂Ψ/∂δ over any set of buses and their generators is its ΣP "
    "plus the flows out of it. For one split it also builds each island as a network, and compares the "
    "equations.",
    "The lines that are cut have B = 0, so in every split an island's equations hold only its own terms. Its "
    "ΣP = 0 is then all that the change to its own reference generator needs.",
)


def _two_regions(network: Network) -> list[set[str]]:
    """Two connected sets of buses, grown from two generators if possible."""
    seeds = [
        *dict.fromkeys(
            str(name)
            for name in (*(g.bus for g in network.generators), network.buses[-1].name, network.buses[0].name)
        )
    ]
    region = {seed: k for k, seed in enumerate(seeds[:2])}
    while len(region) < len(network.buses):
        for line in network.lines:
            for near, far in ((str(line.start), str(line.end)), (str(line.end), str(line.start))):
                if near in region:
                    region.setdefault(far, region[near])
    return [{bus for bus in region if region[bus] == k} for k in (0, 1)]


def _live_islands(network: Network) -> Iterator[Network]:
    for buses in _two_regions(network):
        if generators := [g for g in network.generators if str(g.bus) in buses]:
            yield replace(
                network,
                buses=[bus for bus in network.buses if str(bus.name) in buses],
                generators=generators,
                lines=[line for line in network.lines if {str(line.start), str(line.end)} <= buses],
                balance="slack",
            )


def _every_split(subject: Subject, whole: Equation2) -> Residuals:
    assembly = subject.placed(None)
    states, gradient = assembly.state_symbols, by_state(assembly, assembly.gradient)
    owner = {symbol(letter, node): node for node in whole.nodes for letter in ("omega", "delta")}
    owner |= {symbol("eta", line): line for line in whole.lines}
    for (a, b), entry in assembly.structure.todok().items():
        if owner[states[a]] != owner[states[b]]:
            yield f"J at ({states[a]}, {states[b]})", entry

    home = {state: whole.generators.get(name, name) for state, name in owner.items()}
    joining = {
        frozenset(pair): line
        for line, (i, j) in whole.lines.items()
        for pair in ((i, j), (i, line), (j, line))
    }
    for (a, b), entry in assembly.hessian.todok().items():
        if len(pair := frozenset((home[states[a]], home[states[b]]))) == 2:
            cut = {symbol("B", joining[pair]): sp.S.Zero} if pair in joining else {}
            yield f"H at ({states[a]}, {states[b]}) with the line cut", entry.xreplace(cut)

    # χ is 1 on the buses of the set and 0 elsewhere. The identity holds for any χ, so for all sets at once.
    inside = {node: symbol("chi", whole.generators.get(node, node)) for node in whole.nodes}
    demands = (inside[n] * (gradient[symbol("delta", n)] - symbol("P", n)) for n in whole.nodes)
    outflows = ((inside[i] - inside[j]) * whole.flow(line, i, j) for line, (i, j) in whole.lines.items())
    yield "an island's balance", sp.Add(*demands) - sp.Add(*outflows)

    solved, gates = subject.solver_form
    angles = {symbol("delta", node) for node in whole.nodes}
    gates = {gate: one for gate, one in gates.items() if gate.name.startswith("extra")}
    gated = sp.Add(*(term for term in sp.Add.make_args(solved.energy) if gates and term.has(*gates)))
    yield "the extra term's net power", sp.Add(*derivatives(gated, angles).values())


def _one_split(subject: Subject, whole: Equation2) -> Residuals:
    assembly = subject.placed(None)
    rates = by_state(assembly, assembly.rhs)
    for network in _live_islands(subject.model.described):
        island = Subject(unsized_model(network, subject.switch))
        own, reference = island.equation, island.equation.nodes[0]
        given = {symbol("B", line): sp.S.Zero for line in whole.lines if line not in own.lines}
        given |= own.balanced
        image = measured_from(reference, whole)
        for state, rate in island.rates.items():
            expected = rates[state] - (rates[symbol("delta", reference)] if state in image else 0)
            yield (
                f"the equation of {state} in the island of {reference}",
                rate.xreplace(image) - expected.xreplace(given),
            )


def islands_check(subject: Subject) -> Check:
    whole = Equation2(subject.network, subject.switch, None)
    residuals = [*_every_split(subject, whole), *_one_split(subject, whole)]
    note = "An island keeps the extra summands that lie wholly inside it." if subject.extra != 0 else ""
    return ISLANDS.vanishing(residuals, subject.domain, note)
