"""The cascade model's Ψ and J, term by term. This is the one place where they are written."""

from dataclasses import dataclass

import sympy as sp

from psigrid.models.switch import Switch
from psigrid.symbolic.terms import Kind

omega, delta_i, delta_j, P, Omega = sp.symbols("omega delta_i delta_j P Omega", real=True)
eta, M, D, T, B, W, r = sp.symbols("eta M D T B W r", positive=True)

stored_energy = B * (1 - sp.cos(delta_i - delta_j))


@dataclass(frozen=True)
class Kinds:
    # Terms of Ψ. A line's parameters are B, W, then those of the switch.
    generator: Kind
    virtual_line: Kind
    line: Kind
    injection: Kind
    # Entries of J. A generator's angle and frequency are coupled by +`coupling` and −`coupling`.
    generator_damping: Kind
    coupling: Kind
    load_damping: Kind
    switching: Kind


def cascade_kinds(switch: Switch) -> Kinds:
    potential = switch.potential.xreplace({switch.status: eta})
    return Kinds(
        generator=Kind("generator", M * omega**2 / 2, (omega,), (M,)),
        virtual_line=Kind("virtual line", stored_energy, (delta_i, delta_j), (B,)),
        line=Kind(
            "line", eta * stored_energy - W * potential, (delta_i, delta_j, eta), (B, W, *switch.parameters)
        ),
        injection=Kind("injection", P * delta_i, (delta_i,), (P,)),
        generator_damping=Kind("generator damping", -D / M**2, (), (D, M)),
        coupling=Kind("coupling", 1 / M, (), (M,)),
        load_damping=Kind("load damping", -1 / T, (), (T,)),
        switching=Kind("switching", -r / W, (), (r, W)),
    )


ROTATING_FRAME = Kind("rotating frame", M * Omega * (Omega / 2 - omega), (omega,), (M, Omega))
"""Turns ½Mω² into ½M(ω − Ω)², for an island that is followed in a frame turning at Ω."""
