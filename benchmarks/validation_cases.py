"""The public grids on which psigrid is set beside its peers."""

import functools
from dataclasses import dataclass
from pathlib import Path

import networkx as nx

import psigrid

FILES = {
    "Kundur": ("kundur.raw", "kundur_gencls.dyr"),
    "Kundur-full": ("kundur.raw", "kundur_full.dyr"),
    "NPCC": ("npcc.raw", "npcc_full.dyr"),
    "WECC": ("wecc.raw", "wecc_gencls.dyr"),
    "RTS-24": ("case24_ieee_rts.m", None),
    "RTS-GMLC": ("case_RTS_GMLC.m", None),
    "ACTIVSg500": ("case_ACTIVSg500.m", None),
}


@dataclass(frozen=True)
class Case:
    name: str
    path: Path
    dynamics: Path | None

    @functools.cached_property
    def model(self) -> psigrid.GridModel:
        return self.with_options()

    @functools.cached_property
    def bare(self) -> psigrid.GridModel:
        """With negligible load damping, and capacities so large that no line's status moves."""
        return self.with_options(load_damping=1e-6, capacity=dict.fromkeys(self.model.capacity, 1e4))

    def with_options(self, **options: object) -> psigrid.GridModel:
        return psigrid.model(self.path, preset="real", dynamics=self.dynamics, **options)

    @functools.cached_property
    def intact(self) -> psigrid.Equilibrium:
        return psigrid.equilibrium(self.model)

    @functools.cached_property
    def meshed(self) -> list[str]:
        """The branches whose outage leaves the network in one piece."""
        lines = self.model.network.lines
        bridges = set(map(frozenset, nx.bridges(nx.MultiGraph((line.start, line.end) for line in lines))))
        return [line.name for line in lines if frozenset((line.start, line.end)) not in bridges]


def cases(folder: Path, names: list[str]) -> list[Case]:
    return [
        Case(name, folder / case, folder / dynamics if dynamics else None)
        for name, (case, dynamics) in FILES.items()
        if name in names
    ]
