"""An energy system and the results of its proofs, as the items of a document."""

from collections.abc import Iterator, Sequence
from itertools import islice

import sympy as sp

from psigrid.symbolic.assembly import Assembly
from psigrid.symbolic.documents.document import Formula, Heading, Item, Table
from psigrid.symbolic.documents.latex import math, summands
from psigrid.symbolic.errors import listing
from psigrid.symbolic.proofs.checks import Check
from psigrid.symbolic.proofs.elimination import Square
from psigrid.symbolic.proofs.exact import multiplied_out
from psigrid.symbolic.proofs.identities import by_state

_LARGEST_MATRIX = 8
_MOST_TERMS_IN_A_NOTEBOOK = 24
ENERGY_RATE = r"\frac{d\Psi}{dt} ="


def rate_of(state: sp.Symbol) -> str:
    return rf"\frac{{d{math(state)}}}{{dt}} ="


def energy_rate(assembly: Assembly, squares: Sequence[Square]) -> sp.Expr:
    gradient = dict(enumerate(by_state(assembly, assembly.gradient).values()))
    return sp.Add(*(-square.of(gradient) for square in squares))


def _fits(matrix: sp.MatrixBase) -> bool:
    return matrix.rows <= _LARGEST_MATRIX and all(
        sp.count_ops(matrix.row(k)) < 16 for k in range(matrix.rows)
    )


def system_items(assembly: Assembly) -> Iterator[Item]:
    states, structure = assembly.state_symbols, assembly.structure
    yield Heading("The model")
    motion = r"J\,\nabla\Psi" if assembly.is_conservative else r"J\,(\nabla\Psi + f) + g"
    yield Formula([rf"\frac{{dx}}{{dt}} = {motion}"])
    yield Formula(
        ["x = (", *(rf"{math(state)},\allowbreak" for state in states[:-1]), f"{math(states[-1])})"]
    )
    yield Heading("The energy Ψ", 2)
    yield Formula([r"\Psi =", *summands(assembly.energy)])
    yield Heading("The matrix J", 2)
    if _fits(structure):
        yield Formula(["J =", math(structure)])
    else:
        yield "Its entries that are not zero, by the states of their row and column:"
        entries = sorted(structure.todok().items())
        named = (f"J({math(states[a])}, {math(states[b])}) = {math(entry)}" for (a, b), entry in entries)
        yield Formula(
            [rf"{{{entry}}}\qquad\allowbreak" if len(entry) < 300 else rf"{entry}\qquad" for entry in named]
        )
    yield Heading("The equations", 2)
    for held, (state, rate) in zip(
        assembly.is_algebraic, by_state(assembly, assembly.rhs).items(), strict=True
    ):
        yield Formula(
            ["0 =" if held else rate_of(state), *summands(min(rate, multiplied_out(rate), key=sp.count_ops))]
        )


def verdict_of(check: Check) -> str:
    return check.verdict if check.method == "proof" else f"{check.verdict} (numerical)"


def tally(checks: Sequence[Check]) -> str:
    count, numerical = (
        f"{sum(map(bool, checks))} of {len(checks)} checks hold.",
        [c.name for c in checks if c.method != "proof"],
    )
    return f"{count} Numerical, and so no proof: {listing(numerical)}." if numerical else count


def summary(checks: Sequence[Check]) -> Table:
    return Table([("check", "verdict", "claim"), *((c.name, verdict_of(c), c.claim) for c in checks)])


def evidence(check: Check) -> Iterator[Item]:
    if check.finding:
        yield check.finding
    if not check.holds and check.expression is not sp.nan:
        yield Formula([r"\text{residual} =", *summands(check.expression)])
    if check.counterexample:
        yield f"Counter-example: {listing((f'{s} = {v}' for s, v in check.counterexample.items()), 40)}."


def check_items(checks: Sequence[Check]) -> Iterator[Item]:
    for check in checks:
        yield Heading(f"{check.name}: {verdict_of(check)}", 2)
        yield f"Claim: {check.claim}."
        yield f"The machine's step: {check.machine}"
        if check.argument and check.holds:
            yield f"The reader's step: {check.argument}"
        yield from evidence(check)


def _by_kind(assembly: Assembly) -> tuple[str, str]:
    """Ψ and J of a large system, with each kind of term written once."""
    terms = (
        rf"\sum_{{{len(t)}\text{{ terms}}}} \left[{math(t.kind.expression)}\right]" for t in assembly.terms
    )
    entries = dict.fromkeys(math(entries.values.kind.expression) for entries in assembly.entries)
    size, most = len(assembly.states), _MOST_TERMS_IN_A_NOTEBOOK
    energy = r" \\ &\quad + ".join([*islice(terms, most), *[r"\ldots"] * (len(assembly.terms) > most)])
    values = r",\ ".join([*islice(entries, most), *[r"\ldots"] * (len(entries) > most)])
    return (
        energy,
        rf"\text{{a }} {size} \times {size} \text{{ matrix with entries of the forms }} {values or 0}",
    )


def notebook_formula(assembly: Assembly) -> str:
    energy, structure = _by_kind(assembly)
    if sum(map(len, assembly.terms)) <= _MOST_TERMS_IN_A_NOTEBOOK:
        terms = summands(assembly.energy)
        energy = r" \\ &\quad ".join(" ".join(terms[k : k + 4]) for k in range(0, len(terms), 4))
    if len(assembly.states) <= _LARGEST_MATRIX:
        states = ", ".join(map(math, assembly.state_symbols))
        structure = rf"{math(assembly.structure)}, \quad x = ({states})"
    rows = [r"\dot x &= J\,\nabla\Psi", rf"\Psi &= {energy}", f"J &= {structure}"]
    return r"$$\begin{aligned} " + r" \\ ".join(rows) + r" \end{aligned}$$"
