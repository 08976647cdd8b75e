"""`export`: a model as C functions for someone else's program."""

import contextlib
import logging
import os
from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Unpack

import numpy as np

from psigrid._case.model import Case, CaseOptions, system_of
from psigrid._files import FilePath, output_folder, path_of, replacing
from psigrid._options import takes_a_case
from psigrid._provenance import provenance
from psigrid._results.export import Export
from psigrid.codegen.export import seal
from psigrid.codegen.export.files import Constant, Exported, casadi_file, file_names, fmu_file, render
from psigrid.codegen.export.fmu import packed
from psigrid.codegen.export.text import require_name
from psigrid.models.grid.breakers import with_breakers
from psigrid.models.grid.grid import Grid
from psigrid.models.grid.model import GridModel, grid_of
from psigrid.models.switch import FAILURE_STATUS
from psigrid.solvers.engines.selection import make_engine
from psigrid.solvers.equilibria.levels import intact_state
from psigrid.solvers.equilibria.operating_point import repeatable
from psigrid.solvers.equilibria.outages import repeatable_capacities
from psigrid.solvers.equilibria.starting_state import equilibrium_near, start_of
from psigrid.symbolic.assembly import Assembly
from psigrid.symbolic.declaration import State
from psigrid.symbolic.errors import InputError, listing
from psigrid.symbolic.system import assembly_of

_log = logging.getLogger("psigrid")
_GRID_REMARKS = (
    "x is the frequency omega of each generator, the angle delta of each node but the first generator, from "
    "which angles are measured, and the status eta of each line, which lies strictly between 0 and 1. The "
    "states of any further components follow. The operating point is the stable state of the intact network.",
    "P is a bus's load, or minus a generator's output. The first generator supplies whatever the other P add "
    "up to. The capacities W stay as they are when P or B changes.",
    "These are the equations of one connected network. A line fails when its eta falls through 1/2; what "
    "happens once failures split the network is up to the caller.",
)
_BREAKER_REMARK = (
    "p ends with a breaker for each line: 1 is closed and 0 is open. To remove a line, open its breaker; "
    "a low eta alone leaves it carrying power. Open the breaker of a line that fails, too."
)
_AC_REMARKS = (
    "x is the frequency omega of each generator, and the angle delta of each node but the first generator, "
    "from which angles are measured. Voltages, windings and controls follow. Buses are algebraic.",
    "p ends with a breaker for each line: 1 is closed and 0 is open. y_fault is the admittance of a fault at "
    "each bus. These are the equations of one connected network, without its relays.",
)
_SYSTEM_REMARK = "The operating point is where Newton's method led from the start. It need not be stable."


@takes_a_case
def export(
    case: Case,
    name: str,
    out: FilePath,
    *,
    force: bool = False,
    casadi: bool = False,
    fmu: bool = False,
    start: State | None = None,
    **options: Unpack[CaseOptions],
) -> Export:
    """Write Ψ, ∇Ψ, J∇Ψ, H and J·H as C99 into the folder `out`, with `name` as the prefix of every symbol.

    `casadi` adds CasADi's calling convention and a MEX entry point, and `fmu` adds NAME.fmu, an FMI 2.0 unit
    for model exchange. Only with `force` is a file replaced that no export wrote, or that was edited since.
    For a system that is no grid, Newton's method seeks the operating point from `start`; if it finds none,
    the functions are exported without one.
    """
    require_name(name)
    folder, names = path_of(out, "out"), file_names(name, casadi=bool(casadi), fmu=bool(fmu))
    _require_replaceable(folder, names, force)
    with repeatable_capacities():
        system = system_of(case, **options)
    if isinstance(system, GridModel) and start is not None:
        raise InputError("A grid's operating point does not depend on a start; leave `start` out.")
    exported = (
        _grid(grid_of(system)) if isinstance(system, GridModel) else _own_system(assembly_of(system), start)
    )
    if fmu and exported.assembly.is_algebraic.any():
        raise InputError(
            "FMI 2.0 has no algebraic states, and this model has some. Leave out --fmu, and give the "
            "exported residual to a solver such as IDA."
        )
    contents = render(name, replace(exported, provenance=provenance()), casadi=bool(casadi), fmu=bool(fmu))
    if fmu:
        contents[fmu_file(name)] = packed(name, exported, contents)
    # Asked again, since a large case leaves time to edit a file.
    _require_replaceable(folder, names, force)
    _write(folder, contents)
    if not casadi:
        _retire(folder / casadi_file(name))
    if not fmu and (folder / fmu_file(name)).exists():
        _log.warning("%s is left from an earlier export; --fmu writes it anew.", folder / fmu_file(name))
    sizes = len(exported.assembly.states), len(exported.assembly.parameters)
    return Export(name, tuple(folder / file for file in names), *sizes, exported.operating_point is not None)


def _grid(model: Grid) -> Exported:
    engine, network = make_engine(model, "idas"), model.network
    lines, first_status = len(network.lines), engine.system.status.start - 1
    constants = [
        Constant("GENERATORS", len(network.generators), "x begins with their frequencies"),
        Constant("BUSES", len(network.buses), "their angles follow those of the generators"),
        Constant("LINES", lines, "their statuses follow the angles"),
        Constant("FIRST_STATUS", first_status, "the index in x of the first line's eta"),
    ]
    point = repeatable(model.assembly, engine.system.to_paper(intact_state(engine)))
    failures, out = dict.fromkeys(model.layout.status.tolist(), FAILURE_STATUS), model.switch.roots[0]
    credit = model.described.credit
    if network.rules.ac:
        first = Constant(
            "FIRST_BREAKER", len(model.assembly.parameters), "the index in p of the first line's breaker"
        )
        constants = [*constants[:2], Constant("LINES", lines, "each has a breaker"), first]
        return Exported(with_breakers(model), point, _AC_REMARKS, constants, credit)
    if model.protection.breakers != "open":
        constants.append(Constant("REMOVED_STATUS", out, "to remove a line, set its eta to this"))
        return Exported(model.assembly, point, _GRID_REMARKS, constants, credit, failures)
    constants += [
        Constant("REMOVED_STATUS", out, "the eta of a line that is out; it is the breaker that removes it"),
        Constant(
            "FIRST_BREAKER", len(model.assembly.parameters), "the index in p of the first line's breaker"
        ),
    ]
    remarks = (*_GRID_REMARKS, _BREAKER_REMARK)
    return Exported(with_breakers(model), point, remarks, constants, credit, failures, out)


def _own_system(assembly: Assembly, start: State | None) -> Exported:
    first = start_of(assembly, start)
    if missing := [assembly.parameters[i].name for i in np.flatnonzero(np.isnan(assembly.values))]:
        _log.warning(
            "The parameter %s has no number, so its default and the operating point are NaN.",
            listing(missing),
        )
        return Exported(assembly, None)
    if (root := equilibrium_near(assembly, first)) is None:
        _log.warning(
            "No equilibrium was found, so the operating point is NaN. If one exists, give a `start`."
        )
        return Exported(assembly, None)
    return Exported(assembly, repeatable(assembly, root), [_SYSTEM_REMARK])


def _is_ours(path: Path) -> bool:
    return path.is_file() and not path.is_symlink() and seal.is_intact(path.name, path.read_bytes())


def _require_replaceable(folder: Path, names: Iterable[str], force: bool) -> None:
    present = [folder / name for name in names if os.path.lexists(folder / name)]
    if folders := [path for path in present if path.is_dir() and not path.is_symlink()]:
        raise InputError(
            f"{listing(folders)} is a folder where a file belongs; move it, or export elsewhere."
        )
    try:
        foreign = [] if force else [path.name for path in present if not _is_ours(path)]
    except OSError as error:
        raise InputError(f"Cannot read {error.filename} ({error.strerror}); export elsewhere.") from None
    if foreign:
        raise InputError(
            f"In {folder}, {listing(foreign)} was edited or not written by an export, so nothing was "
            "written. Use --force to overwrite, or another folder."
        )


def _write(folder: Path, contents: Mapping[str, bytes]) -> None:
    """No file takes its place until all are written, so a full disk leaves the earlier export whole."""
    output_folder(folder)
    try:
        with contextlib.ExitStack() as pending:
            for name, content in contents.items():
                pending.enter_context(replacing(folder / name)).write_bytes(content)
    except OSError as error:
        raise InputError(f"Cannot write to the folder {folder} ({error.strerror}); choose another.") from None


def _retire(wrapper: Path) -> None:
    """An earlier export's wrapper holds that model's sparsity, and would give wrong numbers with this one."""
    if _is_ours(wrapper):
        wrapper.unlink()
        _log.info("Removed %s, which an earlier export wrote; --casadi writes it anew.", wrapper)
    elif wrapper.exists():
        _log.warning("%s is no part of this export, and may not fit it.", wrapper)
