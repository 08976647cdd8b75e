"""The result of `export`."""

from dataclasses import dataclass
from pathlib import Path

from psigrid._results.base import Result


@dataclass(frozen=True, repr=False)
class Export(Result, report="export"):
    """The `files` of an export, and the lengths of x and p.

    Unless it `has_operating_point`, NAME_operating_point fills x with NaN.
    """

    name: str
    files: tuple[Path, ...]
    states: int
    parameters: int
    has_operating_point: bool
