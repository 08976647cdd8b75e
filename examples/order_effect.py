"""The same two lines removed in each order and together, as in the paper's Figs. S4 and S5."""

from matplotlib.figure import Figure

import psigrid

model, first, second = psigrid.model("ieee39"), "1-2", "2-25"
runs = {
    f"{first}, then {second}": psigrid.simulate(model, first, then=second),
    f"{second}, then {first}": psigrid.simulate(model, second, then=first),
    "Together": psigrid.simulate(model, [first, second]),
}

figure = Figure(figsize=(10, 4.4), layout="constrained")
for (name, run), (status, frequency) in zip(
    runs.items(), figure.subplots(2, 3, sharex="col", sharey="row").T, strict=True
):
    print(f"{name}: {len(run.failures)} further failures, C′ = {run.largest_island}")
    trajectory = run.trajectory
    status.plot(trajectory.time, trajectory.status.array, color="0.7", linewidth=0.5)
    for events, colour, label in ((run.removals, "black", "removed"), (run.failures, "#D55E00", "failed")):
        for rank, event in enumerate(events):
            status.plot(
                trajectory.time, trajectory.status[event.line], color=colour, label=None if rank else label
            )
    status.legend(frameon=False, loc="center right", fontsize=8)
    status.set(title=f"{name}: C′ = {run.largest_island}", ylabel="Status η")
    frequency.plot(trajectory.time, trajectory.frequency.array, color="#0072B2", linewidth=0.7)
    frequency.set(xlabel="Time (s)", ylabel="Frequency ω (rad/s)", xlim=(-0.5, run.removals[-1].time + 15))
    status.label_outer()
    frequency.label_outer()
figure.savefig("order_effect.png", dpi=200)
