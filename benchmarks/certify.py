"""CPU time of `landscape --certify`, and the share of sets that it proves.

Usage: python benchmarks/certify.py [CASE MAX_REMOVALS [BREAKERS]]

With no arguments: the whole 14-bus landscape with both kinds of breaker, and all pairs of the 118-bus system.
"""

import os
import sys
import time

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

from measuring import print_rows

import psigrid

HEADER = [
    "case",
    "breakers",
    "sets",
    "with a level",
    "proved",
    "complete",
    "several",
    "CPU (s)",
    "times the descents'",
]
RUNS = [("ieee14", "7", "residual"), ("ieee14", "7", "open"), ("ieee118", "2", "residual")]


def row(case: str, max_removals: str, breakers: str = "residual") -> list[object]:
    model, seconds = psigrid.model(case, breakers=breakers), []
    psigrid.landscape(model, 1, jobs=1)  # may have to compile
    for certify in False, True:
        start = time.process_time()
        result = psigrid.landscape(model, int(max_removals), certify=certify, keep_levels=False, jobs=1)
        seconds.append(time.process_time() - start)
    fields = "connected", "stable", "proved", "complete", "several"
    counts = [sum(getattr(count, name) for count in result.by_size) for name in fields]
    return [case, breakers, *counts, seconds[1], seconds[1] / seconds[0]]


if __name__ == "__main__":
    print_rows(HEADER, [row(*run) for run in ([sys.argv[1:]] if sys.argv[1:] else RUNS)])
