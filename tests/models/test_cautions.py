"""What is said when a choice of the paper's decides a result, and when an argument has the wrong type."""

import dataclasses

import pytest
from support import ROOT, chain

import psigrid
from psigrid import Bus, Generator, InputError, Line, Network

DATA = ROOT / "tests" / "data"
SPARE = Network(
    [Bus(1), Bus(2, 0.5), Bus(3, 1e-6), Bus(4)],
    [Generator(1, 0.5)],
    [Line(1, 2, 0.1), Line(2, 3, 0.1), Line(3, 4, 0.1), Line(2, 4, 0.1)],
)
PLAIN = chain([0, 0.5], {1: 0.5})
SMALL_BASE = dataclasses.replace(PLAIN, base_mva=10)
ALL_GIVEN = {"inertia": 1, "damping": 1, "transient_reactance": 0.1, "load_damping": 1}


@pytest.mark.parametrize(
    ("case", "options", "words", "remedy"),
    [
        (DATA / "formats" / "five.m", {}, "Parallel circuits were merged on 2-3", {"parallel": "separate"}),
        ("ieee57", {}, "Parallel circuits were merged", {"preset": "real"}),
        ("ieee9", {}, "ratings are not used", {"capacity": "rating"}),
        ("ieee14", {"capacity": "rating"}, "No line has a rating", {"capacity": "n-1"}),
        (SPARE, {}, "line 2-3, 3-4, 2-4 is W's floor", {"preset": "real"}),
        (SMALL_BASE, {}, "10 MVA, not 100, so the default M, D, x′, T", ALL_GIVEN),
        (SMALL_BASE, {"inertia": 1, "load_damping": 1}, "default D, x′ (", {"preset": "real"}),
        (DATA / "inputs" / "shunt_load.m", {}, "60 MW of shunt load was dropped", {"shunts": "load"}),
        (DATA / "inputs" / "winding_out.raw", {}, "Replacing negative", {"negative_reactance": "eliminate"}),
        (
            DATA / "inputs" / "base.raw",
            {"dynamics": DATA / "inputs" / "inverter.dyr"},
            "Generator 2 is an inverter",
            {"inverters": "load"},
        ),
    ],
)
def test_a_deciding_choice_is_named_once_and_its_remedy_works(case, options, words, remedy, caplog):
    psigrid.model(case, **options)
    (message,) = [message for message in caplog.messages if words in message]
    assert '="' in message
    caplog.clear()
    psigrid.model(case, **options | remedy)
    assert words not in caplog.text


def test_nothing_is_said_where_nothing_is_decided(caplog):
    psigrid.model("ieee14")
    psigrid.model(PLAIN)
    psigrid.info("ieee9")
    assert not caplog.messages


@pytest.mark.parametrize("remove", [3, None, 2.5, [3], [None], (2, 3), b"2-3", [(1, 2, 3)], [[1, [2, 3]]]])
def test_lines_of_the_wrong_type(remove):
    with pytest.raises(InputError):
        psigrid.simulate("ieee9", remove)


@pytest.mark.parametrize(
    "value", ["x", [1], {1: 2}, object(), 1j, b"\0"], ids=lambda value: type(value).__name__
)
@pytest.mark.parametrize("option", [*psigrid.load.__kwdefaults__, "capacity", "margin", "switch"])
def test_options_of_the_wrong_type(option, value):
    with pytest.raises(InputError):
        psigrid.model("ieee9", **{option: value})


@pytest.mark.parametrize(
    "make",
    [
        lambda: Network(3, [], []),
        lambda: Network([Bus(1)], None, []),
        lambda: Network([Bus(1)], Generator(1), []),
        lambda: Network([Bus(1)], [Generator(1)], "1-2"),
        lambda: Network([Bus(1)], [Generator(1)], [], notes=3),
        lambda: Network([Bus(1)], [Generator(1)], [], balance=[]),
        lambda: Network([Bus(1)], [Generator(1)], [], preset=None),
        lambda: Network([Bus(1)], [Generator(1)], [], choices=3),
        lambda: Network([Bus(1)], [Generator(1)], [], choices={"parallel": "both"}),
        lambda: Network.from_networkx(3),
        lambda: Bus(None),
        lambda: Bus(1, slack="no"),
        lambda: Generator(1, [1]),
        lambda: Line(1, 2, None),
        lambda: psigrid.load(None),
        lambda: psigrid.convert("ieee9", 3),
    ],
)
def test_networks_of_the_wrong_type(make):
    with pytest.raises(InputError):
        make()
