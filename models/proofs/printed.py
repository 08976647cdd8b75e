"""The paper's formulas as printed. Each misprint is tried alone, with everything else put right."""

from dataclasses import replace

import sympy as sp

from psigrid.models.components.component import Component
from psigrid.models.components.line import B
from psigrid.models.components.rotor import D, M, omega
from psigrid.models.proofs.equations import equation_checks
from psigrid.models.proofs.line_sign import line_sign_check
from psigrid.models.proofs.subject import Subject
from psigrid.symbolic.proofs.checks import Check, Claim
from psigrid.symbolic.proofs.exact import fraction, simplified
from psigrid.symbolic.proofs.identities import Proof
from psigrid.symbolic.proofs.structure import Structure

_SUBTRACT = "Subtracts the printed formula from the row of J∇Ψ, and tries to reduce the rest to zero."
SWITCH_RATE = Claim(
    "row_3_switch_rate", "As the supplement's proof has it, the line's row of J∇Ψ is f − λ", _SUBTRACT
)
LOAD_FREQUENCY = Claim(
    "row_4_load_frequency", "As the supplement has it, a bus obeys T dδ/dt = −P − flows − ω₁", _SUBTRACT
)
LOAD_SIGN = Claim(
    "row_4_load_sign",
    "With the supplement's first sign of the demand, T dδ/dt = +P − flows − T ω₁",
    _SUBTRACT,
)
STALL = Claim(
    "row_5_energy_rate",
    "dΨ/dt = 0 only where ∇Ψ = 0",
    "Evaluates ∇Ψ and ∇Ψᵀ J ∇Ψ exactly, at a point with ΣP = 0 where one generator's angle is out of "
    "balance.",
)


def susceptance_check(subject: Subject, susceptance: sp.Expr) -> Check:
    changed = subject.misprinted(
        *(
            Component(
                f"printed {own.name}", own.on, energy=own.energy.xreplace({B: susceptance}), replaces=own.name
            )
            for own in subject.placement.components
            if own.name in ("line", "virtual line")
        )
    )
    claim = "With the printed susceptance −1/x, λ is never negative and the unloaded grid is a minimum of Ψ"
    return replace(line_sign_check(changed), name="row_1_susceptance", claim=claim)


def damping_check(subject: Subject, entry: sp.Expr) -> Check:
    printed = Component("printed damping", "generator", structure={(omega, omega): entry + D / M**2})
    check = equation_checks(subject.misprinted(printed))[0]
    return replace(check, name="row_2_damping", claim=f"With the printed J₁₁ = −M/D², {check.claim}")


def switch_rate_check(subject: Subject, factor: sp.Expr) -> Check:
    equation, symbol = subject.paper, subject.symbol
    rate = {symbol("r"): fraction(subject.switch.rate)}
    gaps = (
        (
            f"the equation of {symbol('eta', line)}",
            subject.rates[symbol("eta", line)].xreplace(rate)
            - factor * (equation.f(line) - equation.loading(line)),
        )
        for line in equation.lines
    )
    return SWITCH_RATE.vanishing(gaps, subject.domain, "" if equation.lines else "There is no line.")


def load_check(subject: Subject, claim: Claim, *, demand_sign: int, damped_reference: bool) -> Check:
    equation, symbol, gaps = subject.paper, subject.symbol, []
    for bus in equation.buses:
        flows = sp.Add(*(equation.flow(edge, bus) for edge, ends in equation.edges.items() if bus in ends))
        damping, angle = symbol("T", bus), symbol("delta", bus)
        drift = (damping if damped_reference else 1) * symbol("omega", equation.nodes[0])
        printed = demand_sign * symbol("P", bus) - flows - drift
        gaps.append((f"the equation of {angle}", damping * subject.rates[angle] - printed))
    return claim.vanishing(gaps, subject.domain)


def stall_check(subject: Subject) -> Check:
    equation, symbol, assembly = subject.paper, subject.symbol, subject.assembly
    structure = Structure(assembly, symbolic_only=True)
    structure.dissipation(diagonal=True)
    if sum(subject.domain.is_positive(square.weight) for square in structure.squares or []) == len(
        assembly.states
    ):
        return STALL.proved("With one generator every state is damped, so this is true.")
    if len(equation.generators) < 2:
        return STALL.undecided("Some state is not damped, and no counter-example was found.")
    first, (second, bus) = equation.nodes[0], list(equation.generators.items())[1]
    half = symbol("B", second) / 2
    point = {symbol("delta", second): sp.pi / 6, symbol("P", bus): half, symbol("P", first): -half}
    rest = {symbol(letter, node): sp.S.Zero for letter in ("omega", "delta", "P") for node in equation.nodes}
    gradient = [simplified(slope.xreplace(rest | point)) for slope in subject.gradient.values()]
    for line in equation.lines:
        # The point has this η at a root of f, so multiples of f are zero.
        k = assembly.state_symbols.index(symbol("eta", line))
        gradient[k] = simplified(gradient[k] + symbol("W", line) * equation.f(line))
    rate = sp.Add(
        *(entry * gradient[a] * gradient[b] for (a, b), entry in assembly.structure.todok().items())
    )
    slope = gradient[assembly.state_symbols.index(symbol("delta", second))]
    if simplified(rate) != 0 or not subject.domain.is_nonzero(slope):
        return STALL.undecided("The point that was tried is no counter-example.")
    finding = (
        f"Here dΨ/dt = 0, yet the derivative of Ψ by {symbol('delta', second)} is {slope}. "
        "Every other ω, δ and P is 0, and each η is at a root of f."
    )
    return STALL.refuted(slope, finding, point)


def prove_printed(subject: Subject) -> Proof:
    return Proof(
        [
            susceptance_check(subject, -B),
            damping_check(subject, -M / D**2),
            switch_rate_check(subject, sp.S.One),
            load_check(subject, LOAD_FREQUENCY, demand_sign=-1, damped_reference=False),
            load_check(subject, LOAD_SIGN, demand_sign=1, damped_reference=True),
            stall_check(subject),
        ]
    )
