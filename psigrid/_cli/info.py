from typing import Any

import psigrid
from psigrid._cli.display import print_json, print_table
from psigrid._cli.options import Case, Json, Out, case_options


@case_options
def info(case: Case, out: Out = None, as_json: Json = False, **options: Any) -> None:
    """Summarise a case. With --out, draw it."""
    result = psigrid.info(case, out=out, **options)
    network = result.network
    if as_json:
        print_json(result, name=network.name, credit=network.credit, notes=network.notes)
        return
    rows = [
        ("case", network.name),
        ("buses", result.buses),
        ("generators", result.generators),
        *[("inverters", result.inverters)] * bool(result.inverters),
        *[("eliminated buses", result.eliminated_buses)] * bool(result.eliminated_buses),
        ("lines", result.lines),
        ("bridges", result.bridges),
        ("load (MW)", result.load_mw),
        ("base (MVA)", result.base_mva),
        ("sum of 1/x (p.u.)", result.sum_of_line_susceptances),
        ("preset", result.preset),
        ("capacity", result.capacity),
        ("balance", result.balance),
    ]
    print_table(rows + [("credit", network.credit)] * bool(network.credit))
