"""Proofs that the choice of reference angle, and of rotating frame, changes nothing."""

import sympy as sp

from psigrid.models.proofs.subject import Subject
from psigrid.models.proofs.transcription import Equation2, symbol
from psigrid.symbolic.proofs.checks import Check, Claim, Residuals
from psigrid.symbolic.proofs.identities import by_state, change_of_states, differences, flow_of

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
    "For any ΣP, the solvers' form in a frame turning at Ω is Eq. (2), and Ω = −ΣP/(ΣD + ΣT) balances it",
    "Reduces to zero the difference of J∇Ψ from Eq. (2) in absolute angles less Ωt, and the sum of the "
    "frame's powers at that Ω.",
)


def frame_speed(node: str) -> sp.Symbol:
    return sp.Symbol(f"Omega {node}", real=True)


def measured_from(origin: str, equation: Equation2) -> dict[sp.Symbol, sp.Expr]:
    """Angles from the node `origin`, in terms of those of `equation`."""
    return {
        symbol("delta", n): equation.angle(n) - equation.angle(origin) for n in equation.nodes if n != origin
    }


def reference_check(subject: Subject) -> Check:
    equation, paper = subject.equation, subject.placed(0) if subject.extra != 0 else subject.assembly

    def residuals() -> Residuals:
        for position, generator in list(enumerate(equation.generators))[1:]:
            image = measured_from(generator, equation)
            for place, residual in change_of_states(
                paper, subject.placed(position), image, equation.balanced
            ):
                yield f"{place} with the reference {generator}", residual

    notes = ["There is only one generator."] * (len(equation.generators) == 1)
    notes += ["The extra term is by definition carried along with the angles."] * (subject.extra != 0)
    return REFERENCE.vanishing(residuals(), subject.domain, " ".join(notes))


def absolute_check(subject: Subject) -> Check:
    (assembly, gates), equation = subject.solver_form, Equation2(subject.network, subject.switch, None)
    at_rest = {frame_speed(g): sp.S.Zero for g in equation.nodes}
    image = measured_from(equation.nodes[0], equation)
    residuals = change_of_states(assembly, subject.assembly, image, gates | at_rest | equation.balanced)
    return ABSOLUTE.vanishing(residuals, subject.domain)


def rotating_frame_check(subject: Subject) -> Check:
    (assembly, gates), equation = subject.solver_form, Equation2(subject.network, subject.switch, None)
    speed = sp.Dummy("Omega", real=True)
    turning = gates | {frame_speed(node): speed for node in equation.nodes}
    rates = {state: rate.xreplace(turning) for state, rate in by_state(assembly, assembly.rhs).items()}
    expected = equation.rates()
    for node in equation.nodes:
        expected[symbol("delta", node)] -= speed
    extra = subject.extra.xreplace(measured_from(equation.nodes[0], equation))
    for state, push in flow_of(assembly, extra).items():
        expected[state] += push
    damping = sp.Add(
        *(symbol("D", g) for g in equation.generators), *(symbol("T", b) for b in equation.buses)
    )
    gradient = by_state(assembly, assembly.gradient)
    powers = (gradient[symbol("delta", node)].xreplace(turning) for node in equation.nodes)
    left = sp.Add(*powers) - (equation.imbalance + speed * damping)
    residuals = [*differences(rates, expected, "the equation of {}"), ("the sum of the frame's powers", left)]
    return ROTATING_FRAME.vanishing(residuals, subject.domain)
