"""PSS/E's versions, transformer codes and dynamic records."""

import math

import pytest
from support import ROOT

from psigrid import InputError, load

DATA = ROOT / "tests" / "data" / "formats"
RAW = (DATA / "five.raw").read_text()
DYR = (DATA / "five.dyr").read_text()
END = "0 / END OF TRANSFORMER DATA"


@pytest.fixture
def read(tmp_path):
    def load_text(raw, dyr=None, **options):
        (tmp_path / "five.raw").write_text(raw)
        if dyr:
            (tmp_path / "five.dyr").write_text(dyr)
        return load(tmp_path / "five.raw", dynamics=tmp_path / "five.dyr" if dyr else None, **options)

    return load_text


def three_buses(version):
    """A generator and a branch are out of service, so a status read from the wrong field shows."""
    new = version >= 34
    header = "0, 50.0 / PSS/E-30.3" if version == 30 else f"0, 50.0, {version}, 0, 1, 50.0"
    ratings = "'7', 25" + ", 1" * 11 if new else "25, 1, 1"
    regulated = "1, 1" if version == 35 else "1"
    return "\n".join(
        ["@!IC,SBASE,REV"] * new
        + [header, "", ""]
        + ["GENERAL, THRSHZ=0.0001", 'RATING, 1, "RATE1 ", "SET 1"', "0 / END OF SYSTEM-WIDE DATA", "@! I"]
        * new
        + ["1, 'A', 110, 3", "2, 'B', 110, 2", "3, 'C', 110, 1", "0"]
        + ["3, '1', 1, 1, 1, " + ("50, 0, 0, 0, 0, 0, 1, 1, 0, 10, 0, 1" if new else "40"), "0"]
        + ["0"] * (version > 30)
        + [
            f"{bus}, '1', 40, 0, 1, 1, 1, {regulated}, 100, 0, 0.3, 0, 0, 1, {on}, 1"
            for bus, on in ((1, 1), (2, 0))
        ]
        + ["0"]
        + [f"1, {bus}, '1', 0, 0.1, 0, {ratings}, 1, 1, 1, 1, {on}, 1" for bus, on in ((2, 1), (3, 0))]
        + ["0"]
        + [f"{bus}, 3, '1', 0.2, 30{', 1' * 11}, {on}, 1" for bus, on in ((2, 1), (1, 0)) if new]
        + (["0"] if new else ["2, 3, 0, '1'", "0, 0.2", "1, 0, 0, 30", "1"])
        + ["0", "0", "'LINK', 1, 5.0", "0", "Q"]
    )


@pytest.mark.parametrize("version", range(30, 36))
def test_every_version(read, version):
    network = read(three_buses(version), "1 'GENCLS' 1 4 0 /")
    assert [(line.name, line.reactance, line.rating) for line in network.lines] == [
        ("1-2", 0.1, 0.5),
        ("2-3", 0.2, 0.6),
    ]
    assert [bus.load for bus in network.buses] == [0, 0, 0.8]
    assert [(g.bus, g.output, g.transient_reactance) for g in network.generators] == [(1, 0.8, 0.15)]
    assert network.generators[0].inertia == pytest.approx(16 / (2 * math.pi * (60 if version == 30 else 50)))
    assert (
        "Not in the model, so left out: shunts, DC lines, the switching of line-end shunts with their lines."
        in network.notes
    )


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (", 33,", ", 37,", "version 37 is not read"),
        (", 33,", ", 34,", "version 34 has a name there"),
        (", 33,", ", 30,", "fixed shunt data is announced"),
        ("0, 100.00", "1, 100.00", "only changes another"),
        ("0 / END OF FIXED SHUNT DATA, BEGIN GENERATOR DATA\n", "", "branch data is announced"),
    ],
)
def test_a_file_that_is_not_as_its_header_says_is_refused(read, old, new, message):
    with pytest.raises(InputError, match=message):
        read(RAW.replace(old, new))


@pytest.mark.parametrize(
    ("codes", "impedance", "second_winding", "reactance"),
    [
        ("1,1", "0, 0.24, 50", "1.0", 0.24),
        ("1,2", "0, 0.12, 50", "1.0", 0.24),
        ("1,3", "2.5e6, 0.13, 50", "1.0", 0.24),
        ("1,1", "0, 0.24", "1.1", 0.24 * 1.21),
        ("2,1", "0, 0.24", "22.0", 0.24 * 1.21),
        ("3,1", "0, 0.24", "1.0, 22.0", 0.24 * 1.21),
    ],
)
def test_transformer_codes(read, codes, impedance, second_winding, reactance):
    raw = RAW[: RAW.index("4,7,0,")] + f"4,7,0,'1',{codes}\n{impedance}\n,,,50\n{second_winding}\n0\nQ"
    assert read(raw).lines[-1].reactance == pytest.approx(reactance, rel=1e-12)


def with_three_windings(status, impedances):
    return RAW.replace(
        END, f"1,2,3,'1',1,2,1,0,0,2,'',{status}\n{impedances}\n1,0,0,10\n1,0,0,20\n1,0,0,30\n{END}"
    )


@pytest.mark.parametrize(("status", "closed"), [(0, ""), (1, "123"), (2, "13"), (3, "12"), (4, "23")])
def test_three_windings_meet_at_a_star_point(read, status, closed):
    network = read(with_three_windings(status, "0,0.3,100, 0,0.25,50, 0,0.8,200"))
    legs = {line.start: line for line in network.lines if line.end == 8}
    assert list(legs) == list(map(int, closed))
    for bus, leg in legs.items():
        assert (leg.reactance, leg.rating) == pytest.approx((bus / 10, bus / 10))


def test_a_leg_that_is_zero_but_for_rounding_gets_the_stand_in_reactance(read):
    network = read(with_three_windings(1, "0,0.1,100, 0,0.2,100, 0,0.3,100"))
    assert "A reactance ≤ 0 became 0.0001 on 2-8." in network.notes


def test_a_generator_on_a_load_bus_is_out_of_service(read):
    network = read(RAW.replace("110.0,2,", "110.0,1,"))
    assert [generator.bus for generator in network.generators] == [1]
    assert any("type 1" in note for note in network.notes)


def test_salient_pole_machine_with_zero_damping(read):
    network = read(
        RAW, "/ a comment\n2, 'GENSAL', '1 ', 5, 0.05, 0.1, 3.5, 0, 1.5, 0.9, 0.45, 0.2, 0.1, 0, 0/"
    )
    machine = network.generators[1]
    assert (machine.inertia, machine.damping, machine.transient_reactance) == pytest.approx(
        (2 * 3.5 * 1.5 / (100 * math.pi), 5, 0.3)
    )
    assert (
        "The damping is absent or zero in five.dyr, so it is the default, 5, for generator 1, 2."
        in network.notes
    )


def test_other_records_are_counted(read):
    notes = read(RAW, DYR + "2 'TGOV1' 1 1 /\n2 'SEXS' 1 /\n9 'GENCLS' 1 3 0 /").notes
    assert "Read 2 machines from five.dyr; skipped 3 other records: TGOV1 (2), SEXS (1)." in notes
    assert "Not in the case, so skipped in five.dyr: machine '1' at bus 9." in notes


@pytest.mark.parametrize(
    ("dyr", "message"),
    [
        (DYR.replace("0.0 / the", "/ the"), "line 1: GENROU has 14 constants, but this record has 13"),
        (DYR.replace("7.0  0.0 /", "7.0  0.0"), "line 4: this record runs into"),
        (DYR.replace("1.5 /", "1.5"), "line 5: .*truncated"),
        (DYR.replace("3.0", "-3.0"), "line 5: .*negative"),
        (DYR + "1 'GENCLS' 1 3 0 /", "line 6: .*already has a model at line 1"),
        ("9 'GENCLS' 1 3 0 /", "belong together"),
    ],
)
def test_faulty_dynamic_data(read, dyr, message):
    with pytest.raises(InputError, match=message):
        read(RAW, dyr)


def test_a_dyr_beside_the_case_is_pointed_out_but_not_read():
    network = load(DATA / "five.raw")
    assert network.generators[0].inertia == 5
    assert any("five.dyr is beside it" in note for note in network.notes)


def test_options_prevail_over_the_dyr(read):
    network = read(RAW, DYR, damping=3)
    assert [(g.damping, g.transient_reactance) for g in network.generators] == [(3, 0.15), (3, 0.16)]
    assert "The damping given for all replaces that in five.dyr." in network.notes


def test_a_matpower_case_takes_a_dyr_where_the_bus_tells_the_machine(tmp_path):
    (tmp_path / "a.dyr").write_text(DYR[: DYR.index("2 'GENCLS'")])
    network = load(DATA / "five.m", dynamics=tmp_path / "a.dyr")
    assert network.generators[0].inertia == pytest.approx(16 / (120 * math.pi))
    with pytest.raises(InputError, match="generators 2, 3 all fit"):
        load(DATA / "five.m", dynamics=DATA / "five.dyr")


@pytest.mark.parametrize(
    ("version", "switched"),
    [(33, "4,1,0,1,1.1,0.9,0,100.0,'',12.0,1,12.0"), (31, "4,1,1.1,0.9,0,100.0,'',12.0,1,12.0")],
)
def test_taps_shifts_and_reactive_data(read, version, switched):
    raw = (
        RAW.replace(", 33,", f", {version},")
        .replace("70.0,0.0,15.0,0.0,5.0,0.0", "70.0,10.0,15.0,2.0,5.0,-3.0")
        .replace("0 / END OF FIXED", "3,'1',1,2.0,30.0\n3,'2',0,9.0,9.0\n0 / END OF FIXED")
        .replace("0.01,0.06,0.0,150.0,0.0,0.0,0.0,0.0,0.0,0.0", "0.01,0.06,0.05,150.0,0,0,0,0,0.01,-0.2")
        .replace("4,7,0,", "7,4,0,")
        .replace("110.0,110.0,0.0,50.0", "21.0,20.0,10.0,50.0")
        .replace("20.0,20.0\n", "99.0,110.0\n")
        .replace("\nQ", "\n0" * 10 + f"\n{switched}\n0\nQ")
    )
    network = read(raw, preset="real")
    reactive = [
        value for bus in network.buses[1:4] for value in (bus.reactive_load, bus.conductance, bus.susceptance)
    ]
    assert reactive == pytest.approx([0, 0, 0, 0.15, 0.02, 0.3, 0, 0, 0.12])
    assert (network.lines[0].end_conductance, network.lines[0].end_susceptance) == (0.01, -0.2)
    line, transformer = network.lines[0], network.lines[-1]
    assert (line.charging, network.frequency, network.generators[0].most_output) == (0.05, 50, 2)
    assert (transformer.tap, transformer.end_tap) == pytest.approx((1, 1.05 / 0.9))
    assert (transformer.reactance, transformer.shift) == pytest.approx((0.24 * 0.81, -math.radians(10)))
