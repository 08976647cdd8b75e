import importlib.metadata
import pickle
from types import SimpleNamespace

import numpy as np
import pytest
import sympy as sp

from psigrid.symbolic import memory
from psigrid.symbolic.array_function import ArrayFunction
from psigrid.symbolic.rewriting import array_function


@pytest.fixture
def entries(tmp_path):
    memory.remember_in(lambda: tmp_path)
    yield tmp_path / "derived"
    memory.remember_in(None)


@pytest.fixture
def doubled():
    @memory.remembered
    def doubled(value):
        doubled.calls += 1
        return 2 * getattr(value, "number", value)

    doubled.calls = 0
    return doubled


def test_nothing_is_remembered_unless_asked(doubled):
    assert (doubled(1), doubled(1), doubled.calls) == (2, 2, 2)


def test_each_function_and_argument_has_its_own_entry(entries, doubled):
    assert [doubled(1.0), doubled(1 + 2e-16), doubled(1.0)] == [2.0, 2 + 4e-16, 2.0]
    assert doubled.calls == 2
    assert memory.remembered(lambda value: -value)(1.0) == -1


@pytest.mark.parametrize(("identity", "calls"), [("same", 1), (None, 2)])
def test_an_identity_stands_for_its_argument(entries, doubled, identity, calls):
    for other in ("a", "b"):
        assert doubled(SimpleNamespace(identity=identity, number=4, other=other)) == 8
    assert doubled.calls == calls


@pytest.mark.parametrize(
    "damage",
    [
        lambda own, other: b"",
        lambda own, other: own[:-3],
        lambda own, other: own.replace(b"abab", b"abac"),
        lambda own, other: other,
    ],
)
def test_a_damaged_entry_is_derived_and_stored_again(entries, doubled, damage):
    doubled("ab")
    (own,) = entries.iterdir()
    doubled("cd")
    (other,) = set(entries.iterdir()) - {own}
    own.write_bytes(damage(own.read_bytes(), other.read_bytes()))
    assert (doubled("ab"), doubled("ab"), doubled.calls) == ("abab", "abab", 3)


def test_a_folder_that_cannot_be_written_only_costs_time(entries, doubled):
    entries.touch()
    assert (doubled(1), doubled(1), doubled.calls) == (2, 2, 2)


def test_an_error_is_raised_every_time(entries, doubled):
    for _ in range(2):
        with pytest.raises(TypeError):
            doubled({})
    assert doubled.calls == 2


@pytest.mark.parametrize("library", ["sympy", "casadi", "numpy"])
def test_another_version_of_a_library_derives_again(entries, doubled, monkeypatch, library):
    doubled(1)
    version = importlib.metadata.version
    monkeypatch.setattr(importlib.metadata, "version", lambda name: version(name) + "+" * (name == library))
    monkeypatch.setattr(memory, "_code", memory._code.__wrapped__)
    doubled(1)
    assert doubled.calls == 2


def test_nothing_is_stored_once_the_source_has_changed_under_a_run(entries, doubled, monkeypatch):
    doubled(1)
    monkeypatch.setattr(memory, "_source_digest", lambda: b"edited")
    doubled(2)
    assert len(list(entries.iterdir())) == 1


def test_the_number_of_entries_is_bounded(entries, doubled, monkeypatch):
    monkeypatch.setattr(memory, "_MOST_ENTRIES", 3)
    assert [doubled(n) for n in range(5)] == [0, 2, 4, 6, 8]
    assert len(list(entries.iterdir())) == 3


def test_a_lambdified_function_survives_pickling_without_sympy():
    x, y = sp.symbols("x y", real=True)
    function = ArrayFunction(array_function([x, y], sp.pi * sp.sin(x) + sp.Max(x, y) / 3))
    stored = pickle.dumps(pickle.loads(pickle.dumps(function)))
    assert b"sympy" not in stored
    points = np.array([-1.0, 0.3])
    assert pickle.loads(stored)(points, 0.1) == pytest.approx(np.pi * np.sin(points) + [0.1 / 3, 0.1])
