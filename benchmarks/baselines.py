"""What a careful user would write with SciPy alone: fsolve and BDF, each with an analytic Jacobian.

The equations are typed here afresh, in NumPy, so the tests also use these as an independent check.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.integrate import BDF
from scipy.linalg import lapack
from scipy.optimize import fsolve

from psigrid.models.grid.absolute import AbsoluteSystem
from psigrid.models.grid.regime import HELD, NORMAL, OPEN
from psigrid.solvers.engines.protocol import SETTLED_DISTANCE, Ending, Segment, SegmentEnd

Array = NDArray[Any]


class Grid:
    """A model's numbers as plain arrays. Edges are the virtual lines, then the lines."""

    def __init__(self, model: Any) -> None:
        network = model.network
        self.generators, self.nodes, self.lines = (
            len(network.generators),
            len(network.power),
            len(network.lines),
        )
        self.start, self.end = np.concatenate([network.virtual_ends, network.ends]).T
        self.susceptance = np.concatenate([network.virtual_susceptance, network.susceptance])
        self.capacity, self.power = model.capacity, network.power
        self.inertia, self.damping = network.inertia, network.damping
        self.a, self.b = model.switch.parameters.values()
        self.rate = model.switch.rate
        self.failed, _, self.normal = model.switch.roots

    def f(self, eta: Array) -> Array:
        square = eta * eta
        return (1 / eta - 1 / (1 - eta)) / self.a + self.a * square * square - self.b

    def f_slope(self, eta: Array) -> Array:
        return 4 * self.a * eta * eta * eta - (1 / (eta * eta) + 1 / (1 - eta) ** 2) / self.a


class FsolveLevels:
    """Energy levels by fsolve, in the bus angles and z = ln(η/(1−η)). Generators are reduced away."""

    def __init__(self, model: Any) -> None:
        self.grid = grid = Grid(model)
        g = grid.generators
        incidence = np.zeros((grid.lines, grid.nodes - g))
        incidence[np.arange(grid.lines), grid.start[g:] - g] = 1
        incidence[np.arange(grid.lines), grid.end[g:] - g] = -1
        self.incidence, self.angles = incidence[:, 1:].copy(), grid.nodes - g - 1
        self.power = (grid.power[g:] + np.bincount(grid.end[:g] - g, grid.power[:g], grid.nodes - g))[1:]
        self.susceptance, self.ratio = grid.susceptance[g:], grid.susceptance[g:] / grid.capacity
        self.lead = lead = np.arcsin(-grid.power[:g] / grid.susceptance[:g])
        self.virtual_energy = np.sum(grid.susceptance[:g] * 2 * np.sin(lead / 2) ** 2 + grid.power[:g] * lead)

    def _split(self, u: Array) -> tuple[Array, Array]:
        return self.incidence @ u[: self.angles], 1 / (1 + np.exp(-u[self.angles :]))

    def residual(self, u: Array) -> Array:
        across, eta = self._split(u)
        mismatch = self.power + (self.susceptance * eta * np.sin(across)) @ self.incidence
        return np.concatenate([mismatch, self.ratio * (1 - np.cos(across)) - self.grid.f(eta)])

    def jacobian(self, u: Array) -> Array:
        (across, eta), n = self._split(u), self.angles
        sine, slope, matrix = np.sin(across), eta * (1 - eta), np.zeros((len(u), len(u)))
        matrix[:n, :n] = (self.incidence.T * (self.susceptance * eta * np.cos(across))) @ self.incidence
        matrix[:n, n:] = self.incidence.T * (self.susceptance * sine * slope)
        matrix[n:, :n] = (self.ratio * sine)[:, None] * self.incidence
        np.fill_diagonal(matrix[n:, n:], -self.grid.f_slope(eta) * slope)
        return matrix

    def energy(self, u: Array) -> float:
        (across, eta), grid = self._split(u), self.grid
        potential = np.log(eta * (1 - eta)) / grid.a + grid.a * eta**5 / 5 - grid.b * eta
        lines = eta * self.susceptance * (1 - np.cos(across)) - grid.capacity * potential
        return float(self.virtual_energy + lines.sum() + self.power @ u[: self.angles])

    def solve(self, failed: Array, angles: Array) -> Array | None:
        """The stable root on the right branches that fsolve reaches from these angles, if any."""
        loading = self.ratio * (1 - np.cos(self.incidence @ angles))
        eta = np.where(
            failed,
            1 / (1 / self.grid.failed + self.grid.a * loading),
            self.grid.normal - 0.015 * np.minimum(loading, 1),
        )
        with np.errstate(all="ignore"):
            start = np.concatenate([angles, np.log(eta / (1 - eta))])
            root, report, *_ = fsolve(
                self.residual, start, fprime=self.jacobian, xtol=1e-11, full_output=True
            )
            across, eta = self._split(root)
        if (
            not np.abs(report["fvec"]).max() < 1e-8
            or ((eta < 0.5) != failed).any()
            or np.abs(across[~failed]).max() > np.pi
        ):
            return None
        ones = np.ones(self.angles)
        hessian = np.concatenate([ones, self.grid.capacity])[:, None] * self.jacobian(root)
        return None if lapack.dpotrf(hessian / np.concatenate([ones, eta * (1 - eta)]))[1] else root

    def operating_point(self) -> Array:
        """ω, the absolute angles and η of the intact network."""
        grid, g = self.grid, self.grid.generators
        root = self.solve(np.zeros(grid.lines, bool), np.zeros(self.angles))
        buses = np.append(0, root[: self.angles])
        return np.concatenate([np.zeros(g), buses[grid.end[:g] - g] + self.lead, buses, self._split(root)[1]])

    def landscape(self, sets: list[tuple[int, ...]]) -> dict[tuple[int, ...], float]:
        """Each set, parents first, starts from its linear flow and then from each parent's level."""
        roots: dict[tuple[int, ...], Array] = {}
        for removal in [(), *sets]:
            failed = np.zeros(self.grid.lines, bool)
            failed[list(removal)] = True
            weights = self.susceptance * np.where(failed, self.grid.failed, self.grid.normal)
            flow = np.linalg.solve((self.incidence.T * weights) @ self.incidence, -self.power)
            parents = (removal[:i] + removal[i + 1 :] for i in range(len(removal)))
            for angles in [flow, *(roots[parent][: self.angles] for parent in parents if parent in roots)]:
                if (root := self.solve(failed, angles)) is not None:
                    roots[removal] = root
                    break
        return {removal: self.energy(root) for removal, root in roots.items()}


class BdfEngine:
    """solve_ivp's BDF method as an engine, stepped directly to spare it solve_ivp's bookkeeping.

    It follows the same cascade rules as our engines, and settles at the same distance, so the work is the
    same.
    """

    name = "bdf"
    default_tolerance = 1e-8

    def __init__(self, system: AbsoluteSystem, *, dense: bool = False) -> None:
        self.system, self.grid, self._dense = system, Grid(system.model), dense
        g, n, lines = self.grid.generators, self.grid.nodes, self.grid.lines
        own, status = np.arange(g), g + n + np.arange(lines)
        start, end = self.grid.start, self.grid.end
        row = np.concatenate([own, g + np.arange(g, n)])  # the equation that a node's power enters
        rows = [
            own,
            g + own,
            row[start],
            row[start],
            row[end],
            row[end],
            row[start[g:]],
            row[end[g:]],
            status,
            status,
            status,
        ]
        columns = [
            own,
            own,
            g + start,
            g + end,
            g + start,
            g + end,
            status,
            status,
            g + start[g:],
            g + end[g:],
            status,
        ]
        size = system.size
        places, self._slots = np.unique(
            np.concatenate(columns) * size + np.concatenate(rows), return_inverse=True
        )
        self._pattern = places % size, np.searchsorted(places, size * np.arange(size + 1))

    def _equations(self, segment: Segment) -> tuple[Any, Any]:
        grid, regime, g, n = self.grid, segment.regime, self.grid.generators, self.grid.nodes
        start, end, ones = grid.start, grid.end, np.ones(g)
        susceptance = grid.susceptance * np.concatenate([ones, regime.mode != OPEN])
        rate, ratio = grid.rate * (regime.mode < HELD), susceptance[g:] / grid.capacity
        gain = -1 / np.concatenate([grid.inertia, grid.damping[g:]])
        decay = -grid.damping[:g] / grid.inertia

        def rhs(_: float, y: Array) -> Array:
            angles, eta = y[g : g + n], y[g + n :]
            across = angles[start] - angles[end]
            flow = susceptance * np.sin(across)
            flow[g:] *= eta
            push = gain * (regime.power + np.bincount(start, flow, n) - np.bincount(end, flow, n))
            turning = np.concatenate([y[:g], push[g:]]) - regime.frame
            return np.concatenate(
                [decay * y[:g] + push[:g], turning, rate * (grid.f(eta) - ratio * (1 - np.cos(across[g:])))]
            )

        def jacobian(_: float, y: Array) -> Any:
            angles, eta = y[g : g + n], y[g + n :]
            across = angles[start] - angles[end]
            stiffness, sine = susceptance * np.cos(across) * np.concatenate([ones, eta]), np.sin(across[g:])
            first, second, carried, pull = (
                gain[start] * stiffness,
                gain[end] * stiffness,
                susceptance[g:] * sine,
                rate * ratio * sine,
            )
            values = [
                decay,
                ones,
                first,
                -first,
                -second,
                second,
                gain[start[g:]] * carried,
                -gain[end[g:]] * carried,
            ]
            values += [-pull, pull, rate * grid.f_slope(eta)]
            matrix = sparse.csc_matrix(
                (np.bincount(self._slots, np.concatenate(values)), *self._pattern), shape=(len(y), len(y))
            )
            return matrix.toarray() if self._dense else matrix

        return rhs, jacobian

    def _settled(self, state: Array, regime: Any, rhs: Any, jacobian: Any) -> Array | None:
        """The stable equilibrium next to `state`, if there is one, by Newton's method on these equations."""
        grid, g, n = self.grid, self.grid.generators, self.grid.nodes
        free = np.concatenate(
            [np.zeros(g, bool), (regime.anchor >= 0) & (regime.anchor != np.arange(n)), regime.mode < HELD]
        )
        # A generator's power balance stands in the equation of its ω. So scaled, the rows are those of −∇Ψ.
        rows = np.concatenate([np.arange(g), np.arange(g), g + np.arange(g, n + grid.lines)])[free]
        weight = np.concatenate([grid.inertia, grid.inertia, grid.damping[g:], grid.capacity / grid.rate])[
            free
        ]
        root = np.concatenate([regime.frame[:g], state[g:]])
        for _ in range(8):
            hessian = -weight[:, None] * sparse.csr_matrix(jacobian(0, root))[rows][:, free].toarray()
            factor, indefinite = lapack.dpotrf(hessian)
            if indefinite:
                return None
            step = lapack.dpotrs(factor, weight * rhs(0, root)[rows])[0]
            root[free] += step
            offset = root - state
            across = (offset[g + grid.start] - offset[g + grid.end]) * np.append(
                np.ones(g), regime.mode != OPEN
            )
            if np.abs(np.concatenate([across, offset[g + n :]])).max() > SETTLED_DISTANCE:
                return None
            if np.abs(step).max(initial=0) < 1e-10:
                return root
        return None

    def advance(self, segments: Any, tolerance: float) -> list[SegmentEnd]:
        return [self._advance(segment, tolerance) for segment in segments]

    def _advance(self, segment: Segment, tolerance: float) -> SegmentEnd:
        (rhs, jacobian), regime, system = self._equations(segment), segment.regime, self.system
        watched, frame = (
            system.status.start + np.flatnonzero(regime.mode == NORMAL),
            regime.frame[system.frequency],
        )
        solver = BDF(
            rhs, segment.time, segment.state, segment.until, rtol=tolerance, atol=tolerance, jac=jacobian
        )
        next_check = segment.time + 0.5
        while solver.status == "running":
            solver.step()
            time, state = solver.t, solver.y
            if (
                solver.status == "failed"
                or not 0 < state[system.status].min() <= state[system.status].max() < 1
            ):
                return SegmentEnd(Ending.STALLED, time, state)
            if state[watched].min(initial=1) < 0.5:
                between, before = solver.dense_output(), solver.t_old
                while time - before > 1e-6:
                    middle = (before + time) / 2
                    before, time = (
                        (before, middle) if between(middle)[watched].min() < 0.5 else (middle, time)
                    )
                return SegmentEnd(Ending.FAILURE, time, between(time))
            if time >= next_check and np.abs(state[system.frequency] - frame).max() <= SETTLED_DISTANCE:
                next_check = time + 0.1 * (time - segment.time)
                if (root := self._settled(state, regime, rhs, jacobian)) is not None:
                    return SegmentEnd(Ending.SETTLED, time, root)
        return SegmentEnd(Ending.TIME_UP, solver.t, solver.y)
