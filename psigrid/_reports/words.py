"""Numbers and phrases, as all reports write them."""

from collections.abc import Iterable, Mapping

from psigrid._reports.layout import Figures
from psigrid.symbolic.errors import listing


def counted(count: int, one: str, several: str = "") -> str:
    return f"{count:,} {one if count == 1 else several or one + 's'}"


def rounded(value: float, decimals: int) -> Figures:
    return Figures(f"{round(value, decimals) + 0.0:,.{decimals}f}")


def significant(value: float, digits: int = 4) -> Figures:
    return Figures(f"{value + 0.0:.{digits}g}")


def megawatts(power: float) -> Figures:
    """To a tenth, unless that would hide a small feeder's load."""
    return significant(power, 2) if 1e-6 < abs(power) < 1 else rounded(power, 1)


def loss(power: float, is_lower_bound: bool) -> Figures:
    return Figures("≥ " * is_lower_bound + megawatts(power))


def percent(share: float) -> Figures:
    return Figures(f"{100 * share:.2g}%" if share < 0.01 else f"{share:.1%}")


def lines_named(names: Iterable[str]) -> str:
    names = list(names)
    return f"{'line' if len(names) == 1 else 'lines'} {listing(names)}"


TYPICAL_SETTINGS = "Built-in relays have typical settings, unless --relays gives a table of your own."
LOWER_BOUND_NOTE = "A loss marked ≥ is only a lower bound, since the run collapsed or had not settled."


def grid_without(removed: Iterable[str]) -> str:
    """The subject of a sentence."""
    removed = list(removed)
    return f"Without {lines_named(removed)}, the grid" if removed else "The intact grid"


def without_stage(relay: str) -> str:
    """The stages of underfrequency shedding are named as one relay."""
    return relay.rstrip("-123")


def island_header(in_buses: bool) -> str:
    return "largest island\n(buses)" if in_buses else "largest\nisland"


def island_size_note(buses: int | None, generators: int | None) -> str:
    whole = f": {buses:,} + {generators:,} in the whole grid" if buses and generators else ""
    return f"An island's size (C′) counts buses and generators{whole}."


def above_ratings(percent: Mapping[str, float] | None) -> str:
    lines = [f"{line} ({own:.1f}%)" for line, own in (percent or {}).items()]
    return f"Above its rating, but not tripped: line {listing(lines)}." if lines else ""
