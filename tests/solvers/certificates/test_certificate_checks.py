"""Attempts to get a false claim past the checks."""

import numpy as np
import pytest
from newton_levels import flow_and_stiffness
from stiff_networks import stiff_model
from support import model

from psigrid.models.grid.model import grid_of
from psigrid.models.grid.regime import FAILED, NORMAL
from psigrid.solvers.certificates import proposals
from psigrid.solvers.certificates.enclosure import enclose_levels
from psigrid.solvers.certificates.exclusion import Exclusion
from psigrid.solvers.certificates.prover import Prover
from psigrid.solvers.engines.selection import make_engine
from psigrid.solvers.equilibria.levels import find_levels, line_modes
from psigrid.solvers.numerics.descent import Finding
from psigrid.solvers.numerics.intervals import Interval


@pytest.fixture(autouse=True)
def _quiet_arithmetic():
    with np.errstate(all="ignore"):
        yield


class Problem:
    """One set of removals, with its widest box and its descent's end."""

    def __init__(self, grid, names):
        engine = make_engine(grid_of(grid))
        system, prover = engine.system, Prover(engine)
        removal = tuple(sorted(system.network.find_lines(names)))
        self.lines, self.checks, self.modes = prover.lines, prover.checks, line_modes(system, [removal])
        state = find_levels(engine, [removal], {}).state
        self.angles = state[:, system.angle][:, len(system.network.generators) :]
        reach = np.where(self.modes == NORMAL, self.lines.widest, self.checks.farthest)
        self.box = Interval(-reach, reach)
        self.strips = self.lines.strips(self.box, self.modes)
        self.multipliers, _ = proposals.linear_flow(self.checks, self.strips)

    def narrowed(self, multipliers):
        return self.checks.narrowed(self.box, self.strips, multipliers)

    def is_excluded_by(self, multipliers):
        low, high = self.narrowed(multipliers)
        return (low > high).any()


def corruptions(certificate):
    random = np.random.default_rng(0)
    yield from (certificate * factor for factor in (0, -1, 3, 1e300, np.nan, np.inf))
    yield np.roll(certificate, 1, axis=-1)
    yield certificate + np.abs(certificate).max() * random.standard_normal(certificate.shape)


def test_a_corrupted_exclusion_is_rejected():
    problem = Problem(model("ieee14"), "1-2,2-3,4-5")
    assert problem.is_excluded_by(problem.multipliers)
    assert not any(map(problem.is_excluded_by, corruptions(problem.multipliers)))


def test_no_multipliers_exclude_a_level():
    problem, random = Problem(model("ieee14"), "2-3"), np.random.default_rng(1)
    level, good = problem.checks.across(problem.angles), problem.multipliers
    forged = [good * (1 + size * random.standard_normal(good.shape)) for size in np.geomspace(1e-12, 1, 60)]
    for multipliers in (*forged, *corruptions(good), Problem(model("ieee14"), "1-2,2-3,4-5").multipliers):
        low, high = problem.narrowed(multipliers)
        assert (low <= level.low).all() and (level.high <= high).all()


def test_a_corrupted_level_is_rejected():
    problem = Problem(model("ieee14"), "2-3")

    def accepted(angles, modes=problem.modes):
        return enclose_levels(problem.lines, problem.checks, angles, modes)[0][0]

    assert accepted(problem.angles)
    assert not accepted(problem.angles, np.roll(problem.modes, 1))
    for error in 1e-5, np.pi, np.nan:
        assert not accepted(problem.angles + error * (np.arange(14) == 5))


def test_no_factor_or_direction_misstates_the_curvature():
    checks, random = Problem(model("ieee14"), ()).checks, np.random.default_rng(2)
    stiffness = random.uniform(-0.6, 3, (200, 20))
    least = np.linalg.eigvalsh(checks.laplacian(stiffness))[:, 0]
    root, direction = proposals.square_root(checks, stiffness), proposals.softest_direction(checks, stiffness)
    assert 20 < (least > 0).sum() < 180
    assert checks.least_curvature(stiffness, root) == pytest.approx(least, abs=1e-10)
    assert (checks.curves_down(stiffness, direction) == (least < 0)).all()
    for corrupted in corruptions(root):
        assert not (checks.least_curvature(stiffness, corrupted) > least).any()
    for corrupted in corruptions(direction):
        assert not checks.curves_down(stiffness, corrupted)[least > 0].any()


@pytest.mark.parametrize(("seed", "margin"), [(1, 1.1), (2, 2), (3, 300), (6, 1e4)])
def test_strips_hold_the_flow(seed, margin):
    grid, random = stiff_model(seed, heavy=seed % 3 == 0, margin=margin), np.random.default_rng(seed)
    lines, network = Problem(grid, ()).lines, grid_of(grid).network
    shape = 60, len(network.lines)
    modes = random.choice([NORMAL, FAILED], shape).astype(np.int8)
    reach = np.where(modes == NORMAL, lines.widest, 10 ** random.uniform(-5, 1, shape))
    centre, half = reach * random.uniform(-1.2, 1.2, shape), reach * 10 ** random.uniform(-6, 0.3, shape)
    low, high = np.clip(centre - half, -reach, 0.999 * reach), np.clip(centre + half, -0.999 * reach, reach)
    slope, offset, stiffness = lines.strips(Interval(low, high), modes)
    assert np.isfinite(offset).all()
    for at in np.ndindex(shape):
        for angle in (low[at], high[at], *random.uniform(low[at], high[at], 4)):
            numbers = network.susceptance[at[1]], grid.capacity.array[at[1]], angle, modes[at] == FAILED
            if found := flow_and_stiffness(*numbers):
                for value, size, bounds in (
                    (found[0] - slope[at] * angle, found[0], offset),
                    (found[1], 100 * found[1], stiffness),
                ):
                    assert bounds.low[at] - 1e-12 * abs(size) <= value <= bounds.high[at] + 1e-12 * abs(size)


@pytest.mark.parametrize("seed", range(4))
def test_a_level_that_is_kept_from_the_search_is_never_excluded(seed):
    engine = make_engine(grid_of(stiff_model(seed, heavy=seed % 3 == 0)))
    removals = [r for size in (1, 2) for r in engine.system.network.topology.connected_removals(size)]
    prover, stable = Prover(engine), find_levels(engine, removals, {}).verdict == Finding.STABLE
    modes, nothing = line_modes(engine.system, removals), [[] for _ in removals]
    reach = np.where(modes == NORMAL, prover.lines.widest, prover.checks.farthest)
    excluded = Exclusion(prover.lines, prover.checks, modes, nothing, lambda *_: None).run(
        Interval(-reach, reach), 60
    )
    assert stable.any()
    assert (excluded == ~stable).all()


def test_no_angles_understate_the_stiffness_beside_a_line():
    checks, stiffness = Problem(model("ieee14"), ()).checks, np.random.default_rng(3).uniform(0.1, 3, (1, 20))
    angles = checks.incidence @ proposals.inverse_laplacian(checks, stiffness)
    exact = 1 / np.diag(angles[0] @ checks.incidence.T) - stiffness[0]
    assert checks.stiffness_beside(stiffness, angles)[0] == pytest.approx(exact, abs=1e-10)
    for corrupted in corruptions(angles):
        assert not (checks.stiffness_beside(stiffness, corrupted)[0] < exact - 1e-10).any()
