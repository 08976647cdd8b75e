"""Each preset beside PSS/E's traces and beside ANDES, on the same data.

Usage: python benchmarks/presets_beside_peers.py FOLDER, which holds `traces` and `formats`.
"""

import csv
import logging
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
from measuring import print_rows

import psigrid

PRESETS = {
    "paper": {},
    "real": {"preset": "real"},
    "real --voltages": {"preset": "real", "voltages": True},
    "ac": {"preset": "ac", "relays": "none"},
}
AS_ANDES = {"preset": "ac", "relays": "none", "loads": "impedance", "reactive_limits": "ignore"}
# The case, its dynamic data, a line to open, and a bus for a fault of 0.05 s that is cleared by opening it.
FULL = {
    "Kundur": ("kundur.raw", "kundur_full.dyr", "7-8#1", 7),
    "IEEE 14": ("ieee14.raw", "ieee14.dyr", "2-3", 2),
    "NPCC": ("npcc.raw", "npcc_full.dyr", "127-132", 127),
    "WECC": ("wecc.raw", "wecc_full.dyr", "75-77#2", 75),
}


def traces(folder: Path) -> list[dict[str, str]]:
    with (folder / "cases.csv").open(encoding="utf-8") as file:
        return list(csv.DictReader(file))


def signal(run: psigrid.Simulation, name: str) -> np.ndarray | None:
    """A column of a trace, or None if the model has no such thing."""
    (kind, site), path = name.split("_", 1), run.trajectory
    if kind == "angle":
        origin = next(f"g{g.number}" for g in run.network.generators if g.infinite)
        return np.degrees(path.angle[site] - path.angle[origin])
    if kind == "speed":
        return path.frequency[site] / (2 * np.pi * (run.network.frequency or 60))
    values = path.voltage if kind == "V" else path.field_voltage
    return values[site] if site in values.names else None


def trace_gaps(case, trace: Path, event: str, **options) -> dict[str, float]:
    """The largest gap of each signal after time 0, over its range."""
    known = np.genfromtxt(trace, delimiter=",", names=True)
    events = {"disturbances": psigrid.GeneratorTrip(event)} if event.startswith("g") else {"remove": event}
    run = psigrid.simulate(case, **events, horizon=known["time"][-1], step=0.01, **options)
    return {
        name: float(
            np.abs(np.interp(known["time"], run.trajectory.time, ours) - known[name])[1:].max()
            / np.ptp(known[name][1:])
        )
        for name in known.dtype.names[1:]
        if (ours := signal(run, name)) is not None
    }


def with_andes_valve_rates(network: psigrid.Network) -> psigrid.Network:
    """ANDES's runs are met only if IEEEG1's rate limits UO and UC are read on the system's base."""

    def changed(generator, record):
        scaled = (
            v / generator.size if record.model == "IEEEG1" and k in (6, 7) else v
            for k, v in enumerate(record.values)
        )
        return record.model, tuple(scaled)

    return replace(
        network,
        generators=[replace(g, records=[changed(g, r) for r in g.records]) for g in network.generators],
    )


def gap_from_andes(model, case: Path, dynamics: Path, line: str, bus: int | None, **options) -> float:
    """The largest gap in 6 s among the three machines whose speeds move most, over each one's range."""
    import peer_dynamics

    peer = peer_dynamics.run(case, dynamics, line, bus and (bus, 0.05), horizon=6)
    events = {"disturbances": psigrid.Fault(bus, duration=0.05, open=line)} if bus else {"remove": line}
    run = psigrid.simulate(model, **events, horizon=5.9, step=0.02, **options)
    movers = sorted(peer.speed, key=lambda row: -np.ptp(peer.speed[row]))[:3]
    return max(
        float(
            np.abs(
                np.interp(run.trajectory.time, peer.time, peer.speed[row]) - signal(run, f"speed_g{row}")
            ).max()
            / np.ptp(peer.speed[row])
        )
        for row in movers
    )


def mode_gap(model, case: Path, dynamics: Path) -> float:
    """Over ANDES's swings from 0.1 to 3 Hz with under 30% damping: the most that one is off."""
    import peer_dynamics

    theirs = peer_dynamics.eigenvalues(case, dynamics)
    theirs = theirs[
        (theirs.imag > 0.2 * np.pi) & (theirs.imag < 6 * np.pi) & (-theirs.real < 0.3 * np.abs(theirs))
    ]
    found = psigrid.modes(model, band=(0.05, 6)).modes
    ours = np.array([0, *(complex(mode.real, mode.imag) for mode in found)])
    return float((np.abs(theirs[:, None] - ours).min(axis=1) / np.abs(theirs)).max())


def _percent(measure, *arguments, **options) -> str:
    try:
        found = measure(*arguments, **options)
    except psigrid.InputError:
        return "-"
    values = list(found.values()) if isinstance(found, dict) else [found]
    return f"{100 * max(values):.1f}%" if values else "-"


def main(folder: Path) -> None:
    logging.getLogger("psigrid").setLevel(logging.ERROR)
    rows = []
    for own in traces(at := folder / "traces"):
        gaps = []
        for options in PRESETS.values():
            given = options | ({"loads": own["loads"]} if "relays" in options else {"margin": 1000})
            gaps.append(
                _percent(
                    trace_gaps,
                    at / own["raw"],
                    at / own["trace"],
                    own["event"],
                    dynamics=at / own["dyr"],
                    **given,
                )
            )
        rows.append([own["trace"].removesuffix(".csv"), f"{100 * float(own['tolerance']):g}%", *gaps])
    print_rows(["PSS/E trace", "allowed", *PRESETS], rows)
    rows = []
    for name, (raw, dyr, line, bus) in FULL.items():
        files = folder / "formats" / raw, folder / "formats" / dyr
        network = psigrid.load(files[0], dynamics=files[1])
        models = [psigrid.model(network, margin=1000, **options) for options in list(PRESETS.values())[:3]]
        models += [psigrid.model(own, **AS_ANDES) for own in (network, with_andes_valve_rates(network))]
        rows.append([f"{name}, swing", *(_percent(gap_from_andes, m, *files, line, None) for m in models)])
        rows.append([f"{name}, fault", *(_percent(gap_from_andes, m, *files, line, bus) for m in models)])
        rows.append([f"{name}, modes", *(_percent(mode_gap, m, *files) for m in models)])
    print_rows(["ANDES", *PRESETS, "ac, ANDES's valve rates"], rows)


if __name__ == "__main__":
    if len(sys.argv) < 2:
        raise SystemExit(__doc__)
    main(Path(sys.argv[1]))
