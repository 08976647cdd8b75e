"""The least capacity to add to ieee14 so that losing line 2-3 starts no cascade, by IPOPT.

A steady state is not enough: the swing after the loss can trip a line that would hold at rest. So the swing
is part of the problem, as implicit steps of ẋ = J∇Ψ, and no other line's status may pass its fold in it.
"""

import casadi as ca
import numpy as np

import psigrid

LOST = "2-3"
# The first swing. The steps are short at first, where the switches move fast.
TIMES = np.concatenate([[0], np.geomspace(0.002, 0.3, 20), np.arange(0.4, 6, 0.1)])

model = psigrid.model("ieee14")
f = psigrid.functions(model)
lines = list(model.capacity)
capacities = [f.parameters.index(f"W_{line}") for line in lines]
statuses = [f.states.index(f"eta_{line}") for line in lines]
lost = statuses[lines.index(LOST)]
others = [status for status in statuses if status != lost]

problem = ca.Opti()
added = problem.variable(len(lines))  # as shares of the present capacities
p = ca.MX(f.values.array)
p[capacities] *= 1 + added
intact, final = problem.variable(len(f.states)), problem.variable(len(f.states))
path = problem.variable(len(f.states), len(TIMES))

# At rest before the loss and at the end. In between, the backward differences of second order hold.
problem.subject_to([added >= 0, f.rhs(intact, p) == 0, f.rhs(final, p) == 0])
first = ca.MX(intact)
first[lost] = model.switch.roots[0]
problem.subject_to(path[:, 0] == first)
steps = np.diff(TIMES)
for k, step in enumerate(steps, 1):
    ratio = step / steps[k - 2] if k > 1 else 0
    change = (1 + 2 * ratio) * (path[:, k] - path[:, k - 1]) - ratio**2 * (
        path[:, k - 1] - path[:, max(k - 2, 0)]
    )
    problem.subject_to(change / (1 + ratio) == step * f.rhs(path[:, k], p))
after = ca.horzcat(path[:, 1:], final)
problem.subject_to(problem.bounded(model.switch.fold, ca.vec(after[others, :]), 0.99))
problem.subject_to(problem.bounded(1e-3, after[lost, :], 0.1))
problem.subject_to(problem.bounded(model.switch.fold, intact[statuses], 0.99))
present = model.capacity.array
problem.minimize(ca.dot(present, added) / present.mean())

# Start from a grid that is surely strong enough.
strong = model.with_values({f"W_{line}": 2 * capacity for line, capacity in model.capacity.items()})
level = psigrid.equilibrium(strong, LOST).state.array
problem.set_initial(added, 1)
problem.set_initial(intact, psigrid.equilibrium(strong).state.array)
problem.set_initial(final, level)
problem.set_initial(path, np.tile(level[:, None], len(TIMES)))
problem.solver(
    "ipopt",
    {"print_time": False, "detect_simple_bounds": True},
    {"print_level": 0, "sb": "yes", "max_iter": 200},
)
shares = problem.solve().value(added)

upgrades = {line: share for line, share in zip(lines, shares, strict=True) if share > 1e-5}
for line, share in upgrades.items():
    print(f"line {line}: {share:.2%} more capacity")
failures = {}
for part in (0, 0.8, 1):
    values = {f"W_{line}": model.capacity[line] * (1 + part * share) for line, share in upgrades.items()}
    failures[part] = [failure.line for failure in psigrid.simulate(model.with_values(values), LOST).failures]
    print(f"with {part:.0%} of that, the lines that fail are: {' '.join(failures[part]) or 'none'}")
