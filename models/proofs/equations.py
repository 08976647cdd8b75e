"""Proofs that J∇Ψ gives the transcribed equations, as far as the model is the one that they describe."""

from collections import defaultdict
from collections.abc import Mapping

import sympy as sp

from psigrid.models.proofs.declared import Entries, energy_of, structure_of
from psigrid.models.proofs.subject import Subject
from psigrid.symbolic.errors import listing
from psigrid.symbolic.proofs.checks import Check, Claim, plain
from psigrid.symbolic.proofs.exact import multiplied_out
from psigrid.symbolic.proofs.identities import derivatives, differences

Rates = dict[sp.Symbol, sp.Expr]

_SUBTRACT = "Subtracts a separate transcription of the equations from each row, and reduces the rest to zero."
_CHANGE = (
    " With Ψ₀ and J₀ those of the transcribed model, the change is J∇(Ψ − Ψ₀) + (J − J₀)∇Ψ₀. It comes from "
    "the declarations, so nothing here shows that these describe the device that was meant."
)
BALANCE_NEEDED = Claim(
    "balance_needed",
    "ΣP = 0 is needed: an imbalance moves J∇Ψ away from those equations",
    "Takes the difference of J∇Ψ from the equations with each P free, less the same at ΣP = 0, and reduces "
    "it to that term. Whether the two agree at ΣP = 0 plays no part.",
)


def _times(structure: Entries, slopes: Mapping[sp.Symbol, sp.Expr]) -> Rates:
    parts = defaultdict(list)
    for (row, column), entry in structure.items():
        if column in slopes:
            parts[row].append(entry * slopes[column])
    return {state: sp.Add(*summands) for state, summands in parts.items()}


def summed(*rates: Rates) -> Rates:
    states = dict.fromkeys(state for own in rates for state in own)
    return {state: sp.Add(*(own.get(state, 0) for own in rates)) for state in states}


def declared_change(subject: Subject) -> Rates:
    """What added components and the extra term do to the transcribed equations, in absolute angles."""
    if subject.is_transcribed:
        return {}
    changes, states = list(subject.changes()), subject.site_of.keys()
    more = energy_of(changes) + sp.Add(*subject.extra_summands)
    before = energy_of(subject.acting_shares) - energy_of(changes)
    return summed(
        _times(structure_of(subject.acting_shares), derivatives(more, states)),
        _times(structure_of(changes), derivatives(before, states)),
    )


def _in_paper_angles(subject: Subject, rates: Rates) -> Rates:
    own = {state: rate.xreplace({subject.origin: sp.S.Zero}) for state, rate in rates.items()}
    turn = own.pop(subject.origin, sp.S.Zero)
    return summed(own, {angle: -turn for angle in subject.angles if angle != subject.origin and turn != 0})


def expected_in_words(subject: Subject) -> str:
    """The equations that the model is compared with."""
    more = ["governors"] * bool(subject.governed) + ["δ − φ across each line"] * subject.paper.has_shifts
    words = [f"Eq. (2) with {' and '.join(more)}" if more else "Eq. (2)"]
    if subject.added:
        words.append(f"the change declared by {listing(repr(c.name) for c in subject.added)}")
    if subject.extra != 0:
        words.append("J∇U, where U is the extra term")
    return " plus ".join(words)


def _claim(subject: Subject) -> Claim:
    kinds = [
        ("components", subject.added),
        ("extra_term", subject.extra != 0),
        ("governors", subject.governed),
        ("phase_shifts", subject.paper.has_shifts),
    ]
    name = next((f"equations_with_{kind}" for kind, present in kinds if present), "equations")
    governors = ". A governor adds p to M dω/dt, and obeys τ dp/dt = −p − K ω" if subject.governed else ""
    statement = f"J∇Ψ equals {expected_in_words(subject)}, given ΣP = 0{governors}"
    return Claim(name, statement, _SUBTRACT + _CHANGE * (not subject.is_transcribed))


def equation_checks(subject: Subject) -> list[Check]:
    """Two claims, of which neither implies the other."""
    paper, place = subject.paper, "the equation of {}"
    change = _in_paper_angles(subject, declared_change(subject))
    # Eq. (2) measures only the nodes' angles from the first generator.
    own_angles = set(subject.angles) - {subject.symbol("delta", node) for node in paper.nodes}
    turn = dict.fromkeys(own_angles, -subject.symbol("omega", paper.nodes[0]))
    gaps = {
        where: multiplied_out(gap)
        for where, gap in differences(subject.rates, summed(paper.rates(), turn, change), place)
    }
    balanced = {where: gap.xreplace(paper.balanced) for where, gap in gaps.items()}
    changed = [plain(state) for state, rate in change.items() if multiplied_out(rate) != 0]
    finding = (
        f"The equations that differ from the paper's are those of {listing(changed)}." if changed else ""
    )
    equal = _claim(subject).vanishing(balanced.items(), subject.domain, finding)

    # The paper's angles have no term for the first generator's P, which thus takes the imbalance.
    push = {subject.symbol("omega", paper.nodes[0]): 1 / subject.symbol("M", paper.nodes[0])}
    size = "by exactly ΣP/M in the first generator's equation"
    if any(column == subject.origin for _, column in structure_of(subject.changes())):
        push = _in_paper_angles(subject, _times(structure_of(subject.acting_shares), {subject.origin: -1}))
        size = "exactly as if the first generator's P were less by ΣP"
    shifts = {place.replace("{}", str(state)): paper.imbalance * factor for state, factor in push.items()}
    residuals = ((where, gap - balanced[where] - shifts.get(where, 0)) for where, gap in gaps.items())
    return [
        equal,
        BALANCE_NEEDED.but(f"{BALANCE_NEEDED.statement}, {size}").vanishing(residuals, subject.domain),
    ]
