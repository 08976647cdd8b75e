"""A grid's stable states through CasADi. This serves any components and any extra term."""

import numpy as np

from psigrid.codegen.runtime import Evaluator
from psigrid.models.grid.absolute import AbsoluteSystem
from psigrid.models.grid.regime import FAILED, HELD, NORMAL, LineModes, Regime
from psigrid.models.switch import FAILURE_STATUS, branch_status, on_arrays
from psigrid.solvers.engines.protocol import AT_A_BOUND, SETTLED_DISTANCE, SETTLED_ENERGY, Minima
from psigrid.solvers.numerics.descent import Finding, Slope, descend
from psigrid.solvers.numerics.rootfinding import RootFinder
from psigrid.symbolic.arrays import Floats


class _AtABoundError(Exception):
    """The descent has run a state into its bound, as when a voltage collapses."""


class CasadiMinima:
    def __init__(self, system: AbsoluteSystem) -> None:
        self._system, self._switch = system, system.model.switch
        self._roots = RootFinder(system.assembly, most_iterations=12)
        self._energy = Evaluator(system.assembly).energy
        self._function = on_arrays(self._switch, self._switch.function)

    def minimise(self, starts: Floats, modes: LineModes, wound: bool) -> Minima:
        minima = Minima(np.zeros(len(starts), np.int64), np.array(starts), np.full(len(starts), np.nan))
        intact = Regime.intact(self._system.network)
        for row, (state, mode) in enumerate(zip(minima.state, modes, strict=True)):
            regime = intact._replace(mode=mode)
            try:
                minima.verdict[row] = self._minimise(state, regime, wound * state)
            except _AtABoundError:
                minima.verdict[row] = Finding.SLIPS
            if minima.verdict[row] == Finding.STABLE:
                minima.energy[row] = self._energy(state, self._system.parameters(regime))
        return minima

    def _metric(self, flat: Floats, regime: Regime) -> Floats:
        """H with no load among the angles, and the size of its diagonal for the other states."""
        system, rows, columns = self._system, self._roots.pattern.rows, self._roots.pattern.columns
        hessian = self._roots.slopes(flat, system.parameters(regime, extras=False))[1]
        among_angles = system.is_angle[rows] & system.is_angle[columns]
        return np.where(among_angles, hessian, (rows == columns) * (np.abs(hessian) + (hessian == 0)))

    def _minimise(self, state: Floats, regime: Regime, origin: Floats) -> Finding:
        """Descend with each η kept at its steady value, then refine by rootfinding."""
        system, failed, normal = self._system, regime.mode == FAILED, regime.mode == NORMAL
        parameters, unknown = system.parameters(regime), system.unknown(regime)
        flat, in_service = system.flat_state(regime.mode), system.in_service(regime)
        overloaded, switching = np.zeros_like(failed), failed | normal
        status = np.where(regime.mode == HELD, state[system.status], flat[system.status])
        lower, upper = (bound[system.plain] for bound in (system.assembly.lower, system.assembly.upper))

        def linearise(state: Floats) -> Slope:
            x, rest = state[system.plain], flat[system.plain]
            if ((x - lower < AT_A_BOUND * (rest - lower)) | (upper - x < AT_A_BOUND * (upper - rest))).any():
                raise _AtABoundError
            # Read from ∂Ψ/∂η, the loading includes the pull of any extra term.
            state[system.status] = status
            pull = self._roots.slopes(state, parameters)[0][system.status]
            loading = self._function(status) + pull / system.model.capacity
            status[switching] = branch_status(self._switch, loading, failed)[switching]
            state[system.status], overloaded[:] = status, normal & (loading >= 1)
            unknown[system.status] = switching & ~overloaded
            gradient, hessian = self._roots.slopes(state, parameters)
            return Slope(gradient, hessian, unknown)

        def other_changes(state: Floats, step: Floats) -> Floats:
            x = state[system.plain]
            return step[system.plain] / np.minimum(np.maximum(1, np.abs(x)), np.minimum(x - lower, upper - x))

        def line_angles(state: Floats) -> Floats:
            return system.link_angles(state) * in_service

        metric = self._metric(flat, regime)
        verdict = descend(state, linearise, self._roots.pattern, metric, line_angles, other_changes, origin)
        if verdict is not Finding.STABLE:
            return verdict
        if overloaded.any():
            return Finding.OVERLOADED
        root = (
            self._root_by_descent(state, regime, parameters, metric, origin) if self._roots.is_large else None
        )
        if root is None:
            state[system.status] = status
            root = self._stable_root(state, regime, parameters)
        if root is None or np.abs(system.link_angles(root - state)).max() > 1e-3:
            return Finding.UNCONVERGED
        state[:] = root
        return Finding.STABLE

    def _root_by_descent(
        self, end: Floats, regime: Regime, parameters: Floats, metric: Floats, origin: Floats
    ) -> Floats | None:
        """Spares a large system the rootfinder. The descent's last step was Newton's, so its `end` is mostly
        a root already. Where a status was only estimated, as for a negative B, it goes on with η free.
        """
        system, roots, root, unknown = self._system, self._roots, end.copy(), self._system.unknown(regime)
        if not roots.is_root(root, parameters, unknown):
            descend(
                root,
                lambda x: Slope._make([*roots.slopes(x, parameters), unknown]),
                roots.pattern,
                metric,
                lambda x: system.link_angles(x) * system.in_service(regime),
                lambda _, step: step[~system.is_angle],
                origin,
            )
            if not roots.is_root(root, parameters, unknown):
                return None
        return root if self._is_stable(root, regime, parameters) else None

    def _stable_root(self, start: Floats, regime: Regime, parameters: Floats) -> Floats | None:
        root = self._roots.solve(start, parameters, self._system.unknown(regime))
        return root if root is not None and self._is_stable(root, regime, parameters) else None

    def _is_stable(self, root: Floats, regime: Regime, parameters: Floats) -> bool:
        hessian, unknown = self._roots.slopes(root, parameters)[1], self._system.unknown(regime)
        on_branch = (root[self._system.status] < FAILURE_STATUS) == (regime.mode == FAILED)
        is_minimum = self._roots.pattern.factor(hessian, unknown) is not None
        return is_minimum and bool(on_branch[regime.mode < HELD].all())

    def settled(self, state: Floats, regime: Regime, parameters: Floats) -> Floats | None:
        """The stable equilibrium at which `state` has settled, if it has."""
        system = self._system
        if (root := self._stable_root(state, regime, parameters)) is None:
            return None
        offset = state - root
        distances = [
            offset[~system.is_angle],
            system.link_angles(offset)[system.acting(regime)[system.links[:, 2]]],
        ]
        energy = offset @ self._roots.pattern.times(self._roots.slopes(root, parameters)[1], offset) / 2
        room = (system.model.capacity * (1 - system.loading(root)) ** 2)[regime.mode == NORMAL]
        near = np.abs(np.concatenate(distances)).max() <= SETTLED_DISTANCE
        return root if near and energy <= SETTLED_ENERGY * room.min(initial=np.inf) else None
