"""`convert`: a case in psigrid's own JSON."""

import logging
import os
from pathlib import Path
from typing import Unpack

from psigrid._case.model import Case, CaseOptions, preset_note, quiet_network_of
from psigrid._files import FilePath, output_folder, replacing
from psigrid._options import takes_a_case
from psigrid._results.convert import Conversion
from psigrid.models.readers.load import case_file
from psigrid.models.readers.native import holds_native, to_json
from psigrid.symbolic.errors import InputError, listing


@takes_a_case
def convert(case: Case, path: FilePath, **options: Unpack[CaseOptions]) -> Conversion:
    """Write a case, with the options of `load` applied, to `path` as JSON that reads back exactly.

    The only file that it replaces is an earlier conversion, and never the case itself.

        psigrid.convert("ieee14", "grid.json")
    """
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"The path is a {type(path).__name__}; give the name of a .json file.")
    file = Path(path)
    _check_target(file, case)
    network = quiet_network_of(case, **options)
    logging.getLogger("psigrid").info("%s", preset_note(network))
    if unsaved := [name for name in ("capacity", "margin", "switch") if options.get(name) is not None]:
        logging.getLogger("psigrid").warning("Not part of a network, so not saved: %s.", listing(unsaved))
    output_folder(file.parent)
    try:
        with replacing(file.resolve()) as scratch:
            scratch.write_text(to_json(network), "utf-8", "backslashreplace", newline="\n")
    except OSError as error:
        raise InputError(f"Cannot write {file} ({error.strerror}); choose another file.") from None
    return Conversion(file, len(network.buses), len(network.generators), len(network.lines), network)


def _check_target(file: Path, case: Case) -> None:
    if file.suffix.lower() != ".json":
        raise InputError(f"convert writes JSON, but the name {str(file)!r} does not end in .json; rename it.")
    if not file.exists():
        return
    if isinstance(case, str | os.PathLike) and (origin := case_file(case)).exists() and origin.samefile(file):
        raise InputError(f"{file} is the case itself; choose another name for the result.")
    if not (file.is_file() and (file.stat().st_size == 0 or holds_native(file))):
        raise InputError(f"{file} exists and is not a converted case; choose another name, or delete it.")
