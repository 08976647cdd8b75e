"""Telling which format a case is in."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from psigrid.models.readers.draft import Draft
from psigrid.models.readers.matlab.binary import read_mat
from psigrid.models.readers.matlab.script import follow
from psigrid.models.readers.matlab.table import refusal
from psigrid.models.readers.matlab.values import Struct, Unknown
from psigrid.models.readers.matpower import read_matpower
from psigrid.models.readers.native import FORMAT, is_native, read_native
from psigrid.models.readers.pandapower.net import read_pandapower
from psigrid.models.readers.pandapower.tables import is_pandapower
from psigrid.models.readers.psat.read import is_psat, read_psat
from psigrid.models.readers.psse.raw import read_raw
from psigrid.models.readers.pypower import as_struct
from psigrid.models.readers.source import Source, parse_json, read_bytes, read_source
from psigrid.symbolic.errors import listing

_FORMATS = "give a MATPOWER or PSAT .m, a .mat, a PSS/E .raw, or a psigrid or pandapower .json file"
_PICKLE = "a pickle runs code when it is opened, so it is not read; write the net with pandapower.to_json"
_NOT_CASES = {
    ".dyr": "a .dyr file holds no network; give the .raw file as the case, and this one with --dynamics",
    ".csv": "a CSV file holds no network; give it with --dynamics or --capacity",
    ".py": "psigrid never runs a file; in Python, pass the PYPOWER dictionary to psigrid.load",
    ".p": _PICKLE,
    ".pkl": _PICKLE,
    ".sav": "PSS/E's binary cases are not read; save the case as a .raw file",
    ".rawx": "PSS/E's .rawx is not read; save the case as a .raw file",
    ".xlsx": f"a workbook is not read; {_FORMATS}",
}
# How each format begins, for a file whose name does not tell.
_SIGNS = {
    ".json": re.compile(r"\A\s*\{"),
    ".m": re.compile(r"\b(?:bus|Bus\.con)[ \t]*="),
    ".raw": re.compile(r"\A(?:@!.*\n)?[ \t]*[01][ \t,]+[\d.]+"),
}


def read_file(path: Path) -> Draft:
    suffix = path.suffix.lower()
    if suffix in _NOT_CASES:
        raise Source(str(path)).error(None, f"{_NOT_CASES[suffix]}.")
    if suffix == ".mat":
        source = Source(str(path))
        return _read_variables(read_mat(read_bytes(path), source), [], source, path.stem)
    text, source = read_source(path)
    if suffix not in _SIGNS:
        suffix = next((known for known, sign in _SIGNS.items() if sign.search(text)), "")
    if suffix == ".m":
        return _read_variables(*follow(text, source), source, path.stem)
    if suffix == ".raw":
        return read_raw(text, source, path.stem)
    if suffix == ".json" and isinstance(document := parse_json(text, source), dict):
        return read_mapping(document, Source(source.label), path.stem)
    raise source.error(None, f"this is not a case in a format that psigrid reads; {_FORMATS}.")


def read_mapping(case: Mapping[str, Any], source: Source, name: str) -> Draft:
    if is_native(case):
        return read_native(dict(case), source, name)
    if is_pandapower(case):
        return read_pandapower(case, source, name)
    if "bus" not in case:
        raise source.error(
            None,
            f'it has no key "bus", as a PYPOWER or pandapower case has, nor "format": "{FORMAT}"; check it.',
        )
    return read_matpower(as_struct(case), "", source, name)


def _read_variables(variables: Struct, outputs: list[str], source: Source, name: str) -> Draft:
    """A MATPOWER case is what the file returns, or its one struct with buses, or its loose tables."""
    if len(outputs) == 1 or (outputs and isinstance(variables.get(outputs[0]), Struct)):
        names = outputs[:1]
    elif is_psat(variables):
        return read_psat(variables, source, name)
    else:
        names = [
            key
            for key, value in variables.fields.items()
            if isinstance(value, Struct) and "bus" in value.fields
        ]
    if len(names) > 1 and "mpc" in names:
        draft = _read_variables(variables, ["mpc"], source, name)
        draft.notes.append(f"Of the cases in the file ({listing(names)}), mpc was read.")
        return draft
    if len(names) > 1:
        raise source.error(
            None, f"there are several cases here ({listing(names)}); keep one, or clear the others."
        )
    if names and isinstance(case := variables.get(names[0]), Struct):
        return read_matpower(case, f"{names[0]}.", source, name)
    if names and isinstance(case, Unknown):
        raise refusal(case, names[0], source)
    if not names and variables.rest:
        raise refusal(variables.rest, "the case", source)
    if not names and "bus" in variables.fields:
        return read_matpower(variables, "", source, name)
    if isinstance(unknown := variables.get("mpc"), Unknown):
        raise refusal(unknown, "mpc", source)
    wanted = f"{names[0]}.bus, which it should return" if names else "bus table (mpc.bus, or PSAT's Bus.con)"
    raise source.error(source.last_line, f"it defines no {wanted}; {_FORMATS}.")
