"""The data side of the preset real, against flows that share no code with it."""

import dataclasses
import itertools
import math
import pickle
import random

import numpy as np
import pytest
from lossless import dc_flows, model_flows
from support import CASES, ROOT, chain

import psigrid
from psigrid import Bus, Generator, InputError, Line, Network, load
from psigrid.models.grid.model import grid_of
from psigrid.models.network.network import indexed
from psigrid.models.network.presets import CHOICES

DATA = ROOT / "tests" / "data"
INPUTS = DATA / "inputs"
SPEED = 120 * math.pi
NORMAL = 0.973942635824


def real(buses, lines, generators=None, **options):
    """`buses` maps names to loads; bus 1 supplies them."""
    generators = generators or [Generator(1, sum(buses.values()), most_output=1.0)]
    return Network([Bus(*bus) for bus in buses.items()], generators, lines, preset="real", **options)


def test_a_series_capacitor_is_kept():
    network = load(INPUTS / "series_capacitor.m", preset="real")
    assert [(line.name, line.reactance) for line in network.lines] == [("1-2", 0.4), ("2-3", -0.28)]
    assert 1 / psigrid.info(network).sum_of_line_susceptances == pytest.approx(0.12)
    assert model_flows(network) == pytest.approx({"1-2": 3, "2-3": 3})
    assert indexed(network).find_lines("3-2") == indexed(network).find_lines("1-2") == (0,)
    with pytest.raises(InputError, match=r"negative reactances were replaced; preset=.real"):
        psigrid.equilibrium(INPUTS / "series_capacitor.m")


def test_two_windings_of_a_star_are_in_series():
    view = indexed(load(INPUTS / "winding_out.raw", preset="real"))
    (line,) = (view.lines[position] for position in view.find_lines("1-4,2-4"))
    assert (line.start, line.end, line.reactance) == (1, 2, pytest.approx(0.10))


def test_shunt_conductance_is_load():
    assert psigrid.info(INPUTS / "shunt_load.m").load_mw == 20
    assert psigrid.info(INPUTS / "shunt_load.m", preset="real").load_mw == 80


def test_an_inverter_is_a_negative_load():
    network = load(INPUTS / "base.raw", dynamics=INPUTS / "inverter.dyr", preset="real")
    assert [g.inertia for g in network.generators] == pytest.approx([16 / SPEED])
    assert list(indexed(network).power) == pytest.approx([-0.5, 0, -0.3, 0.8])
    assert [g.inertia for g in load(network, preset="paper").generators] == pytest.approx([16 / SPEED, 5])


def test_circuits_stay_apart():
    lines = [Line(2, 1, 0.2, rating=1), Line(2, 3, 0.1), Line(1, 2, 0.3, rating=2)]
    view = indexed(network := real({1: 0, 2: 0, 3: 0.1}, lines))
    assert view.line_names == ("1-2#1", "1-2#2", "2-3")
    assert list(view.rating) == [1, 2, math.inf]
    assert [view.find_lines(name) for name in ("2-1", "2-1#2", "2-3#1")] == [(0, 1), (1,), (2,)]
    with pytest.raises(InputError, match=r"merged.*preset=.real"):
        psigrid.equilibrium(load(network, preset="paper"), remove="1-2#2")
    assert list(psigrid.model(network, capacity={"1-2": 0.5, "2-3": 0.7}).capacity.array) == [0.5, 0.5, 0.7]


def test_sizes_limits_and_assumed_machines():
    generators = [
        Generator(1, 0.5, most_output=1.7),
        Generator(1, 0.85, inertia=0.3),
        Generator(2, 0, most_output=0, most_reactive=0.2, least_reactive=-0.5),
        Generator(2, 0.65, size=3),
    ]
    view = indexed(real({1: 0, 2: 2.0}, [Line(1, 2, 0.1)], generators, frequency=50))
    size, speed = np.array([2, 1, 0.5, 3]), 100 * math.pi
    assert view.size == pytest.approx(size)
    assert view.most_output == pytest.approx([1.7, 0.85, 0, 2.55])
    assert view.dispatch.output == pytest.approx([0.5, 0.85, 0, 0.65])
    assert view.inertia == pytest.approx([16 / speed, 0.3, 4 / speed, 24 / speed])
    assert view.virtual_susceptance == pytest.approx(size / 0.3)
    assert view.damping == pytest.approx([*(2 * size / speed), 1.5 * 0.01 / speed, 1.5 * 2 / speed])


def test_a_given_value_beats_the_preset_even_if_it_is_the_papers():
    network = load("ieee9", preset="real", inertia=5, load_damping=1, balance="auto")
    assert (network.generators[0].inertia, network.buses[0].load_damping) == (5, 1)
    assert psigrid.info(network).balance == "slack"
    assert psigrid.info("ieee9", preset="real", capacity="n-1").capacity == "n-1"


def test_each_choice_can_be_taken_back():
    papers = {name: values[0] for name, values in CHOICES.items()}
    ours, paper = (
        indexed(load("pegase89", preset="real", balance="auto", **papers)),
        indexed(load("pegase89")),
    )
    for name in ("power", "susceptance", "shift", "inertia", "damping", "virtual_susceptance"):
        assert np.array_equal(getattr(ours, name), getattr(paper, name))


def test_a_lightly_loaded_line_has_its_true_reactance():
    network = real({1: 0, 2: 1e-3}, [Line(2, 1, 0.2, tap=1.05, shift=0.1)])
    state = psigrid.equilibrium(network)
    assert state.angle["2"] - state.angle["1"] == pytest.approx(0.1 - 1e-3 * 0.21, abs=1e-9)


def test_a_low_rating_is_raised_and_named(caplog):
    lines = [Line(1, 2, 0.1, rating=0.5), Line(2, 3, 0.1, rating=2), Line(3, 4, 0.1)]
    model = psigrid.model(real({1: 0, 2: 0, 3: 0, 4: 1.0}, lines))
    stored = [10 / NORMAL * (1 - math.cos(math.asin(flow / 10))) for flow in (1.1, 2, 10)]
    assert model.capacity.array == pytest.approx(stored)
    assert "so given that as its rating: line 1-2." in caplog.text
    assert psigrid.equilibrium(model).stable


def test_every_command_names_preset_and_capacity(cli):
    assert (
        "Preset: real. Capacity: n-1, as no line is rated." in cli("modes", "ieee14", "--preset", "real").err
    )
    assert "Preset: paper. Capacity: n-1." in cli("equilibrium", "ieee14").err
    answer = cli("info", "ieee9", "--preset", "real", "--json").json
    assert (answer["preset"], answer["capacity"], answer["balance"]) == ("real", "rating", "proportional")


# Bus 9 is idle, and buses 1, 2 and 3 are also joined in a ring.
RING = [Line(1, 2, 0.5), Line(2, 3, 0.4), Line(3, 1, 0.7)]
AROUND_9 = {
    "star": [Line(1, 9, 0.13, tap=1.05), Line(2, 9, -0.03), Line(9, 3, 0.23, shift=2e-5)],
    "two lines and a capacitor": [Line(1, 9, 0.4), Line(9, 1, 0.5), Line(9, 2, -0.1)],
    "two lines and two capacitors": [Line(1, 9, 0.4), Line(1, 9, 0.5), Line(9, 2, -0.1), Line(2, 9, -0.15)],
    "two compensated circuits": [Line(1, 9, 0.4), Line(9, 2, -0.2), Line(1, 8, 0.4), Line(2, 8, -0.1)],
    "capacitors at both ends": [Line(9, 1, -0.1), Line(9, 8, 0.5, shift=1e-5), Line(8, 3, -0.1, tap=0.9)],
    "star with an idle winding": [Line(1, 9, 0.13), Line(2, 9, -0.03), Line(9, 8, 0.23)],
    "star with a chain as a leg": [Line(1, 9, 0.2), Line(2, 9, -0.03), Line(9, 8, -0.1), Line(3, 8, 0.4)],
}


def around_9(lines):
    idle = {bus: 0 for line in lines for bus in (line.start, line.end) if bus > 3}
    return real({1: 0, 2: 3e-4, 3: 7e-4} | idle, [*RING, *lines], [Generator(1, 1e-3, most_output=1)])


@pytest.mark.parametrize("lines", AROUND_9.values(), ids=AROUND_9)
def test_elimination_is_exact_whichever_branches_are_out(lines):
    view = indexed(network := around_9(lines))
    assert 9 not in [bus.name for bus in view.buses] and not view.reduction.substituted
    # Unrated lines this lightly loaded keep their no-load status.
    assert model_flows(network, capacity="rating") == pytest.approx(dc_flows(network), abs=1e-9)
    own = view.branch_names[3:]
    for out in [*itertools.combinations(own, 1), *itertools.combinations(own, 2)]:
        assert reduced_dc_flows(view, out) == pytest.approx(dc_flows(network, out), abs=1e-12)


def reduced_dc_flows(view, out):
    """By branch, from the model's lines. The one generator is at the first bus."""
    susceptance, identity, ends = view.susceptance.copy(), np.eye(len(view.buses)), view.ends - 1
    susceptance[list(view.find_lines(out))] = 0
    incidence = identity[ends[:, 0]] - identity[ends[:, 1]]
    pushed = incidence.T @ (susceptance * view.shift) - view.power[1:] - view.power[0] * identity[0]
    angles = np.linalg.lstsq(incidence.T * susceptance @ incidence, pushed)[0]
    flows = view.branch_flows(susceptance * (incidence @ angles - view.shift))
    return dict(zip(view.branch_names, flows, strict=True))


def test_random_networks_are_reduced_exactly_or_warned_of():
    stars = 0
    for seed in range(250):
        draw = random.Random(seed)
        size = draw.randint(4, 9)
        pairs = [(draw.randrange(bus), bus) for bus in range(1, size)]
        pairs += [draw.sample(range(size), 2) for _ in range(draw.randint(1, 4))]
        reactances = [draw.uniform(*draw.choice([(-0.1, -0.01), *[(0.2, 0.5)] * 3])) for _ in pairs]
        lines = [
            Line(*pair, reactance, tap=draw.choice((1, 1.1)), shift=draw.choice((0, 0, 0.02)))
            for pair, reactance in zip(pairs, reactances, strict=True)
        ]
        loads = {bus: draw.choice((0, 0, 0.3)) for bus in range(size)} | {size - 1: 0.1}
        view = indexed(network := real(loads, lines, [Generator(0, sum(loads.values()))]))
        assert (view.susceptance[~view.fixed] > 0).all()
        if view.reduction.substituted:
            assert any("could not be eliminated" in note for note in network.notes)
            continue
        stars += view.fixed.any()
        for out in [(), *((name,) for name in view.branch_names)]:
            if view.topology.stays_connected(view.find_lines(out)):
                assert np.allclose(
                    *(list(f.values()) for f in (reduced_dc_flows(view, out), dc_flows(network, out)))
                )
    assert stars > 20


def test_the_parts_of_a_star_go_only_together():
    view = indexed(network := around_9(AROUND_9["star"]))
    assert view.name_lines(view.find_lines("1-2,9-2")) == ("1-2", "2-9")
    assert [view.name_lines(outage) for outage in view.outages] == [(name,) for name in view.branch_names]
    assert list(view.topology.connected_removals(1)) == [(0,), (1,), (2,)]
    assert any("never trips" in note for note in network.notes)


@pytest.mark.parametrize(
    ("buses", "lines"),
    [
        ({1: 0, 2: 0.1, 3: 0.1}, [Line(1, 2, 0.4), Line(2, 3, -0.1)]),
        ({1: 0, 2: 0, 3: 0.1}, [Line(1, 2, 0.1), Line(2, 3, -0.3)]),
        ({1: 0, 2: 0, 3: 0.1}, [Line(1, 2, 0.1), Line(2, 3, -0.1)]),
    ],
)
def test_what_cannot_be_eliminated_is_replaced_and_named(buses, lines):
    network = real(buses, lines)
    assert list(1 / indexed(network).susceptance) == pytest.approx([lines[0].reactance, 1e-4])
    assert any("2-3 could not be eliminated" in note for note in network.notes)


@pytest.mark.parametrize("degrees", [(150, 150), (150, -209), (30, 31), (-180, 180), (2, 0)])
@pytest.mark.parametrize("parallel", ["separate", "merge"])
def test_phase_shifts_of_any_size(degrees, parallel):
    first, second = map(math.radians, degrees)
    lines = [Line(1, 2, 0.1, shift=first), Line(2, 1, 0.1, shift=-second), Line(2, 3, 0.1, shift=first)]
    flows = model_flows(real({1: 0, 2: 0, 3: 0.1}, lines, choices={"parallel": parallel}), capacity="rating")
    circulating = 10 * math.sin(math.remainder(second - first, math.tau) / 2)
    expected = {"1-2#1": 0.05 + circulating, "1-2#2": 0.05 - circulating}
    assert flows == pytest.approx(
        (expected if parallel == "separate" else {"1-2": 0.1}) | {"2-3": 0.1}, abs=1e-4
    )


def test_the_cause_of_no_flow_is_named():
    with pytest.raises(
        InputError, match=r"1-2 cannot.* 300 MW.* 250 MW.*negative reactance of 2-3 beside it"
    ):
        psigrid.model(real({1: 0, 2: 0.1, 3: 2.9}, [Line(1, 2, 0.4), Line(2, 3, -0.28)]))
    with pytest.raises(InputError, match="no losses and holds every voltage"):
        psigrid.model(real({1: 0, 2: 3}, [Line(1, 2, 0.4)]))
    with pytest.raises(InputError, match="check that both are per unit"):
        psigrid.model(real({1: 0, 2: 300}, [Line(1, 2, 0.4)]))


def on_base(network, base):
    ratio = network.base_mva / base

    def scaled(record, **powers):
        values = {name: getattr(record, name) for name in powers}
        changes = {name: v * ratio ** powers[name] for name, v in values.items() if v is not None}
        return dataclasses.replace(record, **changes)

    return Network(
        [scaled(bus, load=1, conductance=1) for bus in network.buses],
        [scaled(g, output=1, most_output=1, most_reactive=1, least_reactive=1) for g in network.generators],
        [scaled(c, reactance=-1, rating=1) for line in network.lines for c in line.circuits or (line,)],
        base_mva=base,
        preset="real",
    )


@pytest.mark.parametrize("base", [1, 1000])
@pytest.mark.parametrize("capacity", ["n-1", "rating"])
def test_nothing_depends_on_the_base(base, capacity):
    case = load("ieee39")
    # A loop that carries nothing meets W's floor, and a reactance of zero its stand-in.
    lines = [*case.lines, Line(1, 40, 0.0), Line(40, 41, 0.1), Line(41, 1, 0.1)]
    case = dataclasses.replace(case, buses=[*case.buses, Bus(40), Bus(41)], lines=lines)
    usual, other = (psigrid.model(on_base(case, mva), capacity=capacity) for mva in (100, base))
    assert other.capacity.array * base == pytest.approx(usual.capacity.array * 100, rel=1e-7)
    for name in ("power", "susceptance", "virtual_susceptance", "inertia", "damping", "size", "most_output"):
        here, there = (getattr(indexed(model.network), name) for model in (other, usual))
        assert here * base == pytest.approx(there * 100, rel=1e-12)


FILES = [
    *((case, None) for case in CASES),
    *((DATA / "formats" / name, None) for name in ("five.m", "five_psat.m", "five_pandapower.json")),
    (DATA / "formats" / "five.raw", DATA / "formats" / "five.dyr"),
    (INPUTS / "base.raw", INPUTS / "inverter.dyr"),
    *((INPUTS / name, None) for name in ("winding_out.raw", "shunt_load.m", "exporting_grid.json")),
]


@pytest.mark.parametrize(("case", "dynamics"), FILES, ids=lambda path: getattr(path, "name", path))
@pytest.mark.parametrize(("written", "read"), [("paper", "real"), ("real", "paper"), ("real", None)])
def test_json_serves_either_preset_whichever_wrote_it(case, dynamics, written, read, tmp_path):
    conversion = psigrid.convert(case, tmp_path / "a.json", dynamics=dynamics, preset=written)
    original = load(case, dynamics=dynamics, preset=read or written)
    in_memory = load(pickle.loads(pickle.dumps(conversion.network)), preset=read)
    for copy in (load(conversion.file, preset=read), in_memory):
        assert copy == original and copy.notes == original.notes
        assert indexed(copy).line_names == indexed(original).line_names
        assert np.array_equal(indexed(copy).power, indexed(original).power)


def test_a_dyr_can_follow_the_conversion(tmp_path):
    psigrid.convert(INPUTS / "default_zx.raw", tmp_path / "a.json")
    options = {"dynamics": INPUTS / "default_zx.dyr", "preset": "real"}
    assert load(tmp_path / "a.json", **options) == load(INPUTS / "default_zx.raw", **options)


def test_json_of_each_version_opens():
    first, second = (load(DATA / "formats" / name, preset="real") for name in ("five.json", "five_v2.json"))
    assert first.generators[0].inertia == pytest.approx(8 * 1.2 / 0.85 / SPEED)
    assert first.balance == "proportional" and any("version 1 holds no" in note for note in first.notes)
    case = load(DATA / "formats" / "five.raw", dynamics=DATA / "formats" / "five.dyr", preset="real")
    assert grid_of(psigrid.model(second)).fingerprint == grid_of(psigrid.model(case)).fingerprint
    assert [line.name for line in second.lines] == [line.name for line in case.lines]


def test_a_damping_of_zero_is_taken_as_given(tmp_path):
    (tmp_path / "a.csv").write_text("generator,damping\n1,0\n")
    for options in ({"damping": 0}, {"dynamics": tmp_path / "a.csv"}):
        psigrid.convert(chain([0, 1], {1: 1}), tmp_path / "a.json", **options)
        assert load(tmp_path / "a.json", preset="real").generators[0].damping == 0
