"""The cost of sensitivities to all parameters, against that of the result alone.

python benchmarks/sensitivities.py [CASE]
"""

import os
import sys
import time

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

from measuring import print_rows

import psigrid


def seconds(task, repeats=3):
    """The least CPU time, so that compiling and importing are left out."""
    times = []
    for _ in range(repeats):
        start = time.process_time()
        task()
        times.append(time.process_time() - start)
    return min(times)


def main(case="ieee118"):
    model = psigrid.model(case)
    line = psigrid.loadability(model).limiting_line
    tasks = {
        "equilibrium alone": lambda: psigrid.equilibrium(model),
        "energy and every state": lambda: psigrid.sensitivities(model).state_derivatives,
        "loadability alone": lambda: psigrid.loadability(model),
        "loadability": lambda: psigrid.sensitivities(model, "loadability"),
        "one barrier alone": lambda: psigrid.barriers(model, lines=line),
        "one barrier": lambda: psigrid.sensitivities(model, "barrier", line=line),
    }
    times = {name: seconds(task) for name, task in tasks.items()}
    print(f"{case}: {len(model.states)} states, {len(model.parameters)} parameters")
    rows = [(name, own, own / times["equilibrium alone"]) for name, own in times.items()]
    print_rows(("task", "CPU seconds", "equilibria"), rows)


if __name__ == "__main__":
    main(*sys.argv[1:])
