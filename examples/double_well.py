"""A system that is no grid: a damped particle in a tilted double well."""

import sympy as sp

import psigrid

q, p, tilt = sp.symbols("q p tilt", real=True)
m, c = sp.symbols("m c", positive=True)
well = psigrid.EnergySystem(
    states=[q, p],
    energy=p**2 / (2 * m) + (q**2 - 1) ** 2 / 4 + tilt * q,
    structure=[[0, 1], [-1, -c]],
    parameters={m: 1.0, c: 0.3, tilt: 0.1},
    name="double well",
)
print("dq/dt, dp/dt =", list(well.rhs))

proof = psigrid.verify(well, latex="double_well.tex")
for check in proof.checks:
    print(f"{check.verdict}: {check.claim}")
print("dΨ/dt =", proof.energy_rate)

for start in (-1, 0, 1):
    state = psigrid.equilibrium(well, start={q: start})
    print(f"q = {state.state['q']:+.4f}, Ψ = {state.energy:+.4f}, stable: {state.stable}")
