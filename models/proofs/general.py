"""Proofs for networks of any size.

Both sides of each claim are sums over components, and `Layout` treats all components of one role alike. So
it is enough to place one term at a time among components that are named by indices: the term's own, the
reference generator, and bystanders of each role. The network below holds them all.
"""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import fields, replace
from functools import cached_property

import sympy as sp

from psigrid.models.network.indexed import IndexedNetwork
from psigrid.models.network.network import Network
from psigrid.models.network.records import Bus, Generator, Line
from psigrid.models.proofs.frames import absolute_check, reference_check, rotating_frame_check
from psigrid.models.proofs.grid import (
    BALANCE_NEEDED,
    EQUATIONS,
    invariance_check,
    line_sign_check,
    parameters_check,
)
from psigrid.models.proofs.islands import islands_check
from psigrid.models.proofs.subject import Subject, unsized_model
from psigrid.models.proofs.switch import allowing_for_rounding, prove_switch
from psigrid.models.proofs.transcription import symbol
from psigrid.models.switch import Switch
from psigrid.symbolic.proofs.checks import Check, Claim, Residuals
from psigrid.symbolic.proofs.elimination import Square
from psigrid.symbolic.proofs.exact import multiplied_out
from psigrid.symbolic.proofs.identities import Proof, differences, flow_of, gradient_check, jacobian_check
from psigrid.symbolic.proofs.structure import Structure, square_in_words

Component = tuple[str, str]
Block = tuple[str, str, bool]
"""The role of a row, that of a column, and whether one component owns both."""

_ROLES = {"rotor": "generator", "output": "injection", "load": "injection", "switch": "line"}
TYPICAL = ("g", "i", "i-j")

PATTERN = Claim(
    "pattern",
    "Each term of Ψ and each entry of J depends only on the roles and indices of its own components",
    "Renames the indices of all terms of a role, and of all entries of a block of J, and finds them equal.",
    "The model places its terms by role, with no regard to the size of the network.",
)
_BY_TERM = "Each row is a sum over the terms of Ψ, because the gradient and J are linear."
_BY_ENTRY = "An entry of J follows its block, whatever the size."
_OWN_FACTOR = "Each term of Ψ has its own factor M, B, W or P, so an identity in Ψ holds term by term."
_LINEARITY = {
    "parameters": "Numbers are handed out by role.",
    "line_sign": "Every line has the same term.",
    "gradient": "The derivative of a sum is the sum of the derivatives.",
    "equations": f"{_BY_TERM} Only the injections leave anything, and their P/M add up to ΣP/M.",
    "balance_needed": "The injections' P/M add up to ΣP/M, and nothing else is left.",
    "dissipation": _BY_ENTRY,
    "full_rank": "Each unknown was settled by a row of its own component, which a larger network has too.",
    "invariance": "Each entry was settled by a row of its own generator, which a larger network has too.",
    "jacobian": _BY_TERM,
    "reference": f"{_BY_ENTRY} {_OWN_FACTOR}",
    "absolute_angles": f"{_BY_ENTRY} {_OWN_FACTOR}",
    "rotating_frame": _BY_TERM,
    "islands": f"{_BY_ENTRY} {_OWN_FACTOR}",
}


class _LetteredGenerators(IndexedNetwork):
    @cached_property
    def generator_names(self) -> tuple[str, ...]:
        return tuple("1ghs"[(generator.number or 0) - 1] for generator in self.generators)


class _LetteredNetwork(Network):
    @cached_property
    def _indexed(self) -> IndexedNetwork:
        return _LetteredGenerators(*(getattr(self, own.name) for own in fields(IndexedNetwork)))


def general_subject(switch: Switch) -> Subject:
    """Generators 1, g, h and s, and buses i, j, k and m. Its numbers all differ, and no proof uses them."""
    buses = [Bus(name, 0.1 * n, load_damping=n) for n, name in enumerate("ijkm", 1)]
    generators = [
        Generator(bus, 0.01 * n, inertia=n, damping=n + 4, transient_reactance=1 / (n + 8))
        for n, bus in enumerate("kikm", 5)
    ]
    lines = [Line(ends[0], ends[1], 1 / n) for n, ends in enumerate(("ij", "jk", "ik", "km"), 17)]
    return Subject(unsized_model(_LetteredNetwork(buses, generators, lines, name="any network"), switch))


def _owners(subject: Subject) -> dict[sp.Symbol, tuple[str, str]]:
    """The role and the owner of each state."""
    equation, owners = subject.equation, dict[sp.Symbol, tuple[str, str]]()
    for node in equation.nodes:
        role = (
            "reference"
            if node == equation.reference
            else "generator"
            if node in equation.generators
            else "bus"
        )
        owners |= {symbol(letter, node): (f"{role} {letter}", node) for letter in ("omega", "delta")}
    return owners | {symbol("eta", line): ("line eta", line) for line in equation.lines}


def _renamed(expression: sp.Expr, names: dict[str, str]) -> sp.Expr:
    letters = ("omega", "delta", "eta", "P", "B", "W", "M", "D", "T")
    return expression.xreplace(
        {symbol(k, old): symbol(k, new) for old, new in names.items() for k in letters}
    )


def _placed(subject: Subject) -> Iterator[tuple[Component, sp.Expr]]:
    assembly = subject.assembly
    for terms in assembly.terms:
        for first, substitution in zip(terms.parameters[:, 0], assembly.substitutions(terms), strict=True):
            owner = assembly.parameters[first].name.partition("_")[2]
            yield (
                (_ROLES.get(terms.kind.name, terms.kind.name), owner),
                terms.kind.expression.xreplace(substitution),
            )


def terms_of(subject: Subject) -> Iterator[tuple[Component, sp.Expr]]:
    """Each term of Ψ as the model placed it, with the component that its first parameter belongs to."""
    sums: dict[Component, sp.Expr] = {}
    for component, term in _placed(subject):
        sums[component] = sums.get(component, 0) + term
    yield from sums.items()


def blocks_of(subject: Subject) -> dict[Block, list[tuple[sp.Symbol, sp.Symbol, sp.Expr]]]:
    """The row, column and value of every entry of J, zeros included, by block."""
    owners, states = _owners(subject), list(enumerate(subject.assembly.state_symbols))
    entries, blocks = subject.assembly.structure.todok(), defaultdict(list)
    for a, row in states:
        for b, column in states:
            block = owners[row][0], owners[column][0], owners[row][1] == owners[column][1]
            blocks[block].append((row, column, entries.get((a, b), sp.S.Zero)))
    return blocks


def typical_squares(subject: Subject, squares: list[Square]) -> dict[sp.Symbol, Square]:
    """The squares of generator g, bus i and line i-j, which stand for all."""
    own = {subject.assembly.state_symbols[min(square.row)]: square for square in squares}
    return {state: square for state, square in own.items() if state.name.partition("_")[2] in TYPICAL}


def _pattern(subject: Subject) -> Residuals:
    owners, equation, first = _owners(subject), subject.equation, dict[object, sp.Expr]()
    for block, entries in blocks_of(subject).items():
        for row, column, entry in entries:
            neutral = _renamed(entry, {owners[column][1]: "column", owners[row][1]: "row"})
            yield f"J at ({row}, {column})", neutral - first.setdefault(block, neutral)
    for (kind, owner), term in terms_of(subject):
        ends = equation.lines.get(owner) or [equation.generators.get(owner, owner)]
        neutral = _renamed(term, {end: f"end {k}" for k, end in enumerate(ends)} | {owner: "own"})
        role = kind, "reference" if owner == equation.reference else "", owner in equation.generators
        yield f"the term of {kind} {owner}", neutral - first.setdefault(role, neutral)


def _term_by_term(subject: Subject) -> Residuals:
    """J times each term's gradient, less that component's share of Eq. (2), less P/M for an injection."""
    equation = subject.equation
    energies: dict[Component, sp.Expr] = defaultdict(lambda: sp.S.Zero)
    shares: dict[Component, dict[sp.Symbol, sp.Expr]] = defaultdict(lambda: defaultdict(lambda: sp.S.Zero))
    for component, term in terms_of(subject):
        energies[component] += term
    for state, component, value in equation.parts():
        shares[component][state] += value
    for node in equation.nodes:
        shares["injection", node][symbol("omega", "1")] += symbol("P", node) / symbol("M", "1")
    for component in {**energies, **shares}:
        place = f"the share of {' '.join(component)} in the equation of {{}}"
        yield from differences(flow_of(subject.assembly, energies[component]), shares[component], place)


def equation_checks(subject: Subject) -> list[Check]:
    residuals = [(place, multiplied_out(residual)) for place, residual in _term_by_term(subject)]
    machine = (
        "For one generator, virtual line, line or injection at a time, reduces J times the gradient of its "
        "term, less its share of a separate transcription of Eq. (2), to zero in every row. The one "
        "exception: an injection leaves its P over the first generator's M in that generator's row."
    )
    return [
        EQUATIONS._replace(machine=machine).vanishing(residuals, subject.domain),
        BALANCE_NEEDED._replace(machine="The same reduction, which leaves each P free.").vanishing(
            residuals, subject.domain
        ),
    ]


def prove_general(subject: Subject) -> Proof:
    pattern = PATTERN.vanishing(_pattern(subject), subject.domain)

    def for_any_size(check: Check) -> Check:
        argument = f"{check.argument} {_LINEARITY[check.name]}".strip()
        claim = Claim(check.name, check.claim, check.machine, argument)
        if check and not pattern:
            return claim.undecided("This rests on the pattern, which was not proved.")
        return replace(check, argument=argument)

    structure = Structure(subject.assembly, symbolic_only=True)
    if dissipation := structure.dissipation(diagonal=True):
        squares = typical_squares(subject, structure.squares or [])
        terms = (f"− Σ {square_in_words(square, subject.assembly)}" for square in squares.values())
        dissipation = replace(dissipation, finding=f"dΨ/dt = {' '.join(terms)}")
    checks = [
        parameters_check(subject),
        line_sign_check(subject),
        gradient_check(subject.assembly),
        *equation_checks(subject),
        dissipation,
        structure.rank(combine=False),
        invariance_check(subject, structure.squares),
        jacobian_check(subject.assembly),
        reference_check(subject),
        absolute_check(subject),
        rotating_frame_check(subject),
        islands_check(subject),
    ]
    switch = prove_switch(subject.switch, subject.line_term)
    checks = allowing_for_rounding([*switch, pattern, *map(for_any_size, checks)])
    return Proof(checks, structure.squares if pattern else None)
