"""The models that .dyr records may name: those of `library`, and those that users register."""

import importlib
import pkgutil
import re
from collections.abc import Callable
from functools import cache
from typing import TYPE_CHECKING, NamedTuple

from psigrid.symbolic.errors import InputError

if TYPE_CHECKING:
    from psigrid.models.dynamics.diagram import Diagram

Drawing = Callable[["Diagram"], None]


class Model(NamedTuple):
    name: str
    constants: tuple[str, ...]
    draw: Drawing


_registered: dict[str, Model] = {}


def dyr_model(name: str, constants: str) -> Callable[[Drawing], Drawing]:
    """A decorator that makes a function the model of the .dyr records with this `name`, under the preset ac.

    `constants` names the record's numbers, in their order. The function is given a `psigrid.Diagram`:

        @psigrid.dyr_model("MYAVR", "K T EMIN EMAX")
        def simple(m):
            m.output("E_fd", m.lag("field", m.K * m.voltage_error(), m.T, (m.EMIN, m.EMAX)))
    """
    words = constants.split() if isinstance(constants, str) else [""]
    if not all(isinstance(w, str) and re.fullmatch(r"[A-Za-z]\w*", w, re.ASCII) for w in (name, *words)):
        raise InputError("A model's name and its constants must be words of letters and digits, as 'K T'.")
    if len(set(words)) < len(words):
        raise InputError(f"The constants of {name} must have different names.")

    def register(draw: Drawing) -> Drawing:
        is_built_in = draw.__module__.startswith(_LIBRARY)
        if not (is_built_in and name.upper() in _registered):
            _registered[name.upper()] = Model(name.upper(), tuple(words), draw)
        return draw

    return register


_LIBRARY = f"{__package__}.library"


@cache
def _import_library() -> None:
    for module in pkgutil.iter_modules(importlib.import_module(_LIBRARY).__path__):
        importlib.import_module(f"{_LIBRARY}.{module.name}")


def has_users_models() -> bool:
    return any(not model.draw.__module__.startswith(_LIBRARY) for model in _registered.values())


def models() -> dict[str, Model]:
    _import_library()
    return _registered
