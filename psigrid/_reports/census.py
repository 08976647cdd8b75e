from psigrid._reports.layout import Figures, Report, Table
from psigrid._reports.words import counted
from psigrid._results.census import Census

_SHOWN = 20
_INDEX = (
    "The index counts the directions in which the energy Ψ falls away: 0 is a minimum, and 1 a saddle "
    "between two valleys."
)
_BRANCHES = " A critical line is on the unstable branch of its switch, between in service and failed."


def _by_index(result: Census) -> Table:
    rows = []
    for index in sorted({point.index for point in result.equilibria}):
        points = [point for point in result.equilibria if point.index == index]
        degenerate, residual = (
            sum(p.degenerate for p in points),
            Figures(f"{max(p.residual for p in points):.1e}"),
        )
        rows.append(
            (index, len(points) - degenerate, degenerate, points[0].energy, points[-1].energy, residual)
        )
    return Table(rows, ("index", "equilibria", "degenerate", "lowest energy", "highest energy", "residual"))


def report(result: Census) -> Report:
    if not isinstance(result.equilibria, tuple):
        return [
            f"There are {result.count:,} in all. {result.note} --stream lists them, and --max-index fewer.",
            Table(list(enumerate(result.by_index)), ("index", "equilibria")),
            _INDEX,
        ]
    if not result.count:
        return [result.note]
    minima = sum(result.by_index[:1])
    found = f"Found {counted(result.count, 'equilibrium', 'equilibria')}"
    found += f", with {counted(minima, 'minimum', 'minima')}."
    listed = (
        [(p.index, p.energy, p.failed, p.critical) for p in result.equilibria]
        if result.count <= _SHOWN
        else []
    )
    has_lines = any(failed or critical for *_, failed, critical in listed)
    width = 4 if has_lines else 2
    return [
        f"{found}\n{result.note}" + f" --json lists all {result.count:,}." * (not listed),
        _by_index(result),
        Table([row[:width] for row in listed], ("index", "energy", "failed lines", "critical lines")[:width]),
        _INDEX + _BRANCHES * has_lines,
    ]
