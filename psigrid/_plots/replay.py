"""A page that replays a cascade. Bokeh draws; replay.js moves it through time."""

import base64
import html
import json
import logging
import re
from importlib.resources import files
from typing import TYPE_CHECKING, Any

import numpy as np

from psigrid._plots.positions import positions
from psigrid._plots.replay_plots import map_plot, trace_plots
from psigrid._plots.stages import DEAD, Stage, nodes_of, stages, time_shown
from psigrid._plots.style import island_colour
from psigrid._reports.own_grids import frequency_of
from psigrid._results.simulate import timeline
from psigrid.models.network.indexed import IndexedNetwork
from psigrid.symbolic.arrays import Floats, Ints
from psigrid.symbolic.errors import InputError

if TYPE_CHECKING:
    from psigrid._results.simulate import Simulation

_MOST_FRAMES, _FEWEST_FRAMES, _VALUES_PER_QUANTITY = 400, 60, 600_000
_LOWEST_BOKEH, _UNTRIED_BOKEH = (3, 4), (3, 10)


def require_bokeh() -> None:
    try:
        import bokeh  # noqa: F401
    except ImportError:
        raise InputError("--html needs Bokeh, the extra `html`; install it with: pip install bokeh") from None


def _frames(run: "Simulation", lines: int) -> Ints:
    """The rows that are replayed: those on either side of each event, the last, and a spread between."""
    time, count = (
        run.trajectory.time,
        int(np.clip(_VALUES_PER_QUANTITY // max(lines, 1), _FEWEST_FRAMES, _MOST_FRAMES)),
    )
    events = np.unique(np.searchsorted(time, [event.time for event in timeline(run)]))
    events = events[:: 1 + len(events) // count]
    # Rows are dense where much happens, so half of the frames are spread over rows, and half over time.
    even = np.searchsorted(time, np.linspace(0, time_shown(run), count // 2))
    rows = np.concatenate([events - 1, events, even, np.linspace(0, even[-1], count // 2), [len(time) - 1]])
    return np.unique(np.clip(rows, 0, len(time) - 1).astype(np.int64))


def _packed(values: Floats) -> str:
    return base64.b64encode(np.ascontiguousarray(values, "<f4").tobytes()).decode()


def _data(run: "Simulation", network: IndexedNetwork, history: list[Stage], rows: Ints) -> dict[str, Any]:
    trajectory, points = run.trajectory, positions(network)
    branch = {name: column for column, name in enumerate(network.branch_names)}
    generators = len(network.generators)
    assert run.network is not None
    frequency, unit = frequency_of(run.network, trajectory.frequency.array[rows])
    return {
        "time": trajectory.time[rows].tolist(),
        "points": points.round(5).tolist(),
        "nodes": network.node_names,
        "generators": generators,
        "power": (network.power * network.base_mva).tolist(),
        "lines": network.line_names,
        "ends": network.ends.tolist(),
        "branch": [branch.get(name, -1) for name in network.line_names],
        "loading": _packed(trajectory.loading.array[rows] * ~network.fixed),
        "flows": _packed(trajectory.flows_mw.array[rows]),
        "frequency": _packed(frequency),
        "frequencyName": unit,
        "voltage": _packed(trajectory.voltage.array[rows]) if trajectory.voltage else "",
        "hosts": network.virtual_ends[:, 1].tolist(),
        "stages": [
            {
                "time": stage.time,
                "out": stage.out,
                "moved": [
                    (node, int(stage.islands[node]))
                    for node in np.flatnonzero(stage.islands != before).tolist()
                ],
            }
            for stage, before in zip(
                history, [history[0].islands, *(s.islands for s in history)], strict=False
            )
        ],
        "colours": {n: island_colour(n) for n in range(DEAD, max(int(s.islands.max()) for s in history) + 1)},
        "events": [event._asdict() | {"nodes": nodes_of(event, network)} for event in timeline(run)],
    }


def replay_page(run: "Simulation", network: IndexedNetwork, summary: str) -> str:
    """HTML that needs no other file and no connection."""
    require_bokeh()
    from bokeh import __version__
    from bokeh.embed import json_item
    from bokeh.resources import Resources

    if not _LOWEST_BOKEH <= tuple(map(int, re.findall(r"\d+", __version__)[:2])) < _UNTRIED_BOKEH:
        advice = 'The replay may not work with Bokeh %s. If so: pip install "bokeh>=%d.%d,<%d.%d"'
        logging.getLogger("psigrid").warning(advice, __version__, *_LOWEST_BOKEH, *_UNTRIED_BOKEH)
    rows, folder = _frames(run, len(network.lines)), files("psigrid._plots")
    data = _data(run, network, history := stages(run, network), rows)
    data |= {"map": json_item(map_plot()), "traces": json_item(trace_plots(run, network, history))}
    parts = {
        "title": html.escape(network.name),
        "summary": html.escape(summary),
        "assumptions": html.escape("".join(run.assumptions[:1])),
        "notes": html.escape(" ".join(run.assumptions[1:])),
        # Without "<", nothing in the data can end its element.
        "data": json.dumps(data, separators=(",", ":")).replace("<", "\\u003c"),
        "bokeh": "\n".join(Resources(mode="inline", components=["bokeh"], log_level="warn").js_raw),
        "script": (folder / "replay.js").read_text("utf-8"),
    }
    return re.sub(r"\{\{(\w+)\}\}", lambda mark: parts[mark[1]], (folder / "replay.html").read_text("utf-8"))
