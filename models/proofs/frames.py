"""Proofs that the choice of reference angle, and of rotating frame, changes nothing."""

import math

import numpy as np
import sympy as sp

from psigrid.models.grid.layout import Layout
from psigrid.models.proofs.equations import declared_change, expected_in_words, summed
from psigrid.models.proofs.subject import SolverForm, Subject
from psigrid.models.proofs.transcription import Transcription
from psigrid.symbolic.proofs.checks import Check, Claim, Residuals, plain
from psigrid.symbolic.proofs.exact import exact_assembly
from psigrid.symbolic.proofs.identities import by_state, change_of_states, differences

NO_SOLVER_FORM = "J is singular, so the solvers have no form of this model."

_CHAIN_RULE = "The chain rule then carries the one J∇Ψ into the other."
REFERENCE = Claim(
    "reference",
    "Ψ and the dynamics do not depend on the reference generator, given ΣP = 0",
    "For each other generator, with A the change of angles, reduces Ψ′(A x) − Ψ(x) and J′ − A J Aᵀ to zero.",
    _CHAIN_RULE,
)
ABSOLUTE = Claim(
    "absolute_angles",
    "The absolute angles in which the solvers work give the same Ψ and dynamics, given ΣP = 0",
    "With A the map to the paper's angles, reduces Ψ(A x) − Ψ′(x) and J − A J′ Aᵀ to zero.",
    _CHAIN_RULE,
)
ROTATING_FRAME = Claim(
    "rotating_frame",
    "For any ΣP, the solvers' form in a frame turning at Ω is {}, and Ω = −ΣP/{} balances it",
    "Reduces to zero the difference of the solvers' J∇Ψ from the equations in absolute angles less Ωt. Shows "
    "that the sum of their ∂Ψ/∂δ is ΣP plus Ω times that damping, and compares each node's share of the "
    "damping with the number that the solvers use.",
    "At rest in the frame every ∂Ψ/∂δ is zero, so their sum is too.",
)


def reference_check(subject: Subject) -> Check:
    generators, pinned = list(subject.paper.generators), {subject.origin: sp.S.Zero}

    def residuals() -> Residuals:
        for position, generator in list(enumerate(generators))[1:]:
            origin = subject.symbol("delta", generator)
            extra = [summand.xreplace({origin: sp.S.Zero}) for summand in subject.extra_summands]
            other = Layout(subject.placement, position).assembly.extended(extra, subject.model.extra_values)
            image = {angle: new.xreplace(pinned) for angle, new in subject.measured_from(origin).items()}
            del image[origin]
            gaps = change_of_states(subject.assembly, exact_assembly(other), image, subject.paper.balanced)
            yield from ((f"{place} with the reference {generator}", gap) for place, gap in gaps)

    claim = REFERENCE
    if subject.extra != 0:
        claim = claim.but(f"{claim.statement}, if the extra term's angles stay measured from {generators[0]}")
    return claim.vanishing(
        residuals(), subject.domain, "There is only one generator." * (len(generators) == 1)
    )


def absolute_check(subject: Subject) -> Check:
    if (form := subject.solver_form) is None:
        return ABSOLUTE.undecided(NO_SOLVER_FORM)
    image, given = subject.measured_from(subject.origin), form.intact() | subject.paper.balanced
    del image[subject.origin]
    return ABSOLUTE.vanishing(change_of_states(form.assembly, subject.assembly, image, given), subject.domain)


def has_rotating_frame(subject: Subject) -> bool:
    """Without one, the solvers refuse to follow an unbalanced island, and there is nothing to prove."""
    return subject.solver_form is None or all(sites.drag is not None for sites in subject.placement.classes)


def _node_damping(subject: Subject) -> tuple[dict[str, sp.Expr], list[str]]:
    """By the solvers' formula: at each node, and in words."""
    by_node, words = {}, []
    for sites in (sites for sites in subject.placement.classes if sites.on != "line"):
        own = sp.Add(
            *(force for position, force in (sites.drag or {}).items() if sites.own[position].is_angle)
        )
        words.append(f"{plain(sp.factor(own))} at a {sites.on}")
        for node, symbols in zip(sites.sites, subject.absolute.substitutions(sites.terms), strict=True):
            by_node[subject.sites[node]] = own.xreplace(symbols)
    return by_node, list(dict.fromkeys(words))


def _frame_gaps(subject: Subject, form: SolverForm, damping: dict[str, sp.Expr]) -> Residuals:
    speed, assembly = sp.Symbol("Ω", real=True), form.assembly
    paper = Transcription(subject.network, subject.switch, subject.symbol, subject.governed, absolute=True)
    turning, each_its_own = form.intact(speed), form.intact(None)
    rates = {state: rate.xreplace(turning) for state, rate in by_state(assembly, assembly.rhs).items()}
    expected = summed(paper.rates(), declared_change(subject), dict.fromkeys(subject.angles, -speed))
    yield from differences(rates, expected, "the equation of {}")

    gradient = by_state(assembly, assembly.gradient)
    drawn = sp.Add(*(gradient[angle] for angle in subject.angles)).xreplace(each_its_own)
    dragged = sp.Add(*(form.speeds[node] * own for node, own in damping.items()))
    yield "the sum of the frame's powers", drawn - paper.imbalance - dragged
    values = dict(zip(assembly.parameter_symbols, map(sp.Float, assembly.values.tolist()), strict=True))
    with np.errstate(all="ignore"):
        numbers = form.system.node_damping.tolist()
    for node, used in zip(paper.nodes, numbers, strict=True):
        if not subject.added:
            yield f"the damping of {node}", damping[node] - paper.node_damping(node)
        if (number := damping[node].xreplace(values)).is_finite and not math.isclose(
            number, used, abs_tol=1e-14
        ):
            yield f"the solvers' number for the damping of {node}", number - used


def rotating_frame_check(subject: Subject) -> Check:
    total = "ΣR" if subject.added else "(ΣD + ΣT + ΣK)" if subject.governed else "(ΣD + ΣT)"
    claim = ROTATING_FRAME.but(ROTATING_FRAME.statement.format(expected_in_words(subject), total))
    if (form := subject.solver_form) is None:
        return claim.undecided(NO_SOLVER_FORM)
    damping, words = _node_damping(subject)
    if subject.added:
        claim = claim.but(f"{claim.statement}, where the damping R is {', and '.join(words)}")
    return claim.vanishing(_frame_gaps(subject, form, damping), subject.domain)
