import re

from psigrid._reports.layout import Report, Table
from psigrid._reports.words import counted, grid_without, percent, significant
from psigrid._results.modes import Mode, Modes
from psigrid.solvers.stability.least_damped import MOST_GROWTH
from psigrid.symbolic.errors import listing

_SHOWN = 8


def _sides(mode: Mode) -> str:
    return f"{listing(mode.swinging, 4)} against {listing(mode.against, 4) or 'the rest'}"


def _is_of_controls(mode: Mode) -> bool:
    """Whether the state that takes part most is of a .dyr model, whose names are in capitals."""
    return bool(re.match("[A-Z][A-Z0-9]{2,}_", next(iter(mode.states or ()), "")))


def _participants(mode: Mode) -> str:
    shares = mode.states if mode.states and _is_of_controls(mode) else mode.participants
    return ", ".join(f"{name} {share:.0%}" for name, share in list(shares.items())[:2])


def _title(words: str, shown: int, count: int) -> str:
    return words + f" ({shown} of {count:,}; --json lists all)" * (shown < count)


def report(result: Modes, most: int | None = None) -> Report:
    if not result.exists:
        return [f"{grid_without(result.removed)} has no stable state, because {result.reason}."]
    most = most or (2 * _SHOWN if result.band else _SHOWN)
    swings, others = result.oscillations, [mode for mode in result.modes if not mode.imag]
    answer = (
        "The state is stable: every small disturbance dies away."
        if result.stable
        else "The state is not stable."
        if result.stable is False
        else f"Only the band was searched, from {-MOST_GROWTH:.0%} damping up, so stability is not judged."
    )
    if result.band:
        answer += (
            f" It has {counted(len(swings), 'oscillation')} from {result.band[0]:g} to {result.band[1]:g} Hz"
        )
        answer += (
            f" with a damping ratio up to {100 * result.most_damping:.3g}%."
            if result.most_damping < 1
            else "."
        )
    elif len(result.modes) < result.states:
        answer += (
            f" These are the {len(result.modes):,} of its {result.states:,} modes that last longest; "
            "--count sets how many, and --band 0.1:2 finds the oscillations from 0.1 to 2 Hz."
        )
    swing_rows = [
        (
            significant(m.frequency),
            percent(m.damping_ratio),
            significant(m.real),
            _participants(m) if _is_of_controls(m) else _sides(m),
        )
        for m in swings[:most]
    ]
    other_rows = [
        (significant(m.real, 6), significant(abs(1 / m.real)) if m.real else None, _participants(m))
        for m in others[:most]
    ]
    return [
        answer,
        Table(
            swing_rows,
            ("frequency\n(Hz)", "damping\nratio", "real part\n(1/s)", "who swings against whom"),
            _title("Oscillations, the least damped first", len(swing_rows), len(swings)),
        ),
        Table(
            other_rows,
            ("real part\n(1/s)", "time constant\n(s)", "what takes part most"),
            _title("Modes that do not oscillate, slowest first", len(other_rows), len(others)),
        ),
    ]
