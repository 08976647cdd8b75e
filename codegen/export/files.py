"""The files of an export, as bytes."""

import json
import math
import textwrap
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from psigrid.codegen.export import seal
from psigrid.codegen.export.c_source import Patterns, patterns, source
from psigrid.codegen.export.text import braced, filled, identifier_tails, quoted
from psigrid.symbolic.arrays import Floats
from psigrid.symbolic.assembly import Assembly, Variable

FORMAT_VERSION = 1


class Constant(NamedTuple):
    suffix: str
    value: int | float
    meaning: str


@dataclass(frozen=True)
class Exported:
    """What is exported. `remarks` and `constants` are psigrid's own words; `credit` may be anyone's."""

    assembly: Assembly
    operating_point: Floats | None
    remarks: Sequence[str] = ()
    constants: Sequence[Constant] = ()
    credit: str = ""
    thresholds: Mapping[int, float] = field(default_factory=dict)
    """By a state's index, a value whose crossing is an event in an FMU."""
    out_status: float | None = None
    """If the last parameters are breakers, one for each threshold: where an FMU puts a state that crosses."""
    provenance: Mapping[str, Any] = field(default_factory=dict)

    @property
    def point(self) -> Floats:
        """The operating point; NaN where there is none, so that it cannot be used by mistake."""
        missing = np.full(len(self.assembly.states), np.nan)
        return missing if self.operating_point is None else self.operating_point


def casadi_file(name: str) -> str:
    return f"{name}_casadi.c"


def fmu_file(name: str) -> str:
    return f"{name}.fmu"


def file_names(name: str, *, casadi: bool, fmu: bool = False) -> list[str]:
    wrapper, unit = [casadi_file(name)] * casadi, [fmu_file(name)] * fmu
    return [f"{name}.h", f"{name}.c", *wrapper, "CMakeLists.txt", "example.c", "manifest.json", *unit]


def _records(prefix: str, variables: Sequence[Variable], key: str, values: Floats) -> list[dict[str, Any]]:
    tails = identifier_tails([variable.name for variable in variables])
    return [
        {
            "index": i,
            "name": v.name,
            "unit": v.unit,
            "macro": prefix + tail,
            key: None if math.isnan(x) else x,
        }
        for i, (v, tail, x) in enumerate(zip(variables, tails, values.tolist(), strict=True))
    ]


def _manifest(name: str, exported: Exported, places: Patterns, files: list[str]) -> dict[str, Any]:
    assembly, upper = exported.assembly, name.upper()
    return {
        "format": "psigrid-export",
        "format_version": FORMAT_VERSION,
        "seal": seal.BLANK,
        "name": name,
        "system": assembly.name,
        "credit": exported.credit,
        **exported.provenance,
        "files": files,
        "has_operating_point": exported.operating_point is not None,
        "jacobian_is_exact": assembly.has_constant_structure,
        "algebraic": np.flatnonzero(assembly.is_algebraic).tolist(),
        "hessian_nnz": places.hessian.nnz,
        "jacobian_nnz": places.jacobian.nnz,
        "constants": {f"{upper}_{constant.suffix}": constant.value for constant in exported.constants},
        "states": _records(f"{upper}_X_", assembly.states, "operating_point", exported.point),
        "parameters": _records(f"{upper}_P_", assembly.parameters, "default", assembly.values),
    }


def _index_macros(records: Sequence[dict[str, Any]], unread: Sequence[int] = ()) -> str:
    notes = [f"{quoted(r['name'])}{' in ' + quoted(r['unit']) if r['unit'] else ''}" for r in records]
    for index in unread:
        notes[index] += "; no function reads it"
    return "\n".join(
        f"#define {r['macro']} {r['index']} /* {note} */" for r, note in zip(records, notes, strict=True)
    )


def _header(name: str, exported: Exported, manifest: dict[str, Any]) -> str:
    remarks = [textwrap.fill(text, 105).replace("\n", "\n * ") for text in exported.remarks]
    remarks += [f"Data: {quoted(exported.credit)}"] if exported.credit else []
    constants = (
        f"#define {name.upper()}_{suffix} {value} /* {meaning} */\n"
        for suffix, value, meaning in exported.constants
    )
    return filled(
        "model.h",
        name,
        system=quoted(exported.assembly.name),
        remarks="".join(f" *\n * {remark}\n" for remark in remarks),
        nx=len(manifest["states"]),
        np=len(manifest["parameters"]),
        hessian_nnz=manifest["hessian_nnz"],
        jacobian_nnz=manifest["jacobian_nnz"],
        has_operating_point=int(manifest["has_operating_point"]),
        jacobian_is_exact=int(manifest["jacobian_is_exact"]),
        algebraic_states=len(manifest["algebraic"]),
        constants="".join(constants),
        states=_index_macros(manifest["states"]),
        parameters=_index_macros(
            manifest["parameters"], np.flatnonzero(exported.assembly.is_unused).tolist()
        ),
    )


def _casadi_wrapper(name: str, assembly: Assembly, places: Patterns) -> str:
    def compressed(pattern: sparse.csc_array) -> str:
        return braced([*pattern.shape, *pattern.indptr.tolist(), *pattern.indices.tolist()])

    def column(size: int) -> str:
        return braced([size, 1, 0, size, *range(size)])

    return filled(
        "casadi.c",
        name,
        x=column(len(assembly.states)),
        p=column(len(assembly.parameters)),
        hessian=compressed(places.hessian),
        jacobian=compressed(places.jacobian),
    )


def render(name: str, exported: Exported, *, casadi: bool, fmu: bool = False) -> dict[str, bytes]:
    """Every file's name and sealed content. An FMU is only listed: it is packed from these."""
    assembly, names = exported.assembly, file_names(name, casadi=casadi, fmu=fmu)
    places = patterns(assembly)
    manifest = _manifest(name, exported, places, names)
    texts = {
        f"{name}.h": _header(name, exported, manifest),
        f"{name}.c": source(name, assembly, places, exported.point),
        "CMakeLists.txt": filled("cmake", name, casadi=filled("cmake_casadi", name) if casadi else ""),
        "example.c": filled("example.c", name),
        "manifest.json": json.dumps(manifest, indent=1, allow_nan=False) + "\n",
    }
    if casadi:
        texts[casadi_file(name)] = _casadi_wrapper(name, assembly, places)
    return {file: seal.sealed(file, texts[file].encode("ascii")) for file in names if file in texts}
