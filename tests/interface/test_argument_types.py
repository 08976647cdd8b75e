"""An argument of the wrong type is an InputError, never one of Python's own."""

import inspect

import pytest
import sympy as sp
from support import chain

import psigrid
from psigrid._case.model import CaseOptions

x = sp.Symbol("x", real=True)
JUNK = [object(), 2.5 + 1j, [[None]], {"junk": object()}, "junk\0"]
NEEDED = {"remove": "1-2", "max_removals": 1, "name": "grid", "fault": 2}
FUNCTIONS = [name for name in psigrid.__all__ if inspect.isfunction(getattr(psigrid, name))]
CLASSES = {
    "EnergySystem": {"states": [x], "energy": x**2, "structure": [[-1]]},
    "Switch": {
        "function": (standard := psigrid.Switch.standard()).function,
        "status": standard.status,
        "parameters": standard.parameters,
        "potential": standard.potential,
    },
    "Component": {"name": "part", "on": "bus"},
    "Bus": {"name": 1},
    "Generator": {"bus": 1},
    "Line": {"start": 1, "end": 2, "reactance": 0.1},
    "Network": {"buses": [psigrid.Bus(1, 1)], "generators": [psigrid.Generator(1, 1)], "lines": []},
}


def raw_errors(function, valid, names):
    found = []
    for name in names:
        for junk in JUNK:
            try:
                function(**valid | {name: junk})
            except psigrid.InputError:
                pass
            except Exception as error:
                found.append(f"{name}={junk!r}: {error!r}")
    return found


@pytest.mark.slow
@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_function_refuses_junk(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    function, network = getattr(psigrid, name), chain([0, 0.5], {1: 0.5})
    first, *others = (
        p for p in inspect.signature(function).parameters.values() if p.kind is not p.VAR_KEYWORD
    )
    valid = {first.name: network if name in ("model", "load", "convert") else psigrid.model(network)}
    valid |= {p.name: NEEDED.get(p.name, "out.json") for p in others if p.default is p.empty}
    valid |= {"remove": "1-2"} if name == "simulate" else {}
    # Switches are true or false by Python's own rules.
    names = [p.name for p in (first, *others) if not isinstance(p.default, bool)]
    assert not raw_errors(function, valid, names + [*CaseOptions.__annotations__] * (name == "model"))


@pytest.mark.parametrize("name", CLASSES)
def test_a_class_refuses_junk(name):
    kind = getattr(psigrid, name)
    assert not raw_errors(kind, CLASSES[name], inspect.signature(kind).parameters)
