"""Give the 9-bus system a steeper line switch, prove the derivation for it, and compare operating points."""

import sympy as sp

import psigrid

eta, a, b = sp.symbols("eta a b", positive=True)
# `offset=b` solves for the b that puts the maximum of f at 1. SymPy finds the potential F.
steeper = psigrid.Switch((1 / eta - 1 / (1 - eta)) / a + a * eta**8 - b, eta, {a: 20}, offset=b)

proof = psigrid.verify(switch=steeper)
for check in proof.checks:
    print(f"{check.name:18}{check.verdict}")
print(proof.check("condition_III").finding)

for label, switch in (("paper's", psigrid.Switch.standard()), ("steeper", steeper)):
    state = psigrid.equilibrium("ieee9", switch=switch)
    print(
        f"{label} switch: normal status {switch.roots[2]:.4f}, Ψ = {state.energy:.6f}, stable: {state.stable}"
    )
