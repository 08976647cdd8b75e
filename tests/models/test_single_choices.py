"""Each choice on a network's data can be made alone under `paper`, and undone alone under `real`."""

import pytest

import psigrid
from psigrid import Bus, Generator, Line, Network
from psigrid.models.network.network import indexed

CHOICES = {
    "parallel": ("merge", "separate"),
    "transformers": ("plain", "exact"),
    "negative_reactance": ("substitute", "eliminate"),
    "shunts": ("drop", "load"),
    "inverters": ("machine", "load"),
    "machine_defaults": ("paper", "sized"),
    "balance": ("slack", "proportional"),
}


def in_effect(**options):
    """The choices whose `real` value shows in what the model is given."""
    buses = [Bus(1, slack=True), Bus(2, 1.0, conductance=0.1), Bus(3, 0.5), Bus(4)]
    generators = [Generator(1, 1.0), Generator(2, 0.6), Generator(3, 0.2, inverter=True)]
    lines = [Line(1, 2, 0.1), Line(1, 2, 0.2), Line(2, 3, 0.1, shift=0.1), Line(1, 4, 0.3), Line(3, 4, -0.1)]
    view = indexed(psigrid.load(Network(buses, generators, lines), **options))
    shown = {
        "parallel": "1-2#2" in view.line_names,
        "transformers": view.shift.any(),
        "negative_reactance": len(view.buses) == 3,
        "shunts": view.buses[1].load > 1.05,
        "inverters": len(view.generators) == 2,
        "machine_defaults": view.generators[0].inertia != 5,
        "balance": -view.power[1] < 0.59,
    }
    return {name for name, shows in shown.items() if shows}


def test_the_presets_make_none_and_all_of_them():
    assert in_effect() == set() and in_effect(preset="real") == set(CHOICES)


@pytest.mark.parametrize("name", CHOICES)
def test_a_choice_acts_alone_under_either_preset(name):
    papers, reals = CHOICES[name]
    assert in_effect(**{name: reals}) == {name}
    assert in_effect(preset="real", **{name: papers}) == set(CHOICES) - {name}
