"""The one list of proofs about a grid, whatever its components, for one network or for any size."""

from dataclasses import replace

import sympy as sp

from psigrid.models.grid.magnitudes import has_voltages
from psigrid.models.proofs import any_size
from psigrid.models.proofs.circuit import voltage_checks
from psigrid.models.proofs.equations import equation_checks
from psigrid.models.proofs.frames import (
    absolute_check,
    has_rotating_frame,
    reference_check,
    rotating_frame_check,
)
from psigrid.models.proofs.invariance import invariance_check
from psigrid.models.proofs.islands import gating_check, islands_check
from psigrid.models.proofs.line_sign import line_sign_check
from psigrid.models.proofs.subject import Subject
from psigrid.models.proofs.switch import allowing_for_rounding, prove_switch
from psigrid.models.proofs.terms import parameters_check, pattern_check
from psigrid.symbolic.errors import listing
from psigrid.symbolic.proofs.checks import Check, resting_on, unless
from psigrid.symbolic.proofs.elimination import loss_matrix
from psigrid.symbolic.proofs.identities import Proof, gradient_check, jacobian_check
from psigrid.symbolic.proofs.smoothness import why_not_smooth
from psigrid.symbolic.proofs.structure import Congruence, Structure


def _structure(subject: Subject) -> Structure:
    if not subject.added:
        return Structure(subject.assembly, symbolic_only=True)
    # Damping of the reference's angle would fill the paper's J + Jᵀ. In absolute angles it stays local.
    position = {state: k for k, state in enumerate(subject.assembly.state_symbols)}
    spread = {position[angle]: sp.S.NegativeOne for angle in subject.angles if angle != subject.origin}
    columns = [{position[s]: sp.S.One} if s in position else spread for s in subject.absolute.state_symbols]
    inner = {
        at: e.xreplace({subject.origin: sp.S.Zero}) for at, e in subject.absolute.structure.todok().items()
    }
    return Structure(subject.assembly, symbolic_only=False, factors=Congruence(inner, columns))


def _naming_components(subject: Subject, check: Check) -> Check:
    names = [repr(c.name) for c in subject.added if c.structure or c.states or c.replaces]
    return check if check or not names else replace(check, finding=f"{check.finding} See {listing(names)}.")


def _rank_check(subject: Subject, structure: Structure) -> Check:
    check = structure.rank(combine=bool(subject.added) and not subject.any_size)
    if check and subject.any_size:
        # The reference's unknowns must not need the rows of another generator.
        alone = _structure(any_size.with_one_generator(subject)).rank(combine=False)
        # The claim that assumes more of the parameters is the one that covers both.
        needs = [(not own, ", at " in own.claim, ", given " in own.claim) for own in (check, alone)]
        return check if needs[0] >= needs[1] else alone
    return check


def prove_grid(subject: Subject) -> Proof:
    structure, losses = _structure(subject), loss_matrix(subject.assembly.structure.todok())
    dissipation = structure.dissipation(diagonal=not subject.added or all(a == b for a, b in losses))
    absolute, gating = absolute_check(subject), gating_check(subject)
    rank = _rank_check(subject, structure)
    of_lines = [*subject.placement.of_nodes("delta"), *subject.placement.index("line", "eta")]
    checks = [
        # A J of the user's could turn the switch's minima into unstable states.
        *prove_switch(subject, *([dissipation, rank] if subject.added else [])),
        parameters_check(subject),
        pattern_check(subject),
        unless(line_sign_check(subject), why_not_smooth(subject.absolute, states=of_lines)),
        gradient_check(subject.assembly),
        *equation_checks(subject),
        _naming_components(subject, dissipation),
        _naming_components(subject, rank),
        resting_on(
            unless(invariance_check(subject), why_not_smooth(subject.absolute)), dissipation, absolute
        ),
        jacobian_check(subject.assembly),
        reference_check(subject),
        absolute,
        *([rotating_frame_check(subject)] if has_rotating_frame(subject) else []),
        gating,
        resting_on(islands_check(subject), gating),
        *(voltage_checks(subject, rank) if has_voltages(subject.model) else []),
    ]
    proof = Proof(allowing_for_rounding(checks), structure.squares)
    return any_size.generalised(subject, proof) if subject.any_size else proof
