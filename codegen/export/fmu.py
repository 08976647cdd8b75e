"""NAME.fmu: the exported C as an FMI 2.0 unit for model exchange, with a binary for this machine."""

import hashlib
import io
import logging
import sys
import uuid
import zipfile
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from psigrid.codegen.compiler import compiled
from psigrid.codegen.export import seal
from psigrid.codegen.export.files import Exported, fmu_file
from psigrid.codegen.export.fmu_description import description
from psigrid.codegen.export.text import braced, filled
from psigrid.codegen.instructions import number
from psigrid.symbolic.errors import InputError, listing

# So that two units with one name can be loaded into one program.
_ONLY_FMI_VISIBLE = "#include <math.h>\n#include <string.h>\n#pragma GCC visibility push(hidden)\n"


def _binary_path(name: str) -> str:
    system, suffix = {"win32": ("win", "dll"), "darwin": ("darwin", "dylib")}.get(
        sys.platform, ("linux", "so")
    )
    return f"binaries/{system}{64 if sys.maxsize > 2**32 else 32}/{name}.{suffix}"


def _zipped(members: Mapping[str, bytes]) -> bytes:
    """With no dates, so that the same model gives the same bytes. The comment holds the seal."""
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        for path, member in members.items():
            entry = zipfile.ZipInfo(path)
            entry.external_attr = (0o100755 if path.startswith("binaries/") else 0o100644) << 16
            archive.writestr(entry, member, zipfile.ZIP_DEFLATED)
        archive.comment = seal.BLANK.encode()
    return content.getvalue()


def packed(name: str, exported: Exported, files: Mapping[str, bytes]) -> bytes:
    """The sealed unit, from the export's other `files`."""
    assembly, header, model = exported.assembly, files[f"{name}.h"], files[f"{name}.c"]
    if missing := [assembly.parameters[i].name for i in np.flatnonzero(np.isnan(assembly.values))]:
        raise InputError(f"An FMU needs a number for the parameter {listing(missing)}; give one.")
    start = assembly.start if exported.operating_point is None else exported.operating_point
    guid = f"{{{uuid.UUID(bytes=hashlib.sha256(header + model + start.tobytes()).digest()[:16])}}}"
    arrays = {"starts": start, "lower": assembly.lower, "upper": assembly.upper}
    layer = filled(
        "fmu.c",
        name,
        guid=guid,
        indicators=len(exported.thresholds),
        watched=braced(exported.thresholds),
        thresholds=braced(map(number, exported.thresholds.values())),
        **{field: braced(map(number, array.tolist())) for field, array in arrays.items()},
    ).encode("ascii")
    sources = {f"{name}.c": model, f"{name}_fmu.c": layer}
    members = {"modelDescription.xml": description(name, exported, start, guid, list(sources))}
    members |= {f"sources/{file}": text for file, text in {f"{name}.h": header, **sources}.items()}
    whole = (header + model + layer).decode("ascii").replace(f'#include "{name}.h"\n', "")
    if (binary := compiled(_ONLY_FMI_VISIBLE + whole, [], Path.read_bytes)) is None:
        logging.getLogger("psigrid").warning(
            "%s holds sources but no binary; its importer must compile them.", fmu_file(name)
        )
    else:
        members[_binary_path(name)] = binary
    return seal.sealed(fmu_file(name), _zipped(members))
