from psigrid._api.convert import Conversion
from psigrid._reports.layout import Report
from psigrid._reports.words import counted


def report(result: Conversion) -> Report:
    return [
        f"Wrote {result.file}, with {counted(result.buses, 'bus', 'buses')}, "
        f"{counted(result.generators, 'generator')} and {counted(result.lines, 'line')}."
    ]
