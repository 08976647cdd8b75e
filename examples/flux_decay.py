"""One-axis machines, whose E follows the field's flux, each with a proportional voltage regulator."""

import sympy as sp

import psigrid

E, E_q, E_fd, V_ref, V, B, delta, bus = sp.symbols("E E_q E_fd V_ref V_bus B delta delta_bus", real=True)
current = B * (E_q - V * sp.cos(delta - bus))  # on the direct axis; x_d is taken as 5 x′ = 5/B
rates = {E_q: (E_fd - E_q - 4 * current / B) / 6, E_fd: (20 * (V_ref - V) - E_fd) / 0.2}
machine = psigrid.Component(
    "flux decay", "generator", states=[E_q, E_fd], start={E_q: 1}, rates=rates, drives={E: E_q}, solved=V_ref
)
grid = psigrid.model("ieee9", preset="real", voltages=True, components=[machine])
if __name__ == "__main__":
    print(psigrid.simulate(grid, "7-8"))
