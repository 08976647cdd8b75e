from psigrid._reports.layout import Report
from psigrid._reports.words import counted
from psigrid._results.convert import Conversion


def report(result: Conversion) -> Report:
    return [
        f"Wrote {result.file}, with {counted(result.buses, 'bus', 'buses')}, "
        f"{counted(result.generators, 'generator')} and {counted(result.lines, 'line')}."
    ]
