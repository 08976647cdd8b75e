"""Flows and single outages, beside pandapower's."""

import numpy as np
import peer_flows
from measuring import print_rows
from peer_flows import Flows
from validation_cases import Case

_MOST_OUTAGES, _SAMPLE = 150, 60
_TRIPS_AT = 0.972
"""The status at the fold over that at no load: the share of its rating above which a line trips."""


def _difference(own: np.ndarray, peer: np.ndarray) -> str:
    return f"{np.abs(own - peer).sum() / np.abs(peer).sum():.2%}"


def flows(cases: list[Case]) -> None:
    rows = []
    for case in cases:
        if case.name == "Kundur-full":  # the same network as Kundur
            continue
        tables = peer_flows.read(case.path)
        given, lossless = Flows(tables), Flows(peer_flows.lossless(tables))
        own, ac = np.array([case.intact.flows_mw[name] for name in given.names]), given.ac()
        shared_losses = Flows(peer_flows.scaled(tables, given.losses_mw())).ac()
        worst = np.abs(own - ac).argmax()
        rows.append(
            [
                case.name,
                *(_difference(own, peer) for peer in (ac, shared_losses, lossless.ac(), lossless.dc())),
                f"{given.names[worst]}: {own[worst]:.0f} for {ac[worst]:.0f}",
                _difference(given.dc(), ac),
            ]
        )
    steps = ["AC", "+ outputs scaled", "+ no resistance", "+ DC"]
    print_rows(["case", *steps, "worst branch against AC, MW", "pandapower's DC against its AC"], rows)
