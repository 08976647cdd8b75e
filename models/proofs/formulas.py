"""A grid's components, Ψ, J and equations as the items of a document, all read off the model."""

from collections.abc import Iterator

import sympy as sp

from psigrid.models.proofs.any_size import TYPICAL, typical_squares
from psigrid.models.proofs.declared import sites_of
from psigrid.models.proofs.subject import Subject
from psigrid.models.proofs.terms import entries_of
from psigrid.models.switch import Switch
from psigrid.symbolic.documents.document import Formula, Heading, Item
from psigrid.symbolic.documents.latex import math, summands
from psigrid.symbolic.documents.report import ENERGY_RATE, rate_of
from psigrid.symbolic.errors import listing
from psigrid.symbolic.proofs.exact import exact, multiplied_out
from psigrid.symbolic.proofs.identities import by_state, flow_of

_RANGES = {
    "generator": r"\text{generators } g",
    "bus": r"\text{buses } i",
    "line": r"\text{lines } i\text{-}j",
}
_LETTERS = (
    "ω is a generator's frequency, δ an angle and η a line's status. P is a load or minus an output, B a "
    "susceptance, W a capacity, M an inertia, D a generator's damping and T a load's. A generator joins its "
    "bus through a virtual line."
)
_GOVERNOR = " A governor has the power p, the gain K and the time constant τ."


def _sum(over: str, term: sp.Expr) -> str:
    if term.could_extract_minus_sign() and not term.is_Add:
        return rf"- \sum_{{{over}}} {math(-term)}"
    return rf"+ \sum_{{{over}}} " + (
        rf"\Bigl[{' '.join(summands(term))}\Bigr]" if term.is_Add else math(term)
    )


def _formula(left: str, pieces: list[str]) -> Formula:
    first, *rest = pieces or ["0"]
    return Formula([left, first.removeprefix("+ "), *rest])


def _abbreviated(expression: sp.Expr, switch: Switch, eta: sp.Symbol, factors: list[sp.Expr]) -> sp.Expr:
    """With f and F by name, where the expression has one of the `factors` times them."""
    for name, formula in (("F", switch.potential), ("f", switch.function)):
        for factor in factors:
            rest = multiplied_out(expression - factor * exact(formula).xreplace({switch.status: eta}))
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


def component_formulas(subject: Subject, name: str) -> Iterator[Item]:
    own, switch = next(c for c in subject.placement.components if c.name == name), subject.switch
    sites = sites_of(own._replace(sites=subject.placement.acting[name]), subject.paper)
    declared = sites_of(own, subject.paper)
    everywhere = {
        "generator": subject.paper.generators,
        "bus": subject.paper.buses,
        "line": subject.paper.lines,
    }
    where = f"each {own.on}" if len(sites) == len(everywhere[own.on]) else f"{own.on} {listing(sites, 20)}"
    if not sites:
        yield f"{name}: replaced wherever it stands." if declared else f"{name}: at no {own.on}."
        return
    yield f"{name}, at {where}" + f", in place of {listing(own.replaces)}" * bool(own.replaces) + ":"
    eta, capacity = sp.symbols("eta W", positive=True)
    energy = _abbreviated(exact(own.energy), switch, eta, [-capacity])
    formulas = [[rf"\text{{state }} {math(state.symbol)}"] for state in own.states]
    formulas += [[r"\Psi \mathrel{{+}{=}}", *summands(energy)]] * (energy != 0)
    formulas += [
        [rf"{{J({math(a)}, {math(b)})}} \mathrel{{{{+}}{{=}}}}", *summands(e)]
        for (a, b), e in own.structure.items()
    ]
    if pieces := [piece for formula in formulas for piece in (*formula, r";\quad")]:
        yield Formula(pieces[:-1])


def component_items(subject: Subject) -> Iterator[Item]:
    yield Heading("The components")
    yield _LETTERS + _GOVERNOR * bool(subject.governed) + " φ is a phase shift." * subject.paper.has_shifts
    yield (
        "Each component adds states, terms of Ψ and entries of J, here in absolute angles. The index bus "
        "marks a generator's bus, and i and j a line's ends."
    )
    for component in subject.placement.components:
        yield from component_formulas(subject, component.name)
    if subject.extra != 0:
        yield f"The extra term, with angles measured from generator {subject.sites[0]}:"
        yield Formula(["U =", *summands(subject.extra)])
    yield from switch_items(subject.switch)


def _energy_at(subject: Subject, site: str) -> sp.Expr:
    return sp.Add(*(term for (_, own), term in subject.terms.items() if own == site))


def _on_a_line(subject: Subject, expression: sp.Expr) -> sp.Expr:
    eta, capacity, rate = (subject.symbol(*name) for name in (("eta", "i-j"), ("W", "i-j"), ("r",)))
    return _abbreviated(expression, subject.switch, eta, [-capacity, rate])


def _of_a_bus(subject: Subject, state: sp.Symbol) -> list[str]:
    """A bus's row: its own terms, then sums over its generators and its lines."""

    def share(site: str, row: sp.Symbol = state) -> sp.Expr:
        return flow_of(subject.absolute, _energy_at(subject, site)).get(row, sp.S.Zero)

    at_both = (
        s.name[:-2] for s in (*subject.site_of, *subject.absolute.parameter_symbols) if s.name.endswith("_i")
    )
    swap = {subject.symbol(name, a): subject.symbol(name, b) for name in at_both for a, b in ("ij", "ji")}
    first, second = share("i-j"), share("i-j", swap[state]).xreplace(swap)
    sums = {r"g \text{ at } i": share("g")}
    if multiplied_out(first - second) == 0:
        sums[r"j \text{ joined to } i"] = first
    else:
        sums |= {r"\text{lines from } i \text{ to } j": first, r"\text{lines from } j \text{ to } i": second}
    own = summands(multiplied_out(share("i"))) if share("i") != 0 else []
    return [*own, *(_sum(over, term) for over, term in sums.items() if term != 0)]


def equation_formulas(subject: Subject, types: tuple[str, ...] = tuple(TYPICAL)) -> Iterator[Item]:
    rates = by_state(subject.absolute, subject.absolute.rhs)
    turn = summands(-rates[subject.origin].xreplace({subject.origin: sp.S.Zero}))
    turn[0] = turn[0] if turn[0].startswith("-") else f"+ {turn[0]}"
    for on in types:
        for state in (state for state, site in subject.site_of.items() if site == TYPICAL[on]):
            own = _of_a_bus(subject, state) if on == "bus" else summands(_on_a_line(subject, rates[state]))
            yield _formula(rate_of(state), own + turn * (state in subject.angles))


def _typical_entries(subject: Subject) -> Iterator[Item]:
    """The first entry of each block. A block has the letters and roles of a row and a column."""
    paper, shown = subject.paper, set()

    def role(state: sp.Symbol) -> tuple[object, ...]:
        site = subject.site_of[state]
        return (
            state.name.removesuffix(site),
            site == paper.reference,
            site in paper.generators,
            site in paper.lines,
        )

    for (row, column), entry in entries_of(subject.assembly).items():
        if (block := (role(row), role(column), subject.site_of[row] == subject.site_of[column])) not in shown:
            shown.add(block)
            yield Formula([f"J({math(row)}, {math(column)}) =", *summands(entry)])


def energy_rate_formula(subject: Subject) -> Formula:
    states, gradient = subject.absolute.state_symbols, by_state(subject.absolute, subject.absolute.gradient)
    pieces = []
    for on, square in typical_squares(subject):
        slopes = {k: gradient[states[k]] for k in square.row}
        if on != "bus" and not any(slope.is_Add for slope in slopes.values()):
            pieces.append(_sum(_RANGES[on], -square.of(slopes)))
            continue
        inner = " + ".join(
            ("" if factor == 1 else rf"\left({math(factor)}\right)")
            + rf"\frac{{\partial\Psi}}{{\partial {math(states[k])}}}"
            for k, factor in square.row.items()
        )
        weight = rf"\left({math(square.weight)}\right)" if square.weight.is_Add else math(square.weight)
        pieces.append(rf"- \sum_{{{_RANGES[on]}}} {weight} \left({inner}\right)^2")
    return _formula(ENERGY_RATE, pieces)


def general_items(subject: Subject, *, is_dissipative: bool) -> Iterator[Item]:
    yield Heading("The model")
    yield (
        "The state x holds the components' states. Angles are measured from generator 1, so δ₁ = 0 is no "
        "state."
    )
    yield Formula([r"\frac{dx}{dt} = J\,\nabla\Psi"])
    yield Heading("The energy Ψ", 2)
    energies = {on: _energy_at(subject, site) for on, site in TYPICAL.items()}
    energies["line"] = _on_a_line(subject, energies["line"])
    yield _formula(r"\Psi =", [_sum(_RANGES[on], energy) for on, energy in energies.items()])
    yield Heading("The matrix J", 2)
    yield "Its nonzero entries by row and column, for each generator g but 1, each bus i and each line i-j:"
    yield from _typical_entries(subject)
    yield Heading("The equations", 2)
    yield (
        "These are the rows of J∇Ψ, given ΣP = 0. Generator 1 obeys those of g too, and generator g is at "
        "bus i."
    )
    yield from equation_formulas(subject)
    if is_dissipative:
        yield Heading("The rate of change of Ψ", 2)
        yield energy_rate_formula(subject)
