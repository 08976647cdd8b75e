"""The paper's Table S2: the cascades of all single and double removals, as a Markdown table."""

import argparse
from pathlib import Path

import psigrid

CASES = ["ieee14", "ieee39", "ieee57", "pegase89", "ieee118"]
COLUMNS = ["N", "N_T", "N_OM", "N_E", "N_B", "N_C", "unpredicted"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "cases", nargs="*", default=CASES, help="built-in names or files; by default the paper's five"
    )
    parser.add_argument("--capacity", default="n-1", help="n-1 or n-1-tight")
    parser.add_argument("--out", type=Path, help="keep each sweep in a folder below this one, and resume it")
    arguments = parser.parse_args()

    header = ["case", "single N", "single N_T", *COLUMNS, "unsettled", "errors"]
    print("|", " | ".join(header), "|\n" + "|---" * len(header) + "|")
    failed = False
    for case in arguments.cases:
        model = psigrid.model(case, capacity=arguments.capacity)
        singles, pairs = (
            psigrid.sweep(model, order, out=arguments.out and arguments.out / f"{Path(case).stem}-{order}")
            for order in (1, 2)
        )
        errors = len(singles.errors) + len(pairs.errors)
        cells = [Path(case).stem, singles.N, singles.N_T, *(getattr(pairs, column) for column in COLUMNS)]
        print(
            "|", " | ".join(map(str, [*cells, singles.unsettled + pairs.unsettled, errors])), "|", flush=True
        )
        failed = failed or errors > 0
    if failed:
        raise SystemExit("A solver failed on some removals; use --out and see the column `error`.")


if __name__ == "__main__":
    main()
