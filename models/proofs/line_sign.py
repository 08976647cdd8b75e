"""The proof that lines store energy, read off the whole Ψ with all that was added to it."""

from collections.abc import Iterator
from dataclasses import replace

import sympy as sp

from psigrid.models.proofs.subject import Subject
from psigrid.symbolic.errors import listing
from psigrid.symbolic.proofs.checks import Check, Claim, Residuals
from psigrid.symbolic.proofs.domain import Domain
from psigrid.symbolic.proofs.elimination import as_squares
from psigrid.symbolic.proofs.exact import exact, fraction, multiplied_out
from psigrid.symbolic.proofs.identities import by_state
from psigrid.symbolic.proofs.readings import Reading, readings

_MOST_ANGLES_TO_ELIMINATE = 80

LINE_SIGN = Claim(
    "line_sign",
    "A line's loading λ is never negative, and Ψ curves upward in the angle across every unloaded line",
    "Reads λ = F′ + (∂Ψ/∂η)/W off the whole Ψ, and the curvature −∂²Ψ/∂δ∂δ′ between each two angles where "
    "all angles and phase shifts are zero, and finds their signs.",
)
Curvatures = dict[tuple[sp.Symbol, sp.Symbol], sp.Expr]


def _loadings(subject: Subject, lines: list[str]) -> Residuals:
    switch, symbol = subject.switch, subject.symbol
    gradient = by_state(subject.absolute, subject.absolute.gradient)
    slope = (
        exact(switch.potential).diff(switch.status).xreplace({s: symbol(s.name) for s in switch.parameters})
    )
    for line in lines:
        status = symbol("eta", line)
        own = slope.xreplace({switch.status: status}) + gradient[status] / symbol("W", line)
        yield f"λ of line {line}", multiplied_out(own)


def _flat_hessian(subject: Subject) -> Curvatures:
    states, flat = subject.absolute.state_symbols, dict.fromkeys(subject.angles, sp.S.Zero)
    shifts = {
        subject.symbol("phi", line): sp.S.Zero for line in subject.paper.lines if subject.paper.has_shifts
    }
    entries = sorted(subject.absolute.hessian.todok().items())
    flat_state = flat | shifts
    return {
        (states[a], states[b]): multiplied_out(entry.xreplace(flat_state))
        for (a, b), entry in entries
        if states[a] in flat and states[b] in flat
    }


def _row_sums(hessian: Curvatures) -> dict[sp.Symbol, sp.Expr]:
    totals: dict[sp.Symbol, sp.Expr] = {}
    for (row, _), entry in hessian.items():
        totals[row] = totals.get(row, sp.S.Zero) + entry
    return totals


def _off_the_lines(hessian: Curvatures, joined: set[frozenset[sp.Symbol]]) -> Residuals:
    """If none of these is negative either, the matrix is diagonally dominant."""
    for (a, b), entry in hessian.items():
        if a.name < b.name and frozenset((a, b)) not in joined:
            yield f"the curvature between {a} and {b}", -entry
    for angle, total in _row_sums(hessian).items():
        yield f"the curvature in {angle} as all angles turn together", total


def _parts(numbers: Curvatures, first: set[sp.Symbol]) -> Iterator[Curvatures]:
    """The couplings among the `first` angles and those that bend down, if the rest is dominant; then all."""
    among = first | {a for (a, b), entry in numbers.items() if a != b and entry > 0}
    part = {(a, b): entry for (a, b), entry in numbers.items() if a in among and b in among}
    for (a, b), entry in numbers.items():
        if a in among and b not in among:
            part[a, a] = part.get((a, a), sp.S.Zero) + entry
    if all(total >= 0 for total in _row_sums(numbers).values()):
        yield part
    yield numbers


def _by_elimination(claim: Claim, numbers: Curvatures, first: set[sp.Symbol]) -> Check:
    """Ψ may bend down between two angles, and yet curve upward as a whole."""
    for part in _parts(numbers, first) if all(entry.is_Rational for entry in numbers.values()) else ():
        position = {angle: k for k, angle in enumerate(dict.fromkeys(a for a, _ in part))}
        if part is numbers and len(position) > _MOST_ANGLES_TO_ELIMINATE:
            break
        _, stuck = as_squares(
            {(position[a], position[b]): e for (a, b), e in part.items() if e != 0}, Domain()
        )
        if not stuck:
            return claim.proved()
        if part is numbers:
            finding = "Ψ curves downward in a combination of the angles."
            return claim.refuted(sp.Float(min(stuck), 6), finding, {})
    return claim.undecided("Ψ bends down between two angles, and the whole was not shown to curve upward.")


def _statement(subject: Subject, negative: list[str]) -> str:
    words = [LINE_SIGN.statement]
    if negative:
        words.append(f"but for the parts of eliminated stars that have B < 0 ({listing(negative)})")
    if negative or not subject.is_transcribed:
        words.append(
            "and downward in no set of angles" + " if the phase shifts are zero" * subject.paper.has_shifts
        )
    return ", ".join(words)


def line_sign_check(subject: Subject) -> Check:
    hessian, assembly, network = _flat_hessian(subject), subject.absolute, subject.network
    ends = {
        edge: tuple(subject.symbol("delta", node) for node in pair)
        for edge, pair in subject.paper.edges.items()
    }
    stars = [network.line_names[line] for line in network.reduction.fixed]
    negative = [line for line in stars if network.susceptance[network.line_names.index(line)] < 0]
    loadings = list(_loadings(subject, [line for line in subject.paper.lines if line not in negative]))
    upward = {at: subject.paper.edges[edge] for edge, at in ends.items() if at not in map(ends.get, negative)}
    across = [
        (f"the curvature between {i} and {j}", -hessian.get(at, sp.S.Zero)) for at, (i, j) in upward.items()
    ]
    others, statement = (
        list(_off_the_lines(hessian, set(map(frozenset, upward)))),
        _statement(subject, negative),
    )
    at_rest = dict(zip(assembly.state_symbols, map(fraction, assembly.start.tolist()), strict=True))

    def attempt(reading: Reading, is_last: bool) -> Check:
        rest = at_rest if reading.values else {}
        claim = LINE_SIGN.but(statement + reading.condition + ", with the other states at rest" * bool(rest))
        point, domain = {**reading.values, **rest}, reading.domain
        for quantities, strictly, known in ((loadings, False, reading.values), (across, True, point)):
            if not (check := claim.signed(quantities, replace(domain, values=known), strictly=strictly)):
                return check
        if (check := claim.signed(others, replace(domain, values=point), strictly=False)) or not is_last:
            return check
        numbers = {at: entry.xreplace(point) for at, entry in hessian.items()}
        return _by_elimination(claim, numbers, {angle for line in stars for angle in ends[line]})

    used = set().union(*(quantity.free_symbols for _, quantity in (*across, *others)))
    used |= {s for _, loading in loadings for s in loading.free_symbols if not s.name.startswith("phi_")}
    *general, special = readings(assembly, () if subject.is_transcribed and not negative else used)
    for reading in general:
        if check := attempt(reading, False):
            return check
    return attempt(special, True)
