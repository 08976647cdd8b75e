"""Proofs about a grid that has lost lines or generators: what is left is a grid of the same form."""

from collections import defaultdict
from collections.abc import Iterator

import sympy as sp

from psigrid.models.grid.regime import DEAD, OPEN, Regime
from psigrid.models.proofs.declared import buses_of, structure_of
from psigrid.models.proofs.frames import NO_SOLVER_FORM
from psigrid.models.proofs.subject import SolverForm, Subject
from psigrid.models.proofs.terms import entries_of, entry_gaps
from psigrid.symbolic.errors import listing
from psigrid.symbolic.proofs.checks import Check, Claim, Residuals, unless
from psigrid.symbolic.proofs.domain import Domain
from psigrid.symbolic.proofs.identities import derivatives
from psigrid.symbolic.proofs.smoothness import is_smooth, why_not_smooth

GATING = Claim(
    "gating",
    "When the solvers take a line or a generator out, Ψ is that of the network without it",
    "With a symbol for each site's gate, the factor 0 or 1 that the solvers put on its terms, reduces their "
    "Ψ to the sum of each gate times the site's declared terms. Then takes out each line, generator and bus "
    "in turn, and compares the gates that the solvers set.",
    "The identity holds for any gates, so for all sets of outages at once.",
)
ISLANDS = Claim(
    "islands",
    "Each island of a split network, once rebalanced, has the same form",
    "In absolute angles, shows for each generator, bus and line: that J joins only its own states; that its "
    "terms and entries hold only its own states and its buses'; that turning all angles together leaves its "
    "entries as they are, and changes its terms only by its own P; and that P acts only as a constant force.",
    "The lines that are cut leave Ψ, so in every split an island's equations hold only its own terms. Its "
    "ΣP = 0 is then all that the change to its own reference generator needs.",
)


def _outages(subject: Subject) -> Iterator[tuple[str, Regime, set[str], set[str]]]:
    """Regimes, each with the sites that are out, and the nodes that are not in the first island."""
    paper, intact = subject.paper, Regime.intact(subject.network)
    lines, nodes = ({name: k for k, name in enumerate(names)} for names in (paper.lines, paper.nodes))
    for site in subject.sites:
        generators = [g for g, bus in paper.generators.items() if bus == site]
        apart = {site, *generators} & nodes.keys()
        cut = {line for line, ends in paper.lines.items() if site in (line, *ends)}
        mode, anchor = intact.mode.copy(), intact.anchor.copy()
        mode[[lines[line] for line in cut]] = OPEN
        # Any two anchors will do to tell the islands apart.
        anchor[[nodes[node] for node in apart]] = 1 if generators else DEAD
        yield site, intact._replace(mode=mode, anchor=anchor), cut if generators else cut | apart, apart


def _gate_gaps(subject: Subject, form: SolverForm) -> Residuals:
    position = {symbol: k for k, symbol in enumerate(form.assembly.parameter_symbols)}
    owners = [
        {subject.site_of[s] for s in summand.free_symbols if s in subject.site_of} or {subject.sites[0]}
        for summand in subject.extra_summands
    ]
    for site, regime, out, apart in _outages(subject):
        values = form.system.parameters(regime)
        wanted = {gate: name not in out for name, gate in form.gates.items()}
        for gate, sites in zip(form.extra_gates, owners, strict=True):
            nodes = {node for own in sites for node in subject.paper.lines.get(own, [own])}
            wanted[gate] = sites.isdisjoint(out) and (nodes <= apart or nodes.isdisjoint(apart))
        for gate, is_in in wanted.items():
            if gate not in position or values[position[gate]] != is_in:
                yield f"the {gate} with {site} cut off", gate - int(is_in)


def gating_check(subject: Subject) -> Check:
    rule = "; a summand of the extra term stays while all its states do, in one island"
    claim = GATING.but(GATING.statement + rule * (subject.extra != 0))
    if (form := subject.solver_form) is None:
        return claim.undecided(NO_SOLVER_FORM)
    gated = [form.gates[share.site] * share.energy for share in subject.acting_shares]
    gated += [gate * summand for gate, summand in zip(form.extra_gates, subject.extra_summands, strict=True)]
    at_rest = form.assembly.energy.xreplace(dict.fromkeys(form.speeds.values(), sp.S.Zero))
    structure = entry_gaps(form.assembly, structure_of(subject.acting_shares))
    return claim.vanishing(
        [("Ψ", at_rest - sp.Add(*gated)), *structure, *_gate_gaps(subject, form)], subject.domain
    )


def _site_gaps(subject: Subject) -> Residuals:
    paper, site_of, angles = subject.paper, subject.site_of, set(subject.angles)
    powers = {subject.symbol("P", node): node for node in paper.nodes}
    energies: dict[str, list[sp.Expr]] = {site: [] for site in subject.sites}
    for (_, site), term in subject.terms.items():
        energies[site].append(term)
    added: dict[str, list[str]] = defaultdict(list)
    for share in subject.changes():
        added[share.site] += [] if share.is_replaced else [repr(share.component)]

    def local(what: str, expression: sp.Expr, site: str, turning: sp.Expr) -> Residuals:
        slopes, near = derivatives(expression, site_of), {site, *buses_of(site, paper).values()}
        yield from ((f"the slope by {s} of {what}", d) for s, d in slopes.items() if site_of[s] not in near)
        turned = sp.Add(*(slope for state, slope in slopes.items() if state in angles))
        yield f"the change of {what}, as all angles turn together,", turned - turning
        for power, force in derivatives(expression, powers).items():
            pushes = derivatives(force, site_of) if turning == power else {}
            own = [push for state, push in pushes.items() if site_of[state] == site]
            if len(own) < len(pushes) or any(push.has(power, *slopes) for push in own) or turning != power:
                yield f"the use of {power}, which islands change, in {what}", force

    def named(site: str) -> str:
        return f"{site} (with {listing(added[site])})" if added[site] else site

    for site, terms in energies.items():
        power = sp.S.Zero if site in paper.lines else subject.symbol("P", site)
        yield from local(f"the terms of {named(site)}", sp.Add(*terms), site, power)
    for (row, column), entry in entries_of(subject.absolute).items():
        what = f"J at ({row}, {column}) of {named(site_of[row])}"
        yield from [(what, entry)] * (site_of[row] != site_of[column])
        yield from local(what, entry, site_of[row], sp.S.Zero)


def _unseen_by_slopes(subject: Subject) -> Iterator[str]:
    """A jump that depends on an angle or on P leaves no trace in a derivative."""
    angles = {own.symbol.name for c in subject.placement.components for own in c.states if own.is_angle}
    for sites in subject.placement.classes:
        for name, part in sites.parts.items():
            for expression in (part.energy, *part.structure.values()):
                moving = [
                    symbol
                    for symbol in expression.free_symbols
                    if {symbol.name, symbol.name.rpartition("_")[0]} & {"P", *angles}
                ]
                if not is_smooth(expression, moving, Domain(), order=0):
                    yield f"the component {name!r} may have a jump in an angle or in P"


def islands_check(subject: Subject) -> Check:
    rule = ", with only those summands of the extra term that lie wholly inside it"
    claim = ISLANDS.but(ISLANDS.statement + rule * (subject.extra != 0))
    obstacle = next(_unseen_by_slopes(subject), "") or why_not_smooth(subject.absolute, order=0)
    return unless(claim.vanishing(_site_gaps(subject), subject.domain), obstacle)
