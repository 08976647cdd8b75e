"""Secondary control: each generator integrates its frequency, and lines bring their ends to one price."""

import sympy as sp

import psigrid

delta, omega, eta, c, c_bus, c_i, c_j = sp.symbols("delta omega eta c c_bus c_i c_j", real=True)
controls = [
    psigrid.Component("price", "bus", states=[c], rates={c: 0}),
    psigrid.Component("integrator", "generator", forces={delta: -c_bus}, rates={c_bus: -0.02 * omega}),
    psigrid.Component("agreement", "line", rates={c_i: 5 * eta * (c_j - c_i), c_j: 5 * eta * (c_i - c_j)}),
]
grid = psigrid.model("ieee9", preset="real", components=controls)
if __name__ == "__main__":
    print(psigrid.simulate(grid, disturbances=[psigrid.LoadStep(5, 10)], islands="drift"))
