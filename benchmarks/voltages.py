"""The voltage model beside ANDES with classical machines: swing modes, and the swing after a line opens.

    python benchmarks/voltages.py FOLDER

FOLDER holds kundur.raw, kundur_gencls.dyr, wecc.raw and wecc_gencls.dyr, as they come with ANDES.
"""

import logging
import sys
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import peers

import psigrid

OUTAGES = {"kundur": "7-8#1", "wecc": "75-77#2"}
HORIZON = 3.0
# Next to no load damping, and capacities so large that every line keeps its true reactance.
SAME = {"load_damping": 1e-6, "margin": 1e4}


class Gaps(NamedTuple):
    """The modes in rad/s, slowest first, and the swings in degrees from the centre of inertia."""

    our_modes: np.ndarray
    their_modes: np.ndarray
    our_swing: np.ndarray
    their_swing: np.ndarray

    @property
    def modes(self) -> np.ndarray:
        return np.abs(self.our_modes / self.their_modes - 1)

    @property
    def swing(self) -> float:
        """The largest gap of any rotor at any time, as a share of the largest excursion."""
        return float(np.abs(self.our_swing - self.their_swing).max() / np.abs(self.their_swing).max())


def _excursions(angles: np.ndarray, inertia: np.ndarray) -> np.ndarray:
    turned = np.degrees(angles - angles[0])
    return turned - np.average(turned, 1, inertia)[:, None]


def compare(folder: Path, name: str, *, same: bool) -> Gaps:
    """With the `same` lossless data and constant-power loads, or else each tool as it comes."""
    case, dynamics = folder / f"{name}.raw", folder / f"{name}_gencls.dyr"
    tables = peers.read(case, dynamics)
    options: dict[str, Any] = dict(SAME) if same else {}
    if not any(machine["D"] for machine in tables["GENCLS"]):
        options["damping"] = 0
    model = psigrid.model(case, dynamics=dynamics, preset="real", voltages=True, **options)
    tables = peers.lossless(tables) if same else tables
    inertia = np.array([generator.inertia for generator in model.network.generators])

    theirs = peers.swing(tables, [OUTAGES[name]], constant_power=same, horizon=HORIZON, step=1 / 240)
    if not theirs.finished:
        raise RuntimeError(f"ANDES did not finish the swing of {name}.")
    held = [line for line in model.capacity if line != OUTAGES[name] and line.count(".") == 0]
    ours = psigrid.simulate(model, OUTAGES[name], hold=held, horizon=HORIZON, step=0.01).trajectory
    sampled = np.column_stack([np.interp(ours.time, theirs.time, column) for column in theirs.angles.T])
    modes = psigrid.modes(model, count=len(model.states)).modes
    return Gaps(
        np.array(sorted(mode.imag for mode in modes if mode.imag > 0.5)),
        np.array([v.imag for v in peers.swing_modes(tables, constant_power=same) if v.imag > 0.5]),
        _excursions(ours.angle.array[:, : len(inertia)], inertia),
        _excursions(sampled, inertia),
    )


def kundur_clearing(folder: Path) -> tuple[float | None, float]:
    """Our time and ANDES's on the original data, for a fault at bus 7 that is cleared by opening 7-8#1."""
    case, dynamics = folder / "kundur.raw", folder / "kundur_gencls.dyr"
    tables, survived, fatal = peers.read(case, dynamics), 0.0, 1.0
    while fatal - survived > 0.01:
        middle = (survived + fatal) / 2
        run = peers.swing(tables, ["7-8#1"], fault=7, duration=middle, horizon=middle + HORIZON)
        if not run.finished and run.spread.max() < 360:
            raise RuntimeError(f"ANDES did not finish a fault of {middle:g} s.")
        survived, fatal = (middle, fatal) if run.spread.max() < 360 else (survived, middle)
    ours = psigrid.clearing(case, 7, "7-8#1", dynamics=dynamics, preset="real", damping=0)
    return ours.critical_time, (survived + fatal) / 2


def main(folder: Path) -> None:
    logging.getLogger("psigrid").setLevel(logging.ERROR)
    for name in OUTAGES:
        for same in (True, False):
            gaps = compare(folder, name, same=same)
            print(f"{name}, {'the same lossless data' if same else 'the original data'}")
            print(
                f"  slowest of {len(gaps.modes)} modes",
                gaps.our_modes[:3].round(3),
                gaps.their_modes[:3].round(3),
            )
            print(f"  gap of the modes: median {np.median(gaps.modes):.2%}, largest {gaps.modes.max():.2%}")
            ours, theirs = np.abs(gaps.our_swing).max(), np.abs(gaps.their_swing).max()
            print(f"  largest excursion {ours:.2f}° against {theirs:.2f}°; largest gap {gaps.swing:.2%}")
    print("kundur's clearing time, ours and ANDES's:", kundur_clearing(folder))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
