import runpy

import pytest
from support import ROOT


@pytest.mark.slow
def test_ipopts_upgrade_stops_the_cascade_and_a_fifth_less_does_not():
    failures = runpy.run_path(str(ROOT / "examples" / "least_upgrade.py"))["failures"]
    assert failures[0][0] == "3-4" and failures[0.8] and not failures[1]
