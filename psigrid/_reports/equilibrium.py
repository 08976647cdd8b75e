from psigrid._reports.layout import Figures, Report, Table
from psigrid._reports.words import above_ratings, grid_without, megawatts, rounded, significant
from psigrid._results.equilibrium import Equilibrium
from psigrid.symbolic.errors import listing

_MOST_SHOWN = 5


def _proof(result: Equilibrium) -> str:
    if result.proved is None:
        return ""
    if not result.proved:
        return f"The proof is open: {result.why_open}."
    if not result.exists:
        return "This is proved."
    others = [f"at energy {energy:.10g}" for energy in result.proved_energies[1:]]
    rest = ("no more" if others else "none") + " (proved)" if result.complete else f"open: {result.why_open}"
    return f"This is proved. Other stable states: {'; '.join([*others, rest])}."


def _figures(result: Equilibrium) -> Table:
    decay = None if result.leading_real_part is None else significant(result.leading_real_part, 6)
    rows = [
        *[("energy Ψ", result.energy, "its level in the landscape" if result.status else "")]
        * (result.energy is not None),
        *[("leading real part", decay, "1/s; if negative, small disturbances die away")]
        * (decay is not None),
        ("residual", Figures(f"{result.residual:.1e}"), "the largest rate of change that is left"),
    ]
    if voltages := result.voltages:
        for word, pick in (("lowest", min), ("highest", max)):
            bus = pick(voltages, key=voltages.__getitem__)
            rows.append((f"{word} voltage", rounded(voltages[bus], 4), f"p.u., at bus {bus}"))
    if result.losses_mw is not None and result.frequency_hz is not None:
        rows += [
            ("losses", megawatts(result.losses_mw), "MW"),
            ("frequency", rounded(result.frequency_hz, 4), "Hz"),
        ]
    return Table(rows)


def _most_loaded(result: Equilibrium) -> Table:
    loading, flows, shares = (
        dict(zip(own.names, own.array.tolist(), strict=True)) if own else {}
        for own in (result.loading, result.flows_mw, result.percent_of_rating)
    )
    # Twin circuits differ in the last digits only, and keep their order.
    in_service = [line for line in loading if line in flows and line not in result.removed]
    rows = [
        (
            line,
            megawatts(flows[line]),
            rounded(loading[line], 3),
            *[rounded(shares[line], 1) if line in shares else None] * bool(shares),
        )
        for line in sorted(in_service, key=lambda line: -round(loading[line], 6))[:_MOST_SHOWN]
    ]
    if result.losses_mw is not None:
        order = sorted(
            in_service, key=lambda line: (-round(shares.get(line, 0), 6), -round(abs(flows[line]), 6))
        )
        cells = [
            (
                line,
                megawatts(flows[line]),
                *[rounded(shares[line], 1) if line in shares else None] * bool(shares),
            )
            for line in order[:_MOST_SHOWN]
        ]
        return Table(cells, ("line", "flow (MW)", *["% of rating"] * bool(shares)), "The most loaded lines")
    header = "line", "flow (MW)", "loading λ (trips at 1)", *["% of rating"] * bool(shares)
    return Table(rows, header, "Lines nearest to tripping")


def report(result: Equilibrium) -> Report:
    subject = grid_without(result.removed)
    if not result.exists:
        return [f"{subject} has no stable state, because {result.reason}.", _proof(result)]
    limited = f"At a reactive limit in the power flow: {listing(result.at_reactive_limit)}." * bool(
        result.at_reactive_limit
    )
    if result.stable is None:
        answer = (
            "It is not known whether this equilibrium is stable, as it has too many eigenvalues to compute."
        )
        return [answer, _proof(result), _figures(result), _most_loaded(result), limited]
    if result.status is None:
        return [f"This equilibrium is {'stable' if result.stable else 'not stable'}.", _figures(result)]
    answer = f"{subject} has a {'stable state' if result.stable else 'steady state, but it is not stable'}."
    if result.losses_mw is not None and (
        low := [bus for bus, size in (result.voltages or {}).items() if size < 0.7]
    ):
        answer += f" But the voltage gives way at bus {listing(low)}, where loads are not served in full."
    if result.removed and result.stable:
        answer += " Whether it gets there is a question for `simulate`."
    return [
        answer,
        _proof(result),
        _figures(result),
        _most_loaded(result),
        above_ratings(result.overloaded),
        limited,
    ]
