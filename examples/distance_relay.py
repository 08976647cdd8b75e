"""A zone 3 distance relay: a mho circle of three times the line's reactance, which heavy load can enter."""

import sympy as sp

import psigrid

P, Q, V, B = sp.symbols("P_e Q_e V_i B", real=True)
# Z = V²/(P − jQ) is inside the circle whose diameter is `reach`, at 75°, if this holds.
reach, angle = 3 / B, sp.rad(75)
zone_3 = psigrid.Relay("zone 3", "line", reach * (P * sp.cos(angle) + Q * sp.sin(angle)) > V**2, delay=1.0)
if __name__ == "__main__":
    fault = psigrid.Fault(16, duration=1.2, reactance=0.005)  # one that nothing else clears in time
    print(psigrid.simulate("ieee39", disturbances=[fault], preset="ac", relays=[zone_3], horizon=10))
