"""Sweeps beside those of the last release, on one core: their times, and whether each row is the same."""

import argparse
import csv
import tempfile
from pathlib import Path

from measuring import PSIGRID, measure, print_rows
from released import RELEASE, ROOT, unpack_release

# About H = 4 s and x′ = 0.25 on 250 MVA, with loads that hardly follow frequency.
LIGHT = {"inertia": 0.05, "damping": 0.02, "transient_reactance": 0.1, "load_damping": 0.01}
_LIGHT_FLAGS = " ".join(f"--{name.replace('_', '-')} {value}" for name, value in LIGHT.items())
SWEEPS = {
    "ieee118, light": f"ieee118 {_LIGHT_FLAGS}",
    "WECC, its own machines, light loads": "wecc.raw --dynamics wecc_gencls.dyr --load-damping 0.01",
    "ACTIVSg500, light, ratings × 1.5": f"case_ACTIVSg500.m {_LIGHT_FLAGS} --capacity rating --margin 1.5",
    **{
        f"{case}, pairs": f"{case} --order 2"
        for case in ("ieee14", "ieee39", "ieee57", "pegase89", "ieee118")
    },
}
_OUTCOMES = ("largest", "settled", "cascades", "stable_state_exists")
_LONG = 10  # seconds; a shorter sweep is repeated


def _outcome(row: dict[str, str]) -> dict[str, object]:
    """Twin lines fail at one instant, and rounding decides which is named first."""
    outcome: dict[str, object] = {key: cell for key, cell in row.items() if key.startswith(_OUTCOMES)}
    for key in (key for key in row if key.startswith("failures")):
        times = map(float, row[key.replace("failures", "times")].split())
        outcome[key] = [line for _, line in sorted(zip(times, row[key].split(), strict=True))]
    return outcome


def outcomes(folder: Path) -> dict[str, dict[str, object]]:
    with (folder / "sweep.csv").open(newline="", encoding="utf-8") as file:
        return {
            row.get("removed") or f"{row['first']},{row['second']}": _outcome(row)
            for row in csv.DictReader(file)
        }


def compare(release: list[str], words: list[object], folder: Path) -> list[object]:
    words = ["sweep", *words, "--jobs", 1]
    programs = {"before": release, "now": PSIGRID}
    for name, program in programs.items():
        measure([*program, *words, "--out", folder / name])
    before, now = (measure([*program, *words]).seconds for program in programs.values())
    for _ in range(2 * (before < _LONG)):
        before, now = (
            min(before, measure([*release, *words]).seconds),
            min(now, measure([*PSIGRID, *words]).seconds),
        )
    theirs, ours = outcomes(folder / "before"), outcomes(folder / "now")
    if differ := [name for name, row in theirs.items() if ours[name] != row]:
        print(f"{words[1]} differs in: {'; '.join(differ)}", flush=True)
    return [before, now, before / now, f"{len(theirs) - len(differ):,} of {len(theirs):,}"]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--files", type=Path, default=ROOT.parent / "shared" / "formats", help="the cases' folder"
    )
    parser.add_argument("names", nargs="*", help="only the sweeps whose labels hold one of these words")
    arguments, rows = parser.parse_args(), []
    with tempfile.TemporaryDirectory() as scratch:
        old = unpack_release(Path(scratch))
        for position, (label, command) in enumerate(SWEEPS.items()):
            words = [
                arguments.files / w if w.endswith((".m", ".raw", ".dyr")) else w for w in command.split()
            ]
            is_wanted = any(name in label for name in arguments.names or [label])
            if is_wanted and all(word.is_file() for word in words if isinstance(word, Path)):
                rows.append([label, *compare(old, words, Path(scratch, str(position)))])
    print_rows(["sweep", f"{RELEASE} (s)", "now (s)", "times faster", "same rows"], rows)
