"""Keeps only as many energy levels as a figure can show, so that memory does not grow with their number."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from psigrid.symbolic.arrays import Floats

_RESOLUTION = 5000


class ThinnedLevels:
    def __init__(self) -> None:
        self.by_size: dict[int, Floats] = {}

    def add(self, size: int, energies: Sequence[Any]) -> None:
        kept = np.concatenate([self.by_size.get(size, []), energies])
        if len(kept) > 4 * _RESOLUTION:
            bins = np.round((kept - kept.min()) * (_RESOLUTION / (np.ptp(kept) or 1)))
            kept = kept[np.unique(bins, return_index=True)[1]]
        self.by_size[size] = kept
