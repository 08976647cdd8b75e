"""Proofs about the switch: its potential, and the paper's conditions (I) to (III)."""

from dataclasses import replace

import sympy as sp

from psigrid.models.proofs.declared import energy_of
from psigrid.models.proofs.subject import Subject
from psigrid.models.switch import FAILURE_STATUS, Switch
from psigrid.symbolic.proofs.checks import Check, Claim, Residuals, resting_on, unless
from psigrid.symbolic.proofs.domain import Domain, value_at
from psigrid.symbolic.proofs.enclosures import Range, enclosure
from psigrid.symbolic.proofs.exact import exact, fraction
from psigrid.symbolic.proofs.identities import derivatives
from psigrid.symbolic.proofs.roots import narrowed, rational_parts, roots_between, sign_on, turning_points
from psigrid.symbolic.proofs.smoothness import is_smooth, why_not_smooth

_NEAR_ONE = (1 + fraction(FAILURE_STATUS)) / 2
_OFFSET_ROUNDING = sp.Rational(1, 10**9)
_ROUNDING = 1e-12
_ROUNDED = "F was rounded; write the numbers in f as sympy.Rational."

POTENTIAL = Claim("switch_potential", "F′ = f", "Differentiates F, and reduces F′ − f to zero.")
GRADIENT_SYSTEM = Claim(
    "switch_gradient",
    "The switch is a gradient system: f − λ = −dφ/dη, where φ = λη − F is the part of Ψ/W that holds η",
    "Differentiates the whole Ψ by each η and reduces the difference to zero. Shows that λ is free of that "
    "η.",
)
THREE_STATES = Claim(
    "condition_I",
    "For 0 ≤ λ < 1 the switch has three equilibria: stable, unstable and stable",
    "Counts the turning points of f on 0 < η < 1, by Sturm's theorem if f is rational and otherwise by "
    "interval arithmetic; takes the limits of f at 0 and 1; encloses its minimum and its maximum.",
    "f falls from +∞ to a negative minimum, rises to 1 and falls to −∞, so it meets such a λ three times.",
)
ONE_STATE = Claim(
    "condition_II",
    "The maximum of f is 1, so for λ ≥ 1 only the failed state is stable",
    "Encloses the maximum, or for a rational f with no offset looks for an exact double root of f − 1.",
    "A λ above the maximum meets only the first falling stretch; at λ = 1 the fold repels on one side.",
)
CRITICAL_STATE = Claim(
    "condition_III",
    f"The critical status is close to 1, read as above {_NEAR_ONE} for every 0 ≤ λ < 1",
    "Brackets the root of f on its rising stretch.",
    "f rises there, so a larger λ only moves that root up, toward the fold.",
)


def _identity(claim: Claim, residuals: Residuals, domain: Domain, switch: Switch) -> Check:
    check = claim.vanishing(residuals, domain)
    if check.verdict == "fails" and switch.potential.has(sp.Float):
        left = check.expression
        if all(abs(value_at(left, point) or 0) < _ROUNDING for point in domain.points(left.free_symbols, 5)):
            return claim.undecided(_ROUNDED, left)
    return check


def _potential_check(switch: Switch) -> Check:
    gap = exact(switch.potential).diff(switch.status) - exact(switch.function)
    domain = Domain({switch.status: (sp.S.Zero, sp.S.One)})
    may_jump = not is_smooth(exact(switch.potential), [switch.status], domain, order=0)
    return unless(_identity(POTENTIAL, [("F′ − f", gap)], domain, switch), "F may have a jump" * may_jump)


def _gradient_checks(subject: Subject) -> tuple[Check, Check]:
    """The whole claim, and the part of it on which the conditions rest: that λ is free of η."""
    paper, symbol = subject.paper, subject.symbol
    statuses = {symbol("eta", line): line for line in paper.lines}
    pulls = derivatives(energy_of(subject.changes()) + sp.Add(*subject.extra_summands), statuses)
    claim = GRADIENT_SYSTEM
    if pulls:
        claim = claim.but(f"{claim.statement}, and λ is not the paper's but has the added terms' pull on η")
    if paper.has_shifts:
        # φ is the phase shift there.
        claim = claim.but(claim.statement.replace("φ", "V"))
    bends = [(f"the slope of λ by {status}", pull.diff(status)) for status, pull in pulls.items()]
    pinned = {subject.origin: sp.S.Zero}

    def gaps() -> Residuals:
        for status, line in statuses.items():
            force = subject.gradient[status] - pulls.get(status, sp.S.Zero).xreplace(pinned)
            yield f"the switch of {line}", -force / symbol("W", line) - (paper.f(line) - paper.loading(line))

    corner = why_not_smooth(subject.absolute, states=subject.placement.index("line", "eta").tolist())
    linear = unless(claim.vanishing(bends, subject.domain), corner)
    return _identity(claim, gaps(), subject.domain, subject.switch) if linear else linear, linear


def _has_poles(f: sp.Expr, x: sp.Symbol) -> bool:
    """Whether f goes to +∞ at 0 and to −∞ at 1."""
    # SymPy gets some limits from the left wrong, so both are taken from the right, and checked by enclosure.
    try:
        limits = sp.limit(f, x, 0, "+"), sp.limit(f.xreplace({x: 1 - x}), x, 0, "+")
    except (NotImplementedError, ValueError, sp.PoleError):
        return False
    near = sp.Rational(1, 2**100)
    signs = sign_on(f - 2, x, (near, near)), sign_on(f + 1, x, (1 - near, 1 - near))
    return limits == (sp.oo, -sp.oo) and signs == (1, -1)


def _peak_is_one(claim: Claim, f: sp.Expr, x: sp.Symbol, fold: Range, offset: sp.Symbol | None) -> Check:
    low, high = enclosure(f - 1, {x: fold})
    if offset is not None and -_OFFSET_ROUNDING < low <= high < _OFFSET_ROUNDING:
        return claim.proved(
            f"The fold is at η = {float(fold[0]):.12f}. {offset} stands for the exact number that makes the "
            f"maximum 1; the float in use is within {float(_OFFSET_ROUNDING):g} of it."
        )
    if low > 0 or high < 0:
        finding = f"The maximum is 1 {float(low):+.3g}; subtract a symbol from f and name it as the offset."
        return claim.refuted(sp.Float(low, 3), finding, {x: sp.Float(fold[0], 12)})
    if parts := rational_parts(f - 1, x):
        double = sp.gcd(parts[0], parts[0].diff())
        if any(fold[0] <= root <= fold[1] for root in roots_between(double, 0, 1)):
            return claim.proved(f"The fold is at η = {float(fold[0]):.12f}.")
    return claim.undecided("The maximum was not shown to be exactly 1; name an offset.")


def _conditions(switch: Switch) -> list[Check]:
    claims, x = [THREE_STATES, ONE_STATE, CRITICAL_STATE], sp.Symbol("eta", positive=True)
    values = {s: fraction(value) for s, value in switch.parameters.items()}
    offset = next((s for s in reversed(values) if switch.function.diff(s) == -1), None)
    f = exact(switch.function).xreplace(values | {switch.status: x})
    if given := ", ".join(f"{s} = {float(value):g}" for s, value in values.items() if s != offset):
        claims = [c.but(f"{c.statement} (at {given})") for c in claims]
    three, one, critical = claims
    if not is_smooth(f, [x], Domain({x: (sp.S.Zero, sp.S.One)}), order=1):
        return [claim.undecided("The switch function may have a corner or a jump.") for claim in claims]
    if (turns := turning_points(f, x)) is None:
        return [claim.undecided("The turning points of f could not be counted.") for claim in claims]
    if len(turns) != 2:
        places = ", ".join(f"{float(low):.9g}" for low, _ in turns)
        return [
            claim.undecided(f"The proof needs two turns of f, and they are {places}.") for claim in claims
        ]
    if not _has_poles(f, x):
        return [claim.undecided("f was not shown to run from +∞ to −∞.") for claim in claims]

    valley, fold = turns
    peak = _peak_is_one(one, f, x, fold, offset)
    # Every sign below must hold for the exact offset too, wherever it lies within its rounding.
    slack = _OFFSET_ROUNDING if offset is not None or not peak else 0
    depth = enclosure(f, {x: valley})[1] + slack
    if depth >= 0 or sign_on(f - slack, x, fold) != 1:
        finding = "The minimum of f was not shown to be negative."
        return [three.undecided(finding), peak, critical.undecided(finding)]
    rising = valley[1], fold[0]
    lowest, highest = narrowed(f + slack, x, rising, -1)[0], narrowed(f - slack, x, rising, -1)[1]
    span = f"It runs from {float(lowest):.6f} with no load to {float(fold[0]):.6f} at the fold."
    if lowest > _NEAR_ONE:
        near = critical.proved(span)
    elif highest < _NEAR_ONE:
        near = critical.refuted(sp.Float(lowest - _NEAR_ONE, 6), span, {sp.Symbol("lambda"): sp.S.Zero})
    else:
        near = critical.undecided(span)
    shape = f"f has its minimum {float(depth):.6f} at η = {float(valley[0]):.6f}, and one maximum."
    if peak or sign_on(f - 1, x, fold) == 1:
        return [three.proved(shape), peak, near]
    return [three.undecided(f"{shape} That was not shown to reach 1."), peak, near]


def prove_switch(subject: Subject, *premises: Check) -> list[Check]:
    """The conditions, which speak of stability, rest on the `premises`."""
    gradient, linear = _gradient_checks(subject)
    conditions = (resting_on(check, linear, *premises) for check in _conditions(subject.switch))
    return [_potential_check(subject.switch), gradient, *conditions]


def allowing_for_rounding(checks: list[Check]) -> list[Check]:
    """If F′ misses f by rounding alone, the claims that compare with f are not refuted by that."""
    if checks[0].finding != _ROUNDED:
        return checks
    return [
        replace(check, verdict="undecided", finding=_ROUNDED, counterexample={})
        if check.verdict == "fails" and check.name.startswith(("equations", "rotating"))
        else check
        for check in checks
    ]
