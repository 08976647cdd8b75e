import copy
import operator
import pickle

import pytest
import sympy as sp
from support import model

import psigrid

x, k = sp.symbols("x k", real=True)
SPRING = psigrid.EnergySystem([x], x**2 / 2 - k * x, [[-1]], {k: 2})


@pytest.mark.parametrize(
    "edit",
    [
        lambda system: operator.setitem(system.values, k, 3),
        lambda system: operator.delitem(system.values, k),
        lambda system: operator.ior(system.values, {k: 3}),
        lambda system: system.values.update({k: 3}),
        lambda system: system.values.setdefault(x, 3),
        lambda system: system.values.pop(k),
        lambda system: system.values.popitem(),
        lambda system: system.values.clear(),
        lambda system: setattr(system, "values", {k: 3}),
    ],
)
def test_an_edit_is_refused_with_the_remedy(edit):
    for system in SPRING, model("ieee9"):
        with pytest.raises(psigrid.InputError, match="Build another"):
            edit(system)


def test_reading_works_and_copies_can_be_edited():
    values = SPRING.values
    assert isinstance(values, dict)
    assert float(k.xreplace(values)) == float(k.subs(values)) == float(k.evalf(subs=values)) == 2
    copies = dict(values), values.copy(), copy.copy(values), copy.deepcopy(values), values | {}, {} | values
    for other in (*copies, pickle.loads(pickle.dumps(values))):
        assert other == values
        other[k] = 3
    assert float(values[k]) == 2


def test_the_remedy_works():
    other = psigrid.EnergySystem(SPRING.states, SPRING.energy, SPRING.structure, SPRING.values | {k: 3})
    assert psigrid.equilibrium(other).state["x"] == pytest.approx(3)
