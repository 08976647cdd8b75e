"""Runs psigrid beside its baselines and prints the tables of docs/performance.md. Use a quiet machine."""

import argparse
import csv
import json
import subprocess
import sys
import tempfile
from pathlib import Path

from measuring import PSIGRID, measure, print_rows

HERE = Path(__file__).resolve().parent
BASELINES = {"bdf": "SciPy BDF", "interpreted": "IDAS, interpreted", "compiled": "IDAS, compiled"}
# A loaded line of each case whose removal trips others.
LARGE_CASES = {"case1354pegase.m": "2918-3145", "case9241pegase.m": "432-6921"}


def startup(_: argparse.Namespace) -> None:
    commands = ["--help", "info ieee14", "equilibrium ieee14", "simulate ieee14 --remove 2-3"]
    rows = [[f"`psigrid {command}`", *measure([*PSIGRID, *command.split()], 7)[:2]] for command in commands]
    print_rows(["command, repeated", "seconds", "peak MB"], rows)


def landscape(_: argparse.Namespace) -> None:
    theirs = measure([sys.executable, HERE / "landscape_baseline.py"])
    answer = json.loads(theirs.output)
    rows = [["SciPy fsolve, the solves alone", answer["seconds"], 1, theirs.megabytes]]
    command = [*PSIGRID, "landscape", "ieee14", "--max-removals", 7]
    with tempfile.TemporaryDirectory() as folder:
        for label, words, repeats in [
            ("native, one core", ["--jobs", 1], 5),
            ("native, all cores, writing the table and figure", ["--out", folder], 3),
            ("CasADi (`--engine idas`), all cores", ["--engine", "idas"], 1),
            ("native, all cores, with `--reach`", ["--reach"], 3),
        ]:
            ours = measure(command + words, repeats)
            rows.append(
                [
                    label,
                    ours.seconds,
                    "" if "--reach" in words else answer["seconds"] / ours.seconds,
                    ours.megabytes,
                ]
            )
        with Path(folder, "levels.csv").open(newline="") as file:
            levels = {row["removed"]: float(row["energy"]) for row in csv.DictReader(file) if row["energy"]}
    print_rows(["14-bus landscape to 7 removals", "seconds", "speed-up", "peak MB"], rows)
    worst = max(abs(levels[name] / energy - 1) for name, energy in answer["levels"].items() if name in levels)
    lost = len(answer["levels"].keys() - levels.keys())
    print(
        f"Levels: ours {len(levels)}, fsolve's {len(answer['levels'])}, lost {lost}; "
        f"they differ by {worst:.0e} at most.\n"
    )


def sweeps(arguments: argparse.Namespace) -> None:
    rows, scaling = [], []
    for case, repeats in (("ieee57", 5), ("ieee118", 2)):
        command = [*PSIGRID, "sweep", case, "--order", 2, "--json"]
        one, two = (measure([*command, "--jobs", jobs], repeats) for jobs in (1, 2))
        fixed = measure([*PSIGRID, "sweep", case, "--horizon", 1e-6, "--jobs", 1], 5).seconds
        runs = 3 * json.loads(one.output)["N"]
        ours = 1000 * one.seconds / runs
        scaling.append(
            [
                case,
                runs,
                one.seconds,
                two.seconds,
                one.seconds / two.seconds,
                fixed,
                (one.seconds - fixed) / (two.seconds - fixed),
            ]
        )
        with tempfile.TemporaryDirectory() as folder:
            measure([*command, "--out", folder])
            for name, label in BASELINES.items():
                run = measure(
                    [
                        sys.executable,
                        HERE / "sweep_baseline.py",
                        case,
                        name,
                        Path(folder, "sweep.csv"),
                        arguments.pairs,
                    ]
                )
                answer = json.loads(run.output)
                if name == "bdf":
                    rows.append(
                        [
                            case,
                            "native, whole command",
                            1e-6,
                            f"{answer['our_error']:.1e}",
                            ours,
                            "",
                            one.megabytes,
                            "",
                        ]
                    )
                theirs, same = (
                    1000 * answer["seconds"] / answer["runs"],
                    f"{answer['same']} of {answer['runs']}",
                )
                rows.append(
                    [
                        case,
                        label,
                        answer["tolerance"],
                        f"{answer['error']:.1e}",
                        theirs,
                        theirs / ours,
                        run.megabytes,
                        same,
                    ]
                )
    print_rows(
        ["case", "method", "tolerance", "error", "ms per run", "times slower", "peak MB", "same outcome"],
        rows,
    )
    print_rows(
        ["case", "runs", "1 core (s)", "2 cores (s)", "ratio", "start-up (s)", "ratio without start-up"],
        scaling,
    )


def lanes(_: argparse.Namespace) -> None:
    subprocess.run([sys.executable, HERE / "lanes.py"], check=True)


def released(arguments: argparse.Namespace) -> None:
    for script in ("released.py", "released_sweeps.py", "sweep_profile.py", "large.py"):
        subprocess.run([sys.executable, HERE / script, "--files", arguments.files], check=True)


def table_s2(_: argparse.Namespace) -> None:
    run = measure([sys.executable, HERE.parent / "examples" / "table_s2.py"])
    print(f"{run.output}\nTable S2 took {run.seconds:.0f} s and {run.megabytes:.0f} MB.\n")


def large(arguments: argparse.Namespace) -> None:
    paths = [arguments.files / name for name in LARGE_CASES]
    if not all(path.is_file() for path in paths):
        print(f"Skipped: give --files a folder with MATPOWER's {' and '.join(LARGE_CASES)}.\n")
        return
    rated, rows = ["--capacity", "rating", "--margin", 2], []
    for label, command, options in [
        ("`equilibrium`, ratings × 2", "equilibrium", rated),
        ("`equilibrium`, default capacities", "equilibrium", []),
        ("`simulate`, ratings × 2", "simulate", rated),
        ("`simulate`, default capacities", "simulate", []),
    ]:
        runs = [
            measure(
                [*PSIGRID, command, path, *options, *["--remove", line] * (command == "simulate"), "--json"],
                2 if options else 1,
            )
            for path, line in zip(paths, LARGE_CASES.values(), strict=True)
        ]
        failures = " and ".join(str(len(json.loads(run.output).get("failures", ()))) for run in runs)
        label += f" ({failures} failures)" * (command == "simulate")
        rows.append([label, *runs[0][:2], *runs[1][:2], runs[1].seconds / runs[0].seconds])
    print_rows(["whole command", "1354 buses (s)", "MB", "9241 buses (s)", "MB", "time ratio"], rows)


def real(arguments: argparse.Namespace) -> None:
    if not (case := arguments.files / "case_ACTIVSg2000.m").is_file():
        print(f"Skipped: give --files a folder with MATPOWER's {case.name}.\n")
        return
    run = measure([*PSIGRID, "sweep", case, "--preset", "real", "--json"])
    answer = json.loads(run.output)
    row = [answer["N"], answer["N_T"], answer["unsettled"], run.seconds, run.megabytes]
    print_rows(["ACTIVSg2000's outages", "cascade", "unsettled", "seconds, all cores", "peak MB"], [row])


def others(arguments: argparse.Namespace) -> None:
    largest = arguments.files / "case9241pegase.m"
    for script, *words in [
        ("reading.py", *[largest] * largest.is_file()),
        ("export.py", arguments.files.parent),
        ("proofs.py",),
        ("census.py",),
    ]:
        subprocess.run([sys.executable, HERE / script, *words], check=True)
        print(flush=True)


if __name__ == "__main__":
    parts = {
        part.__name__: part
        for part in (startup, landscape, sweeps, lanes, released, table_s2, large, real, others)
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "parts", nargs="*", default=list(parts), help=f"any of {', '.join(parts)}; by default all"
    )
    parser.add_argument(
        "--files",
        type=Path,
        default=HERE.parent.parent / "shared" / "formats",
        help="the folder `formats` that holds the large cases",
    )
    parser.add_argument("--pairs", type=int, default=80, help="how many pairs the sweep baselines run")
    chosen = parser.parse_args()
    if strays := set(chosen.parts) - parts.keys():
        parser.error(f"unknown part {', '.join(sorted(strays))}")
    for part in chosen.parts:
        print(f"## {part}\n", flush=True)
        parts[part](chosen)
