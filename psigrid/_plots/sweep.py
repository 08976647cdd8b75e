"""A sweep: how its losses are distributed, and which lines fail most often."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator, NullFormatter

from psigrid._plots.style import BLUE, RED, new_figure, tidy
from psigrid._results.sweep import Sweep

_MOST_LINES = 12


def _say(axes: Axes, words: str) -> None:
    axes.text(0.5, 0.5, words, ha="center", va="center", transform=axes.transAxes, color="0.35")
    axes.set(xticks=[], yticks=[])


def _draw_tail(axes: Axes, values: Sequence[float], if_none: str) -> None:
    """The share that reaches each value or more. Rare large values would vanish in a histogram."""
    sizes, counts = np.unique([value for value in values if value > 0], return_counts=True)
    if not len(sizes):
        _say(axes, if_none)
        return
    shares = 100 * counts[::-1].cumsum()[::-1] / len(values)
    axes.stairs(shares, [0, *sizes], color=BLUE, fill=True, alpha=0.15)
    axes.stairs(shares, [0, *sizes], color=BLUE, linewidth=1.4)
    axes.set(yscale="log", ylim=(min(shares[-1] / 2, 8), 100), xlim=(0, 1.04 * sizes[-1]))
    axes.yaxis.set_major_formatter(FuncFormatter(lambda share, _: f"{share:g}%"))
    axes.yaxis.set_minor_formatter(NullFormatter())
    axes.grid(axis="y", color="0.9")
    axes.set_axisbelow(True)


def figure(result: Sweep) -> Figure:
    name, failure_counts, solved = (
        result.scope.name,
        result.failure_counts,
        [r for r in result.rows if r.outcomes],
    )
    losses = [row.load_lost_mw or 0.0 for row in solved]
    failures = [max(len(outcome.failures) for outcome in row.outcomes) for row in solved]
    cut_short = sum(row.load_lost_is_lower_bound for row in solved)
    figure = new_figure(11, 3.8)
    title = f"{name}{': ' * bool(name)}{len(losses):,} outages"
    if cut_short:
        title += f". For {cut_short:,} that collapsed or had not settled, the loss is only a lower bound"
    figure.suptitle(title, x=0.005, ha="left", parse_math=False)
    lost, failed, often = figure.subplots(1, 3)
    failed.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    often.xaxis.set_major_locator(MaxNLocator(5, integer=True))
    _draw_tail(lost, losses, "No load is lost" + "\nbefore the runs end" * bool(cut_short))
    _draw_tail(failed, failures, "No further line fails")
    tidy(lost, "(a) Load lost" + ", at least" * bool(cut_short), "MW", "Outages that lose this much or more")
    tidy(failed, "(b) Length of the cascade", "Further lines that fail", "Outages with this many or more")
    if lines := list(failure_counts)[:_MOST_LINES]:
        often.barh(range(len(lines)), [failure_counts[line] for line in lines], color=RED, height=0.7)
        often.set_yticks(range(len(lines)), lines, fontsize=8, parse_math=False)
        often.set_ylim(max(len(lines), 5) - 0.4, -0.6)
    else:
        _say(often, "None")
    tidy(often, "(c) Lines that fail most often", "Outages in which it fails")
    return figure
