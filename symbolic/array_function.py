"""Lambdified functions that can be pickled, and loaded again without SymPy."""

import inspect
from collections.abc import Callable
from typing import Any


class ArrayFunction:
    def __init__(self, lambdified: Callable[..., Any], source: str | None = None) -> None:
        self._function, self._source = lambdified, source

    def __call__(self, *arguments: Any) -> Any:
        return self._function(*arguments)

    def __reduce__(self) -> tuple[Any, ...]:
        function = self._function
        known = function.__globals__
        used = {name: known[name] for name in function.__code__.co_names if name in known}
        return _from_source, (self._source or inspect.getsource(function), function.__name__, used)


def _from_source(source: str, name: str, namespace: dict[str, Any]) -> ArrayFunction:
    exec(source, namespace)
    return ArrayFunction(namespace[name], source)
