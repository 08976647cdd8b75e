"""Flows and single outages, beside pandapower's."""

import numpy as np
import peer_flows
from measuring import print_rows
from peer_flows import Flows
from validation_cases import Case

import psigrid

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


def _counts(flagged: set[str], cascading: set[str]) -> list[int]:
    return [len(flagged & cascading), len(flagged - cascading), len(cascading - flagged)]


def _first_failures(case: Case) -> dict[str, str | None]:
    """For each outage that keeps the network whole, or for a seeded sample of a large case's."""
    if len(case.meshed) > _MOST_OUTAGES:
        sample = np.random.default_rng(0).choice(case.meshed, _SAMPLE, replace=False).tolist()
        ends = {name: psigrid.simulate(case.model, name) for name in sample}
    else:
        ends = {r.removed[0]: r.outcomes[0] for r in psigrid.sweep(case.model, bridges=False, jobs=1).rows}
    if unsettled := [name for name, end in ends.items() if not end.settled]:
        raise SystemExit(f"{case.name} did not settle without {unsettled}.")
    return {name: end.failures[0].line if end.failures else None for name, end in ends.items()}


def screening(cases: list[Case]) -> None:
    """Only cases with ratings can be screened. It prints where verdicts, or the worst lines, differ."""
    rows = []
    for case in cases:
        peer = Flows(peer_flows.lossless(peer_flows.read(case.path)))
        if not peer.ratings.any():
            continue
        ratings, first = np.where(peer.ratings > 0, peer.ratings, np.inf), _first_failures(case)
        raised = np.maximum(ratings, 1.1 * np.abs(peer.dc()))
        print(f"{case.name}: DC loads the intact grid to {np.max(np.abs(peer.dc()) / ratings):.1%}")
        after = {name: np.abs(peer.dc([name])) for name in first}
        cascading = {name for name, line in first.items() if line}
        for label, limits in {
            "file's": ratings,
            "raised": raised,
            "97% of raised": _TRIPS_AT * raised,
        }.items():
            flagged = {name for name, flow in after.items() if (flow > limits).any()}
            rows.append(
                [case.name, f"{len(after)} of {len(case.meshed)}", label, *_counts(flagged, cascading)]
            )
        loadings = {name: dict(zip(peer.names, flow / raised, strict=True)) for name, flow in after.items()}
        for name in sorted(cascading | flagged):
            worst = max(peer.names, key=loadings[name].get)
            if name not in cascading & flagged or loadings[name][worst] > loadings[name][first[name]] + 1e-6:
                print(f"Without {name}: DC has {worst} at {loadings[name][worst]:.1%}; {first[name]} trips")
    print_rows(["case", "outages", "DC's ratings", "both", "DC alone", "psigrid alone"], rows)
