"""The line switch and its potential at several loadings: the paper's Figs. 1 and S1."""

import numpy as np
import sympy as sp
from matplotlib.figure import Figure

import psigrid

switch = psigrid.Switch.standard()
print(
    "With no load, the failed, critical and normal status are",
    ", ".join(f"{root:.6f}" for root in switch.roots),
)
f, potential = (
    sp.lambdify(switch.status, part.subs(switch.parameters)) for part in (switch.function, switch.potential)
)

status = np.linspace(0.003, 0.997, 2000)
figure = Figure(figsize=(8, 3.3), layout="constrained")
rate, well = figure.subplots(1, 2)
for loading in (0, 0.5, 1, 1.5):
    rate.plot(status, f(status) - loading, label=f"λ = {loading}")
    well.plot(status, loading * status - potential(status))
rate.axhline(0, color="grey", linewidth=0.6)
rate.plot(switch.roots, [0, 0, 0], "ko", markersize=4)
rate.set(xlabel="Status η", ylabel="f(η) − λ", xlim=(0, 1), ylim=(-7, 4))
rate.legend(frameon=False, ncols=2, loc="upper center")
well.set(xlabel="Status η", ylabel="Potential λη − F(η)", xlim=(0, 1))
figure.savefig("switch_function.png", dpi=200)
