"""Finding the case among the variables of a MATLAB script or a .mat file."""

from pathlib import Path

from psigrid.models.readers.draft import Draft
from psigrid.models.readers.matlab.binary import read_mat
from psigrid.models.readers.matlab.script import follow
from psigrid.models.readers.matlab.table import refusal
from psigrid.models.readers.matlab.values import Struct, Unknown
from psigrid.models.readers.matpower import read_matpower
from psigrid.models.readers.psat.read import is_psat, read_psat
from psigrid.models.readers.source import FORMATS, Source, read_bytes
from psigrid.symbolic.errors import listing


def read_binary(path: Path) -> Draft:
    source = Source(str(path))
    return _read_variables(read_mat(read_bytes(path), source), [], source, path.stem)


def read_script(text: str, source: Source, name: str) -> Draft:
    return _read_variables(*follow(text, source), source, name)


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
    raise source.error(source.last_line, f"it defines no {wanted}; {FORMATS}.")
