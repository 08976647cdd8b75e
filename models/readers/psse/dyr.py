"""Inertia, damping and transient reactance from a PSS/E .dyr file."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator
from pathlib import Path

from psigrid.models.network.injections import USUAL_FREQUENCY, on_system_base
from psigrid.models.network.records import DynamicRecord
from psigrid.models.readers.draft import Draft, GeneratorRow, counted
from psigrid.models.readers.psse.models import MACHINES, is_inverter, is_unread_machine, model_of
from psigrid.models.readers.psse.records import Record, split
from psigrid.models.readers.source import Source, TruncatedError
from psigrid.symbolic.errors import InputError, listing

_MOST_FIELDS = 2_000


def add_dyr(draft: Draft, text: str, source: Source) -> None:
    if all(row.base is None for row in draft.generators):
        raise source.error(
            None, f"{draft.source.label} has no machine bases; use a .dyr with a .raw or MATPOWER case."
        )
    on_bus = defaultdict(list)
    for position, generator in enumerate(draft.generators):
        on_bus[generator.bus].append(position)
    first_seen: dict[int, int] = {}
    skipped, strangers, unread, converters = Counter[str](), [], [], []
    kept, ownerless = defaultdict(list), Counter[str]()
    for record in records(text, source):
        model, head = model_of(record)
        if record.text(1).isdecimal() and len(owners := _fitting(record, draft, on_bus[record.bus(1)])) == 1:
            kept[owners[0]].append(_kept(record, model, head))
        elif model not in MACHINES:
            ownerless[model[:16] or "unnamed"] += 1
        if model not in MACHINES:
            _check_skipped(record)
            if is_inverter(model) and record.text(1).isdecimal():
                converters.append((model, record))
                continue
            skipped[model[:16] or "unnamed"] += 1
            unread += [model[:16]] * is_unread_machine(model, record)
        elif (owner := _owner(record, draft, on_bus[record.bus(1)])) is None:
            strangers.append(f"{record.text(3)[:4]!r} at bus {record.bus(1)}")
        elif owner in first_seen:
            raise source.error(
                record.line, f"this machine already has a model at line {first_seen[owner]}; keep one."
            )
        else:
            first_seen[owner] = record.line
            draft.generators[owner] = _with_machine(draft.generators[owner], record, model, head, draft)
    inverters = set()
    for model, record in converters:
        owners = [n for n in _fitting(record, draft, on_bus[record.bus(1)]) if n not in first_seen]
        if len(owners) == 1:
            inverters.add(owner := owners[0])
            draft.generators[owner] = draft.generators[owner]._replace(inverter=True)
        else:
            skipped[model[:16]] += 1
    if strangers and not first_seen and not inverters:
        raise source.error(
            None, f"none of its machines is in {draft.source.label}; check that the files belong together."
        )
    draft.machine_file = file = Path(source.label).name
    read = counted(len(first_seen), "machine"), counted(len(inverters), "inverter")
    for owner, own in kept.items():
        row = draft.generators[owner]
        draft.generators[owner] = row._replace(extra={**row.extra, "records": own})
    if draft.preset == "ac":
        # What becomes of a generator's own records is told when its model is made.
        skipped, unread = ownerless, []
    others = listing(f"{model} ({count})" for model, count in skipped.most_common())
    draft.notes.append(
        f"Read {' and '.join(filter(None, read)) or 'no machine'} from {file}"
        + (f"; skipped {counted(skipped.total(), 'other record')}: {others}." if skipped else ".")
    )
    if unread:
        draft.notes.append(
            f"The machine model {listing(dict.fromkeys(unread))} is not read, so its generators get the "
            "defaults; write them as GENCLS records."
        )
    if strangers:
        draft.notes.append(f"Not in the case, so skipped in {file}: machine {listing(strangers)}.")
    if first_seen and not draft.frequency:
        draft.notes.append(f"The case gives no frequency, so {file} is converted at {USUAL_FREQUENCY:g} Hz.")


def records(text: str, source: Source) -> Iterator[Record]:
    """A record runs over any number of lines, up to a slash."""
    fields: list[str] = []
    start = 0
    for line, content in enumerate(text.split("\n"), 1):
        if content.lstrip().startswith("@!"):
            continue
        more, comment = split(content, line, source)
        start = start if fields else line
        fields += more
        if len(fields) > _MOST_FIELDS:
            raise source.error(
                start,
                f"this record has no closing '/' within the limit of {_MOST_FIELDS:,} fields; check it.",
            )
        if comment is not None and fields:
            yield Record(source, start, fields)
            fields = []
    if fields:
        cause = "this record has no closing '/', so the file is truncated or is no .dyr; check it."
        raise TruncatedError(str(source.error(start, cause)))


def _kept(record: Record, model: str, head: int) -> DynamicRecord:
    def value(field: int) -> float | str:
        try:
            return record.number(field, "a constant", 0.0)
        except InputError:
            return record.text(field)

    values = tuple(map(value, range(head + 1, len(record.fields) + 1)))
    return DynamicRecord(model[:16], values, f"{Path(record.source.label).name}, line {record.line}")


def _check_skipped(record: Record) -> None:
    if any(field.upper() in MACHINES for field in record.fields):
        raise record.source.error(record.line, "this record runs into a machine's record; end it with '/'.")


def _fitting(record: Record, draft: Draft, on_bus: list[int]) -> list[int]:
    # MATPOWER's generators have no identifier, so only the bus can tell.
    return [n for n in on_bus if draft.generators[n].unit in (None, record.text(3, "1").upper())]


def _owner(record: Record, draft: Draft, on_bus: list[int]) -> int | None:
    if len(matches := _fitting(record, draft, on_bus)) > 1:
        raise record.source.error(
            record.line,
            f"generators {listing(draft.generators[n].number for n in matches)} all fit this record; "
            "use a .raw file that tells them apart, or a dynamics CSV.",
        )
    return matches[0] if matches else None


def _with_machine(row: GeneratorRow, record: Record, model: str, head: int, draft: Draft) -> GeneratorRow:
    layouts = MACHINES[model]
    given = max(position for position, field in enumerate(record.fields, 1) if field) - head
    # Blank fields at the end count only if they make up the number.
    if not (layout := layouts.get(given) or layouts.get(len(record.fields) - head)):
        raise record.source.error(
            record.line,
            f"{model} has {next(iter(layouts))} constants, but this record has {max(given, 0)}; "
            "check them and its '/'.",
        )
    values = (
        record.number(head + layout.inertia, "H", 0.0),
        record.number(head + layout.inertia + 1, "D", 0.0),
        # A classical machine stands behind the source reactance of its power-flow record.
        record.number(head + layout.reactance, "X′d", 0.0) if layout.reactance else row.source_reactance,
    )
    if min(values) < 0:
        raise record.source.error(
            record.line, "H, D or X′d is negative; correct it, or give 0 for the default."
        )
    if not 0 < (size := row.base or 0.0) < math.inf:
        raise draft.source.error(
            row.place, "this generator's base MBASE is not a positive number; correct it."
        )
    machine = on_system_base(*values, size, draft.frequency or USUAL_FREQUENCY)
    extra = {**row.extra, "infinite": model == "GENCLS" and values[0] == 0}
    return row._replace(machine=machine, size=size, inverter=False, extra=extra)
