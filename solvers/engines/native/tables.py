"""One model as the tables of model.h."""

import ctypes
import itertools
from typing import Any

import numpy as np

from psigrid.models.grid.absolute import AbsoluteSystem
from psigrid.models.grid.regime import FAILED
from psigrid.models.switch import branch_tables
from psigrid.solvers.engines.native.elimination import plan_elimination
from psigrid.solvers.engines.native.kernels import SiteKernel
from psigrid.solvers.engines.protocol import UnsuitedError
from psigrid.symbolic.arrays import Bools, Ints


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


def site_kernels(system: AbsoluteSystem) -> list[SiteKernel]:
    """A state is shared if another site's terms use it. A class eliminates those that it never shares."""
    if system.model.extra_energy != 0:
        raise UnsuitedError("it has an extra term in Ψ that is no component")
    classes, is_shared = system.placement.classes, np.zeros(system.size, bool)
    for sites in classes:
        is_shared[sites.terms.states[:, len(sites.own) :]] = True

    def locally(mask: Bools, states: Ints) -> Bools:
        return np.asarray(mask[states].any(axis=0))

    return [
        SiteKernel(c, locally(is_shared, c.terms.states), locally(system.is_angle, c.terms.states))
        for c in classes
    ]


class Tables:
    """`pointer` is valid while this lives."""

    def __init__(self, system: AbsoluteSystem, kernels: list[SiteKernel]) -> None:
        self._arrays: list[np.ndarray] = []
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
        self._classes = (_Sites * len(kernels))()
        for position, (kernel, own) in enumerate(zip(kernels, states, strict=True)):
            parameters = np.hstack(
                [assembly.values[kernel.sites.terms.parameters], *(x[own] for x in at_rest)]
            )
            indices = self._keep(np.int32, kernel.sites.sites, own, slots[position])
            numbers = self._keep(float, parameters, np.zeros((len(own), kernel.code.constants)))
            self._classes[position] = _Sites(len(own), *indices, *numbers)

        bounded = np.flatnonzero(np.isfinite(assembly.lower) | np.isfinite(assembly.upper))
        self._model = _Model(
            *(system.size, len(network.power), len(network.lines), system.angle.start, system.status.start),
            *(len(shared), len(plan.slot_rows), len(system.links), len(system.plain), len(bounded)),
            ctypes.addressof(self._classes),
            *self._keep(np.int32, system.links, shared[plan.pivots], plan.column_ends),
            *self._keep(np.int32, shared[plan.slot_rows], shared[plan.slot_columns], plan.update_slots),
            *self._keep(np.int32, system.plain, bounded, system.placement.state_sites),
            *self._keep(
                float,
                assembly.lower,
                assembly.upper,
                assembly.start,
                system.drive,
                system.drag,
                system.model.capacity,
            ),
            *self._keep(float, *branch_tables(system.model.switch)),
        )
        self.pointer = ctypes.byref(self._model)

    def _keep(self, kind: type, *arrays: Any) -> list[int]:
        copies: list[np.ndarray] = [np.array(array, kind, order="C") for array in arrays]
        self._arrays += copies
        return [copy.ctypes.data for copy in copies]
