"""Telling which format a case is in. Each reader is imported only if it is needed."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from psigrid.models.readers.draft import Draft
from psigrid.models.readers.native import FORMAT, is_native, read_native
from psigrid.models.readers.screening import is_large, pieces, screen
from psigrid.models.readers.source import FORMATS, Source, parse_json, read_source

_PICKLE = "a pickle runs code when it is opened, so it is not read; write the net with pandapower.to_json"
_NOT_CASES = {
    ".dyr": "a .dyr file holds no network; give the .raw file as the case, and this one with --dynamics",
    ".csv": "a CSV file holds no network; give it with --dynamics or --capacity",
    ".py": "psigrid never runs a file; in Python, pass the PYPOWER dictionary to psigrid.load",
    ".p": _PICKLE,
    ".pkl": _PICKLE,
    ".sav": "PSS/E's binary cases are not read; save the case as a .raw file",
    ".rawx": "PSS/E's .rawx is not read; save the case as a .raw file",
    ".xlsx": f"a workbook is not read; {FORMATS}",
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
        from psigrid.models.readers.matlab_cases import read_binary

        return read_binary(path)
    if suffix not in _SIGNS and is_large(path):
        suffix = _suffix_by_content(next(pieces(path), (1, ""))[1])
    screen(path, suffix)
    text, source = read_source(path)
    if suffix not in _SIGNS:
        suffix = _suffix_by_content(text)
    if suffix == ".m":
        from psigrid.models.readers.matlab_cases import read_script

        return read_script(text, source, path.stem)
    if suffix == ".raw":
        from psigrid.models.readers.psse.raw import read_raw

        return read_raw(text, source, path.stem)
    if suffix == ".json" and isinstance(document := parse_json(text, source), dict):
        return read_mapping(document, Source(source.label), path.stem)
    raise source.error(None, f"this is not a case in a format that psigrid reads; {FORMATS}.")


def _suffix_by_content(text: str) -> str:
    return next((known for known, sign in _SIGNS.items() if sign.search(text)), "")


def read_mapping(case: Mapping[str, Any], source: Source, name: str) -> Draft:
    if is_native(case):
        return read_native(dict(case), source, name)
    from psigrid.models.readers.matpower import read_matpower
    from psigrid.models.readers.pandapower.net import read_pandapower
    from psigrid.models.readers.pandapower.tables import is_pandapower
    from psigrid.models.readers.pypower import as_struct

    if is_pandapower(case):
        return read_pandapower(case, source, name)
    if "bus" not in case:
        raise source.error(
            None,
            f'it has no key "bus", as a PYPOWER or pandapower case has, nor "format": "{FORMAT}"; check it.',
        )
    return read_matpower(as_struct(case), "", source, name)
