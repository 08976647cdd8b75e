"""The version and the options behind a result, by which it can be computed again."""

import contextlib
import json
import math
import numbers
import os
import weakref
from collections.abc import Iterator, Mapping
from contextvars import ContextVar
from pathlib import Path
from typing import Any

import psigrid
from psigrid._files import replacing
from psigrid.models.network.presets import is_given

FORMAT = {"format": "psigrid-run", "version": 1}
_NO_EFFECT = ("out", "jobs", "executor", "force", "path", "latex")
_record: ContextVar[dict[str, Any] | None] = ContextVar("record", default=None)
_of_models = weakref.WeakKeyDictionary[Any, dict[str, Any]]()


def _plain(value: Any) -> Any:
    """What JSON cannot hold, such as a Component, is only described."""
    if isinstance(value, bool | str | None):
        return value
    if isinstance(value, numbers.Integral):
        return int(value)
    if isinstance(value, numbers.Real):
        return float(value) if math.isfinite(value) else str(value)
    if isinstance(value, Mapping):
        return {str(key): _plain(own) for key, own in value.items()}
    if isinstance(value, list | tuple):
        return [*map(_plain, value)]
    return os.fspath(value) if isinstance(value, os.PathLike) else repr(value)[:500].partition(" at 0x")[0]


@contextlib.contextmanager
def recording() -> Iterator[None]:
    token = _record.set({})
    try:
        yield
    finally:
        _record.reset(token)


@contextlib.contextmanager
def calling(command: str, arguments: Mapping[str, Any]) -> Iterator[bool]:
    """Says whether this is the user's own call, and not one within it."""
    with recording() if _record.get() is None else contextlib.nullcontext():
        record = _record.get()
        assert record is not None
        if is_first := not record:
            options = {name: _plain(value) if is_given(value) else None for name, value in arguments.items()}
            with contextlib.suppress(TypeError):  # most cases are no model, and cannot be a key
                options |= _of_models.get(arguments["case"], {})
            record |= {
                "command": command,
                "options": {n: v for n, v in options.items() if n not in _NO_EFFECT},
            }
        yield is_first


def in_effect(**values: Any) -> None:
    """Fills in the options that were left to a preset or an engine."""
    options = (_record.get() or {}).get("options", {})
    options |= {
        n: _plain(value) for n, value in values.items() if n in options and options[n] in (None, "auto")
    }


def keep_with(model: Any) -> None:
    _of_models[model] = dict((_record.get() or {}).get("options", {}))


def provenance() -> dict[str, Any]:
    return {"psigrid_version": psigrid.__version__} | (_record.get() or {})


def write_provenance(folder: Path) -> None:
    with replacing(folder / "run.json") as scratch:
        scratch.write_text(json.dumps(FORMAT | provenance(), indent=2) + "\n", "utf-8")
