"""One model as the tables of model.h."""

import ctypes
import itertools
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from psigrid.models.grid.absolute import AbsoluteSystem
from psigrid.models.grid.regime import FAILED
from psigrid.models.switch import branch_tables
from psigrid.solvers.engines.native.elimination import plan_elimination
from psigrid.solvers.engines.protocol import UnsuitedError

if TYPE_CHECKING:
    from psigrid.solvers.engines.native.kernels import SiteKernel


def fields(*groups: tuple[str, Any]) -> list[tuple[str, Any]]:
    return [(name, kind) for names, kind in groups for name in names.split()]


class _Sites(ctypes.Structure):
    _fields_ = fields(
        ("count", ctypes.c_int64), ("numbers states slots parameters constants", ctypes.c_void_p)
    )


class _Model(ctypes.Structure):
    _fields_ = fields(
        (
            "size nodes lines first_angle first_status shared slots link_count plain_count bounded_count",
            ctypes.c_int64,
        ),
        (
            "classes links pivots column_ends slot_rows slot_columns update_slots plain bounded state_sites",
            ctypes.c_void_p,
        ),
        ("lower upper rest drive drag capacity normal_table failed_table", ctypes.c_void_p),
    )


class Tables:
    """It can be pickled until `pointer` is taken, which is valid while this lives."""

    def __init__(self, system: AbsoluteSystem, kernels: list["SiteKernel"]) -> None:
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
        self._classes: list[tuple[Any, ...]] = []
        for position, (kernel, own) in enumerate(zip(kernels, states, strict=True)):
            parameters = np.hstack(
                [assembly.values[kernel.sites.terms.parameters], *(x[own] for x in at_rest)]
            )
            indices = _copies(np.int32, kernel.sites.sites, own, slots[position])
            numbers = _copies(float, parameters, np.zeros((len(own), kernel.code.constants)))
            self._classes.append((len(own), *indices, *numbers))

        bounded = np.flatnonzero(np.isfinite(assembly.lower) | np.isfinite(assembly.upper))
        self._sizes = (
            *(system.size, len(network.power), len(network.lines), system.angle.start, system.status.start),
            *(len(shared), len(plan.slot_rows), len(system.links), len(system.plain), len(bounded)),
        )
        self._arrays = (
            *_copies(np.int32, system.links, shared[plan.pivots], plan.column_ends),
            *_copies(np.int32, shared[plan.slot_rows], shared[plan.slot_columns], plan.update_slots),
            *_copies(np.int32, system.plain, bounded, system.placement.state_sites),
            *_copies(
                float,
                assembly.lower,
                assembly.upper,
                assembly.start,
                system.drive,
                system.drag,
                system.model.capacity,
            ),
            *_copies(float, *branch_tables(system.model.switch)),
        )

    @cached_property
    def pointer(self) -> Any:
        sites = (_Sites(count, *(own.ctypes.data for own in arrays)) for count, *arrays in self._classes)
        self._sites = (_Sites * len(self._classes))(*sites)
        addresses = ctypes.addressof(self._sites), *(array.ctypes.data for array in self._arrays)
        return ctypes.byref(_Model(*self._sizes, *addresses))


def _copies(kind: type, *arrays: Any) -> list[np.ndarray]:
    return [np.array(array, kind, order="C") for array in arrays]
