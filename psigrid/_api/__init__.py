"""The public functions, one module for each command."""

import importlib
import sys
from types import ModuleType
from typing import Any

# A pickle names the module of each class, and these are the modules that version 0.1 wrote.
_MOVED = {
    "_api.clearing_rows": "clearing",
    "_api.critical_points": "census",
    "_api.landscape_rows": "landscape_rows",
    "_api.records": "records",
    "_api.sweep_result": "sweep",
    "_api.sweep_rows": "sweep_rows",
    "_api.trajectory": "trajectory",
    "_plots.thinning": "landscape_rows",
}


class _Moved(ModuleType):
    def __getattr__(self, name: str) -> Any:
        if not name[0].isupper():
            raise AttributeError(name)
        module = _MOVED[self.__name__.removeprefix("psigrid.")]
        return getattr(importlib.import_module(f"psigrid._results.{module}"), name)


sys.modules.update({f"psigrid.{name}": _Moved(f"psigrid.{name}") for name in _MOVED})
