"""A grid-forming inverter in the place of generator 3: its frequency and voltage droop with P and Q."""

import sympy as sp

import psigrid

delta, w, E, U, U_0, P, P_e, Q_e, Q_0 = sp.symbols("delta omega E U U_0 P P_e Q_e Q_0", real=True)
# P is what a node draws, so −P is the set output. Both powers are measured through filters of 0.1 s.
rates = {delta: w, w: (15 * (-P - P_e) - w) / 0.1, U: (U_0 + 0.05 * (Q_0 - Q_e) - U) / 0.1}
parts = {"states": [U], "start": {U: 1}, "rates": rates, "drives": {E: U}, "solved": U_0}
inverter = psigrid.Component("inverter", "generator", where="g3", replaces="rotor", **parts)
grid = psigrid.model("ieee9", preset="real", voltages=True, components=[inverter])
if __name__ == "__main__":
    print(psigrid.simulate(grid, disturbances=[psigrid.LoadStep(5, 10)], islands="drift"))
