"""Segments as the arrays of advance.c, and back as outcomes."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from psigrid.models.grid.absolute import AbsoluteSystem
from psigrid.models.grid.regime import DEAD
from psigrid.solvers.engines.protocol import Ending, Segment, SegmentEnd
from psigrid.symbolic.arrays import Floats

_LEAST_PAUSE = 128  # steps
_NODE_STEPS_PER_PAUSE = 16_000  # in a small island, handing a segment back costs as much as many steps


def typed(regime: Sequence[Any]) -> list[np.ndarray]:
    kinds = np.int8, float, float, np.int32
    return [np.ascontiguousarray(array, kind) for array, kind in zip(regime, kinds, strict=True)]


class Batch(NamedTuple):
    """A row for each segment; see `Segments` in advance.c. Only a single segment can have samples."""

    modes: np.ndarray
    powers: Floats
    frames: Floats
    faults: Floats
    sides: Floats
    anchors: np.ndarray
    pause_after: np.ndarray
    stops_when_safe: np.ndarray
    states: Floats
    durations: Floats
    step_sizes: Floats
    endings: np.ndarray
    lowest: Floats
    sample_times: Floats
    samples: Floats


def batch_of(system: AbsoluteSystem, segments: Sequence[Segment]) -> Batch:
    times, untils, states, regimes, wanted, wants_lowest, shunts, stop_early, may_pause, sizes, sides = zip(
        *segments, strict=True
    )
    modes, powers, frames, anchors = typed([*zip(*regimes, strict=True)])
    pause_after = np.maximum(_LEAST_PAUSE, _NODE_STEPS_PER_PAUSE // (1 + (anchors != DEAD).sum(axis=1)))
    sample_times = np.empty(0) if wanted[0] is None else wanted[0] - times[0]
    faults = np.zeros((len(segments), 0 if system.is_conservative else powers.shape[1]))
    for row, own in enumerate(shunts):
        for bus, reactance in own:
            faults[row, len(system.network.generators) + bus] += 1 / reactance
    unwatched = np.zeros(len(system.guards) if system.has_relays else 0)
    return Batch(
        modes,
        powers,
        frames,
        faults,
        np.array([unwatched if own is None else own for own in sides], float),
        anchors,
        (pause_after * np.array(may_pause)).astype(np.int32),
        np.array(stop_early, np.int8),
        np.array(states, float),
        np.subtract(untils, times, dtype=float),
        np.array(sizes, float),
        np.zeros(len(segments), np.int64),
        np.empty(
            (len(segments), (modes.shape[1] + system.size * (not system.has_switches)) * any(wants_lowest))
        ),
        sample_times,
        np.empty((len(sample_times), len(states[0]))),
    )


def outcomes_of(segments: Sequence[Segment], batch: Batch, samples_taken: int) -> list[SegmentEnd]:
    samples = None if segments[0].samples is None else batch.samples[:samples_taken].copy()
    sizes = (batch.step_sizes * (batch.endings == Ending.PAUSED)).tolist()
    rows = zip(
        segments,
        batch.endings.tolist(),
        batch.durations.tolist(),
        batch.states,
        batch.lowest,
        sizes,
        strict=True,
    )
    return [
        SegmentEnd(
            ending,
            segment.until if duration == segment.until - segment.time else segment.time + duration,
            state,
            samples,
            lowest if segment.wants_lowest else None,
            size,
        )
        for segment, ending, duration, state, lowest, size in rows
    ]
