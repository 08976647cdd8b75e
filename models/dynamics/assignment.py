"""From each generator's records to components. Records that give the same equations share one."""

import logging
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import sympy as sp

from psigrid.models.components.ac.machines import classical, is_textbook
from psigrid.models.components.component import Component
from psigrid.models.dynamics.diagram import Diagram
from psigrid.models.dynamics.registry import Model, models
from psigrid.models.network.indexed import IndexedNetwork
from psigrid.models.network.injections import on_system_base
from psigrid.models.network.presets import is_given
from psigrid.models.network.records import DynamicRecord, Generator
from psigrid.symbolic.errors import InputError, listing

_log = logging.getLogger("psigrid")
GENERIC = (
    DynamicRecord("GENROU", (8, 0.03, 0.4, 0.05, 4, 0, 1.8, 1.7, 0.3, 0.55, 0.25, 0.2, 0, 0)),
    DynamicRecord("SEXS", (0.1, 10, 100, 0.1, -5, 5)),
)
_ALIKE = {"GENROE": "GENROU", "GENSAE": "GENSAL"}
ROLES = {"I_fd": "machine", "E_fd": "exciter", "P_m": "governor", "V_s": "stabiliser"}
_NEEDS = {"exciter": "machine", "stabiliser": "exciter"}


class Drawn(NamedTuple):
    """A model's equations, for all records whose constants answer its questions alike."""

    model: str
    parts: dict[str, Any]
    warnings: list[str]
    fits: Any

    @property
    def role(self) -> str:
        given = {symbol.name for symbol in (*self.parts["drives"], *self.parts["signals"])}
        if (role := next((role for output, role in ROLES.items() if output in given), None)) is None:
            raise InputError("its model has no output; call `output`")
        return role


def drawn(model: Model, constants: dict[str, float]) -> Drawn:
    model.draw(diagram := Diagram(model.name, constants))
    state, symbols = vars(diagram), [sp.Symbol(f"{model.name}_{name}", real=True) for name in constants]
    answers, asked = [*state["_asked"].values()], sp.lambdify(symbols, [*state["_asked"]], "math")
    return Drawn(model.name, state["_parts"], state["_warnings"], lambda own: asked(*own.values()) == answers)


def _constants(model: Model, record: DynamicRecord, generator: Generator) -> dict[str, float]:
    values, count = record.values, len(model.constants)
    if len(values) < count or any(values[count:]):
        raise InputError(f"it has {len(values)} constants, and needs {count}: {' '.join(model.constants)}")
    constants = {}
    for name, value in zip(model.constants, values, strict=False):
        # An identifier of a second machine may be text.
        if isinstance(value, str) and (model.name, name) != ("IEEEG1", "M"):
            raise InputError(f"{name} is {value[:20]!r}, which is no number")
        constants[name] = 0.0 if isinstance(value, str) else float(value)
    return {
        "RA": generator.source_resistance,
        "BUS": generator.bus if isinstance(generator.bus, int) else 0,
    } | constants


def _records(network: IndexedNetwork, position: int, notes: dict[str, list[int]]) -> Sequence[DynamicRecord]:
    generator = network.generators[position]
    if generator.infinite or generator.records or is_textbook(generator):
        return generator.records
    notes["no data, so the generic machine, exciter and governor are assumed"].append(position)
    most = network.most_output[position] if generator.most_output is None else generator.most_output
    return [
        *GENERIC,
        *[DynamicRecord("TGOV1", (0.05, 0.5, most / network.size[position], 0, 2, 7, 0))] * bool(most > 0),
    ]


def with_rotor_data(generator: Generator, frequency: float) -> Generator:
    """With the H and D of its machine's record, where no reader and no option has given M and D."""
    for record in generator.records:
        names = (
            models()[record.model].constants
            if record.model in models()
            else ("H", "D") * (record.model == "GENCLS")
        )
        given = {name: v for name, v in zip(names, record.values, strict=False) if not isinstance(v, str)}
        if "H" in given and not generator.infinite:
            if (size := generator.size or generator.base) is None:
                raise InputError(
                    f"Generator {generator.number} has a {record.model} record, so give it a `size`."
                )
            reactance = generator.source_reactance * (record.model == "GENCLS")
            data = on_system_base(given["H"], given.get("D", 0.0), reactance, size, frequency)
            lacking: dict[str, Any] = {
                name: v for name, v in data.items() if not is_given(getattr(generator, name))
            }
            return replace(generator, size=size, **lacking)
    return generator


def machine_components(network: IndexedNetwork) -> list[Component]:
    """The windings and controls of every machine. What is left out or changed is logged, with its MW."""
    known, variants = models(), defaultdict[str, list[Drawn]](list)
    placed: dict[tuple[str, int], dict[int, dict[str, float]]] = defaultdict(dict)
    notes, plain = defaultdict[str, list[int]](list), []
    for position, generator in enumerate(network.generators):
        if generator.inverter:
            notes[
                "an inverter holds its P and Q within its current, and its controls are not modelled"
            ].append(position)
            continue
        roles: dict[str, tuple[tuple[str, int], dict[str, float]]] = {}
        for record in _records(network, position, notes):
            name = record.model if record.model in known else _ALIKE.get(record.model, record.model)
            if name != record.model:
                notes[f"{record.model} is run as {name}, whose saturation is quadratic"].append(position)
            if name not in known:
                notes[f"{name or 'a record'} is no known model, and is left out"] += [position] * (
                    name != "GENCLS"
                )
                continue
            try:
                constants, own = _constants(known[name], record, generator), variants[name]
                if (variant := next((k for k, d in enumerate(own) if d.fits(constants)), len(own))) == len(
                    own
                ):
                    own.append(drawn(known[name], constants))
                if (role := own[variant].role) in roles:
                    raise InputError(f"the generator already has the {role} {roles[role][0][0]}")
            except InputError as error:
                place, cause = (
                    record.place or f"Generator {generator.number}",
                    str(error).replace(f"{name}_", ""),
                )
                raise InputError(f"{place}: {name}: {cause}; correct the record.") from None
            roles[role] = (name, variant), constants
        for role, needed in _NEEDS.items():
            if role in roles and needed not in roles:
                notes[
                    f"{roles.pop(role)[0][0]} is left out, as there is no {needed} model that it could act on"
                ].append(position)
        if "machine" not in roles:
            plain.append(position)
            if generator.records and all(record.model != "GENCLS" for record in generator.records):
                notes["with no known machine model, it is classical"].append(position)
            if not (
                generator.infinite
                or (is_given(generator.inertia) and is_given(generator.transient_reactance))
            ):
                notes["H = 4 s or x′ = 0.3 is assumed, on the machine's size"].append(position)
        for (name, variant), constants in roles.values():
            placed[name, variant][position] = constants
            for words in variants[name][variant].warnings:
                notes[f"{name}: {words}"].append(position)
    _report(network, notes)
    order = [*ROLES.values()]
    keys = sorted(placed, key=lambda key: order.index(variants[key[0]][key[1]].role))
    return [
        *[classical(network, plain)] * bool(plain),
        *_components(network, [(variants[n][k], placed[n, k]) for n, k in keys]),
    ]


def _components(
    network: IndexedNetwork, groups: Sequence[tuple[Drawn, dict[int, dict[str, float]]]]
) -> Iterator[Component]:
    counts = Counter[str]()
    for (model, parts, *_), sites in groups:
        counts[model] += 1
        expressions = (
            value for name in ("forces", "rates", "signals", "drives") for value in parts[name].values()
        )
        used = {symbol.name for symbol in sp.Tuple(*expressions).free_symbols}
        values = {
            sp.Symbol(f"{model}_{name}", real=True): [own[name] for own in sites.values()]
            for name in next(iter(sites.values()))
            if f"{model}_{name}" in used
        }
        name, where = (
            model + f" ({counts[model]})" * (counts[model] > 1),
            [network.generator_names[k] for k in sites],
        )
        yield Component(
            name, "generator", where=where, **parts | {"parameters": values | parts["parameters"]}
        )


def _report(network: IndexedNetwork, notes: dict[str, list[int]]) -> None:
    for words, positions in notes.items():
        if positions:
            numbers = listing(network.generators[k].number for k in positions)
            megawatts = network.dispatch.output[positions].sum() * network.base_mva
            _log.warning("Generator %s (%.6g MW): %s.", numbers, megawatts, words)
