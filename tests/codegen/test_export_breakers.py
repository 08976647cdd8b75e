"""With open breakers, an export takes a line out as `simulate` does."""

import json

import numpy as np
import pytest
import sympy as sp
from scipy.integrate import solve_ivp
from test_export_tools import Library

import psigrid


def places(library, group):
    return {record["name"]: record["index"] for record in library.manifest[group]}


@pytest.mark.parametrize("options", [{}, {"voltages": True}])
def test_an_opened_breaker_gives_the_run_of_simulate(options, tmp_path):
    model = psigrid.model("ieee39", preset="real", **options)
    psigrid.export(model, "grid", tmp_path)
    library = Library(tmp_path)
    run = psigrid.simulate(model, "2-25", horizon=1, step=0.1, tolerance=1e-10)
    assert not run.failures
    states, time = places(library, "states"), np.unique(run.trajectory.time)
    compared = [name for name in states if name != "eta_2-25"]
    last_rows = np.searchsorted(run.trajectory.time, time, "right") - 1
    expected = np.array([run.trajectory.state[name][last_rows] for name in compared])

    def gap(x, p):
        found = solve_ivp(
            lambda _, x: library("rhs", np.ascontiguousarray(x), p),
            (0, time[-1]),
            x,
            "LSODA",
            time,
            rtol=1e-10,
            atol=1e-11,
            jac=lambda _, x: library("jacobian", np.ascontiguousarray(x), p).toarray(),
        )
        return np.abs(found.y[[states[name] for name in compared]] - expected)[:, 1:].max()

    x, p = library.point(), library.parameters()
    p[places(library, "parameters")["breaker_2-25"]] = 0
    assert gap(x, p) < 1e-6
    x[states["eta_2-25"]] = library.manifest["constants"]["GRID_REMOVED_STATUS"]
    assert gap(x, library.parameters()) > 1e-3


def test_breakers_follow_the_other_parameters_and_only_where_they_open(tmp_path):
    for breakers, added in (("residual", 0), ("open", 9)):
        model = psigrid.model("ieee9", breakers=breakers)
        psigrid.export(model, "grid", tmp_path)
        manifest = json.loads((tmp_path / "manifest.json").read_text())
        names, own = [p["name"] for p in manifest["parameters"]], list(map(str, model.parameters))
        lines = [str(state)[4:] for state in model.states if str(state).startswith("eta_")]
        assert names == own + [f"breaker_{line}" for line in lines[:added]] and len(lines) == 9
        assert manifest["constants"].get("GRID_FIRST_BREAKER") == (len(own) if added else None)
        assert manifest["format_version"] == 1


def test_an_extra_summand_leaves_with_its_line(tmp_path):
    plain = psigrid.model("ieee9", breakers="open")
    s = {str(state): state for state in plain.states}
    model = plain.with_energy(
        sp.Rational(1, 100) * (s["eta_4-5"] * s["delta_5"] + s["eta_6-7"] * s["delta_7"] + s["delta_9"] ** 2)
    )
    psigrid.export(model, "grid", tmp_path)
    library, without = Library(tmp_path), psigrid.functions(model, remove="4-5")
    x, p, states = library.point() * 0.99, library.parameters(), places(library, "states")
    p[places(library, "parameters")["breaker_4-5"]] = 0
    kept, rates = [states[name] for name in without.states], library("rhs", x, p)
    assert rates[kept] == pytest.approx(without.rhs(x[kept], without.values.array).full().ravel(), rel=1e-11)
    assert library("energy", x, p) == pytest.approx(float(without.energy(x[kept], without.values.array)))
    assert rates[states["eta_4-5"]] == 0
