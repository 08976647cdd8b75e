"""Fixtures for the tests that try other compilers."""

import pytest

from psigrid.codegen import compiler


@pytest.fixture
def cold_cache(tmp_path, monkeypatch):
    """An empty cache, in a process that has given no warning yet."""
    monkeypatch.setenv("PSIGRID_CACHE", str(tmp_path / "cache"))
    monkeypatch.setattr(compiler, "_said_interpreted", False)
    return tmp_path / "cache"


@pytest.fixture
def wrapped_compiler(cold_cache, tmp_path, monkeypatch):
    """Makes CC a shell script with the given text."""

    def wrap(text, name="wrapper"):
        script = tmp_path / name
        script.parent.mkdir(exist_ok=True)
        script.write_text(f"#!/bin/sh\n{text}\n")
        script.chmod(0o755)
        monkeypatch.setenv("CC", str(script))
        return script

    return wrap
