"""NAME.fmu: the exported C as an FMI 2.0 unit for model exchange, with a binary for this machine."""

import hashlib
import io
import logging
import uuid
import zipfile
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from psigrid.codegen.compiler import compiled
from psigrid.codegen.export import seal
from psigrid.codegen.export.c_source import parameter_slopes
from psigrid.codegen.export.files import Exported, fmu_file
from psigrid.codegen.export.fmu_description import description
from psigrid.codegen.export.text import braced, filled, string_table
from psigrid.codegen.instructions import number
from psigrid.codegen.toolchain import find_command, macros
from psigrid.symbolic.errors import InputError, listing

# Only FMI's functions are visible, so that two units with one name can be loaded into one program.
_FOR_BINARY = """#include <math.h>
#include <string.h>
#if !defined _WIN32 && !defined __CYGWIN__
#pragma GCC visibility push(hidden)
#endif
#define {}_API
#define FMI2_OVERRIDE_FUNCTION_PREFIX
#define PSIGRID_NO_FMI_HEADER
"""
_SYSTEMS = {"_WIN32": ("windows", "dll"), "__APPLE__": ("darwin", "dylib"), "__linux__": ("linux", "so")}
_PROCESSORS = {
    "__x86_64__": "x86_64",
    "__i386__": "x86",
    "__aarch64__": "aarch64",
    "__arm__": "aarch32",
    "__powerpc64__": "ppc64",
}


def binary_path(name: str, defined: str) -> str | None:
    """By the compiler's macros. FMI 2.0.5 keeps names such as linux64 for x86; others take FMI 3.0's."""
    words = set(defined.split())
    systems, processors = words & _SYSTEMS.keys(), words & _PROCESSORS.keys()
    if len(systems) != 1 or len(processors) != 1:
        return None
    (system, suffix), processor = _SYSTEMS[systems.pop()], _PROCESSORS[processors.pop()]
    bits = {"x86": "32", "x86_64": "64"}.get(processor)
    folder = system.replace("windows", "win") + bits if bits else f"{processor}-{system}"
    return f"binaries/{folder}/{name}.{suffix}"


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
        breakers=0 if exported.out_status is None else len(exported.thresholds),
        out_status=number(exported.out_status or 0),
        logged_names=string_table("loggedNames", [x.name.replace("#", "##") for x in assembly.states]),
        **parameter_slopes(assembly),
        watched=braced(exported.thresholds),
        thresholds=braced(map(number, exported.thresholds.values())),
        **{field: braced(map(number, array.tolist())) for field, array in arrays.items()},
    ).encode("ascii")
    sources = {f"{name}.c": model, f"{name}_fmu.c": layer}
    members = {"modelDescription.xml": description(name, exported, start, guid, list(sources))}
    members |= {f"sources/{file}": text for file, text in {f"{name}.h": header, **sources}.items()}
    whole = (header + model + layer).decode("ascii").replace(f'#include "{name}.h"\n', "")
    binary = compiled(_FOR_BINARY.format(name.upper()) + whole, [], Path.read_bytes)
    if binary is None or (path := binary_path(name, macros(find_command(), ()) or "")) is None:
        logging.getLogger("psigrid").warning(
            "%s holds sources but no binary; its importer must compile them.", fmu_file(name)
        )
    else:
        members[path] = binary
    return seal.sealed(fmu_file(name), _zipped(members))
