"""What the first release offered is still there."""

import dataclasses
import inspect
import json
import pickle

import pytest
from support import ROOT

import psigrid
from psigrid._case.model import CaseOptions
from psigrid._cli.main import application

RELEASED = json.loads((ROOT / "tests" / "data" / "released_interface.json").read_text(encoding="utf-8"))


@pytest.mark.parametrize("name", RELEASED["calls"])
def test_arguments_keep_their_names_and_places(name):
    positional, keywords = (names.split() for names in RELEASED["calls"][name])
    parameters = inspect.signature(getattr(psigrid, name)).parameters
    assert list(parameters)[: len(positional)] == positional
    assert set(keywords) <= parameters.keys()


@pytest.mark.parametrize("name", RELEASED["attributes"])
def test_classes_keep_their_attributes(name):
    kind = getattr(psigrid, name)
    fields = {field.name for field in dataclasses.fields(kind)} if dataclasses.is_dataclass(kind) else set()
    assert set(RELEASED["attributes"][name].split()) <= fields | set(dir(kind))


def test_flags_and_case_options_stay():
    commands = application().commands
    for name, flags in RELEASED["flags"].items():
        assert set(flags.split()) <= {flag for parameter in commands[name].params for flag in parameter.opts}
    assert set(RELEASED["case_options"].split()) <= CaseOptions.__annotations__.keys()


@pytest.mark.parametrize("module", RELEASED["pickled"])
def test_a_pickle_finds_its_classes_where_they_were(module):
    for name in RELEASED["pickled"][module].split():
        assert pickle.loads(f"cpsigrid.{module}\n{name}\n.".encode()).__name__ == name
