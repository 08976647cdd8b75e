"""The result of `verify`."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import sympy as sp

from psigrid._results.base import Result, frame_of
from psigrid.symbolic.documents import report
from psigrid.symbolic.documents.document import Formula, Heading, Item, as_markdown
from psigrid.symbolic.documents.latex import summands
from psigrid.symbolic.errors import InputError, unknown
from psigrid.symbolic.proofs.checks import Check

if TYPE_CHECKING:
    from pandas import DataFrame


_MOST_SQUARES_IN_A_NOTEBOOK = 12


@dataclass(frozen=True, repr=False)
class Verification(Result, report="verify"):
    """The checks of one `subject`. It `holds`, and is true, only if every one of them holds.

    `scope` says what they cover, and `omissions` what could not be checked.
    `energy_rate` is dΨ/dt as a sum of negative squares, where that was proved for one system.
    """

    subject: str
    holds: bool
    scope: str
    checks: tuple[Check, ...]
    energy_rate: sp.Expr | None = field(default=None, repr=False)
    omissions: tuple[str, ...] = ()

    def check(self, name: str) -> Check:
        """The check of this `name`."""
        for check in self.checks:
            if check.name == name:
                return check
        raise InputError(unknown("check", name, (check.name for check in self.checks)))

    def to_frame(self) -> "DataFrame":
        """A row for each check."""
        return frame_of(self.checks, "name holds verdict method claim residual finding")

    def _repr_html_(self) -> None:  # type: ignore[override]
        """A notebook then takes the Markdown, which has the formulas."""

    def __bool__(self) -> bool:
        return self.holds

    def _repr_markdown_(self) -> str:
        items: list[Item] = [f"{self.subject}: {self.scope}", report.summary(self.checks), *self.omissions]
        for check in self.checks:
            items += (
                []
                if check
                else [Heading(f"{check.name}: {report.verdict_of(check)}", 3), *report.evidence(check)]
            )
        if self.energy_rate is not None:
            terms = summands(self.energy_rate)
            rest = [r"- \ldots"] * (len(terms) > _MOST_SQUARES_IN_A_NOTEBOOK)
            items.append(Formula([report.ENERGY_RATE, *terms[:_MOST_SQUARES_IN_A_NOTEBOOK], *rest]))
        return as_markdown("", items)
