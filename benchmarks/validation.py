"""psigrid under `--preset real`, beside pandapower. It prints the table of flows in docs/validation.md.

Usage: python benchmarks/validation.py FOLDER [CASE ...]

FOLDER holds the files named in validation_cases.py.
"""

import logging
import os
import sys
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

from validation_cases import FILES, cases
from validation_flows import flows


def main() -> None:
    words = sys.argv[2:]
    if len(sys.argv) < 2 or set(words) - set(FILES):
        raise SystemExit(f"{__doc__}The cases are {', '.join(FILES)}.")
    logging.getLogger("psigrid").setLevel(logging.ERROR)
    flows(cases(Path(sys.argv[1]), words or list(FILES)))


if __name__ == "__main__":
    main()
