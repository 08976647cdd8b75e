"""The spectrum, and what takes part in its rightmost modes."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import PowerNorm
from matplotlib.figure import Figure

from psigrid._plots.style import BLUE, GREY, RED, new_figure, tidy

if TYPE_CHECKING:
    from psigrid._api.modes import Mode, Modes

_MODES_SHOWN = 10
_PARTICIPANTS_SHOWN = 16


def modes_figure(result: "Modes") -> Figure:
    figure = new_figure(10, 4.6)
    name = result._name + (f" without {', '.join(result.removed)}" if result.removed else "")
    if not result.modes:
        figure.text(0.5, 0.5, f"{name} has no stable state.", ha="center", parse_math=False)
        return figure
    spectrum, table = figure.subplots(1, 2)
    _draw_spectrum(spectrum, result.modes)
    which = "Eigenvalues" if len(result.modes) == result.states else "Rightmost eigenvalues"
    tidy(spectrum, f"(a) {which} of {name}", "Real part (1/s)", "Imaginary part (rad/s)")
    _draw_participation(figure, table, [mode for mode in result.modes if mode.imag >= 0][:_MODES_SHOWN])
    return figure


def _draw_spectrum(axes: Axes, modes: Sequence["Mode"]) -> None:
    real, imag = np.array([(mode.real, mode.imag) for mode in modes]).T
    axes.axhline(0, color=GREY, linewidth=0.4)
    axes.axvline(0, color="black", linewidth=0.8)
    axes.scatter(real, imag, s=24, marker="x", linewidths=1, color=[RED if r > 0 else BLUE for r in real])
    sizes = np.abs(real)
    # Line statuses and stiff buses decay thousands of times faster than the swings.
    if sizes.max() > 100 * (slowest := max(sizes.min(), 1e-6 * sizes.max())):
        linear = 10 ** np.floor(np.log10(slowest))
        axes.set_xscale("symlog", linthresh=linear)
        axes.set_xlim(min(2 * real.min(), -linear), max(2 * real.max(), 0.3 * linear))


def _draw_participation(figure: Figure, axes: Axes, modes: Sequence["Mode"]) -> None:
    shares = np.array([mode.participation.array for mode in modes]).T
    # Each mode's largest participant is shown, then its second, and so on.
    by_rank = np.argsort(-shares, axis=0, kind="stable")[:_PARTICIPANTS_SHOWN].ravel()
    rows = sorted(list(dict.fromkeys(by_rank.tolist()))[:_PARTICIPANTS_SHOWN])
    image = axes.imshow(shares[rows], cmap="Blues", norm=PowerNorm(0.5, vmin=0), aspect="auto")
    figure.colorbar(image, ax=axes, label="Participation factor")
    values = [f"{mode.real:.3g}" + (f" ± {mode.imag:.3g}i" if mode.imag else "") for mode in modes]
    labels = [value.replace("-", "−") for value in values]
    axes.set_xticks(range(len(modes)), labels, rotation=45, ha="right", rotation_mode="anchor", fontsize=8)
    names = modes[0].participation.names
    axes.set_yticks(range(len(rows)), [names[row] for row in rows], fontsize=8, parse_math=False)
    tidy(axes, "(b) Participation in the rightmost modes", "Eigenvalue (1/s)")
