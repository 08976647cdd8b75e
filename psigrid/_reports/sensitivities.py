from psigrid._reports.layout import Report, Table
from psigrid._reports.words import significant
from psigrid._results.sensitivities import Sensitivities


def _subject(result: Sensitivities) -> str:
    value = significant(result.value, 7)
    if result.of == "loadability":
        return f"The loadability factor is {value}" + (
            f", limited by line {result.line}" if result.line else ""
        )
    if result.frequency is not None:
        return f"The mode of {result.frequency:.4g} Hz has a damping ratio of {value}"
    if result.of == "barrier":
        return (
            f"The barrier of line {result.line} is {value}"
            if result.line
            else f"The lowest barrier is {value}"
        )
    return f"At the equilibrium, {'the energy' if result.of == 'energy' else result.of} is {value}"


def report(result: Sensitivities, most: int = 10) -> Report:
    rows = [
        (row.parameter, *(significant(number, 5) for number in (row.value, row.derivative, row.per_percent)))
        for row in result.ranked[:most]
    ]
    rest = f"These are the first {len(rows)} of {len(result.ranked):,}; --json or `ranked` has them all."
    return [
        f"{_subject(result)}. These parameters change it most, each with the others held.",
        Table(rows, ("parameter", "value", "derivative", "change for +1%")),
        rest if len(rows) < len(result.ranked) else "",
    ]
