"""The equations of the preset ac, against the circuit in complex numbers and against those with voltages."""

from collections.abc import Iterator

import sympy as sp

from psigrid.models.components import voltages as lossless
from psigrid.models.components.ac import branches, buses, machines
from psigrid.models.components.voltages import B, E, V_bus, V_i, V_j, delta, delta_bus, delta_i, delta_j, phi
from psigrid.models.dynamics.assignment import GENERIC, drawn
from psigrid.models.dynamics.registry import models
from psigrid.symbolic.forces import Equations, connected
from psigrid.symbolic.limiters import Clip
from psigrid.symbolic.proofs.checks import Check, Claim, Residuals
from psigrid.symbolic.proofs.domain import Domain

_METHOD = (
    "Writes both sides for one element, with every parameter a symbol, and reduces their difference to zero."
)
CIRCUIT = Claim(
    "phasor_circuit",
    "At each end of a branch, a stator and a load, the pushes on δ and V are P and Q/V of S = V I*",
    _METHOD,
)
REDUCES = Claim(
    "reduces_to_voltages",
    "Without resistance, and with constant P and an impedance for Q, branches, classical stators and loads "
    "above 0.7 p.u. are those of --voltages",
    _METHOD,
)
WINDINGS = Claim(
    "genrou_windings",
    "Without saturation and ZR, and with E_fd fixed, GENROU's windings and stator are J∇Ψ, with J "
    "diagonal and negative",
    _METHOD,
)
r, x, charging, g_1, b_1, g_2, b_2 = sp.symbols("r x b_c g_1 b_1 g_2 b_2", real=True)
tap_1, tap_2 = sp.symbols("tap_1 tap_2", positive=True)


def _phasor(size: sp.Expr, angle: sp.Expr) -> sp.Expr:
    return size * (sp.cos(angle) + sp.I * sp.sin(angle))


def _gaps(place: str, active: sp.Expr, reactive: sp.Expr, voltage: sp.Expr, current: sp.Expr) -> Residuals:
    power = sp.expand(voltage * sp.conjugate(current), complex=True).as_real_imag()
    for letter, given, wanted in zip("PQ", (active, reactive), power, strict=True):
        yield f"{letter} of {place}", sp.simplify(sp.expand(sp.expand_trig(given - wanted)))


def _branch_pushes() -> dict[sp.Symbol, sp.Expr]:
    return {state: branches.ENERGY.diff(state) + force for state, force in branches.FORCES.items()}


def _load_forces(kind: tuple[int, int]) -> dict[sp.Symbol, sp.Expr]:
    """Above the voltage at which they go over to an impedance."""
    forces = buses.load_forces(kind)
    return {state: own.replace(Clip, lambda value, *_: value) for state, own in forces.items()}


def _circuit() -> Residuals:
    # For the branch, r + jx is the series admittance.
    series, ratio = r + sp.I * x, tap_1 * tap_2
    values = {
        branches.G: r / ratio,
        B: -x / ratio,
        lossless.t: tap_1 / tap_2,
        branches.g_start: g_1,
        branches.g_end: g_2,
    }
    values |= {
        lossless.b_start: charging / (2 * tap_1**2) + b_1,
        lossless.b_end: charging / (2 * tap_2**2) + b_2,
    }
    push = {state: own.xreplace(values) for state, own in _branch_pushes().items()}
    first, second = _phasor(V_i, delta_i), _phasor(V_j, delta_j)
    inner = first * _phasor(1 / tap_1, -phi), second / tap_2
    through = series * (inner[0] - inner[1])
    current = (through + sp.I * charging / 2 * inner[0]) * _phasor(1 / tap_1, phi) + (
        g_1 + sp.I * b_1
    ) * first
    yield from _gaps("a branch's start", push[delta_i], V_i * push[V_i], first, current)
    current = (-through + sp.I * charging / 2 * inner[1]) / tap_2 + (g_2 + sp.I * b_2) * second
    yield from _gaps("a branch's end", push[delta_j], V_j * push[V_j], second, current)

    e_d, e_q = sp.symbols("e_d e_q", real=True)
    push = machines.stator(e_d, e_q, *machines.currents(e_d, e_q, x, r), 1)
    source, terminal = (e_q - sp.I * e_d) * _phasor(1, delta), _phasor(V_bus, delta_bus)
    current = (terminal - source) * (r - sp.I * x) / (r**2 + x**2)
    yield from _gaps("a stator", push[delta_bus], V_bus * push[V_bus], terminal, current)
    yield next(iter(_gaps("the air gap", push[delta], sp.S.Zero, source, -current)))

    push, voltage = _load_forces(buses.LOADS["impedance"]), _phasor(buses.V, buses.delta)
    admittance = (buses.P - sp.I * (buses.Q + buses.tan_phi * buses.P)) / buses.V_0**2
    yield from _gaps("a load", push[buses.delta], buses.V * push[buses.V], voltage, admittance * voltage)


def _reduction() -> Residuals:
    no_loss = dict.fromkeys((branches.G, branches.g_start, branches.g_end), 0)
    for state, push in _branch_pushes().items():
        yield (
            f"a branch's {state}",
            push.xreplace(no_loss) - lossless.line_term.xreplace({lossless.eta: 1}).diff(state),
        )
    for state, push in machines.stator(0, E, *machines.currents(0, E, 1 / B, 0), 1).items():
        yield f"a stator's {state}", sp.expand(push - lossless.virtual_term.diff(state))
    energy = buses.P * buses.delta + lossless.bus_term.xreplace({lossless.b: 0})
    for state, push in _load_forces((0, 2)).items():
        yield f"a load's {state}", push.xreplace({buses.tan_phi: 0}) - energy.diff(state)


def _windings() -> Iterator[tuple[str, sp.Expr]]:
    model = models()["GENROU"]
    parts = drawn(
        model, {"RA": 0.0, **dict(zip(model.constants, map(float, GENERIC[0].values), strict=True))}
    ).parts
    (own,) = connected(
        {"": Equations(sp.S.Zero, {}, parts["forces"], parts["rates"], parts["signals"], {})}, ()
    ).values()

    def symbols(names: str) -> list[sp.Symbol]:
        return [sp.Symbol(f"GENROU_{name}", real=True) for name in names.split()]

    (sub, leak, resistance), field = symbols("XPP XL RA"), sp.Symbol("E_fd", real=True)
    axes = [
        ("field d_damper XD XDP TD0P TD0PP", field, machines.v_q),
        ("q_winding q_damper XQ XQP TQ0P TQ0PP", 0, machines.v_d),
    ]
    energy, mobility = sp.S.Zero, dict[sp.Symbol, sp.Expr]()
    for names, drive, voltage in axes:
        winding, damper, full, transient, slow, fast = symbols(names)
        share = (sub - leak) / (transient - leak)
        coupling, flux = (1 - share) / (transient - leak), share * winding + (1 - share) * damper
        energy += (winding - drive) ** 2 / (2 * (full - transient)) + coupling * (winding - damper) ** 2 / 2
        energy += (flux - voltage) ** 2 / (2 * sub)
        mobility |= {winding: (full - transient) / slow, damper: 1 / (coupling * fast)}
    for state, entry in mobility.items():
        yield (
            f"the rate of {state}",
            sp.factor(own.rates[state].xreplace({resistance: 0}) + entry * energy.diff(state)),
        )
    for state, force in own.forces.items():
        yield (
            f"the push on {state}",
            sp.factor(force.xreplace({resistance: 0}) - machines.S * energy.diff(state)),
        )


def phasor_checks() -> list[Check]:
    claims = (CIRCUIT, _circuit), (REDUCES, _reduction), (WINDINGS, _windings)
    return [claim.vanishing(residuals(), Domain()) for claim, residuals in claims]
