"""The rules of a command's runs, which its record names."""

import psigrid
from psigrid._case.model import preset_note
from psigrid._provenance import in_effect
from psigrid._reports.words import without_stage
from psigrid.models.grid.grid import Grid
from psigrid.models.network.notes import cautions
from psigrid.models.network.presets import is_given
from psigrid.solvers.cascades.runs import Cascades
from psigrid.symbolic.errors import listing


def cascades_of(
    model: Grid, engine: str, islands: str | None, horizon: float, tolerance: float | None
) -> Cascades:
    own = Cascades(model, engine, islands, horizon, tolerance)
    in_effect(engine=own.engine.name, islands=own.island_rule, horizon=own.horizon, tolerance=own.tolerance)
    return own


def assumptions(cascades: Cascades) -> tuple[str, ...]:
    """For a figure or a page, which is passed on without the command's notes. The first is a summary."""
    model, network = cascades.model, cascades.model.described
    relays = dict.fromkeys(without_stage(relay.name) for relay in model.relays[0])
    bare = [g for g in network.generators if not (g.records or g.inverter or is_given(g.inertia))]
    choices = [
        preset_note(network),
        f"Capacity: {model.sizing.rule} × {model.margin:g}.",
        f"Relays: {listing(relays)}." if relays else f"Islands: {cascades.island_rule}.",
        f"Machine data are assumed for {len(bare):,} of {len(network.generators):,} generators." * bool(bare),
        f"psigrid {psigrid.__version__}.",
    ]
    return " ".join(filter(None, choices)), *network.notes, *cautions(network, cascades.network)
