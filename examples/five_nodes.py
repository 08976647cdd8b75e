"""The cascade of Schäfer, Witthaut, Timme and Latora, Nature Communications 9, 1975 (2018), by a relay."""

import sympy as sp

import psigrid

delta, delta_i, delta_j, P_e = sp.symbols("delta delta_i delta_j P_e", real=True)
machine = {"inertia": 1, "damping": 0.1, "transient_reactance": 1e-7}  # each node is a rotor on its bus
network = psigrid.Network(
    [psigrid.Bus(bus) for bus in range(1, 6)],
    [psigrid.Generator(bus, power, **machine) for bus, power in enumerate([-1, 1.5, -1, -1, 1.5], 1)],
    [
        psigrid.Line(int(ends[0]), int(ends[1]), 1 / 1.63)
        for ends in ["12", "13", "15", "23", "24", "34", "45"]
    ],
    preset="real",
)
parts = [
    psigrid.Component("bare bus", "bus", algebraic=[delta]),
    psigrid.Component("bare line", "line", replaces="line", energy=1.63 * (1 - sp.cos(delta_i - delta_j))),
]
relay = psigrid.Relay("flow", "line", P_e**2 > 1)
grid = psigrid.model(network, components=parts, relays=[relay], lost_step="report", margin=1000)
if __name__ == "__main__":
    print(psigrid.simulate(grid, at={1: "2-4"}, islands="drift", horizon=5).failures)
