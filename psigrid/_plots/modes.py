"""The spectrum, and what takes part in its rightmost modes."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import PowerNorm
from matplotlib.figure import Figure

from psigrid._plots.style import BLUE, GREY, ORANGE, RED, new_figure, tidy, without
from psigrid._results.modes import Mode, Modes
from psigrid.symbolic.arrays import Named

_MODES_SHOWN = 10
_PARTICIPANTS_SHOWN = 16


def figure(result: Modes, name: str, shape: Mode | None) -> Figure:
    figure, name = new_figure(13.5 if shape else 10, 4.6), without(name, result.removed)
    if not result.modes:
        words = f"{name} has no {'mode in this band' if result.exists else 'stable state'}."
        figure.text(0.5, 0.5, words, ha="center", parse_math=False)
        return figure
    values = np.array([complex(mode.real, mode.imag) for mode in result.modes])
    which = "Eigenvalues" if len(values) == result.states else "Rightmost eigenvalues"
    which = "Modes from {:g} to {:g} Hz".format(*result.band) if result.band else which
    spectrum, table, *more = figure.subplots(1, 3 if shape else 2)
    if shape:
        _draw_shape(more[0], shape)
    figure.suptitle(name, x=0.005, ha="left", parse_math=False)
    _draw_spectrum(spectrum, values)
    tidy(spectrum, f"(a) {which}", "Real part (1/s)", "Imaginary part (rad/s)")
    shown = np.flatnonzero(values.imag >= 0)[:_MODES_SHOWN]
    _draw_participation(figure, table, values[shown], [result.modes[mode].participation for mode in shown])
    return figure


def _draw_shape(axes: Axes, shape: Mode) -> None:
    """Each one's motion at the instant at which the largest peaks."""
    motion = shape.amplitude.array * np.cos(np.radians(shape.phase.array))
    rows = sorted(np.argsort(-shape.amplitude.array)[:_PARTICIPANTS_SHOWN].tolist(), key=motion.__getitem__)
    axes.barh(range(len(rows)), motion[rows], color=[BLUE if motion[row] >= 0 else ORANGE for row in rows])
    axes.set_yticks(
        range(len(rows)), [shape.amplitude.names[row] for row in rows], fontsize=8, parse_math=False
    )
    axes.axvline(0, color="black", linewidth=0.8)
    axes.set_xlim(-1.05, 1.05)
    title = f"(c) Shape at {shape.frequency:.3g} Hz, {shape.damping_ratio:.1%} damping"
    tidy(axes, title, "Swing, as a share of the largest")


def _draw_spectrum(axes: Axes, values: np.ndarray) -> None:
    real, imag = values.real, values.imag
    axes.axhline(0, color=GREY, linewidth=0.4)
    axes.axvline(0, color="black", linewidth=0.8)
    axes.scatter(real, imag, s=24, marker="x", linewidths=1, color=[RED if r > 0 else BLUE for r in real])
    sizes = np.abs(real)
    # Line statuses and stiff buses decay thousands of times faster than the swings.
    if sizes.max() > 100 * (slowest := max(sizes.min(), 1e-6 * sizes.max())):
        linear = 10 ** np.floor(np.log10(slowest))
        axes.set_xscale("symlog", linthresh=linear)
        axes.set_xlim(min(2 * real.min(), -linear), max(2 * real.max(), 0.3 * linear))


def _draw_participation(
    figure: Figure, axes: Axes, modes: np.ndarray, participation: Sequence[Named]
) -> None:
    shares = np.array([own.array for own in participation]).T
    # Each mode's largest participant is shown, then its second, and so on.
    by_rank = np.argsort(-shares, axis=0, kind="stable")[:_PARTICIPANTS_SHOWN].ravel()
    rows = sorted(list(dict.fromkeys(by_rank.tolist()))[:_PARTICIPANTS_SHOWN])
    image = axes.imshow(shares[rows], cmap="Blues", norm=PowerNorm(0.5, vmin=0), aspect="auto")
    figure.colorbar(image, ax=axes, label="Participation factor")
    values = [f"{mode.real:.3g}" + (f" ± {mode.imag:.3g}i" if mode.imag else "") for mode in modes]
    labels = [value.replace("-", "−") for value in values]
    axes.set_xticks(range(len(modes)), labels, rotation=45, ha="right", rotation_mode="anchor", fontsize=8)
    names = participation[0].names
    axes.set_yticks(range(len(rows)), [names[row] for row in rows], fontsize=8, parse_math=False)
    tidy(axes, "(b) Participation in the rightmost modes", "Eigenvalue (1/s)")
