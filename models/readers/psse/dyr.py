"""Inertia, damping and transient reactance from a PSS/E .dyr file."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from pathlib import Path

from psigrid.models.readers.draft import Draft, GeneratorRow, counted
from psigrid.models.readers.machines import on_system_base
from psigrid.models.readers.psse.records import Record, split
from psigrid.models.readers.source import Source
from psigrid.symbolic.errors import listing

# How many constants each model has, and which of them are H and X′d. D follows H.
_MODELS = {"GENCLS": (2, 1, None), "GENROU": (14, 5, 9), "GENSAL": (12, 4, 8)}
_HEAD = 3  # the bus, the model and the machine's identifier come before the constants
_USUAL_FREQUENCY = 60.0


def add_dyr(draft: Draft, text: str, source: Source) -> None:
    if all(row.base_mva is None for row in draft.generators):
        raise source.error(
            None, f"{draft.source.label} has no machine bases; use a .dyr with a .raw or MATPOWER case."
        )
    on_bus = defaultdict(list)
    for generator in draft.generators:
        on_bus[generator.bus].append(generator)
    first_seen: dict[int, int] = {}
    skipped, strangers = Counter[str](), []
    for record in _records(text, source):
        if (model := record.text(2).upper()) not in _MODELS:
            _check_skipped(record)
            skipped[model[:16] or "unnamed"] += 1
        elif (row := _owner(record, on_bus[record.bus(1)])) is None:
            strangers.append(f"{record.text(3)[:4]!r} at bus {record.bus(1)}")
        elif row.number in first_seen:
            raise source.error(
                record.line, f"this machine already has a model at line {first_seen[row.number]}; keep one."
            )
        else:
            first_seen[row.number] = record.line
            draft.generators[row.number - 1] = _with_machine(row, record, model, draft)
    if strangers and not first_seen:
        raise source.error(
            None, f"none of its machines is in {draft.source.label}; check that the files belong together."
        )
    draft.machine_file = file = Path(source.label).name
    others = listing(f"{model} ({count})" for model, count in skipped.most_common())
    draft.notes.append(
        f"Read {counted(len(first_seen), 'machine') or 'no GENCLS, GENROU or GENSAL record'} from {file}"
        + (f"; skipped {counted(skipped.total(), 'other record')}: {others}." if skipped else ".")
    )
    if strangers:
        draft.notes.append(f"Not in the case, so skipped in {file}: machine {listing(strangers)}.")
    if first_seen and not draft.frequency:
        draft.notes.append(f"The case gives no frequency, so {file} is converted at {_USUAL_FREQUENCY:g} Hz.")


def _records(text: str, source: Source) -> Iterator[Record]:
    """A record runs over any number of lines, up to a slash."""
    fields: list[str] = []
    start = 0
    for line, content in enumerate(text.split("\n"), 1):
        if content.lstrip().startswith("@!"):
            continue
        more, comment = split(content, line, source)
        start = start if fields else line
        fields += more
        if comment is not None and fields:
            yield Record(source, start, fields)
            fields = []
    if fields:
        raise source.error(
            start, "this record has no closing '/', so the file is truncated or is no .dyr; check it."
        )


def _check_skipped(record: Record) -> None:
    if any(field.upper() in _MODELS for field in record.fields):
        raise record.source.error(record.line, "this record runs into a machine's record; end it with '/'.")


def _owner(record: Record, rows: list[GeneratorRow]) -> GeneratorRow | None:
    # MATPOWER's generators have no identifier, so only the bus can tell.
    matches = [row for row in rows if row.unit in (None, record.text(3).upper())]
    if len(matches) > 1:
        raise record.source.error(
            record.line,
            f"generators {listing(row.number for row in matches)} all fit this record; "
            "use a .raw file that tells them apart, or a dynamics CSV.",
        )
    return matches[0] if matches else None


def _with_machine(row: GeneratorRow, record: Record, model: str, draft: Draft) -> GeneratorRow:
    count, inertia, reactance = _MODELS[model]
    given = max(position for position, field in enumerate(record.fields, 1) if field) - _HEAD
    if given != count:
        raise record.source.error(
            record.line,
            f"{model} has {count} constants, but this record has {max(given, 0)}; check them and its '/'.",
        )
    values = (
        record.number(_HEAD + inertia, "H"),
        record.number(_HEAD + inertia + 1, "D"),
        # A classical machine stands behind the source reactance of its power-flow record.
        record.number(_HEAD + reactance, "X′d") if reactance else row.source_reactance,
    )
    if min(values) < 0:
        raise record.source.error(
            record.line, "H, D or X′d is negative; correct it, or give 0 for the default."
        )
    if not (size := (row.base_mva or 0.0) / draft.base_mva) > 0:
        raise draft.source.error(
            row.place, "this generator's base MBASE is not a positive number; correct it."
        )
    return row._replace(machine=on_system_base(*values, size, draft.frequency or _USUAL_FREQUENCY))
