from psigrid._reports.layout import Report, Table
from psigrid._reports.words import significant
from psigrid._results.continuation import Continuation


def report(result: Continuation) -> Report:
    first, last = (significant(result.values[end], 7) for end in (0, -1))
    before, after = ("stable" if result.stable[end] else "unstable" for end in (0, -1))
    turns = result.values[-1] == result.values[0]
    way = "comes back there" if turns else f"goes on to {last}"
    rows = [(point.kind, significant(point.value, 10)) for point in result.bifurcations]
    return [
        f"The branch begins {before} at {result.parameter} = {first} and {way}, where it is {after}.",
        Table(rows, ("it passes a", f"at {result.parameter}"))
        if rows
        else "No fold or branch point was met.",
    ]
