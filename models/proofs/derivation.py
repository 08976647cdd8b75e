"""The model for any network, as the items of a document. Running this module prints docs/derivation.md."""

import sys
from collections.abc import Iterator

import numpy as np
import sympy as sp

from psigrid.models.proofs.general import (
    TYPICAL,
    blocks_of,
    general_subject,
    prove_general,
    terms_of,
    typical_squares,
)
from psigrid.models.proofs.printed import prove_printed
from psigrid.models.proofs.subject import Subject
from psigrid.models.proofs.transcription import symbol
from psigrid.models.readers.load import load
from psigrid.models.switch import Switch, on_arrays
from psigrid.symbolic.documents.document import Formula, Heading, Item, as_markdown
from psigrid.symbolic.documents.latex import math, summands
from psigrid.symbolic.documents.report import ENERGY_RATE, check_items, evidence, rate_of, summary
from psigrid.symbolic.proofs.elimination import Square
from psigrid.symbolic.proofs.exact import exact, multiplied_out
from psigrid.symbolic.proofs.identities import flow_of

ANY_SIZE = (
    "These proofs are for networks of any size. The machine's step: SymPy places each kind of term, with "
    "the model's own code, among components named by indices (the reference generator 1, generators g, h "
    "and s, buses i, j, k and m), and reduces each residual to zero with every parameter a symbol. The "
    "step that is not the machine's is linearity: both sides are sums over generators, buses and lines, so "
    "what holds for one term of each kind holds for any number of them."
)
_LINE = r"i\text{-}j"
_RANGES = {
    ("generator", "g"): r"\text{generators } g",
    ("virtual line", "g"): r"\text{generators } g",
    ("line", "i-j"): rf"\text{{lines }} {_LINE}",
    ("injection", "i"): r"\text{nodes } i",
}
_RANGES_AT_A_BUS = {("virtual line", "g"): r"g \text{ at } i", ("line", "i-j"): r"j \text{ joined to } i"}
_RANGES_OF_SQUARES = dict(
    zip(TYPICAL, (r"\text{generators } g", r"\text{buses } i", rf"\text{{lines }} {_LINE}"), strict=True)
)


def _sum(over: str, term: sp.Expr) -> str:
    inner = rf"\left[{math(term)}\right]" if term.is_Add or term.could_extract_minus_sign() else math(term)
    return rf"\sum_{{{over}}} {inner}"


def _abbreviated(expression: sp.Expr, switch: Switch) -> sp.Expr:
    """With f and F by name, where the expression has them."""
    eta = symbol("eta", "i-j")
    for name, formula in (("F", switch.potential), ("f", switch.function)):
        formula = exact(formula).xreplace({switch.status: eta})
        for factor in (symbol("W", "i-j"), -symbol("W", "i-j"), sp.Symbol("r", positive=True)):
            rest = multiplied_out(expression - factor * formula)
            if sp.count_ops(rest) < sp.count_ops(multiplied_out(expression)) and not rest.has(
                *switch.parameters
            ):
                return sp.factor_terms(rest) + factor * sp.Function(name)(eta)
    return expression


def switch_items(switch: Switch) -> Iterator[Item]:
    eta = {switch.status: sp.Symbol("eta")}
    yield Heading("The switch", 2)
    yield Formula([r"f(\eta) =", *summands(switch.function.xreplace(eta))])
    yield Formula([r"F(\eta) =", *summands(switch.potential.xreplace(eta))])
    numbers = [f"{s} = {value:.12g}" for s, value in switch.parameters.items()]
    yield f"Here {', '.join([*numbers, f'r = {switch.rate:g}'])}."


def _equations(subject: Subject) -> Iterator[Item]:
    terms = dict(terms_of(subject))
    for state in (symbol("omega", "g"), symbol("delta", "g")):
        yield Formula([rate_of(state), *summands(subject.rates[state])])
    angle, pieces = symbol("delta", "i"), []
    for component in (("injection", "i"), *_RANGES_AT_A_BUS, ("generator", "1")):
        share = flow_of(subject.assembly, terms.get(component, sp.S.Zero)).get(angle, sp.S.Zero)
        sign, size = ("-", -share) if share.could_extract_minus_sign() else ("+", share)
        over = _RANGES_AT_A_BUS.get(component)
        pieces.append(
            f"{sign} {_sum(over, size)}"
            if over
            else " ".join([sign, math(size)])
            if not size.is_Add
            else f"+ ({math(share)})"
        )
    yield Formula([rate_of(angle), *pieces])
    status = symbol("eta", "i-j")
    yield Formula([rate_of(status), *summands(_abbreviated(subject.rates[status], subject.switch))])


def general_items(subject: Subject, squares: list[Square] | None) -> Iterator[Item]:
    yield Heading("The model")
    yield (
        "The state x holds the frequency ω of each generator, the angle δ of each node but the reference "
        "generator 1, and the status η of each line. Nodes are generators and buses. Generator g joins its "
        "bus i through a virtual line. P is a load or minus an output, B = 1/x is a susceptance, W a "
        "capacity, M an inertia, D a generator's damping and T a load's. The reference has δ₁ = 0."
    )
    yield Formula([r"\frac{dx}{dt} = J\,\nabla\Psi"])
    yield from switch_items(subject.switch)
    yield Heading("The energy Ψ", 2)
    terms = dict(terms_of(subject))
    sums = [_sum(over, _abbreviated(terms.get(c, sp.S.Zero), subject.switch)) for c, over in _RANGES.items()]
    yield Formula([r"\Psi =", " + ".join(sums)])
    yield Heading("The matrix J", 2)
    yield "Its nonzero entries by row and column, for each generator g but 1, each bus i and each line i-j:"
    for entries in blocks_of(subject).values():
        row, column, entry = entries[0]
        if entry != 0:
            yield Formula([f"J({math(row)}, {math(column)}) =", math(entry)])
    yield Heading("The equations", 2)
    yield "These are the rows of J∇Ψ. Given ΣP = 0, the reference generator's ω obeys the first one too."
    yield from _equations(subject)
    if squares is not None:
        yield Heading("The rate of change of Ψ", 2)
        pieces = []
        for state, square in typical_squares(subject, squares).items():
            slope, over = subject.gradient[state], _RANGES_OF_SQUARES[state.name.partition("_")[2]]
            named = rf"{math(square.weight)} \left(\frac{{\partial\Psi}}{{\partial {math(state)}}}\right)^2"
            pieces.append(rf"- \sum_{{{over}}} {named if slope.is_Add else math(square.weight * slope**2)}")
        yield Formula([ENERGY_RATE, *pieces])


def _corrections(subject: Subject) -> Iterator[Item]:
    remedies = {
        "row_1_susceptance": "1. The susceptance is +1/x",
        "row_2_damping": "2. The generators' block of J is −D/M²",
        "row_3_switch_rate": "3. The factor r = 10 stays in the line's equation",
        "row_4_load_frequency": "4a. The load equation subtracts T ω₁",
        "row_4_load_sign": "4b. The demand enters the load equation as −P",
        "row_5_energy_rate": "5. With two or more generators, the descent of Ψ needs LaSalle's principle",
    }
    yield Heading("Corrections to the paper")
    yield "The option --as-printed of psigrid verify finds the residuals and counter-examples of 1 to 5."
    for check in prove_printed(subject).checks:
        yield Heading(remedies[check.name], 2)
        yield f"Claim ({check.verdict}): {check.claim}."
        yield from evidence(check)
    yield Heading("6. A run need not reach an equilibrium", 2)
    yield "The terms P δ leave Ψ without a lower bound, so it can fall for ever while poles slip."
    status, switch = np.linspace(0.5, 1, 200_001)[:-1], subject.switch
    margin = 1 / np.max(status**2 * on_arrays(switch, switch.function)(status))
    yield Heading("7. A margin of 110% is too small for a loaded bridge", 2)
    yield (
        "If capacities come from a flow with η = 1, a bridge that carries power has a steady state only "
        f"from a margin of 1/max(η² f) = {margin:.4f}, for small angles. psigrid's flows use the normal "
        "status."
    )
    yield Heading(f"8. The 39-bus system has {len(load('ieee39').lines)} lines", 2)
    yield "Table S1 gives 45. The counts of removals in Table S2 fit the larger number."


def page() -> str:
    subject = general_subject(Switch.standard())
    checks, squares = prove_general(subject)
    items: list[Item] = [
        "The cascade model of Yang and Motter, Phys. Rev. Lett. 119, 248302 (2017), with its proofs and "
        "the places where psigrid departs from the printed text. The formulas and verdicts are rendered "
        "from the model.",
        *general_items(subject, squares),
        Heading("What is proved"),
        ANY_SIZE,
        summary(checks),
        *check_items(checks),
        *_corrections(subject),
    ]
    note = "<!-- Generated by: python -m psigrid.models.proofs.derivation > docs/derivation.md -->\n\n"
    return note + as_markdown("The derivation", items, ("```math", "```"))


if __name__ == "__main__":
    sys.stdout.buffer.write(page().encode())
