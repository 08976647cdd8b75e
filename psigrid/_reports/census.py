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


def _lowest_pass(result: Census, has_passes: bool) -> Report:
    if (way := result.lowest_pass) is None:
        return ["The pass from the intact state was not found."] * has_passes
    rows = [(step.fail, step.reclose, step.saddle_energy, step.energy) for step in way.steps]
    return [
        f"The lowest pass found from the intact state to that with {' '.join(way.failed) or 'no line'} "
        f"failed rises {way.height:.6g} above the intact energy.",
        Table(rows, ("lines that fail", "lines that reclose", "saddle's energy", "energy reached")),
    ]


def report(result: Census, has_passes: bool) -> Report:
    if not isinstance(result.equilibria, tuple):
        return [
            f"There are {result.count:,} in all. {result.note} --stream lists them, and --max-index fewer.",
            Table(list(enumerate(result.by_index)), ("index", "equilibria")),
            *_lowest_pass(result, has_passes),
            _INDEX,
        ]
    if not result.count:
        return [result.note]
    minima = sum(result.by_index[:1])
    found = f"Found {counted(result.count, 'equilibrium', 'equilibria')}"
    found += f", with {counted(minima, 'minimum', 'minima')}."
    found = (
        f"Found {counted(minima, 'stable state')}."
        if minima == result.count and result.max_index == 0
        else found
    )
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
        *_lowest_pass(result, has_passes),
        _INDEX + _BRANCHES * has_lines,
    ]
