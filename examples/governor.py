"""A governor as a component of one's own. It gives the same results as --droop 0.05."""

import math

import sympy as sp

import psigrid

omega, p = sp.symbols("omega p", real=True)  # omega and M are the generator's own, found by name
M, K, tau = sp.symbols("M K tau", positive=True)


def governor(gain):
    """M ω̇ gains the power p, and τ ṗ = −p − K ω. `gain` gives K for each generator."""
    return psigrid.Component(
        "my governor",
        on="generator",
        states=[p],
        parameters={K: gain, tau: 0.5},
        energy=tau * p**2 / (2 * K),
        structure={(omega, p): K / (M * tau), (p, omega): -K / (M * tau), (p, p): -K / tau**2},
    )


def gain(generator, droop=0.05):
    return generator.most_output / 0.85 / (droop * 2 * math.pi * 60)


if __name__ == "__main__":
    for options in ({}, {"components": [governor(gain)]}, {"droop": 0.05}):
        run = psigrid.simulate("ieee14", "2-3", islands="drift", **options)
        print(*options or ["no governor"], [f"{island.frequency:.6f} rad/s" for island in run.islands])
