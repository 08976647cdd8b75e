"""The result of `convert`."""

from dataclasses import dataclass, field
from pathlib import Path

from psigrid._results.base import Result
from psigrid.models.network.network import Network


@dataclass(frozen=True, repr=False)
class Conversion(Result, report="convert"):
    """The file that was written, and the size of the network in it."""

    file: Path
    buses: int
    generators: int
    lines: int
    network: Network = field(repr=False)
