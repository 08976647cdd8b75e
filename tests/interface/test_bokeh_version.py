import tomllib

import pytest
from support import ROOT

import psigrid


@pytest.mark.parametrize(("version", "warns"), [("3.3.4", True), ("3.9.9", False), ("3.10.0rc1", True)])
def test_a_bokeh_outside_the_declared_range_gets_a_warning(version, warns, tmp_path, monkeypatch, caplog):
    bokeh = pytest.importorskip("bokeh")
    pytest.importorskip("bokeh.plotting")
    monkeypatch.setattr(bokeh, "__version__", version)
    psigrid.simulate("ieee9", "4-5", horizon=0.1, out=tmp_path, html=True)
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    (requirement,) = project["optional-dependencies"]["html"]
    assert (f'pip install "{requirement}"' in caplog.text) == warns
