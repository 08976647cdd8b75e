"""Buses with inertia, as for a large motor or an inverter with virtual inertia."""

import sympy as sp

import psigrid

omega, delta = sp.symbols("omega delta", real=True)
M, T = sp.symbols("M T", positive=True)


def bus_inertia(inertia):
    """M δ̈ + T δ̇ = −P − flows at the buses that `inertia` maps to their M. T stays the bus's own."""
    return psigrid.Component(
        "bus inertia",
        on="bus",
        where=list(inertia),
        replaces="load damping",
        states=[omega],
        parameters={M: inertia},
        energy=M * omega**2 / 2,
        structure={(delta, omega): 1 / M, (omega, delta): -1 / M, (omega, omega): -T / M**2},
    )


if __name__ == "__main__":
    for components in ([], [bus_inertia({3: 4.0, 4: 2.0})]):
        print(psigrid.simulate("ieee14", "2-3", components=components).failures)
    run = psigrid.simulate("ieee14", "4-5", components=components)
    print(f"Bus 4 swings at up to {abs(run.trajectory.state['omega_4']).max():.4f} rad/s.")
