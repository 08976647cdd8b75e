"""CPU time of `psigrid verify`, start-up and the numerical checks included.

Usage: python benchmarks/proofs.py [CASE ...]
"""

import json
import os
import subprocess
import sys


def measure(*words: str) -> None:
    before = os.times()
    run = subprocess.run([sys.executable, "-m", "psigrid", "verify", *words, "--json"], capture_output=True)
    after = os.times()
    if not run.stdout:
        sys.exit(run.stderr.decode())
    checks = json.loads(run.stdout)["checks"]
    seconds = after.children_user + after.children_system - before.children_user - before.children_system
    proved = sum(check["holds"] for check in checks)
    print(
        f"{' '.join(words) or 'any network':28}{seconds:7.1f} s   {proved} of {len(checks)} hold", flush=True
    )


if __name__ == "__main__":
    if not sys.argv[1:]:
        measure()
        measure("--as-printed")
        measure("--preset", "real", "--droop", "0.05")
    for case in sys.argv[1:] or ["ieee14", "ieee39", "ieee118"]:
        measure(case)
