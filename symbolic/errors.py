"""The errors of every layer, and the wording that they share."""

import difflib
import math
import numbers
from collections.abc import Iterable
from typing import Any

from psigrid.symbolic.spelling import for_the_caller


class PsigridError(Exception):
    """Base of all errors that psigrid raises on purpose."""

    def __str__(self) -> str:
        return for_the_caller(super().__str__())


class InputError(PsigridError, ValueError):
    """The input is wrong. The message names the cause and a remedy."""


class SolverError(PsigridError, RuntimeError):
    """A solver did not converge, so the question is still open. `partial` is any result that was reached."""

    def __init__(self, *arguments: object, partial: Any = None) -> None:
        super().__init__(*arguments)
        self.partial = partial


def listing(items: Iterable[object], most: int = 8) -> str:
    names = [str(item) for item in items]
    rest = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(names[:most]) + rest


def unknown(what: str, name: object, known: Iterable[object]) -> str:
    """Say that `name` is no `what`, and suggest the nearest ones."""
    names = [str(item) for item in known]
    nearest = difflib.get_close_matches(str(name), names, n=3, cutoff=0.5)
    hint = f"did you mean {' or '.join(nearest)}?" if nearest else f"choose from {listing(names)}."
    return f"Unknown {what} {str(name)!r}; {hint}"


def finite(value: Any, what: str) -> float:
    try:
        number = float(value)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{what} is {value!r}; give a number.") from None
    if not math.isfinite(number):
        raise InputError(f"{what} is {'NaN' if math.isnan(number) else number}; give a finite number.")
    return number


def positive(value: Any, what: str) -> float:
    number = finite(value, what)
    if number <= 0:
        raise InputError(f"{what} is {number:g}; it must be positive.")
    return number


def whole(value: Any, what: str, least: int = 1) -> int:
    if not isinstance(value, numbers.Integral) or int(value) < least:
        raise InputError(f"{what} is {value!r}; give a whole number from {least}.")
    return int(value)
