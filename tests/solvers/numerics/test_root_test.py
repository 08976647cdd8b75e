import numpy as np

import psigrid
from psigrid.solvers.numerics.root_test import is_root
from psigrid.solvers.numerics.rootfinding import RootFinder
from psigrid.symbolic.system import assembly_of


def test_a_batch_is_judged_row_by_row():
    model = psigrid.model("ieee9")
    assembly, root = assembly_of(model), psigrid.equilibrium(model).state.array
    roots, states = RootFinder(assembly), np.tile(root, (5, 1))
    states[1:4, -1] = root[-1] + 1e-9, 1.5, np.nan
    states[4, 0] = 1e-6
    slopes = [
        np.array(part) for part in zip(*(roots.slopes(x, assembly.values) for x in states), strict=True)
    ]
    assert is_root(assembly, roots.pattern, states, *slopes).tolist() == [True, False, False, False, False]
    unknown = np.arange(len(root)) > 0
    assert is_root(assembly, roots.pattern, states, *slopes, unknown).tolist() == [
        True,
        False,
        False,
        False,
        True,
    ]
    assert [roots.is_root(x, assembly.values) for x in states] == [True, False, False, False, False]
