"""A cascade that happens although a stable state exists, as in the paper's Fig. 2."""

import psigrid

model = psigrid.model("ieee14")
print("With line 2-3 out, a stable state exists:", psigrid.equilibrium(model, remove="2-3").stable)

cascade = psigrid.simulate(model, remove="2-3")
first = cascade.failures[0]
print(f"Yet line {first.line} fails at {first.time:.3f} s, leaving {len(cascade.islands)} islands.")
cascade.plot().savefig("cascade.png", dpi=200)

held = psigrid.simulate(model, remove="2-3", hold=first.line)
loading = held.trajectory.loading[first.line]
print(f"Held closed, its loading peaks at {loading.max():.3f} and falls back to {loading[-1]:.3f}.")
held.plot().savefig("cascade_held.png", dpi=200)
