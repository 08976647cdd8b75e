from typing import Annotated, Any

from typer import Option

import psigrid
from psigrid._cli.display import print_json, print_table
from psigrid._cli.options import Case, Json, Remove, case_options, lines

_MOST_LOADED = 5


@case_options
def equilibrium(
    case: Case,
    remove: Remove = None,
    certify: Annotated[
        bool, Option("--certify", help="Prove that the state exists, or that none does.")
    ] = False,
    as_json: Json = False,
    **options: Any,
) -> None:
    """Find the stable state, intact or with lines removed."""
    result = psigrid.equilibrium(case, lines(remove), certify=certify, **options)
    if as_json:
        print_json(
            result,
            frequency=result.frequency,
            angle=result.angle,
            status=result.status,
            loading=result.loading,
            flows_mw=result.flows_mw,
            percent_of_rating=result.percent_of_rating,
            **({"voltages": result.voltages} if result.voltages else {}),
        )
        return
    rows: list[tuple[str, Any]] = [("removed", result.removed), ("exists", result.exists)]
    if result.loading is None:
        print_table([*rows, ("because", result.reason), *_proof(result)])
        return
    rows += [
        ("stable", result.stable),
        ("energy", result.energy),
        ("leading real part", result.leading_real_part),
        ("residual", f"{result.residual:.1e}"),
    ]
    if voltages := result.voltages:
        for word, pick in (("lowest", min), ("highest", max)):
            bus = pick(voltages, key=voltages.__getitem__)
            rows.append((f"{word} voltage", f"{voltages[bus]:.4f} p.u., at bus {bus}"))
    print_table(rows + _proof(result))
    flows, percent = (dict[str, float](own or {}) for own in (result.flows_mw, result.percent_of_rating))
    in_service = [line for line in result.loading if line in flows and line not in result.removed]
    if most := sorted(in_service, key=result.loading.__getitem__, reverse=True)[:_MOST_LOADED]:
        print()
        print_table(
            [
                (
                    line,
                    round(flows[line], 1),
                    round(percent[line], 1) if line in percent else None,
                    round(result.loading[line], 3),
                )
                for line in most
            ],
            ["most loaded", "flow (MW)", "% of rating", "λ (trips at 1)"],
        )


def _proof(result: "psigrid.Equilibrium") -> list[tuple[str, Any]]:
    if result.proved is None:
        return []
    if not result.proved:
        return [("proof", f"open: {result.why_open}")]
    if not result.exists:
        return [("proof", "proved")]
    others = [f"at energy {energy:.10g}" for energy in result.proved_energies[1:]]
    rest = "no more (proved)" if others else "none (proved)"
    return [
        ("proof", "proved"),
        (
            "other stable states",
            "; ".join([*others, rest if result.complete else f"open: {result.why_open}"]),
        ),
    ]
