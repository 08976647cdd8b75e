"""Proofs about one network's Ψ and J, with every parameter a symbol."""

import sympy as sp

from psigrid.models.proofs.frames import absolute_check, reference_check, rotating_frame_check
from psigrid.models.proofs.islands import islands_check
from psigrid.models.proofs.subject import Subject
from psigrid.models.proofs.switch import allowing_for_rounding, prove_switch
from psigrid.models.proofs.transcription import RATE, symbol
from psigrid.symbolic.proofs.checks import Check, Claim, Residuals
from psigrid.symbolic.proofs.elimination import Square, rows_of, unforced
from psigrid.symbolic.proofs.exact import exact, multiplied_out
from psigrid.symbolic.proofs.identities import Proof, differences, flow_of, gradient_check, jacobian_check
from psigrid.symbolic.proofs.structure import Structure

PARAMETERS = Claim(
    "parameters",
    "Each symbol carries the network's own number, with B = +1/x",
    "Compares each number with the record of its generator, bus or line.",
)
LINE_SIGN = Claim(
    "line_sign",
    "A line's loading λ is never negative, and Ψ curves upward in the angle across every unloaded line",
    "Reads λ = F′ + (∂Ψ/∂η)/W and the curvature off Ψ, and finds their signs.",
)
EQUATIONS = Claim(
    "equations",
    "J∇Ψ equals Eq. (2), given ΣP = 0",
    "Subtracts a separate transcription of Eq. (2) from each row, and reduces the rest to zero.",
)
EQUATIONS_WITH_EXTRA_TERM = EQUATIONS._replace(
    name="equations_with_extra_term",
    statement="J∇Ψ equals Eq. (2) plus J∇U, where U is the extra term, given ΣP = 0",
)
BALANCE_NEEDED = Claim(
    "balance_needed",
    "Without ΣP = 0 the two differ, by exactly ΣP/M in the first generator's equation",
    "Reduces the difference less that term to zero, with each P free.",
)
INVARIANCE = Claim(
    "invariance",
    "Ψ stays constant along a run only at an equilibrium, which is what LaSalle's principle needs",
    "Sets the damped entries of ∇Ψ and their rates of change H·J∇Ψ to zero, and solves for the others: all "
    "vanish.",
    "While dΨ/dt stays zero, so does each of its squares, and so does that square's rate of change.",
)


def parameters_check(subject: Subject) -> Check:
    network, model = subject.network, subject.model
    expected = {RATE: model.switch.rate, **model.switch.parameters, **model.extra_values}
    for name, g, output in zip(
        network.generator_names, network.generators, network.dispatch.output, strict=True
    ):
        own = {"P": -output, "B": 1 / g.transient_reactance, "M": g.inertia, "D": g.damping}
        expected |= {symbol(letter, name): value for letter, value in own.items()}
    for bus in network.buses:
        expected |= {symbol("P", bus.name): bus.load, symbol("T", bus.name): bus.load_damping}
    for line, capacity in zip(network.lines, model.capacity, strict=True):
        expected |= {symbol("B", line.name): 1 / line.reactance, symbol("W", line.name): capacity}
    actual = dict(zip(subject.assembly.parameter_symbols, subject.assembly.values.tolist(), strict=True))
    for parameter in {**expected, **actual}:
        if (found := actual.get(parameter)) != (wanted := expected.get(parameter)):
            gap = parameter - sp.Float(wanted or 0)
            return PARAMETERS.refuted(gap, f"{parameter} is {found} and should be {wanted}.", {})
    return PARAMETERS.proved()


def line_sign_check(subject: Subject) -> Check:
    """About the cascade model's own terms: an extra term is free to pull the other way."""
    equation, assembly = subject.equation, subject.placed(0) if subject.extra != 0 else subject.assembly
    at = {state: k for k, state in enumerate(assembly.state_symbols)}
    gradient, hessian = assembly.gradient.todok(), assembly.hessian.todok()
    slope = exact(subject.switch.potential).diff(subject.switch.status)

    def loading(line: str) -> sp.Expr:
        status = symbol("eta", line)
        push = gradient.get((at[status], 0), 0) / symbol("W", line)
        return multiplied_out(slope.xreplace({subject.switch.status: status}) + push)

    loadings = [(f"λ of line {line}", loading(line)) for line in equation.lines]
    if not (check := LINE_SIGN.signed(loadings, subject.domain, strictly=False)):
        return check
    flat = {symbol("delta", node): sp.S.Zero for node in equation.nodes}

    def curvatures() -> Residuals:
        for name, (i, j) in {
            **{g: (g, bus) for g, bus in equation.generators.items()},
            **equation.lines,
        }.items():
            own = hessian.get((at[symbol("delta", j)],) * 2, sp.S.Zero).xreplace(flat)
            yield f"the curvature between {i} and {j}", symbol("B", name) * own.diff(symbol("B", name))

    return LINE_SIGN.signed(curvatures(), subject.domain, strictly=True)


def equation_gaps(subject: Subject) -> dict[str, sp.Expr]:
    """J∇Ψ less Eq. (2) and what an extra term adds, row by row."""
    expected = subject.equation.rates()
    for state, push in flow_of(subject.assembly, subject.extra).items():
        expected[state] += push
    return {
        place: multiplied_out(gap)
        for place, gap in differences(subject.rates, expected, "the equation of {}")
    }


def equation_checks(subject: Subject) -> list[Check]:
    equation, gaps = subject.equation, equation_gaps(subject)
    claim, balanced = EQUATIONS if subject.extra == 0 else EQUATIONS_WITH_EXTRA_TERM, equation.balanced
    equal = claim.vanishing(((place, gap.xreplace(balanced)) for place, gap in gaps.items()), subject.domain)
    first = equation.nodes[0]
    gaps[f"the equation of {symbol('omega', first)}"] -= equation.imbalance / symbol("M", first)
    return [equal, BALANCE_NEEDED.vanishing(gaps.items(), subject.domain)]


def damped_states(subject: Subject, squares: list[Square]) -> set[int]:
    return {k for square in squares if subject.domain.is_positive(square.weight) for k in square.row}


def invariance_check(subject: Subject, squares: list[Square] | None) -> Check:
    if squares is None:
        return INVARIANCE.undecided("This rests on the dissipation, which was not proved.")
    assembly, damped = subject.assembly, damped_states(subject, squares)
    structure, equations = rows_of(assembly.structure.todok()), []
    for k, curvatures in rows_of(assembly.hessian.todok()).items():
        row: dict[int, sp.Expr] = {}
        for inner, curvature in curvatures.items() if k in damped else ():
            for column, entry in structure.get(inner, {}).items():
                if column not in damped:
                    row[column] = row.get(column, 0) + curvature * entry
        equations.append(row)
    if unforced(equations, set(range(len(assembly.states))) - damped, subject.domain, combine=False):
        return INVARIANCE.undecided("Some entries of ∇Ψ were not shown to vanish.")
    return INVARIANCE.proved()


def prove_grid(subject: Subject) -> Proof:
    structure = Structure(subject.assembly, symbolic_only=True)
    checks = [
        *prove_switch(subject.switch, subject.line_term),
        parameters_check(subject),
        line_sign_check(subject),
        gradient_check(subject.assembly),
        *equation_checks(subject),
        structure.dissipation(diagonal=True),
        structure.rank(combine=False),
        invariance_check(subject, structure.squares),
        jacobian_check(subject.assembly),
        reference_check(subject),
        absolute_check(subject),
        rotating_frame_check(subject),
        islands_check(subject),
    ]
    return Proof(allowing_for_rounding(checks), structure.squares)
