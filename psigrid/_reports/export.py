from psigrid._reports.layout import Report
from psigrid._reports.words import counted
from psigrid._results.export import Export


def report(result: Export) -> Report:
    return [
        f"Wrote {', '.join(file.name for file in result.files)} in {result.files[0].parent}.",
        f"The model has {counted(result.states, 'state')} and {counted(result.parameters, 'parameter')}; "
        "manifest.json gives their names and order."
        + " It has no operating point."
        * (not result.has_operating_point),
    ]
