"""Proofs that the model holds the numbers, terms and entries that were declared, and no others."""

import sympy as sp

from psigrid.models.proofs.declared import Entries, energy_of, sites_of, structure_of
from psigrid.models.proofs.subject import Subject
from psigrid.symbolic.assembly import Assembly
from psigrid.symbolic.proofs.checks import Check, Claim, Residuals

PARAMETERS = Claim(
    "parameters",
    "Each symbol carries the network's own number, with B = +1/x",
    "Compares each number with the record of its generator, bus or line, or with its component.",
)
PATTERN = Claim(
    "pattern",
    "Ψ and J hold what each component declares, at each of its generators, buses or lines, and nothing else",
    "Writes each declaration out at each site, finding the symbols by name. Reduces its difference from the "
    "model's term or entry to zero, in absolute angles and in the paper's.",
)


def _expected_numbers(subject: Subject) -> dict[sp.Symbol, float]:
    network, model, symbol = subject.network, subject.model, subject.symbol
    expected = {symbol(parameter.name): value for parameter, value in model.switch.parameters.items()}
    expected |= {symbol("r"): model.switch.rate, **model.extra_values}
    for name, g, output in zip(
        network.generator_names, network.generators, network.dispatch.output, strict=True
    ):
        own = {"P": -output, "B": 1 / g.transient_reactance, "M": g.inertia, "D": g.damping}
        expected |= {symbol(letter, name): value for letter, value in own.items()}
    for bus in network.buses:
        expected |= {symbol("P", bus.name): bus.load, symbol("T", bus.name): bus.load_damping}
    status = model.switch.roots[2] if network.preset == "real" else 1.0
    for line, capacity in zip(network.lines, model.capacity, strict=True):
        own = {"B": 1 / (line.reactance * line.tap * line.end_tap) / status, "W": capacity}
        own |= {"phi": line.shift} if subject.paper.has_shifts else {}
        expected |= {symbol(letter, line.name): value for letter, value in own.items()}
    for component in model.components:
        for parameter in component.parameters:
            owners = [None] if parameter.is_shared else sites_of(component, subject.paper)
            names = (symbol(parameter.symbol.name, owner) for owner in owners)
            expected |= dict(zip(names, parameter.values.tolist(), strict=True))
    return expected


def parameters_check(subject: Subject) -> Check:
    assembly, expected = subject.model.assembly, _expected_numbers(subject)
    actual = dict(zip(assembly.parameter_symbols, assembly.values.tolist(), strict=True))
    claim = PARAMETERS
    if any(line.tap != 1 or line.end_tap != 1 for line in subject.network.lines):
        claim = claim.but(claim.statement.replace("1/x", "1/(x · tap)"))
    if subject.network.preset == "real":
        claim = claim.but(f"{claim.statement}, for a line divided by the no-load normal status")
    for parameter in {**expected, **actual}:
        if (found := actual.get(parameter)) != (wanted := expected.get(parameter)):
            gap = parameter - sp.Float(wanted or 0)
            return claim.refuted(gap, f"{parameter} is {found} and should be {wanted}.", {})
    return claim.proved()


def entries_of(assembly: Assembly) -> Entries:
    states = assembly.state_symbols
    return {(states[a], states[b]): entry for (a, b), entry in sorted(assembly.structure.todok().items())}


def entry_gaps(assembly: Assembly, expected: Entries, where: str = "") -> Residuals:
    found = entries_of(assembly)
    for row, column in {**found, **expected}:
        gap = found.get((row, column), sp.S.Zero) - expected.get((row, column), sp.S.Zero)
        yield f"J at ({row}, {column}){where}", gap


def _in_paper_angles(subject: Subject, absolute: Entries) -> Entries:
    """Each other angle's row and column lose those of the first generator's angle."""
    others = [angle for angle in subject.angles if angle != subject.origin]
    entries: Entries = {}
    for (row, column), entry in absolute.items():
        signed = (entry if (row == subject.origin) == (column == subject.origin) else -entry).xreplace(
            {subject.origin: sp.S.Zero}
        )
        for a in others if row == subject.origin else [row]:
            for b in others if column == subject.origin else [column]:
                entries[a, b] = entries.get((a, b), sp.S.Zero) + signed
    return entries


def pattern_check(subject: Subject) -> Check:
    shares, terms = subject.acting_shares, subject.terms
    declared, structure = {(s.component, s.site): s.energy for s in shares}, structure_of(shares)

    def residuals() -> Residuals:
        for name, site in {**terms, **declared}:
            gap = terms.get((name, site), sp.S.Zero) - declared.get((name, site), sp.S.Zero)
            yield f"the term of {name!r} at {site}", gap
        yield from entry_gaps(subject.absolute, structure, " in absolute angles")
        whole = energy_of(shares).xreplace({subject.origin: sp.S.Zero}) + subject.extra
        yield "Ψ", subject.assembly.energy - whole
        yield from entry_gaps(subject.assembly, _in_paper_angles(subject, structure))

    claim = PATTERN.but(PATTERN.statement + " but the extra term") if subject.extra != 0 else PATTERN
    return claim.vanishing(residuals(), subject.domain)
