"""A condenser has no turbine, so it has no governor and makes up for no deficit."""

import pytest

import psigrid
from psigrid import Bus, Generator, Line, Network


def governed(model):
    return {name.removeprefix("p_") for name in psigrid.equilibrium(model).state if name.startswith("p_")}


def network(preset):
    machines = [
        Generator(1, 0.0),  # the slack generator, with no schedule
        Generator(1, 0.3, most_output=1),
        Generator(1, 0.0, most_output=1),  # idle, with a turbine
        Generator(2, 0.0, most_output=0, most_reactive=2),
        Generator(2, 0.0, size=2),
    ]
    return Network([Bus(1, 0.2, slack=True), Bus(2, 0.5)], machines, [Line(1, 2, 0.1)], preset=preset)


@pytest.mark.parametrize("preset", ["paper", "real"])
def test_only_machines_with_a_turbine_have_governors(preset):
    assert governed(psigrid.model(network(preset), droop=0.05)) == {"g1", "g2", "g3"}


def test_condensers_keep_no_load_alive():
    assert psigrid.simulate(network("real"), "1-2", droop=0.05).load_lost_mw == pytest.approx(50)


def test_droop_does_not_hold_up_the_frequency_of_an_island_of_condensers():
    def frequency(**options):
        run = psigrid.simulate(network("real"), "1-2", islands="drift", horizon=0.1, **options)
        return next(island.frequency for island in run.islands if island.buses == (2,))

    assert frequency(droop=0.05) == pytest.approx(frequency())


def test_the_condenser_of_the_reliability_test_system(shared):
    model = psigrid.model(next(shared.rglob("case24_ieee_rts.m")), preset="real", droop=0.05)
    run = psigrid.simulate(model, "11-14,14-16", islands="drift", horizon=0.1)
    (condenser,) = next(island.generators for island in run.islands if island.buses == (14,))
    assert len(governed(model)) == 32
    assert condenser not in governed(model)
