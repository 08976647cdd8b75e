import textwrap

from psigrid._reports.layout import Report, Table
from psigrid._results.verify import Verification
from psigrid.symbolic.documents.report import tally, verdict_of
from psigrid.symbolic.errors import listing

_LONGEST_RESIDUAL = 600


def report(result: Verification) -> Report:
    rows = [(check.name, f"{verdict_of(check)}: {check.claim}") for check in result.checks]
    blocks: Report = [Table(rows, ("check", "verdict and claim"))]
    for check in result.checks:
        if not check.holds:
            point = listing((f"{symbol} = {value}" for symbol, value in check.counterexample.items()), 20)
            parts = (
                f"{check.name}: {verdict_of(check)}",
                check.finding,
                f"Residual: {textwrap.shorten(check.residual, _LONGEST_RESIDUAL)}",
                point and f"Counter-example: {point}",
            )
            blocks.append("\n".join(filter(None, parts)))
        elif check.name == "dissipation":
            blocks.append(check.finding)
    return [*blocks, result.scope, *result.omissions, tally(result.checks)]
