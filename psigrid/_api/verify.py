"""`verify`: symbolic proofs of the derivation, and a numerical check of the code that it gives."""

import os
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Unpack

import sympy as sp

from psigrid._case.model import Case, CaseOptions, quiet_network_of
from psigrid._case.model import model as model_of
from psigrid._case.subjects import subject_of
from psigrid._files import FilePath, output_folder, path_of, replacing
from psigrid._options import takes_a_case
from psigrid._results.verify import Verification
from psigrid.models.grid.absolute import AbsoluteSystem
from psigrid.models.grid.admission import admit
from psigrid.models.grid.grid import Grid
from psigrid.models.grid.model import grid_of
from psigrid.models.grid.placement import Placement
from psigrid.models.proofs.any_size import ANY_SIZE
from psigrid.models.proofs.checklist import prove_grid
from psigrid.models.proofs.formulas import component_items, general_items
from psigrid.models.proofs.frames import has_rotating_frame
from psigrid.models.proofs.phasors import phasor_checks
from psigrid.models.proofs.printed import prove_printed
from psigrid.models.proofs.subject import Subject
from psigrid.solvers.engines.comparison import Comparison, compare_casadi
from psigrid.solvers.engines.native.comparison import compare_native
from psigrid.symbolic.assembly import Assembly
from psigrid.symbolic.documents import report
from psigrid.symbolic.documents.document import Formula, Heading, Item, as_latex
from psigrid.symbolic.documents.latex import summands
from psigrid.symbolic.errors import InputError, listing
from psigrid.symbolic.proofs.checks import Check
from psigrid.symbolic.proofs.exact import exact_assembly
from psigrid.symbolic.proofs.identities import Proof, prove_system
from psigrid.symbolic.proofs.power_balance import Supply, prove_balance, supplies_of
from psigrid.symbolic.system import EnergySystem, assembly_of

_ONE_SYSTEM = "Every parameter is a symbol, unless a claim says otherwise."
_SIGNS = (
    "A symbol has its declared sign; one that may be zero, such as D, is positive unless its number is 0."
)
_PAPER = (
    "Eq. (2) is the model of generators, loads and switches in Yang and Motter, Phys. Rev. Lett. 119, 248302."
)
_NO_CAPACITIES = "No capacities are computed; where a check needs a number for W, it takes a stand-in."
_AS_PRINTED = "Each of the paper's formulas is tried as printed, alone, in the corrected model."
_ON_A_SAMPLE = "With forces, the proofs are for a small network; give a case to have them for that."
_NOT_FALLING = (
    "The claims about Eq. (2), levels and islands need a model that is all energy, and are not made."
)
_NO_FRAME = (
    "J depends on the states where it moves an angle, so an unbalanced island has no rotating frame. None is "
    "claimed, and the solvers refuse to follow such an island."
)


def _left_out(subject: Subject) -> Iterator[str]:
    if not has_rotating_frame(subject):
        yield _NO_FRAME
    if eliminated := [bus for bus, _ in subject.network.reduction.eliminated]:
        yield (
            f"The claims are about the network that is left once bus {listing(eliminated)} is eliminated. "
            "The elimination itself is not checked here."
        )
    if subject.any_size and subject.network.rules.eliminate:
        yield (
            "Every B is taken as positive. An eliminated star can leave a negative one; verify that case "
            "itself."
        )


def _is_the_papers(subject: Subject | EnergySystem) -> bool:
    if isinstance(subject, EnergySystem) or subject.extra != 0 or subject.model.components:
        return False
    return not (subject.network.rules.real or subject.paper.has_shifts or subject.network.reduction.fixed)


def _compared(subject: Subject) -> Comparison:
    where = " of a small network" * subject.any_size
    casadi = compare_casadi(subject.given.assembly, where)
    if subject.solver_form is None:
        return casadi
    native = compare_native(AbsoluteSystem(subject.given), where, has_compiler=casadi.is_compiled)
    return Comparison(casadi.checks + native.checks, casadi.omissions + native.omissions)


def _result(
    name: str, scope: str, checks: list[Check], rate: sp.Expr | None, omissions: list[str]
) -> Verification:
    return Verification(name, all(checks), scope, tuple(checks), rate, tuple(omissions))


def _is_all_energy(assembly: Assembly) -> bool:
    return assembly.is_conservative and not assembly.is_algebraic.any()


def _supplies(placement: Placement) -> Iterator[Supply]:
    for sites in placement.classes:
        for symbols in placement.assembly.substitutions(sites.terms):
            for name, part in sites.parts.items():
                for is_rate, given in ((False, part.forces), (True, part.rates)):
                    for state, value in (item for item in given.items() if item[1] != 0):
                        yield Supply(repr(name), is_rate, symbols[state], value.xreplace(symbols))


def _with_forces(
    grid: Grid, *, is_sample: bool, more: Sequence[Check] = ()
) -> tuple[Verification, Iterable[Item]]:
    """In absolute angles, where each component's forces stand as it gave them."""
    if grid.extra_energy != 0:
        raise InputError("With forces, `verify` needs the extra term of Ψ as a component; write it as one.")
    assembly, where = exact_assembly(grid.placement.assembly), " of a small network" * is_sample
    (checks, rate), casadi = (
        prove_balance(assembly, _supplies(grid.placement)),
        compare_casadi(grid.assembly, where),
    )
    native = compare_native(AbsoluteSystem(grid), where, has_compiler=casadi.is_compiled)
    scope = " ".join([_ONE_SYSTEM, *[_ON_A_SAMPLE] * is_sample])
    checks, omissions = (
        [*more, *checks, *casadi.checks, *native.checks],
        [_NOT_FALLING, *casadi.omissions, *native.omissions],
    )
    return _result(assembly.name, scope, checks, rate, omissions), report.system_items(assembly)


def _of_a_system(system: EnergySystem) -> tuple[Verification, Iterable[Item]]:
    if not _is_all_energy(assembly := exact_assembly(assembly_of(system))):
        (checks, rate), compared = (
            prove_balance(assembly, supplies_of(assembly)),
            compare_casadi(assembly_of(system)),
        )
        result = _result(assembly.name, _ONE_SYSTEM, checks + compared.checks, rate, compared.omissions)
        return result, report.system_items(assembly)
    (checks, squares), compared = prove_system(assembly), compare_casadi(assembly_of(system))
    rate = None if squares is None else report.energy_rate(assembly, squares)
    result = _result(assembly.name, _ONE_SYSTEM, checks + compared.checks, rate, compared.omissions)
    return result, report.system_items(assembly)


def _grid_items(subject: Subject, proof: Proof) -> Iterator[Item]:
    yield from component_items(subject)
    if subject.any_size:
        yield from general_items(subject, is_dissipative=proof.squares is not None)
    else:
        yield from report.system_items(subject.assembly)


def _of_a_grid(subject: Subject, as_printed: bool) -> tuple[Verification, Iterable[Item]]:
    if not _is_all_energy(subject.given.placement.assembly):
        return _with_forces(subject.given, is_sample=subject.any_size)
    name = subject.assembly.name
    if as_printed:
        proof = prove_printed(subject)
        return _result(name, _AS_PRINTED, proof.checks, None, []), _grid_items(subject, proof)
    proof = checks, squares = prove_grid(subject)
    if subject.added and all(checks):
        # A proof holds where Ψ and J are defined, which need not be at the model's own numbers.
        admit(subject.given.placement)
    compared = _compared(subject)
    rate = None if subject.any_size or squares is None else report.energy_rate(subject.assembly, squares)
    unsized = [_NO_CAPACITIES] * (bool(subject.stand_ins) and not subject.any_size)
    scope = " ".join([ANY_SIZE if subject.any_size else _ONE_SYSTEM, _SIGNS, *unsized, _PAPER])
    result = _result(name, scope, checks + compared.checks, rate, [*_left_out(subject), *compared.omissions])
    return result, _grid_items(subject, proof)


def _under_ac(case: Case, options: CaseOptions) -> Grid | None:
    """The grid, if it has that preset. With no case, the nine buses stand in for the checks that need one."""
    is_converted = isinstance(case, str | os.PathLike) and str(case).lower().endswith(".json")
    own = getattr(case, "network", quiet_network_of(case, **options) if is_converted else case)
    if (options.get("preset") or getattr(own, "preset", None)) != "ac":
        return None
    return grid_of(model_of("ieee9" if case is None else case, **options))


def _write(path: Path, result: Verification, model: Iterable[Item]) -> None:
    items: list[Item] = [
        Heading("Results"),
        result.scope,
        report.summary(result.checks),
        report.tally(result.checks),
    ]
    items += [*result.omissions, *model]
    if result.energy_rate is not None:
        items += [
            Heading("The rate of change of Ψ", 2),
            Formula([report.ENERGY_RATE, *summands(result.energy_rate)]),
        ]
    items += [Heading("The checks"), *report.check_items(result.checks)]
    with replacing(path) as scratch:
        scratch.write_text(as_latex(f"The derivation for {result.subject}", items), encoding="ascii")


@takes_a_case
def verify(
    case: Case = None,
    *,
    as_printed: bool = False,
    latex: FilePath | None = None,
    **options: Unpack[CaseOptions],
) -> Verification:
    """Prove the derivation in SymPy: for networks of any size, for one case or model, or for any system.

    No operating point is needed. The compiled code is then compared with SymPy at seeded states, which is
    no proof. `as_printed` tries the paper's misprinted formulas instead, and `latex` names a file for a
    document with Ψ, J, the equations and the results. The options `switch`, `components`, `droop`,
    `governor_time`, `trip_time`, `preset`, `voltages` and `damping=0` need no case.

        psigrid.verify("ieee9", droop=0.05).check("rotating_frame").claim
    """
    if latex is not None:
        if path_of(latex, "latex").is_dir():
            raise InputError(f"{latex} is a folder; give the name of a file, such as derivation.tex.")
        output_folder(Path(latex).parent)
    if (grid := _under_ac(case, options)) is not None and not as_printed:
        result, model = _with_forces(grid, is_sample=case is None, more=phasor_checks())
        if latex is not None:
            _write(Path(latex), result, model)
        return result
    subject = subject_of(case, options)
    if as_printed and not _is_the_papers(subject):
        raise InputError("Only the paper's own model has a printed form; leave out `as_printed`.")
    result, model = (
        _of_a_system(subject) if isinstance(subject, EnergySystem) else _of_a_grid(subject, as_printed)
    )
    if latex is not None:
        _write(Path(latex), result, model)
    return result
