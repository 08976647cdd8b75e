"""Records of standard models: what is refused, mended or named, and models of the user's."""

import kundur_stabiliser
import numpy as np
import pytest
from support import ROOT
from test_export_tools import Library

import psigrid
from psigrid.models.dynamics import registry
from psigrid.models.dynamics.page import page

CASE = ROOT / "tests" / "data" / "inputs" / "smib.raw"
INFINITE = "1 'GENCLS' 1 0 0 /"
GENROU = "2 'GENROU' 1 8 0.03 0.4 0.05 4 0 1.8 1.7 0.3 0.55 0.25 0.2 0.1 0.4 /"
SEXS = "2 'SEXS' 1 0.1 10 100 0.1 -5 5 /"


@pytest.fixture
def with_records(tmp_path):
    def model(*records):
        (tmp_path / "a.dyr").write_text("\n".join([INFINITE, *records]))
        return psigrid.model(CASE, dynamics=tmp_path / "a.dyr", preset="ac", relays="none")

    return model


def spectrum(grid):
    return np.sort_complex([complex(mode.real, mode.imag) for mode in psigrid.modes(grid).modes])


@pytest.mark.parametrize(
    ("records", "words"),
    [
        ([GENROU, "2 'SEXS' 1 0.1 10 100 /"], "line 3: SEXS: it has 3 constants, and needs 6"),
        ([GENROU, SEXS.replace("100 0.1", "100 -0.1")], "line 3: SEXS: the time constant TE is negative"),
        ([GENROU, SEXS.replace("100", "'x'")], "line 3: SEXS: K is 'x'"),
        ([GENROU.replace("0.25 0.2", "0.35 0.2")], "line 2: GENROU: it needs XD ≥ XDP ≥ XPP > XL"),
        ([GENROU.replace("0.03", "0")], "line 2: GENROU: TD0PP must be positive"),
        ([GENROU, SEXS, SEXS], "line 4: SEXS: the generator already has the exciter SEXS"),
        ([GENROU, SEXS.replace("-5 5", "5 -5")], "line 3: SEXS: EMIN is above EMAX"),
    ],
)
def test_a_bad_record_is_refused_with_its_line(with_records, records, words):
    with pytest.raises(psigrid.InputError, match=words):
        with_records(*records)


def test_no_record_is_skipped_in_silence(with_records, caplog):
    with_records("2 'GENCLS' 1 4 0 /", SEXS, "2 'GGOV1' 1 1 2 3 /", "7 'CLODBL' * 1 2 /")
    assert "SEXS is left out" in caplog.text and "CLODBL (1)" in caplog.text
    assert any("MW): GGOV1 is no known model" in line and "Generator 2 (" in line for line in caplog.messages)


def test_a_violated_limit_is_widened_and_then_holds_its_state(with_records, caplog):
    grid = with_records(GENROU, SEXS.replace("-5 5", "-5 0.5"))
    assert "SEXS_EMAX of g2" in caplog.text
    run = psigrid.simulate(grid, disturbances=[psigrid.Fault(2, duration=0.05)], horizon=3)
    assert run.trajectory.field_voltage["g2"].max() == pytest.approx(
        psigrid.functions(grid).values["SEXS_EMAX_g2"], abs=1e-5
    )
    assert np.abs(spectrum(grid) + 1000).min() < 1e-6


EXCITERS = {
    "EXST1": "{0} 9 -9 1 2 20 {0} 9 -9 0.1 0.02 1",
    "ESST3A": "{0} 9 -9 8 1 5 20 {0} 99 -99 1 4 0.4 7 0.1 0.01 9 3 {0} 99 0",
    "IEEEX1": "{0} 40 {0} 2 1 9 -9 1 0.5 0.05 1 0 3 0.1 4 0.3",
    "ESAC1A": "{0} 2 1 100 {0} 15 -15 0.8 0.03 1 0.2 0.38 1 4.18 0.1 3.14 0.03 9 -9",
}


@pytest.mark.parametrize("name", EXCITERS)
def test_a_time_constant_of_zero_is_the_limit_of_small_ones(with_records, name):
    zero, small = (
        spectrum(with_records(GENROU, f"2 '{name}' 1 {EXCITERS[name].format(time)} /")) for time in (0, 1e-5)
    )
    assert len(zero) < len(small)
    assert zero == pytest.approx(
        small[[np.abs(small - value).argmin() for value in zero]], rel=1e-3, abs=1e-5
    )


def test_a_user_registers_a_model(with_records, monkeypatch):
    monkeypatch.setattr(registry, "_registered", dict(registry.models()))

    @psigrid.dyr_model("MYAVR", "K T")
    def mine(m):
        m.output("E_fd", m.lag("field", m.K * m.voltage_error(), m.T))

    known = with_records(GENROU, "2 'SEXS' 1 0 0 30 0.2 -9 9 /")
    assert spectrum(with_records(GENROU, "2 'MYAVR' 1 30 0.2 /")) == pytest.approx(spectrum(known))


def test_the_change_of_a_modes_damping_is_that_of_the_changed_model():
    grid = kundur_stabiliser.grid
    found = psigrid.sensitivities(grid, "damping", mode=0.6)
    assert found.frequency == pytest.approx(0.61, abs=0.02) and found.derivative["IEEEST_KS_g3"] > 0
    values = psigrid.functions(grid).values
    for name in ("IEEEST_KS_g3", "EXST1_KA_g1", "GENROU_XDP_g2", "P_7"):
        copies = (grid.with_values({name: values[name] * (1 + side * 1e-5)}) for side in (-1, 1))
        low, high = (psigrid.modes(own, band=(0.5, 0.7)).oscillations[0].damping_ratio for own in copies)
        assert found.derivative[name] == pytest.approx((high - low) / (2e-5 * values[name]), rel=1e-3)


def test_modes_name_the_winding_or_controller():
    result = psigrid.modes(kundur_stabiliser.grid)
    assert next(iter(result.oscillations[0].states)).startswith(("omega", "delta"))
    assert "IEEEST_washout_g" in str(result) and result.states == len(result.modes)


def test_exported_c_of_a_full_model_matches_python(tmp_path):
    grid = psigrid.model("ieee9", preset="ac")
    psigrid.export(grid, "grid", tmp_path)
    library, f = Library(tmp_path), psigrid.functions(grid)
    x, p = library.point(), library.parameters()
    assert np.abs(library("rhs", x, p)).max() < 1e-9
    x *= np.random.default_rng(0).uniform(0.6, 1.4, len(x))
    assert library("rhs", x, p) == pytest.approx(f.rhs(x, f.values.array).full().ravel(), abs=1e-9)
    assert library("jacobian", x, p).toarray() == pytest.approx(
        f.jacobian(x, f.values.array).full(), abs=1e-8
    )


def test_the_page_of_models_is_that_of_the_declarations():
    assert (ROOT / "docs" / "standard-models.md").read_text("utf-8") == page()
