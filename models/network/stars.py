"""A star of branches as lines between its ends, in parts that stay exact when legs are removed.

Eliminating the centre joins the ends of legs i and j by b_i b_j / Σb, and that sum depends on which legs are
in service. So each such line is split, by inclusion and exclusion, into one part for each set of legs that
holds i and j. Whichever legs are out, the parts that need none of them add up to the right susceptance.
"""

import itertools
from collections.abc import Hashable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

MOST_LEGS = 4
_NEARLY_ZERO = 1e-9

Leg = tuple[Hashable, float]
"""The bus at a leg's outer end, and its reactance."""


class StarPart(NamedTuple):
    into: int
    out: int
    needs: tuple[int, ...]
    susceptance: float


def _subsets(items: Sequence[int], least: int) -> Iterator[tuple[int, ...]]:
    for size in range(least, len(items) + 1):
        yield from itertools.combinations(items, size)


def _is_inductive(legs: Sequence[Leg]) -> bool:
    """Whether these legs alone store positive energy for any angles at their outer ends."""
    susceptance = np.array([1 / reactance for _, reactance in legs])
    scale = np.abs(susceptance).max()
    if not abs(susceptance.sum()) > _NEARLY_ZERO * scale:
        return False
    reduced = np.diag(susceptance) - np.outer(susceptance, susceptance / susceptance.sum())
    ends = np.array([[end == bus for end, _ in legs] for bus in dict(legs)], float)
    return bool((np.linalg.eigvalsh((ends @ reduced @ ends.T)[1:, 1:]) > _NEARLY_ZERO * scale).all())


def star_parts(legs: Sequence[Leg]) -> list[StarPart]:
    """No parts if the star, whole or with some legs out, is resonant or capacitive."""
    everyone = range(len(legs))
    if not all(1e-100 < abs(reactance) < 1e100 for _, reactance in legs):
        return []
    if not all(_is_inductive([legs[k] for k in subset]) for subset in _subsets(everyone, 2)):
        return []
    b, parts = [1 / reactance for _, reactance in legs], []
    for i, j in itertools.combinations(everyone, 2):
        if legs[i][0] == legs[j][0]:
            continue
        for others in _subsets([k for k in everyone if k not in (i, j)], 0):
            susceptance = sum(
                (-1) ** (len(others) - len(some)) * b[i] * b[j] / sum(b[k] for k in (i, j, *some))
                for some in _subsets(others, 0)
            )
            if susceptance:
                parts.append(StarPart(i, j, (i, j, *others), susceptance))
    return parts
