import pickle
from dataclasses import replace

import numpy as np
import pytest
import sympy as sp
from support import model

import psigrid
from psigrid import Bus, EnergySystem, Generator, InputError, Line, Network
from psigrid.codegen import libraries
from psigrid.models.grid.model import grid_of
from psigrid.symbolic import terms

x, y, c = sp.symbols("x y c", real=True)
k = sp.Symbol("k", positive=True)


def spring():
    return EnergySystem([x, y], k * x**2 / 2 - x + y**2 / 2, [[0, 1], [-1, -c]], {k: 2, c: 1})


def numbers(system):
    return {str(symbol): float(value) for symbol, value in system.values.items()}


def test_a_copy_has_the_other_values_and_the_original_its_own():
    original = spring()
    assert psigrid.equilibrium(original.with_values({"k": 4})).state["x"] == pytest.approx(0.25)
    assert numbers(original) == {"k": 2, "c": 1}


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({k: -1}, "positive"),
        ({c: -1}, "add energy"),
        ({"K": 1}, "Unknown"),
        ({k: 1, "k": 2}, "twice"),
        ([1], "mapping"),
        ({k: np.nan}, "NaN"),
    ],
)
def test_bad_values_are_refused(values, message):
    with pytest.raises(InputError, match=message):
        spring().with_values(values)


def test_a_copy_derives_and_compiles_nothing(monkeypatch):
    def use(own, grid):
        return psigrid.equilibrium(own), psigrid.equilibrium(grid), psigrid.simulate(grid, "4-5")

    def forbidden(*_, **__):
        raise AssertionError("derived or compiled")

    own, grid = spring(), model("ieee9")
    use(own, grid)
    derived = terms._derivative.cache_info().misses
    monkeypatch.setattr(libraries, "build", forbidden)
    with monkeypatch.context() as patch:
        patch.setattr(sp.Derivative, "__new__", forbidden)
        copies = (
            own.with_values({k: 3, c: 2}),
            grid.with_values({"P_5": 0.8, "B_4-5": 12, "W_5-6": 1, "r": 5}),
        )
    use(*copies)
    assert terms._derivative.cache_info().misses == derived


def test_a_copy_of_a_grid_is_the_grid_built_with_those_values():
    original = model("ieee9")
    changes = {
        "P_5": 0.7,
        "P_g2": -1.5,
        "B_5-4": 12.5,
        "B_g3": 500,
        "M_g2": 3,
        "D_g1": 0,
        "T_7": 2,
        "W_6-7": 0.2,
    }
    copy = pickle.loads(pickle.dumps(original.with_values(changes)))
    old = original.network
    first, second, third = old.generators
    network = Network(
        [
            replace(b, load=0.7) if b.name == 5 else replace(b, load_damping=2) if b.name == 7 else b
            for b in old.buses
        ],
        [
            replace(first, damping=0),
            replace(second, output=1.5, inertia=3),
            replace(third, transient_reactance=0.002),
        ],
        [replace(line, reactance=0.08) if line.name == "4-5" else line for line in old.lines],
    )
    built = psigrid.model(network, capacity=dict(original.capacity) | {"6-7": 0.2})
    assert numbers(copy) == pytest.approx(numbers(built), rel=1e-13)
    assert numbers(psigrid.model(copy.network, capacity=copy.capacity)) == pytest.approx(
        numbers(built), rel=1e-13
    )
    assert grid_of(copy).fingerprint == grid_of(built).fingerprint != grid_of(original).fingerprint
    ours, theirs = (psigrid.simulate(system, "4-5,5-6") for system in (copy, built))
    assert ours.load_lost_mw == pytest.approx(theirs.load_lost_mw) == pytest.approx(70)
    assert psigrid.info(copy).load_mw == pytest.approx(295)


@pytest.mark.parametrize("options", [{}, {"preset": "real", "droop": 0.05, "voltages": True}])
@pytest.mark.slow
def test_every_parameter_is_followed_alone_or_refused(options):
    lines = [Line(1, 2, 0.1, shift=0.02, tap=1.05), Line(2, 3, 0.1), Line(2, 3, 0.2), Line(1, 3, 0.1)]
    buses = [Bus(1), Bus(2, 0.5, conductance=0.1), Bus(3, 0.4, slack=True)]
    original = psigrid.model(
        Network(buses, [Generator(1, 0.5), Generator(3, 0.3), Generator(2, 0)], lines), **options
    )
    original = original.with_energy(k * (1 - sp.cos(original.angle(1) - original.angle(2))), {k: 0.1})
    before, refused, prints = numbers(original), set(), {grid_of(original).fingerprint}
    for name, value in before.items():
        try:
            copy = original.with_values({name: (new := 1.1 * value + 0.01)})
        except InputError:
            refused.add(name)
            continue
        balance = {"P_g1": before["P_g1"] - (new - value)} if name.startswith("P_") else {}
        assert numbers(copy) == pytest.approx(before | {name: new} | balance, rel=1e-13, abs=1e-15)
        prints.add(grid_of(copy).fingerprint)
    assert refused == {"P_g1", "a", "b"}
    assert len(prints) == len(before) - 2


def test_a_line_made_of_several_branches_is_refused():
    lines = [Line(1, 2, 0.3), Line(2, 3, -0.1), Line(1, 3, 0.2)]
    original = psigrid.model(
        Network([Bus(1), Bus(2), Bus(3, 0.5)], [Generator(1, 0.5)], lines), preset="real"
    )
    with pytest.raises(InputError, match="B_1-2 follows from several branches"):
        original.with_values({"B_1-2": 9})
    assert numbers(original.with_values({"B_1-3": 9}))["B_1-3"] == pytest.approx(9)


@pytest.mark.slow
def test_a_copy_passes_the_proofs():
    assert psigrid.verify(
        psigrid.model("ieee9", droop=0.05).with_values({"P_5": 1, "B_4-5": 9, "tau_g2": 1})
    ).holds


@pytest.mark.parametrize(
    "options",
    [{}, {"margin": 1.3}, {"preset": "real"}, pytest.param({"voltages": True}, marks=pytest.mark.slow)],
)
def test_a_mapping_of_capacities_may_give_only_some_lines(options):
    usual = psigrid.model("ieee9", **options)
    some, other = (psigrid.model("ieee9", capacity={"5-4": w, "1-4": 0.5}, **options) for w in (0.3, 0.4))
    assert dict(some.capacity) == pytest.approx(dict(usual.capacity) | {"4-5": 0.3, "1-4": 0.5}, rel=1e-9)
    assert len({grid_of(own).fingerprint for own in (usual, some, other)}) == 3
