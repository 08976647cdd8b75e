"""Random sets of outages, and what a sample of them says about all."""

import itertools
import math
import random
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from psigrid.models.network.indexed import IndexedNetwork
from psigrid.solvers.cascades.sweep import Outages, lines_of
from psigrid.solvers.equilibria.removal_counts import Size
from psigrid.symbolic.errors import InputError

_LARGEST_LISTED = 50_000
_MOST_MISSES = 200_000
_TAIL = 0.025


class Estimate(NamedTuple):
    """A `value` from a sample, and the ends of its 95% confidence interval."""

    value: float
    low: float
    high: float


def sampled_outages(
    network: IndexedNetwork, order: int, count: int, seed: int, *, splitting: bool
) -> tuple[list[Outages], Size]:
    """`count` different sets, all equally likely, or every set if there are no more; and how many there are.

    Only `random()` is called, since Python keeps its sequence the same in all versions.
    """
    uniform, topology = random.Random(seed).random, network.topology
    outages = [outage for outage in network.outages if splitting or topology.stays_connected(outage)]

    def admits(chosen: Sequence[int]) -> bool:
        return splitting or topology.stays_connected(lines_of(tuple(outages[i] for i in chosen)))

    subsets = math.comb(len(outages), order)
    if not splitting and order > topology.edges - len(network.buses) + 1:
        return [], Size(0, True)
    if subsets <= max(_LARGEST_LISTED, 4 * count):
        every = list(filter(admits, itertools.combinations(range(len(outages)), order)))
        found, size = set(sorted(every, key=lambda _: uniform())[:count]), Size(len(every), True)
    else:
        found, draws, hits, misses, deck = set(), 0, 0, 0, list(range(len(outages)))
        while len(found) < count:
            for place in range(order):
                other = place + int(uniform() * (len(deck) - place))
                deck[place], deck[other] = deck[other], deck[place]
            chosen, draws, misses = tuple(sorted(deck[:order])), draws + 1, misses + 1
            if admits(chosen):
                hits, misses = hits + 1, misses * (chosen in found)
                found.add(chosen)
            if misses > _MOST_MISSES:
                raise InputError(
                    f"Only {len(found):,} sets of {order} lines were found that keep the network whole; "
                    "lower --sample or --order, or add --bridges."
                )
        size = Size(subsets * hits // draws, splitting)
    return [tuple(outages[i] for i in chosen) for chosen in sorted(found)], size


def _quantile(shares: Sequence[float], level: float) -> float:
    """Of the mean under uniformly random weights, by the beta distribution of the same mean and variance."""
    from scipy.special import betaincinv

    mean, variance = float(np.mean(shares)), float(np.var(shares)) / (len(shares) + 1)
    if variance < 1e-30:
        return mean
    weight = mean * (1 - mean) / variance - 1
    return float(betaincinv(mean * weight, (1 - mean) * weight, level))


def estimate_mean(
    known: Sequence[float], at_least: Sequence[float], most: float, *, is_all: bool
) -> Estimate:
    """The mean of a quantity between 0 and `most`. Of some members only a lower bound, `at_least`, is known.

    Large losses are rare, and a sample may hold none. So each end is a Bayesian bootstrap's, with one more
    member at 0 or at `most`. For a share, that is exactly Clopper and Pearson's interval.
    """
    lowest, highest = np.array([*known, *at_least]), np.array([*known, *[most] * len(at_least)])
    value = float(lowest.mean())
    if is_all or most <= 0:
        return Estimate(value, value, float(highest.mean()))
    low = _quantile([*np.clip(lowest / most, 0, 1), 0], _TAIL)
    high = _quantile([*np.clip(highest / most, 0, 1), 1], 1 - _TAIL)
    return Estimate(value, most * low, most * high)
