"""Classical machines in ANDES, on the same lossless data and with the same loads."""

import pytest


@pytest.mark.slow
@pytest.mark.parametrize(("name", "machines"), [("kundur", 4), ("wecc", 29)])
def test_modes_and_a_swing_agree(shared, name, machines):
    from voltages import compare

    gaps = compare(shared / "formats", name, same=True)
    assert len(gaps.modes) == machines - 1
    assert gaps.modes.max() < 0.03
    assert gaps.swing < 0.03
