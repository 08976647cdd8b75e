"""The version, the record of each result, and the words that a command or a function uses."""

import importlib.metadata
import inspect
import json
import logging
import re

import pytest
from support import ROOT, chain

import psigrid
from psigrid.symbolic import spelling

RECORD = ("options", "command", "psigrid_version")


def test_one_version(cli):
    assert f"version: {psigrid.__version__}\n" in (ROOT / "CITATION.cff").read_text()
    assert cli("--version").out.split() == ["psigrid", psigrid.__version__]
    assert importlib.metadata.version("psigrid") == psigrid.__version__


@pytest.mark.parametrize(
    "words",
    [
        "simulate ieee14 --remove 2-3",
        "simulate ieee9 --remove 4-9 --preset real --droop 0.05 --parallel merge",
        "simulate ieee9 --remove 4-9 --preset ac --horizon 3",
        "equilibrium ieee9 --voltages",
    ],
)
def test_a_json_result_can_be_run_again_from_its_record(cli, words):
    first = cli(*words.split(), "--json").json
    options = first["options"]
    assert first["psigrid_version"] == psigrid.__version__ and None not in (
        options["preset"],
        options["margin"],
    )
    again = getattr(psigrid, first["command"])(
        **{n: value for n, value in options.items() if value is not None}
    )
    assert again.energy == pytest.approx(first["energy"], rel=1e-12)


def test_every_folder_has_a_record(tmp_path):
    model = psigrid.model("ieee9", margin=1.3, droop=0.04)
    psigrid.sweep(model, out=tmp_path, jobs=1)
    psigrid.landscape(model, 1, out=tmp_path, jobs=1)
    psigrid.export(model, "grid", tmp_path)
    psigrid.modes(model, out=tmp_path)
    files = {"sweep": "sweep", "landscape": "landscape", "manifest": "export", "run": "modes"}
    for name, command in files.items():
        options, *rest = map(json.loads((tmp_path / f"{name}.json").read_text()).get, RECORD)
        assert rest == [command, psigrid.__version__] and "out" not in options
        assert [options[key] for key in ("case", "margin", "droop", "preset")] == [
            "ieee9",
            1.3,
            0.04,
            "paper",
        ]


def test_the_answer_comes_first_and_quiet_leaves_only_that(cli, monkeypatch):
    monkeypatch.setattr("psigrid._cli.status.Status.say", lambda _, words: print(words))
    loud, quiet = cli("info", "ieee9").out, cli("info", "ieee9", "--quiet").out
    assert loud.startswith(quiet) and loud[len(quiet) :].startswith("Assumptions. Preset: paper.")
    assert "Unknown line" in cli("equilibrium", "ieee9", "--remove", "1-9", "--quiet").err


def test_python_names_arguments_and_the_command_flags(cli, caplog):
    with pytest.raises(psigrid.InputError, match=r"; margin=[\d.]+ would do"):
        psigrid.equilibrium("ieee9", margin=0.01)
    assert (
        '`capacity="rating"' not in caplog.text and 'capacity="rating" or preset="real" uses' in caplog.text
    )
    assert re.search(r"--margin [\d.]+ would do", cli("equilibrium", "ieee9", "--margin", 0.01).err)
    assert "--" not in str(psigrid.census("ieee9", max_index=1, jobs=1))
    assert spelling.for_the_caller("my--out.m: --outer; use --out DIR.") == "my--out.m: --outer; use `out`."


def test_each_flag_in_a_message_has_an_argument():
    functions = [own for own in map(psigrid.__getattr__, psigrid.__all__) if inspect.isfunction(own)]
    arguments = {name for own in functions for name in inspect.signature(own).parameters}
    assert {
        flag.replace("-", "_") for flag in f"{spelling._OTHERS} {spelling._SWITCHES}".split()
    } <= arguments


def test_a_users_grid_is_reported_in_buses_and_hertz():
    network = chain([0, 0.3, 0.2, 0.1], {1: 0.4, 4: 0.2})
    text = str(psigrid.sweep(network, bridges=True, preset="real", islands="drift", jobs=1))
    assert "in the paper" not in text and "C′" not in text
    text = str(psigrid.simulate(network, "1-2", islands="drift"))
    assert re.search(r"buses +condition .* f \(Hz\).*\n.*\n +3 +drifting .* 59\.99\d", text)
    result = psigrid.sweep("ieee39", outages=["21-22"], preset="real", jobs=1)
    run = psigrid.simulate("ieee39", "21-22", preset="real")
    assert re.search(rf"21-22 +[\d,.]+ +{max(len(island.buses) for island in run.islands)} ", str(result))


def test_load_lost_against_time_and_the_figure(tmp_path, caplog):
    run = psigrid.simulate("ieee39", "21-22", preset="real", disturbances=[psigrid.LoadStep(4, 50, at=0.1)])
    time, lost = run.trajectory.time, run.trajectory.load_lost_mw
    assert lost[-1] == pytest.approx(run.load_lost_mw) and not lost[time < 0.5].any()
    assert (time[1:] - time[:-1])[time[1:] < 30].max() < 0.05
    (axes,) = (own for own in run.plot().axes if own.get_ylabel() == "Loading λ")
    assert axes.get_ylim()[1] > max(run.trajectory.loading[failure.line].max() for failure in run.failures)
    buses = [psigrid.Bus("東京", 0.1), psigrid.Bus("大阪")]
    network = psigrid.Network(buses, [psigrid.Generator("大阪", 0.1)], [psigrid.Line("東京", "大阪", 0.1)])
    with caplog.at_level(logging.WARNING):
        psigrid.info(network, out=tmp_path)
    assert caplog.text.count("font lacks") == 1
