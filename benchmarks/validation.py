"""psigrid under `--preset real`, beside pandapower and ANDES. It prints the tables of docs/validation.md.

Usage: python benchmarks/validation.py FOLDER [PART ...] [CASE ...]

FOLDER holds the files named in validation_cases.py. The parts are flows, screening, modes and swings.
"""

import logging
import os
import sys
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

from validation_cases import FILES, cases
from validation_flows import flows, screening
from validation_swings import modes, swings

PARTS = {"flows": flows, "screening": screening, "modes": modes, "swings": swings}


def main() -> None:
    words = sys.argv[2:]
    if len(sys.argv) < 2 or set(words) - {*PARTS, *FILES}:
        raise SystemExit(f"{__doc__}The cases are {', '.join(FILES)}.")
    logging.getLogger("psigrid").setLevel(logging.ERROR)
    chosen = cases(Path(sys.argv[1]), [word for word in words if word in FILES] or list(FILES))
    for part in [word for word in words if word in PARTS] or PARTS:
        print(f"## {part}\n", flush=True)
        PARTS[part](chosen)


if __name__ == "__main__":
    main()
