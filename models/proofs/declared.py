"""What each component declares, written out at each site by name, with none of the model's index tables."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import sympy as sp

from psigrid.models.grid.attachment import Attached
from psigrid.models.proofs.transcription import Symbols, Transcription
from psigrid.symbolic.proofs.exact import exact

Entries = dict[tuple[sp.Symbol, sp.Symbol], sp.Expr]
"""Entries of J, by the states of their row and column."""


class Share(NamedTuple):
    """One component's term of Ψ and entries of J at one site, in absolute angles."""

    component: str
    site: str
    energy: sp.Expr
    structure: Entries
    is_replaced: bool

    def negated(self) -> "Share":
        return self._replace(energy=-self.energy, structure={at: -e for at, e in self.structure.items()})


def energy_of(shares: Iterable[Share]) -> sp.Expr:
    return sp.Add(*(share.energy for share in shares))


def structure_of(shares: Iterable[Share]) -> Entries:
    entries: Entries = defaultdict(lambda: sp.S.Zero)
    for share in shares:
        for place, entry in share.structure.items():
            entries[place] += entry
    return dict(entries)


def sites_of(component: Attached, paper: Transcription) -> list[str]:
    names = {"generator": list(paper.generators), "bus": paper.buses, "line": list(paper.lines)}[component.on]
    return [names[site] for site in component.sites.tolist()]


def buses_of(site: str, paper: Transcription) -> dict[str, str]:
    """The buses whose symbols a site may use, by their suffix."""
    if site in paper.lines:
        return dict(zip("ij", paper.lines[site], strict=True))
    return {"bus": paper.generators[site]} if site in paper.generators else {}


def shares_of(components: Sequence[Attached], paper: Transcription, symbol: Symbols) -> Iterator[Share]:
    shared = {(c.on, own.symbol.name) for c in components for own in c.parameters if own.is_shared}
    at_buses = {own.symbol.name for c in components if c.on == "bus" for own in c.states}
    at_buses |= {own.symbol.name for c in components if c.on == "bus" for own in c.parameters}
    replaced = {(name, site) for c in components for name in c.replaces for site in sites_of(c, paper)}

    def meaning(name: str, on: str, site: str) -> sp.Symbol:
        letter, _, suffix = name.rpartition("_")
        if letter in at_buses and (bus := buses_of(site, paper).get(suffix)):
            return meaning(letter, "bus", bus)
        return symbol(name) if (on, name) in shared else symbol(name, site)

    for component in components:
        energy, structure = exact(component.energy), {at: exact(e) for at, e in component.structure.items()}
        used = sp.Tuple(energy, *structure, *structure.values()).free_symbols
        for site in sites_of(component, paper):
            own = {local: meaning(local.name, component.on, site) for local in used}
            entries: Entries = {(own[a], own[b]): entry.xreplace(own) for (a, b), entry in structure.items()}
            yield Share(
                component.name, site, energy.xreplace(own), entries, (component.name, site) in replaced
            )
