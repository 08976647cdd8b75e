"""SymPy's public names, with its import put off until one is used.

That import is a third of a short command's time, and a command that remembers its derivations needs none.
A module that takes `sp` from here must not evaluate its annotations.
"""

from typing import Any


def __getattr__(name: str) -> Any:
    if name.startswith("_"):
        raise AttributeError(name)
    import sympy

    value = globals()[name] = getattr(sympy, name)
    return value
