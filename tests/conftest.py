import os
from pathlib import Path

import pytest
from hypothesis import settings

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
settings.register_profile("seeded", derandomize=True, database=None, deadline=None)
settings.load_profile("seeded")

ROOT = Path(__file__).resolve().parent.parent
os.environ.setdefault("PSIGRID_CACHE", str(ROOT / "build" / "test-cache"))


@pytest.fixture(scope="session")
def shared():
    """The folder of other people's case files, which the project may not redistribute."""
    folder = ROOT.parent / "shared"
    if not (folder / "cases").is_dir():
        pytest.skip("needs the case files in ../shared")
    return folder
