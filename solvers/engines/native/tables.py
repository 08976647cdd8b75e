"""One model as the tables of model.h."""

import ctypes
import itertools
from dataclasses import dataclass, fields
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from psigrid.models.grid.absolute import AbsoluteSystem
from psigrid.models.grid.regime import FAILED
from psigrid.models.switch import branch_tables
from psigrid.solvers.engines.native.elimination import plan_elimination
from psigrid.solvers.engines.protocol import UnsuitedError
from psigrid.symbolic.arrays import Floats

if TYPE_CHECKING:
    from psigrid.solvers.engines.native.kernels import SiteKernel

Indices = NDArray[np.int32]
_LIMITED_WEIGHT = 0.1


def words(*values: int | np.ndarray) -> "ctypes.Array[ctypes.c_int64]":
    """A C structure of 64-bit counts and addresses. The arrays must outlive it."""
    return (ctypes.c_int64 * len(values))(
        *(v.ctypes.data if isinstance(v, np.ndarray) else v for v in values)
    )


def indices(values: Any) -> Indices:
    return np.array(values, np.int32, order="C")


class Sites(NamedTuple):
    numbers: Indices
    states: Indices
    slots: Indices
    parameters: Floats
    constants: Floats


@dataclass(frozen=True, eq=False)
class Tables:
    """It can be pickled until `pointer` is taken, which is valid while this lives."""

    nodes: int
    first_angle: int
    first_status: int
    has_switches: bool
    guards: int
    classes: tuple[Sites, ...]
    links: Indices
    pivots: Indices
    column_ends: Indices
    slot_rows: Indices
    slot_columns: Indices
    update_slots: Indices
    plain: Indices
    bounded: Indices
    state_sites: Indices
    lower: Floats
    upper: Floats
    rest: Floats
    drive: Floats
    drag: Floats
    algebraic: Floats
    error_weight: Floats
    capacity: Floats
    normal_table: Floats
    failed_table: Floats

    @cached_property
    def _sites(self) -> Any:
        return words(*(word for sites in self.classes for word in (len(sites.numbers), *sites)))

    @cached_property
    def pointer(self) -> Any:
        counted = self.pivots, self.slot_rows, self.links, self.plain, self.bounded
        sizes = len(self.rest), self.nodes, len(self.capacity), self.first_angle, self.first_status
        arrays = (getattr(self, own.name) for own in fields(self)[6:])
        statuses = len(self.capacity) * self.has_switches
        return words(
            *sizes, *map(len, counted), statuses, self.guards, ctypes.addressof(self._sites), *arrays
        )


def _error_weights(system: AbsoluteSystem) -> Floats:
    """A controller's rate jumps at its limit. In a large grid, such corners would set every step."""
    from psigrid.symbolic.limiters import Clip

    weights = np.ones(system.size)
    for sites in (own for own in system.placement.classes if own.on == "generator"):
        limited = [position for position, rate in sites.rates.items() if isinstance(rate, Clip)]
        weights[sites.terms.states[:, limited]] = _LIMITED_WEIGHT
    return weights


def tables_of(system: AbsoluteSystem, kernels: list["SiteKernel"]) -> Tables:
    assembly, network = system.placement.assembly, system.network
    states = [kernel.sites.terms.states[:, kernel.order] for kernel in kernels]
    shared = np.unique(
        np.concatenate([s[:, k.private :].ravel() for s, k in zip(states, kernels, strict=True)])
    )
    pairs = [
        own[:, np.array([*itertools.combinations(range(kernel.private, own.shape[1]), 2)], int)].reshape(
            -1, 2
        )
        for own, kernel in zip(states, kernels, strict=True)
    ]
    if (plan := plan_elimination(len(shared), np.searchsorted(shared, np.concatenate(pairs)))) is None:
        raise UnsuitedError("its network is too densely meshed")
    slots = np.split(np.array(plan.edge_slots), np.cumsum([len(own) for own in pairs])[:-1])
    at_rest = assembly.start, system.flat_state(np.full(len(network.lines), FAILED, np.int8))
    classes = tuple(
        Sites(
            indices(kernel.sites.sites),
            indices(own),
            indices(own_slots.reshape(len(own), -1)),
            np.ascontiguousarray(
                np.hstack([assembly.values[kernel.sites.terms.parameters], *(x[own] for x in at_rest)])
            ),
            np.zeros((len(own), kernel.code.constants)),
        )
        for kernel, own, own_slots in zip(kernels, states, slots, strict=True)
    )
    bounded = np.flatnonzero(np.isfinite(assembly.lower) | np.isfinite(assembly.upper))
    factor = (
        shared[plan.pivots],
        plan.column_ends,
        shared[plan.slot_rows],
        shared[plan.slot_columns],
        plan.update_slots,
    )
    numbers = assembly.lower, assembly.upper, assembly.start, system.drive, system.drag, system.is_algebraic
    arrays: list[Any] = [
        indices(own) for own in (system.links, *factor, system.plain, bounded, system.state_sites)
    ]
    arrays += [
        np.array(own, float, order="C")
        for own in (
            *numbers,
            _error_weights(system),
            system.model.capacity,
            *branch_tables(system.model.switch),
        )
    ]
    return Tables(
        len(network.power),
        system.angle.start,
        system.status.start,
        system.has_switches,
        sum(k.guards * len(k.sites.sites) for k in kernels),
        classes,
        *arrays,
    )
