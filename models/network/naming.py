"""Between the names of a network's branches, which users know, and the positions of the model's lines."""

import logging
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from psigrid.models.network.elimination import Reduction
from psigrid.models.network.records import BusName, Line
from psigrid.symbolic.arrays import Floats
from psigrid.symbolic.errors import InputError, listing, unknown

LineNames = str | Iterable[str | tuple[object, object]]

_HOW = 'give names such as "2-3,4-5", a list of names, or a list of pairs of buses'


def _name_of(item: Any) -> str:
    if isinstance(item, Line):
        return item.name
    if isinstance(item, tuple | list | np.ndarray) and np.shape(np.array(item, object)) == (2,):
        return f"{item[0]}-{item[1]}"
    if not isinstance(item, str):
        raise InputError(f"{repr(item)[:40]} does not name a line; {_HOW}.")
    return item.strip()


def _circuit_id(branch: Line) -> str:
    """What may follow # in its name. Merged circuits have none."""
    return branch.label.partition("#")[2] or ((branch.circuit or "1") if len(branch.circuits) < 2 else "")


def _enter(
    named: dict[str, tuple[int, ...]], ends: tuple[BusName, BusName], circuit: str, lines: tuple[int, ...]
) -> None:
    for pair in (f"{ends[0]}-{ends[1]}", f"{ends[1]}-{ends[0]}"):
        named[pair] = tuple(dict.fromkeys(named.get(pair, ()) + lines))
        if circuit:
            named[f"{pair}#{circuit}"] = named[f"{pair}#{circuit.lower()}"] = lines


class Naming:
    def __init__(self, branches: Sequence[Line], reduction: Reduction) -> None:
        self._branches, self._reduction, self._announced = branches, reduction, set[str]()

    @cached_property
    def lines_named(self) -> Mapping[str, tuple[int, ...]]:
        """The model's lines that each accepted name stands for."""
        named: dict[str, tuple[int, ...]] = {}
        coupled: dict[frozenset[BusName], list[tuple[Line, tuple[int, ...]]]] = {
            frozenset((b.start, b.end)): [] for b in self._branches if b.terminals != (b.start, b.end)
        }
        for branch, lines in zip(self._branches, self._reduction.removes, strict=True):
            _enter(named, branch.terminals, _circuit_id(branch), lines)
            if coupled and (ends := frozenset((branch.start, branch.end))) in coupled:
                coupled[ends].append((branch, lines))
        # A line also answers to the buses that couplers merged its own into, unless another has that name.
        others: dict[str, tuple[int, ...]] = {}
        for group in coupled.values():
            are_apart = all(_circuit_id(branch) for branch, _ in group)
            for number, (branch, lines) in enumerate(group, 1):
                _enter(others, (branch.start, branch.end), str(number) * are_apart, lines)
        return others | named | {self._reduction.lines[line].name: (line,) for line in self._reduction.fixed}

    def find(self, names: LineNames) -> tuple[int, ...]:
        try:
            items = names.replace(",", " ").split() if isinstance(names, str) else list(names)
        except TypeError:
            raise InputError(f"{repr(names)[:40]} does not name any lines; {_HOW}.") from None
        found: list[int] = []
        for name in map(_name_of, items):
            if name not in self.lines_named:
                raise InputError(self.why_unknown(name))
            found += self.lines_named[name]
            self._announce(name)
        return tuple(dict.fromkeys(found))

    def _announce(self, name: str) -> None:
        """Say once that results know a branch by the name of another, with which it is in series."""
        ends, lines = set(name.partition("#")[0].split("-")), self.lines_named[name]
        is_in_series = any(len(self._reduction.carried[line]) > 1 for line in lines)
        if is_in_series and name not in self._announced:
            self._announced.add(name)
            shown = self.names(lines)
            if others := [own for own in shown if set(own.partition("#")[0].split("-")) != ends]:
                logging.getLogger("psigrid").info(
                    "%s is in series with %s, the name by which the results know both.", name, listing(others)
                )

    def why_unknown(self, name: str) -> str:
        pair = name.partition("#")[0]
        ends = set(pair.split("-"))
        ids = [_circuit_id(b) for b in self._branches if set(map(str, b.terminals)) == ends]
        if ids and all(ids):
            known = listing(f"{pair}#{circuit}" for circuit in ids)
            return f"Unknown line {name[:40]!r}: no such circuit is in service. Between those buses: {known}."
        if pair in self.lines_named:
            return (
                f"The circuits of {pair} are merged, so {name[:40]} names none; "
                "keep them apart with --parallel separate or --preset real."
            )
        return unknown("line", name[:40], (branch.name for branch in self._branches))

    @cached_property
    def legs(self) -> Mapping[str, tuple[int, ...]]:
        """The branches of eliminated stars, each with the lines that go with it."""
        fixed, pairs = set(self._reduction.fixed), zip(self._branches, self._reduction.removes, strict=True)
        return {branch.name: lines for branch, lines in pairs if fixed.intersection(lines)}

    def names(self, lines: Iterable[int]) -> tuple[str, ...]:
        if not self.legs:
            return tuple(self._reduction.lines[line].name for line in lines)
        lines = list(lines)
        whole = {parts: leg for leg, parts in self.legs.items() if set(parts) <= set(lines)}
        names: list[str] = []
        for line in lines:
            legs = [leg for parts, leg in whole.items() if line in parts]
            names += [leg for leg in legs if leg not in names] if legs else [self._reduction.lines[line].name]
        return tuple(names)

    def branch_flows(self, flows: Floats) -> Floats:
        carried = self._reduction.carried
        entries = [(line, *carrier) for line, carriers in enumerate(carried) for carrier in carriers]
        lines, branches, signs = np.array(entries, np.int64).reshape(-1, 3).T
        result = np.zeros((len(self._branches), *flows.shape[:-1]))
        np.add.at(result, branches, np.moveaxis(flows[..., lines] * signs, -1, 0))
        return np.moveaxis(result, 0, -1)
