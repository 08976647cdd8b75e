"""The voltage model against the AC circuit's own equations, which are written here in phasors.

They share no code with the components: symbols are found by name, and neighbours in the network's records.
"""

from collections import defaultdict
from dataclasses import replace
from functools import cache
from typing import Any

import sympy as sp

from psigrid.models.components.voltages import NAMES
from psigrid.models.proofs.subject import Subject
from psigrid.symbolic.proofs.checks import Check, Claim, Residuals, resting_on
from psigrid.symbolic.proofs.identities import by_state, differences

_CIRCUIT = (
    "The circuit is written apart, in phasors: each line is the reactance 1/(ηB) between ideal transformers, "
    "with its charging; each machine is E behind x′; each bus has its shunt, and draws P + jQ (V/V₀)²."
)
DYNAMICS = Claim(
    "voltage_equations",
    "With voltages J∇Ψ is the circuit's dynamics: M ω̇ = −Dω − ΔP, T δ̇ = −ΔP, T_V V̇ = −ΔQ/V and "
    "η̇ = r (f − ½ x I²/W), where ΔP + jΔQ is the power that leaves a node",
    f"{_CIRCUIT} Reduces each row's difference from J∇Ψ, in absolute angles, to zero.",
)
POWER_FLOW = Claim(
    "ac_power_flow",
    "Each equilibrium is a lossless AC power flow: ∂Ψ/∂δ + jV ∂Ψ/∂V is the power that leaves a bus, and "
    "∂Ψ/∂δ the active power that leaves a machine",
    f"{_CIRCUIT} Reduces the difference of each node's power from ∇Ψ to zero.",
    "J has full rank, so ∇Ψ vanishes at an equilibrium, and with it every mismatch.",
)
REDUCTION = Claim(
    "reduces_to_paper",
    "With V = E = t = 1, and no shunt, charging or reactive load, Ψ is that of the model without voltages",
    "Puts in those values, and reduces the difference of the two energies to zero.",
)

_near, _far, _ratio = sp.symbols("near far ratio", positive=True)
_angle = sp.Symbol("angle", real=True)


@cache
def _series() -> tuple[sp.Expr, sp.Expr, sp.Expr]:
    """P and Q into a unit susceptance from the near end, which leads by the angle, and then ½ x I².

    The ideal transformers at the two ends are √ratio and 1/√ratio, so that the susceptance includes them.
    """
    inner = _near / sp.sqrt(_ratio) * sp.exp(sp.I * _angle)
    current = (inner - _far * sp.sqrt(_ratio)) / sp.I
    power, square = (sp.expand(own * sp.conjugate(current)).as_real_imag() for own in (inner, current))
    return sp.expand(power[0]), sp.expand(power[1]), sp.expand(square[0] / 2)


def _through(near: sp.Expr, far: sp.Expr, angle: sp.Expr, ratio: Any = sp.S.One) -> list[sp.Expr]:
    return [own.xreplace({_near: near, _far: far, _angle: angle, _ratio: ratio}) for own in _series()]


class _Circuit:
    """The `active` and `reactive` power that leaves each node, and each line's `stored` energy."""

    def __init__(self, subject: Subject) -> None:
        s, paper = subject.symbol, subject.paper
        active: dict[str, list[sp.Expr]] = {node: [s("P", node)] for node in paper.nodes}
        reactive: dict[str, list[sp.Expr]] = defaultdict(list)
        self.stored = {}
        for bus in paper.buses:
            reactive[bus] += [
                s("Q", bus) * (s("V", bus) / s("V_0", bus)) ** 2,
                -s("b", bus) * s("V", bus) ** 2,
            ]
        for edge, (i, j) in paper.edges.items():
            is_line, angle = edge in paper.lines, s("delta", i) - s("delta", j)
            angle -= s("phi", edge) if is_line and paper.has_shifts else 0
            first, ratio = (s("V", i), s("t", edge)) if is_line else (s("E", i), sp.S.One)
            susceptance = s("B", edge) * (s("eta", edge) if is_line else 1)
            ends = _through(first, s("V", j), angle, ratio), _through(s("V", j), first, -angle, 1 / ratio)
            for node, (p, q, _), charging in zip((i, j), ends, ("b_start", "b_end"), strict=True):
                active[node].append(susceptance * p)
                reactive[node] += [susceptance * q, *[-s(charging, edge) * s("V", node) ** 2] * is_line]
            self.stored[edge] = s("B", edge) * ends[0][2]
        self.active = {node: sp.Add(*parts) for node, parts in active.items()}
        self.reactive = {bus: sp.Add(*reactive[bus]) for bus in paper.buses}


def _rates(subject: Subject, circuit: _Circuit) -> dict[sp.Symbol, sp.Expr]:
    s, paper, rates = subject.symbol, subject.paper, {}
    for g in paper.generators:
        rates[s("delta", g)] = s("omega", g)
        rates[s("omega", g)] = (-s("D", g) * s("omega", g) - circuit.active[g]) / s("M", g)
    for bus in paper.buses:
        rates[s("delta", bus)] = -circuit.active[bus] / s("T", bus)
        rates[s("V", bus)] = -circuit.reactive[bus] / (s("V", bus) * s("T_V"))
    for line in paper.lines:
        rates[s("eta", line)] = s("r") * (paper.f(line) - circuit.stored[line] / s("W", line))
    return rates


def _mismatches(subject: Subject, circuit: _Circuit) -> Residuals:
    s, gradient = subject.symbol, by_state(subject.absolute, subject.absolute.gradient)
    for node, power in circuit.active.items():
        yield f"the active power at {node}", gradient[s("delta", node)] - power
    for bus, power in circuit.reactive.items():
        yield f"the reactive power at {bus}", s("V", bus) * gradient[s("V", bus)] - power


def _reduced(subject: Subject) -> sp.Expr:
    s, paper = subject.symbol, subject.paper
    ones = [*(s("V", bus) for bus in paper.buses), *(s("E", g) for g in paper.generators)]
    ones += [s("t", line) for line in paper.lines]
    zeros = [s(letter, bus) for bus in paper.buses for letter in ("b", "Q")]
    zeros += [s(letter, line) for line in paper.lines for letter in ("b_start", "b_end")]
    return subject.absolute.energy.xreplace(dict.fromkeys(ones, sp.S.One) | dict.fromkeys(zeros, sp.S.Zero))


def voltage_checks(whole: Subject, rank: Check) -> list[Check]:
    """They are about the paper's components with the voltages, whatever others the model has."""

    def having(names: tuple[str, ...]) -> Subject:
        components = tuple(own for own in whole.model.components if own.name in names)
        grid = replace(whole.model, components=components, extra_energy=sp.S.Zero, extra_values={})
        return Subject(grid, whole.stand_ins, any_size=whole.any_size)

    is_alone = len(whole.model.components) == len(NAMES) and whole.extra == 0
    subject = whole if is_alone else having(NAMES)
    circuit, rates = _Circuit(subject), by_state(subject.absolute, subject.absolute.rhs)

    def check(claim: Claim, residuals: Residuals) -> Check:
        aside = "" if is_alone else ", leaving aside the model's further components and terms"
        return claim.but(claim.statement + aside).vanishing(residuals, subject.domain)

    return [
        check(DYNAMICS, differences(rates, _rates(subject, circuit), "the rate of {}")),
        resting_on(check(POWER_FLOW, _mismatches(subject, circuit)), rank),
        check(REDUCTION, [("Ψ", _reduced(subject) - having(()).absolute.energy)]),
    ]
