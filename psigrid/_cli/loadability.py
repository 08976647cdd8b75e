from typing import Any

import psigrid
from psigrid._cli.display import print_json, print_table
from psigrid._cli.options import Case, Json, Out, Remove, case_options, lines, run_options


@case_options
@run_options
def loadability(
    case: Case, remove: Remove = None, out: Out = None, as_json: Json = False, **options: Any
) -> None:
    """Scale load and generation until the stable state is lost."""
    result = psigrid.loadability(case, lines(remove), out=out, **options)
    if as_json:
        print_json(result)
        return
    rows = [("removed", result.removed), ("factor", f"{result.factor:.7g}")]
    rows += [("limiting line", result.limiting_line or "-")]
    rows += [("limiting bus", result.limiting_bus)] if result.limiting_bus else []
    rows += [("just past it", result.reason)]
    for jump in result.jumps:
        change = "lets go of its flow" if jump.line in result.removed else "gives way"
        rows.append(("on the way", f"at {jump.factor:.7g} line {jump.line} {change}, and nothing trips"))
    print_table(rows)
