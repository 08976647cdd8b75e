from psigrid._reports.layout import Figures, Report, Table
from psigrid._reports.words import counted, lines_named
from psigrid._results.clearing import Clearing, ClearingTime
from psigrid.symbolic.errors import listing

_MOST_SHOWN = 15


def _seconds(time: float | None, result: Clearing) -> str:
    return Figures(f"> {result.longest:g}" if time is None else f"{time:.3f}")


def _estimate(row: ClearingTime) -> str:
    time = "-" if row.energy_estimate is None else f"{row.energy_estimate:.3f}"
    return Figures("! " * (row.estimate_is_lower_bound is False) + time)


def _answer(result: Clearing) -> str:
    fault = f"fault at bus {result.fault}" + f", cleared by opening {lines_named(result.opened)}," * bool(
        result.opened
    )
    if result.critical_time is None:
        return f"A {fault} leaves the grid stable even after {result.longest:g} s; --longest tries more."
    if result.critical_time == 0:
        return f"No {fault} is short enough: {result.cause}."
    return f"A {fault} has a critical clearing time of {result.critical_time:.3f} s."


def _of_one(result: Clearing) -> Report:
    energy = "" if result.critical_energy is None else f"the saddle is {result.critical_energy:.4g} p.u. high"
    rows = [
        ("lines held closed", _seconds(result.critical_time, result), result.cause),
        ("lines free to trip", _seconds(result.critical_time_with_trips, result), result.cause_with_trips),
        ("energy estimate", _estimate(result), energy),
    ]
    notes, free = list(result.notes), result.critical_time_with_trips
    if result.line and free is not None and free < (result.energy_estimate or 0):
        notes.append("The energy estimate is for lines held closed: it is no lower bound once they may trip.")
    return [_answer(result), Table(rows, ("", "time (s)", "what gives way")), *notes]


def _of_many(result: Clearing) -> Report:
    shown = result.ranking[:_MOST_SHOWN]
    rows = [
        (
            row.fault,
            _seconds(row.critical_time, result),
            _estimate(row),
            listing(row.machines, 4) or "-",
            _seconds(row.critical_time_with_trips, result),
            row.line or "-",
        )
        for row in shown
    ]
    header = (
        "bus",
        "lines held\n(s)",
        "energy\nestimate (s)",
        "machines\nthat part",
        "lines free\n(s)",
        "line that\ntrips",
    )
    notes = [f"At bus {result.fault}: {note}" for note in result.notes]
    if above := [row.fault for row in result.ranking if row.estimate_is_lower_bound is False]:
        notes.append(f"! The energy estimate is NOT a lower bound at bus {listing(above)}.")
    if noted := [row.fault for row in result.ranking[1:] if row.notes]:
        notes.append(f"There are notes on bus {listing(noted)}, which --fault BUS or --json shows.")
    if more := len(result.ranking) - len(shown):
        notes.append(f"--json and --out list {more} more.")
    return [
        f"The worst of {counted(len(result.ranking), 'fault')}: {_answer(result)}",
        Table(rows, header),
        *notes,
    ]


def report(result: Clearing) -> Report:
    body = _of_one(result) if len(result.ranking) == 1 else _of_many(result)
    return [*body, f"Each run was watched for {result.horizon:g} s after clearing."]
