"""The Bokeh plots of the replay page. Bokeh is an extra, so each function imports it."""

from typing import Any

import numpy as np

from psigrid._plots.stages import Stage, time_shown, while_in_service
from psigrid._plots.style import GREY, island_colour
from psigrid._reports.own_grids import frequency_of
from psigrid._results.simulate import Simulation
from psigrid.models.network.indexed import IndexedNetwork
from psigrid.symbolic.arrays import Floats

_MOST_TRACES, _MOST_POINTS = 8, 3000
_FAILED = "#c2189b"  # as in replay.js, where red is a high loading


def _trace_plot(
    label: str, time: Floats, values: Floats, names: list[str], colours: list[str], span: Any
) -> Any:
    from bokeh.models import ColumnDataSource, HoverTool, Span
    from bokeh.plotting import figure

    plot = figure(
        name="trace",
        x_range=span,
        y_axis_label=label,
        tools="xpan,xwheel_zoom,reset",
        toolbar_location=None,
        active_scroll="xwheel_zoom",
        sizing_mode="stretch_both",
        min_border_left=70,
        min_border_right=12,
    )
    curves = {"xs": [time] * len(names), "ys": list(values.T), "name": names, "colour": colours}
    plot.multi_line("xs", "ys", line_color="colour", line_width=1.3, source=ColumnDataSource(curves))
    plot.add_tools(HoverTool(tooltips=[("", "@name"), ("at", "$snap_x{0.000} s"), ("value", "$snap_y")]))
    plot.add_layout(Span(name="cursor", location=0, dimension="height", line_width=1.5))
    plot.yaxis.axis_label_text_font_style = plot.xaxis.axis_label_text_font_style = "normal"
    return plot


def trace_plots(run: Simulation, network: IndexedNetwork, history: list[Stage]) -> Any:
    from bokeh.layouts import column
    from bokeh.models import Range1d, Span

    assert run.network is not None
    trajectory, span, generators = run.trajectory, Range1d(0, time_shown(run)), len(network.generators)
    rows = slice(None, None, 1 + len(trajectory.time) // _MOST_POINTS)
    time, colours = trajectory.time[rows], [island_colour(number) for number in history[-1].islands.tolist()]

    def widest(label: str, names: list[str], values: Floats, colours: list[str]) -> Any:
        chosen = np.argsort(-np.ptp(values, axis=0), kind="stable")[:_MOST_TRACES]
        return _trace_plot(
            label, time, values[:, chosen], [names[i] for i in chosen], [colours[i] for i in chosen], span
        )

    def single(label: str, name: str, values: Floats) -> Any:
        return _trace_plot(label, time, values[rows, None], [name], ["black"], span)

    frequency, unit = frequency_of(run.network, trajectory.frequency.array[rows])
    plots = [widest(unit, [f"generator {name}" for name in trajectory.frequency], frequency, colours)]
    if trajectory.voltage:
        buses = [f"bus {name}" for name in trajectory.voltage]
        plots.append(widest("V (p.u.)", buses, trajectory.voltage.array[rows], colours[generators:]))
    loading = while_in_service(trajectory.loading.array[rows], time, history)
    failed = network.find_lines(failure.line for failure in run.failures)
    first = [
        line for failure in run.failures[: _MOST_TRACES - 2] for line in network.find_lines([failure.line])
    ]
    peaks = np.nan_to_num(loading * ~network.fixed).max(axis=0)
    chosen = list(dict.fromkeys([*first, *np.argsort(-peaks, kind="stable").tolist()]))[:_MOST_TRACES][::-1]
    names, own = (
        [f"line {network.line_names[i]}" for i in chosen],
        [_FAILED if i in failed else GREY for i in chosen],
    )
    plots.append(
        _trace_plot(
            "Loading λ" if trajectory.status else "I / limit", time, loading[:, chosen], names, own, span
        )
    )
    plots[-1].y_range = Range1d(0, max(1.1, 1.05 * float(peaks.max(initial=0))))
    plots[-1].add_layout(Span(location=1, dimension="width", line_dash="dashed", line_color="grey"))
    plots += [single("Energy Ψ", "Ψ", trajectory.energy)] if trajectory.status else []
    plots.append(single("MW lost", "load lost", trajectory.load_lost_mw))
    plots[-1].xaxis.axis_label = "Time (s)"
    return column(plots, sizing_mode="stretch_both")


def map_plot() -> Any:
    """Empty layers, which replay.js fills."""
    from bokeh.models import ColumnDataSource, HoverTool
    from bokeh.plotting import figure

    def layer(name: str, columns: str) -> Any:
        return ColumnDataSource({column: [] for column in columns.split()}, name=name)

    plot = figure(
        name="map",
        x_range=(-1, 1),
        y_range=(-1, 1),
        tools="pan,wheel_zoom,box_zoom",
        active_scroll="wheel_zoom",
        sizing_mode="stretch_both",
    )
    plot.axis.visible = plot.grid.visible = False
    plot.toolbar.logo = None
    ends = "x0", "y0", "x1", "y1"
    plot.segment(*ends, line_color="#bbb", source=layer("stems", "x0 y0 x1 y1"))
    lines, out = (
        plot.segment(
            *ends,
            line_color="colour",
            line_width="width",
            line_dash=dash,
            source=layer(name, "x0 y0 x1 y1 colour width tip"),
        )
        for name, dash in (("lines", "solid"), ("out", "4 3"))
    )
    nodes = plot.scatter(
        "x",
        "y",
        marker="marker",
        size="size",
        color="colour",
        source=layer("nodes", "x y marker size colour tip"),
    )
    plot.text(
        "x",
        "y",
        "text",
        text_color="colour",
        x_offset=6,
        y_offset=-3,
        text_font_size="11px",
        background_fill_color="white",
        background_fill_alpha=0.7,
        source=layer("labels", "x y text colour"),
    )
    plot.add_tools(
        HoverTool(renderers=[lines, out, nodes], tooltips="@tip", line_policy="interp", visible=False)
    )
    return plot
