"""`verify`: symbolic proofs of the derivation."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Unpack

import sympy as sp

from psigrid._api.cases import Case, CaseOptions, FilePath, given_options, network_of, system_of
from psigrid._api.output import output_folder, replacing
from psigrid.models.grid.model import GridModel, grid_of
from psigrid.models.proofs.derivation import ANY_SIZE, general_items, switch_items
from psigrid.models.proofs.general import general_subject, prove_general
from psigrid.models.proofs.grid import prove_grid
from psigrid.models.proofs.printed import prove_printed
from psigrid.models.proofs.subject import Subject, unsized_model
from psigrid.models.switch import Switch
from psigrid.symbolic.documents import report
from psigrid.symbolic.documents.document import Formula, Heading, Item, as_latex, as_markdown
from psigrid.symbolic.documents.latex import summands
from psigrid.symbolic.errors import InputError, listing, unknown
from psigrid.symbolic.proofs.checks import Check
from psigrid.symbolic.proofs.exact import exact_assembly
from psigrid.symbolic.proofs.identities import prove_system
from psigrid.symbolic.system import EnergySystem, assembly_of

_ONE_SYSTEM = "Every parameter is a symbol, unless a claim says otherwise."
_AS_PRINTED = "Each of the paper's formulas is tried as printed, alone, in the corrected model."
_MOST_SQUARES_IN_A_NOTEBOOK = 12


@dataclass(frozen=True)
class Verification:
    """The checks of one `subject`. It `holds`, and is true, only if every one of them was proved.

    `energy_rate` is dΨ/dt as a sum of negative squares, where that was proved for one system.
    """

    subject: str
    holds: bool
    scope: str
    checks: tuple[Check, ...]
    energy_rate: sp.Expr | None = field(default=None, repr=False)

    def check(self, name: str) -> Check:
        """The check of this name."""
        for check in self.checks:
            if check.name == name:
                return check
        raise InputError(unknown("check", name, (check.name for check in self.checks)))

    def __bool__(self) -> bool:
        return self.holds

    def _repr_markdown_(self) -> str:
        items: list[Item] = [f"{self.subject}: {self.scope}", report.summary(self.checks)]
        for check in self.checks:
            items += [] if check else [Heading(f"{check.name}: {check.verdict}", 3), *report.evidence(check)]
        if self.energy_rate is not None:
            terms = summands(self.energy_rate)
            rest = [r"- \ldots"] * (len(terms) > _MOST_SQUARES_IN_A_NOTEBOOK)
            items.append(Formula([report.ENERGY_RATE, *terms[:_MOST_SQUARES_IN_A_NOTEBOOK], *rest]))
        return as_markdown("", items)


def _subject(case: Case, options: CaseOptions) -> Subject | EnergySystem:
    if any(options.get(name) is not None for name in ("components", "droop", "governor_time")) or (
        isinstance(case, GridModel) and grid_of(case).components
    ):
        raise InputError("`verify` takes no components or governors; leave them out.")
    if isinstance(case, EnergySystem):
        system = system_of(case, **options)
        return Subject(grid_of(system)) if isinstance(system, GridModel) else system
    switch = given_options(options).get("switch") or Switch.standard()
    if not isinstance(switch, Switch):
        raise InputError(f"The switch must be a psigrid.Switch, not {type(switch).__name__}.")
    if case is not None:
        return Subject(unsized_model(network_of(case, **options), switch))
    if others := given_options(options).keys() - {"switch"}:
        raise InputError(f"The option {listing(sorted(others))} needs a case; give one, or leave it out.")
    return general_subject(switch)


def _write(path: Path, result: Verification, model: Iterable[Item]) -> None:
    items = [Heading("Results"), result.scope, report.summary(result.checks), *model]
    if result.energy_rate is not None:
        items += [
            Heading("The rate of change of Ψ", 2),
            Formula([report.ENERGY_RATE, *summands(result.energy_rate)]),
        ]
    items += [Heading("The checks"), *report.check_items(result.checks)]
    with replacing(path) as scratch:
        scratch.write_text(as_latex(f"The derivation for {result.subject}", items), encoding="ascii")


def verify(
    case: Case = None,
    *,
    as_printed: bool = False,
    latex: FilePath | None = None,
    **options: Unpack[CaseOptions],
) -> Verification:
    """Prove the derivation in SymPy: for networks of any size, for one case or model, or for any system.

    No operating point is needed. `as_printed` tries the paper's misprinted formulas instead, and `latex`
    names a file for a document with Ψ, J, the equations and the results.
    """
    if latex is not None:
        if Path(latex).is_dir():
            raise InputError(f"{latex} is a folder; give the name of a file, such as derivation.tex.")
        output_folder(Path(latex).parent)
    subject = _subject(case, options)
    if as_printed and (isinstance(subject, EnergySystem) or subject.extra != 0):
        raise InputError("Only the paper's own model has a printed form; leave out `as_printed`.")

    if isinstance(subject, EnergySystem):
        assembly = exact_assembly(assembly_of(subject))
        checks, squares = prove_system(assembly)
    else:
        prove = prove_printed if as_printed else prove_general if case is None else prove_grid
        assembly, (checks, squares) = subject.assembly, prove(subject)
    result = Verification(
        subject=assembly.name,
        holds=all(checks),
        scope=_AS_PRINTED if as_printed else ANY_SIZE if case is None else _ONE_SYSTEM,
        checks=tuple(checks),
        energy_rate=None if case is None or squares is None else report.energy_rate(assembly, squares),
    )
    if latex is not None:
        if isinstance(subject, EnergySystem):
            model = [*report.system_items(assembly)]
        elif case is None:
            model = [*general_items(subject, squares)]
        else:
            model = [*report.system_items(assembly), *switch_items(subject.switch)]
        _write(Path(latex), result, model)
    return result
