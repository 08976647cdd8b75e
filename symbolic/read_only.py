"""A dictionary that refuses edits, for numbers that an object hands out but would not read back."""

from collections.abc import Mapping
from typing import Any, NoReturn, TypeVar

from psigrid.symbolic.errors import InputError

Key = TypeVar("Key")
Value = TypeVar("Value")


class ReadOnlyError(InputError, TypeError, AttributeError):
    """Also the errors that Python raises for an item or an attribute that cannot be set."""


class ReadOnlyDict(dict[Key, Value]):
    """An edit raises an error with the words `refusal`. Every kind of copy is a plain dictionary."""

    def __init__(self, items: Mapping[Key, Value], refusal: str) -> None:
        super().__init__(items)
        self._refusal = refusal

    def _refuse(self, *_: Any, **__: Any) -> NoReturn:
        raise ReadOnlyError(self._refusal)

    __setitem__ = __delitem__ = __ior__ = clear = pop = popitem = setdefault = update = _refuse

    def __reduce__(self) -> tuple[Any, ...]:
        return dict, (dict(self),)
