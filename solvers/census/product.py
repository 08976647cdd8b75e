"""Equilibria as a product: every choice of one option from each of some independent factors."""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from psigrid.symbolic.arrays import Bools, Floats, Ints
from psigrid.symbolic.terms import PINNED


class Factor(NamedTuple):
    """Each row of `values` is an option for these `states`, which adds `negatives` to the index.

    A value is measured from the state that is its `anchor`, which lies in an earlier factor or is PINNED.
    """

    states: Ints
    anchors: Ints
    values: Floats
    negatives: Ints
    degenerate: Bools

    @classmethod
    def of(cls, values: Floats, negatives: Ints, degenerate: Bools | None = None) -> "Factor":
        """For all the states of a system."""
        own = np.arange(values.shape[1])
        return cls(
            own,
            np.full_like(own, PINNED),
            values,
            negatives,
            np.zeros(len(values), bool) if degenerate is None else degenerate,
        )

    def placed(self, states: Ints) -> "Factor":
        """In a larger system, of which these are the states of its own."""
        padded = np.append(states, PINNED)
        return self._replace(states=padded[self.states], anchors=padded[self.anchors])

    def only(self, options: Bools | Ints) -> "Factor":
        return self._replace(
            values=self.values[options],
            negatives=self.negatives[options],
            degenerate=self.degenerate[options],
        )


def assembled(factors: Sequence[Factor], choices: Ints) -> Floats:
    """The state for each row of options."""
    x = np.zeros((len(choices), sum(len(factor.states) for factor in factors) + 1))
    for factor, chosen in zip(factors, choices.T, strict=True):
        x[:, factor.states] = factor.values[chosen] + x[:, factor.anchors]
    return x[:, :-1]


def _times(counts: list[int], negatives: Ints, max_index: int | None) -> list[int]:
    """The counts by index with one more factor. They are Python's integers, which do not overflow."""
    own = np.bincount(negatives).tolist()
    total = [0] * (len(counts) + len(own) - 1) if counts and own else []
    for (i, count), (j, more) in itertools.product(enumerate(counts), enumerate(own)):
        total[i + j] += count * more
    total = total[: None if max_index is None else max_index + 1]
    while total and not total[-1]:
        total.pop()
    return total


class Product:
    """Numbers the choices in order of index, without listing them. Options must be sorted by index."""

    def __init__(self, factors: Sequence[Factor], max_index: int | None) -> None:
        self._tails, self.regular_by_index = [[1]], [1]
        for factor in reversed(factors):
            self._tails.append(_times(self._tails[-1], factor.negatives, max_index))
            self.regular_by_index = _times(
                self.regular_by_index, factor.negatives[~factor.degenerate], max_index
            )
        self.by_index = self._tails.pop()
        self._tails.reverse()
        self._sizes = [np.bincount(factor.negatives).tolist() for factor in factors]
        self.count = sum(self.by_index)

    def choice(self, position: int) -> list[int]:
        """The option of each factor, at a position from 0 up to the count."""
        index, options = 0, []
        while position >= self.by_index[index]:
            position, index = position - self.by_index[index], index + 1
        for sizes, tail in zip(self._sizes, self._tails, strict=True):
            first = 0
            for negatives, size in enumerate(sizes):
                ways = tail[index - negatives] if index - negatives < len(tail) else 0
                if position < size * ways:
                    option, position = divmod(position, ways)
                    options.append(first + option)
                    index -= negatives
                    break
                position, first = position - size * ways, first + size
        return options
