"""No fault is short enough if the opening that clears it does the harm by itself."""

import pytest

import psigrid


@pytest.mark.parametrize("trip_time", [5, pytest.param(100, marks=pytest.mark.slow)])
def test_an_opening_that_trips_a_line_long_after_the_horizon(trip_time):
    model = psigrid.model("ieee39", preset="real", voltages=True, trip_time=trip_time)
    first = psigrid.simulate(model, "19-20", horizon=1300).failures[0]
    result = psigrid.clearing(model, 19, "19-20", jobs=1)
    assert first.time > 4 * result.horizon
    assert (result.critical_time_with_trips, result.line) == (0, first.line)
    assert result.critical_time == pytest.approx(0.27, abs=0.001)
    assert any("the opening alone" in note for note in result.notes)
