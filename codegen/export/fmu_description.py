"""modelDescription.xml of an FMI 2.0 unit for model exchange."""

import re
from collections.abc import Sequence
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from psigrid.codegen.export.c_source import patterns
from psigrid.codegen.export.files import Exported
from psigrid.symbolic.arrays import Floats
from psigrid.symbolic.assembly import Assembly, Variable

_RATES = {"": "", "1": "1/s", "rad/s": "rad/s2"}
_BASE_UNITS = {
    "1": {},
    "s": {"s": "1"},
    "1/s": {"s": "-1"},
    "rad": {"rad": "1"},
    "rad/s": {"rad": "1", "s": "-1"},
    "rad/s2": {"rad": "1", "s": "-2"},
    "p.u.": {},
    "p.u./s": {"s": "-1"},
    "p.u. s": {"s": "1"},
    "p.u. s^2": {"s": "2"},
}


def _text(text: str) -> str:
    """With the characters that XML cannot hold as code points."""
    return re.sub("[\x00-\x1f\ud800-\udfff\ufffe\uffff]", lambda match: f"u{ord(match[0]):04x}", text)


class _Variables:
    """Value references count from 0, and the indices by which variables refer to each other from 1."""

    def __init__(self, assembly: Assembly) -> None:
        self.element, self.units = Element("ModelVariables"), dict[str, None]()
        self._taken = {variable.name for variable in (*assembly.states, *assembly.parameters)}

    def unused(self, name: str) -> str:
        while name in self._taken:
            name += "_"
        self._taken.add(name)
        return name

    def add(self, variable: Variable, role: dict[str, str], **numbers: float) -> None:
        place = {"name": _text(variable.name), "valueReference": str(len(self.element))}
        real = {key: repr(number) for key, number in numbers.items() if abs(number) != float("inf")}
        if variable.unit:
            real["unit"] = _text(variable.unit)
            self.units[real["unit"]] = None
        SubElement(SubElement(self.element, "ScalarVariable", place | role), "Real", real)


def _variables(assembly: Assembly, start: Floats) -> _Variables:
    variables = _Variables(assembly)
    ranges = zip(start.tolist(), assembly.lower.tolist(), assembly.upper.tolist(), strict=True)
    for state, (value, lower, upper) in zip(assembly.states, ranges, strict=True):
        variables.add(state, {"causality": "output", "initial": "exact"}, start=value, min=lower, max=upper)
    for index, state in enumerate(assembly.states, 1):
        rate = Variable(variables.unused(f"der({state.name})"), _RATES.get(state.unit, f"{state.unit}/s"))
        variables.add(rate, {"causality": "local"}, derivative=index)
    for parameter, value in zip(assembly.parameters, assembly.values.tolist(), strict=True):
        variables.add(parameter, {"causality": "parameter", "variability": "tunable"}, start=value)
    variables.add(Variable(variables.unused("Psi")), {"causality": "output", "description": "The energy"})
    return variables


def _structure(assembly: Assembly) -> Element:
    structure, size = Element("ModelStructure"), len(assembly.states)
    outputs, rates, initial = (
        SubElement(structure, tag) for tag in ("Outputs", "Derivatives", "InitialUnknowns")
    )

    def unknown(group: Element, position: int, knowns: Sequence[int] | None = None) -> None:
        needs = {} if knowns is None else {"dependencies": " ".join(str(known + 1) for known in knowns)}
        SubElement(group, "Unknown", {"index": str(position + 1)} | needs)

    rows = patterns(assembly).jacobian.tocsr().sorted_indices()
    for state in range(size):
        unknown(outputs, state, [state])
        knowns = rows.indices[rows.indptr[state] : rows.indptr[state + 1]].tolist()
        unknown(rates, size + state, knowns if assembly.has_constant_structure else None)
        unknown(initial, size + state)
    for group in (outputs, initial):
        unknown(group, 2 * size + len(assembly.parameters))
    return structure


def description(name: str, exported: Exported, start: Floats, guid: str, sources: Sequence[str]) -> bytes:
    assembly = exported.assembly
    root = Element(
        "fmiModelDescription",
        fmiVersion="2.0",
        modelName=name,
        guid=guid,
        description=_text(" ".join(filter(None, [f"{assembly.name}: dx/dt = J grad Psi.", exported.credit]))),
        generationTool="psigrid",
        variableNamingConvention="flat",
        numberOfEventIndicators=str(len(exported.thresholds)),
    )
    is_exact = str(assembly.has_constant_structure).lower()
    exchange = SubElement(root, "ModelExchange", modelIdentifier=name, providesDirectionalDerivative=is_exact)
    files = SubElement(exchange, "SourceFiles")
    for source in sources:
        SubElement(files, "File", name=source)
    variables = _variables(assembly, start)
    if exported.out_status is not None:
        for state in exported.thresholds:
            variables.element[state][0].set("reinit", "true")
    if variables.units:
        definitions = SubElement(root, "UnitDefinitions")
        for unit in variables.units:
            definition = SubElement(definitions, "Unit", name=unit)
            if unit in _BASE_UNITS:
                SubElement(definition, "BaseUnit", _BASE_UNITS[unit])
    SubElement(SubElement(root, "LogCategories"), "Category", name="logStatusError")
    SubElement(root, "DefaultExperiment", startTime="0", stopTime="10", tolerance="1e-8")
    root.extend([variables.element, _structure(assembly)])
    indent(root, " ")
    return bytes(tostring(root, "UTF-8", xml_declaration=True)) + b"\n"
