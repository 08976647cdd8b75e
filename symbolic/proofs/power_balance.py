"""With forces, Ψ need not fall. What it gains is what they supply, less what J dissipates.

With u = ∇Ψ + f and ẋ = J u + g, the chain rule gives dΨ/dt = (u − f)·ẋ = uᵀJu + u·g − f·ẋ. That holds for
algebraic states too, since their u is zero.
"""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import NamedTuple

import sympy as sp

from psigrid.symbolic.assembly import Assembly
from psigrid.symbolic.errors import listing
from psigrid.symbolic.proofs.checks import Check, Claim, resting_on
from psigrid.symbolic.proofs.domain import Domain
from psigrid.symbolic.proofs.exact import exact
from psigrid.symbolic.proofs.identities import by_state, differences, flow_of, gradient_check
from psigrid.symbolic.proofs.structure import Structure

BALANCE = Claim(
    "power_balance",
    "dΨ/dt = −dissipation + supply, where each force f supplies −f·ẋ, and each rate g supplies g·(∇Ψ + f)",
    "Rebuilds ẋ from a fresh derivative of Ψ and from each part's own forces and rates, and reduces its "
    "difference from the model's ẋ to zero. The chain rule and the squares of the dissipation do the rest.",
)
_DISSIPATION = "J never adds energy: the dissipation is a sum of squares in ∇Ψ + f"


class Supply(NamedTuple):
    """One force or one rate, as its owner declared it."""

    owner: str
    is_rate: bool
    state: sp.Symbol
    value: sp.Expr


def supplies_of(assembly: Assembly) -> Iterator[Supply]:
    """For a system that has no components."""
    for is_rate, column in enumerate((assembly.force, assembly.rate)):
        for state, value in by_state(assembly, column).items():
            yield from [
                Supply(f"the {'rate' if is_rate else 'force'} of {state}", bool(is_rate), state, value)
            ] * (value != 0)


def prove_balance(assembly: Assembly, supplies: Iterable[Supply]) -> tuple[list[Check], sp.Expr | None]:
    """The checks, and dΨ/dt if they hold. The assembly's numbers must be exact."""
    states, structure = assembly.state_symbols, Structure(assembly, symbolic_only=False)
    gradient, dissipation = gradient_check(assembly), structure.dissipation(diagonal=False)
    dissipation = replace(dissipation, claim=_DISSIPATION, finding="" if dissipation else dissipation.finding)
    forces, rates, suppliers = (
        dict.fromkeys(states, sp.S.Zero),
        dict.fromkeys(states, sp.S.Zero),
        dict[str, None](),
    )
    for owner, is_rate, state, value in supplies:
        suppliers[owner] = None
        (rates if is_rate else forces)[state] += exact(value)
    flow = flow_of(assembly, assembly.energy)
    rebuilt = {state: flow.get(state, 0) + rates[state] for state in states}
    for (row, column), entry in assembly.structure.todok().items():
        rebuilt[states[row]] += entry * forces[states[column]]
    speeds = by_state(assembly, assembly.rhs)
    finding = f"The supply comes from {listing(suppliers, 40)}." if suppliers else "Nothing supplies any."
    balance = BALANCE.vanishing(differences(speeds, rebuilt, "the rate of {}"), Domain.of(assembly), finding)
    checks = [gradient, dissipation, resting_on(balance, gradient, dissipation)]
    if not all(checks) or structure.squares is None:
        return checks, None
    pushes = [slope + forces[state] for state, slope in by_state(assembly, assembly.gradient).items()]
    summands = [-square.of(dict(enumerate(pushes))) for square in structure.squares]
    for state, push, is_algebraic in zip(states, pushes, assembly.is_algebraic, strict=True):
        speed = sp.Symbol(f"d{state}/dt", real=True) if is_algebraic else speeds[state]
        summands += [rates[state] * push, -forces[state] * speed]
    return checks, sp.Add(*summands)
