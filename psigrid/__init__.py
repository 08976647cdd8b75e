"""Equation-based modelling of cascading failures in power grids.

The names in `__all__` are the public interface; every submodule is internal.
"""

import importlib
from typing import Any

_HOMES = {
    "_api.cases": "model",
    "_api.census": "Census census",
    "_api.convert": "convert",
    "_api.equilibrium": "Equilibrium equilibrium",
    "_api.export": "Export export",
    "_api.info": "Info info",
    "_api.landscape": "Landscape landscape",
    "_api.loadability": "Loadability loadability",
    "_api.modes": "Modes modes",
    "_api.barriers": "Barriers barriers",
    "_api.rescue": "Rescues rescue",
    "_api.simulate": "Simulation simulate",
    "_api.sweep": "Sweep sweep",
    "_api.verify": "Verification verify",
    "models.components": "Bus Generator Line",
    "models.grid": "GridModel",
    "models.kuramoto": "kuramoto",
    "models.network": "Network",
    "models.readers.load": "load",
    "models.switch": "Switch",
    "symbolic.errors": "InputError PsigridError SolverError",
    "symbolic.system": "EnergySystem",
}
_HOME_OF = {name: home for home, names in _HOMES.items() for name in names.split()}
__all__ = sorted(_HOME_OF)


def __getattr__(name: str) -> Any:
    if name not in _HOME_OF:
        raise AttributeError(f"module 'psigrid' has no attribute {name!r}")
    return getattr(importlib.import_module(f"psigrid.{_HOME_OF[name]}"), name)
