"""A component that the solvers could not follow is refused, by name and with the cause."""

import pytest
import sympy as sp

import psigrid
from psigrid import Component, InputError

delta, delta_i, delta_bus, omega, p, k, P, M, T, eta, W = sp.symbols(
    "delta delta_i delta_bus omega p k P M T eta W"
)
WELL = {"states": [p], "energy": p**2, "structure": {(p, p): -1}}

FAULTS = {
    "can add energy": ("generator", WELL | {"structure": {(p, p): -1, (omega, p): 1, (p, omega): 1}}),
    "can add energy.* at bus 5": ("bus", {"where": [5], "structure": {(delta, delta): 2 / T}}),
    "can add energy.* along p": ("line", WELL | {"structure": {(p, p): p - 1}}),
    "singular in p": ("bus", {"states": [p], "energy": p**2}),
    "singular in delta": ("bus", {"replaces": "load damping"}),
    "singular in .* at generator g1": ("generator", WELL | {"structure": {(omega, p): 1, (p, omega): -1}}),
    "singular in p at generator g2": (
        "generator",
        WELL | {"parameters": {k: [1, 0, 1]}, "structure": {(p, p): -k}},
    ),
    "not finite": ("bus", WELL | {"parameters": {k: 0}, "structure": {(p, p): -1 / k}}),
    "turning all angles": ("bus", {"energy": 1 - sp.cos(delta)}),
    "J that changes when all angles turn": ("bus", {"structure": {(delta, delta): -2 - sp.cos(delta)}}),
    "constant power as a load": ("line", {"energy": delta_i / 10}),
    "uses P": ("bus", WELL | {"energy": p**2 + P * p**2}),
    "no state of the generator itself": ("generator", {"structure": {(delta_bus, delta_bus): -1}}),
    "no state of the bus itself": ("bus", {"structure": {(T, T): -1}}),
    "Unknown symbol 'omega'": ("bus", {"energy": omega**2}),
    "already uses the symbol M": ("generator", {"parameters": {M: 1}}),
    "already uses the symbol delta_i": ("line", {"parameters": {delta_i: 1}}),
    "did you mean load damping": ("bus", {"replaces": "load dampening"}),
    "cannot replace the switch": ("line", {"replaces": "switch"}),
    "Unknown bus '99'": ("bus", {"where": 99}),
    "Unknown generator": ("generator", {"where": [7]}),
    "no number for generator g2, g3": ("generator", {"parameters": {k: {1: 2.0}}}),
    "which `where` leaves out": ("bus", {"where": [1], "parameters": {k: {1: 2.0, 2: 2.0}}}),
    "needs 3 numbers": ("generator", {"parameters": {k: [1, 2]}}),
    "give a number": ("generator", {"parameters": {k: "fast"}}),
    "NaN": ("line", {"parameters": {k: lambda line: float("nan")}}),
    "declared positive": ("bus", {"parameters": {sp.Symbol("k", positive=True): lambda bus: bus.load}}),
    "outside its bounds": ("bus", WELL | {"bounds": {p: (1, 2)}, "start": {p: 0}}),
    "Unknown site": ("branch", {}),
    "scalar SymPy expression": ("bus", {"energy": "delta**2"}),
    "pair of states": ("bus", {"structure": {delta: -1}}),
    "must be a mapping": ("bus", {"parameters": [k]}),
    "no angle of its own": ("line", WELL | {"angles": [p]}),
}


@pytest.mark.parametrize("cause", FAULTS)
def test_a_faulty_component_is_named(cause):
    on, declaration = FAULTS[cause]
    with pytest.raises(InputError, match=cause) as error:
        psigrid.model("ieee9", components=[Component("my part", on, **declaration)])
    assert "my part" in str(error.value)


def test_a_symbol_must_exist_wherever_it_is_used():
    some = Component("some", "bus", where=[4], **WELL)
    with pytest.raises(InputError, match=r"'user' uses p_i, which line 1-4, .* does not have"):
        psigrid.model("ieee9", components=[some, Component("user", "line", energy=sp.Symbol("p_i") ** 2)])


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"components": "governor"}, "list of psigrid.Component"),
        ({"components": [Component("rotor", "bus")]}, "Two components"),
        ({"droop": 5}, "such as 0.05"),
        ({"droop": 0}, "positive"),
        ({"governor_time": 1}, "`droop`"),
    ],
)
def test_faulty_options(options, cause):
    with pytest.raises(InputError, match=cause):
        psigrid.model("ieee9", **options)
