from psigrid._reports.layout import Report
from psigrid._reports.words import grid_without
from psigrid._results.loadability import Loadability


def report(result: Loadability) -> Report:
    subject = grid_without(result.removed) if result.removed else "The system"
    jumps = [
        f"On the way, at {jump.factor:.7g}, line {jump.line} "
        f"{'lets go of its flow' if jump.line in result.removed else 'gives way'}, and nothing trips."
        for jump in result.jumps
    ]
    return [
        f"{subject} keeps a stable state up to {result.factor:.7g} times its load and generation. "
        f"Just past that limit, {result.reason}.",
        "\n".join(jumps),
    ]
