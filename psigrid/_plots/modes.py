"""The spectrum, and what takes part in its rightmost modes."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import PowerNorm
from matplotlib.figure import Figure

from psigrid._plots.style import BLUE, GREY, RED, new_figure, tidy
from psigrid.symbolic.arrays import Named

_MODES_SHOWN = 10
_PARTICIPANTS_SHOWN = 16


def modes_figure(
    name: str, removed: Sequence[str], values: np.ndarray, shares: Sequence[Named], *, is_whole: bool
) -> Figure:
    """`values` are the eigenvalues from the right, and `shares` what takes part in each."""
    figure = new_figure(10, 4.6)
    name += f" without {', '.join(removed)}" if removed else ""
    if not len(values):
        figure.text(0.5, 0.5, f"{name} has no stable state.", ha="center", parse_math=False)
        return figure
    spectrum, table = figure.subplots(1, 2)
    _draw_spectrum(spectrum, values)
    which = "Eigenvalues" if is_whole else "Rightmost eigenvalues"
    tidy(spectrum, f"(a) {which} of {name}", "Real part (1/s)", "Imaginary part (rad/s)")
    shown = np.flatnonzero(values.imag >= 0)[:_MODES_SHOWN]
    _draw_participation(figure, table, values[shown], [shares[mode] for mode in shown])
    return figure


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
