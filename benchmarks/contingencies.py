"""Single outages under `--preset ac`, beside pandapower's AC contingency analysis.

Usage: python benchmarks/contingencies.py CASE.m ...
"""

import logging
import sys
from pathlib import Path
from typing import NamedTuple

import numpy as np
import peer_flows
from measuring import print_rows

import psigrid

OVERLOADED, LIGHT = 1.05, 0.85


class Verdict(NamedTuple):
    """`loading` is pandapower's worst, or infinite if it finds no flow. `swing` is psigrid's."""

    outage: str
    loading: float
    line: str
    flagged: bool
    swing: float


def verdicts(case: Path) -> list[Verdict]:
    """Neither has reactive limits, and both let a line that is overloaded when intact carry 110% of that."""
    peer = peer_flows.Flows(peer_flows.read(case))
    intact, ratings = peer.currents(), np.where(peer.ratings > 0, peer.ratings, np.inf)
    limits = np.where(intact > ratings, 1.1 * intact, ratings)
    options = {"preset": "ac", "loads": "power", "relays": "overload", "reactive_limits": "ignore"}
    found = []
    for row in psigrid.sweep(case, bridges=False, **options).rows:
        currents = peer.currents(row.removed)
        loading = np.full(len(limits), np.inf) if currents is None else currents / limits
        worst = float(loading.max()), peer.names[int(loading.argmax())]
        found.append(Verdict(row.removed[0], *worst, bool(row.cascades), row.worst.worst_loading))
    return found


def main(cases: list[Path]) -> None:
    logging.getLogger("psigrid").setLevel(logging.ERROR)
    rows, odd = [], []
    for case in cases:
        own = verdicts(case)
        heavy, light = [v for v in own if v.loading > OVERLOADED], [v for v in own if v.loading < LIGHT]
        rows.append(
            [case.stem, len(own), len(heavy), sum(v.flagged for v in heavy), sum(v.flagged for v in light)]
        )
        odd += [[case.stem, *v] for v in own if (v in heavy and not v.flagged) or (v in light and v.flagged)]
    print_rows(["case", "outages", "over 105%", "of those, flagged", "flagged under 85%"], rows)
    print_rows(["case", "outage", "pandapower's loading", "on", "flagged", "psigrid's, in the swing"], odd)


if __name__ == "__main__":
    if len(sys.argv) < 2:
        raise SystemExit(__doc__)
    main([Path(word) for word in sys.argv[1:]])
