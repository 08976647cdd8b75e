"""The proof that lines store energy, read off the whole Ψ with all that was added to it."""

from dataclasses import replace

import sympy as sp

from psigrid.models.proofs.subject import Subject
from psigrid.symbolic.proofs.checks import Check, Claim, Residuals
from psigrid.symbolic.proofs.domain import Domain, Point
from psigrid.symbolic.proofs.elimination import as_squares
from psigrid.symbolic.proofs.exact import exact, fraction, multiplied_out
from psigrid.symbolic.proofs.identities import by_state
from psigrid.symbolic.proofs.readings import Reading, readings

_MOST_ANGLES_TO_ELIMINATE = 80

LINE_SIGN = Claim(
    "line_sign",
    "A line's loading λ is never negative, and Ψ curves upward in the angle across every unloaded line",
    "Reads λ = F′ + (∂Ψ/∂η)/W off the whole Ψ, and the curvature −∂²Ψ/∂δ∂δ′ between each two angles where "
    "all angles are zero, and finds their signs.",
)
Curvatures = dict[tuple[sp.Symbol, sp.Symbol], sp.Expr]


def _loadings(subject: Subject) -> Residuals:
    switch, symbol = subject.switch, subject.symbol
    gradient = by_state(subject.absolute, subject.absolute.gradient)
    slope = (
        exact(switch.potential).diff(switch.status).xreplace({s: symbol(s.name) for s in switch.parameters})
    )
    for line in subject.paper.lines:
        status = symbol("eta", line)
        own = slope.xreplace({switch.status: status}) + gradient[status] / symbol("W", line)
        yield f"λ of line {line}", multiplied_out(own)


def _flat_hessian(subject: Subject) -> Curvatures:
    states, flat = subject.absolute.state_symbols, dict.fromkeys(subject.angles, sp.S.Zero)
    entries = sorted(subject.absolute.hessian.todok().items())
    return {
        (states[a], states[b]): multiplied_out(entry.xreplace(flat))
        for (a, b), entry in entries
        if states[a] in flat and states[b] in flat
    }


def _off_the_lines(hessian: Curvatures, joined: set[frozenset[sp.Symbol]]) -> Residuals:
    """If none of these is negative either, the matrix is diagonally dominant."""
    totals: dict[sp.Symbol, sp.Expr] = {}
    for (a, b), entry in hessian.items():
        totals[a] = totals.get(a, sp.S.Zero) + entry
        if a.name < b.name and frozenset((a, b)) not in joined:
            yield f"the curvature between {a} and {b}", -entry
    yield from ((f"the curvature in {a} as all angles turn together", total) for a, total in totals.items())


def _by_elimination(claim: Claim, hessian: Curvatures, point: Point, domain: Domain) -> Check:
    """A term may bend Ψ down between two angles, and yet the whole curve upward."""
    position = {angle: k for k, angle in enumerate(dict.fromkeys(a for a, _ in hessian))}
    numbers = {(position[a], position[b]): entry.xreplace(point) for (a, b), entry in hessian.items()}
    if len(position) <= _MOST_ANGLES_TO_ELIMINATE and all(entry.is_Rational for entry in numbers.values()):
        _, stuck = as_squares({at: entry for at, entry in numbers.items() if entry != 0}, domain)
        if not stuck:
            return claim.proved()
        return claim.refuted(sp.Float(min(stuck), 6), "Ψ curves downward in a combination of the angles.", {})
    return claim.undecided("Ψ bends down between two angles, and the whole was not shown to curve upward.")


def line_sign_check(subject: Subject) -> Check:
    symbol, hessian, assembly = subject.symbol, _flat_hessian(subject), subject.absolute
    ends = {pair: tuple(symbol("delta", node) for node in pair) for pair in subject.paper.edges.values()}
    loadings = list(_loadings(subject))
    across = [
        (f"the curvature between {i} and {j}", -hessian.get(at, sp.S.Zero)) for (i, j), at in ends.items()
    ]
    others = list(_off_the_lines(hessian, set(map(frozenset, ends.values()))))
    statement = LINE_SIGN.statement + ("" if subject.is_transcribed else ", and downward in no set of angles")
    at_rest = dict(zip(assembly.state_symbols, map(fraction, assembly.start.tolist()), strict=True))

    def attempt(reading: Reading, is_last: bool) -> Check:
        rest = at_rest if reading.values else {}
        claim = LINE_SIGN.but(statement + reading.condition + ", with the other states at rest" * bool(rest))
        point, domain = {**reading.values, **rest}, reading.domain
        for quantities, strictly, known in ((loadings, False, reading.values), (across, True, point)):
            if not (check := claim.signed(quantities, replace(domain, values=known), strictly=strictly)):
                return check
        check = claim.signed(others, replace(domain, values=point), strictly=False)
        return _by_elimination(claim, hessian, point, domain) if is_last and not check else check

    used = set().union(*(quantity.free_symbols for _, quantity in (*loadings, *across, *others)))
    *general, special = readings(assembly, () if subject.is_transcribed else used)
    for reading in general:
        if check := attempt(reading, False):
            return check
    return attempt(special, True)
