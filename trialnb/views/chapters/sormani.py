"""The longer drawings of the chapter on Sormani et al."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure

from trialnb.arrays import Floats
from trialnb.papers import sormani_tables as tables
from trialnb.views import style

# The released notebook finds these tables here.
power_table, pilot_table = tables.sormani_table, tables.pilot_table

_BANDS = {"0": 0, "1": 1, "2": 2, "3–4": 3, "5–9": 5, "10–19": 10, "20+": 20}
_SHADES = ["#F1F3F5", "#CFE3F2", "#A3CBE6", "#6FAED8", "#3A8FC7", "#0B6AA8", "#04304F"]


def scans(counts: Floats, finding: str) -> Figure:
    """Every scan of a cohort whose counts have a row a patient."""
    ordered = counts[np.argsort(counts.sum(axis=1), kind="stable")]
    bands = np.searchsorted(list(_BANDS.values()), ordered.T, side="right") - 1
    fig, ax = style.figure(height=2.7)
    ax.grid(False)
    edges = np.arange(bands.shape[1] + 1), np.arange(len(bands) + 1) + 0.5
    limits = {"vmin": -0.5, "vmax": len(_BANDS) - 0.5}
    mesh = ax.pcolormesh(*edges, bands, cmap=ListedColormap(_SHADES), edgecolor="white", lw=0.3, **limits)
    fig.colorbar(mesh, label="New lesions", pad=0.015).set_ticks(range(len(_BANDS)), labels=list(_BANDS))
    ax.set(
        xlabel="Patients, from least to most active",
        ylabel="Month",
        xticks=[],
        yticks=range(1, len(bands) + 1),
    )
    style.title(fig, finding)
    return fig


def agreement(finding: str) -> Figure:
    """Our power against the printed power, for all 192 cells."""
    fig, axes = style.figure(1, 2, height=3.8, sharey=True)
    ours = tables.recomputed()
    for table, ax in zip((1, 2), axes, strict=True):
        ax.plot([0, 100], [0, 100], color=style.GREY, linewidth=0.8)
        for endpoint, name, marker in (
            ("lesions", "New lesions", "o"),
            ("active-scans", "Active scans", "^"),
        ):
            points = [(c.printed, ours[c].mean) for c in ours if (c.table, c.endpoint) == (table, endpoint)]
            ax.plot(*np.transpose(points), marker, ms=4, alpha=0.8, label=name)
        ax.legend(loc="lower right")
        layout = "Table 1: parallel groups" if table == 1 else "Table 2: crossover"
        ax.set(xlabel="Printed power (%)", xlim=(0, 103), ylim=(0, 103))
        ax.set_title(layout, fontweight="normal", fontsize=9.5)
    axes[0].set_ylabel("Power on simulated cohorts (%)")
    style.title(fig, finding)
    return fig


def strips(
    powers: Mapping[str, Mapping[int, Sequence[float]]], truth: float, xlabel: str, finding: str
) -> Figure:
    """The power that each of many pilots promised, by method and size of pilot, against the true power."""
    fig, ax = style.figure(height=3.7)
    sizes = sorted({size for each in powers.values() for size in each})
    colours = {"observed": style.BLUE, "model": style.GREEN, "resample": style.ORANGE}
    for place, (name, by_size) in enumerate(powers.items()):
        for size, values in by_size.items():
            x = sizes.index(size) + 0.26 * (place - (len(powers) - 1) / 2)
            spread = 0.14 * (np.arange(len(values)) * 0.618 % 1 - 0.5)
            ax.scatter(x + spread, values, 9, colours[name], alpha=0.55, linewidths=0)
            ax.plot([x - 0.1, x + 0.1], [np.mean(values)] * 2, color=colours[name])
        ax.text(1.01, 0.97 - 0.07 * place, f"● {name}", color=colours[name], transform=ax.transAxes, va="top")
    ax.axhline(truth, color=style.INK, linewidth=0.9, linestyle="--")
    ax.text(1.01, truth, "true power", transform=ax.get_yaxis_transform(), va="center")
    ax.set_xticks(range(len(sizes)), map(str, sizes))
    ax.set(xlabel=xlabel, ylabel="Power that the pilot promises", ylim=(0, 1.02))
    style.percent_axis(ax.yaxis)
    style.title(fig, finding)
    return fig


def lesion_grid(counts: Floats, finding: str) -> style.Shown:
    """Show every scan of a cohort, shaded by its lesions. `counts` has a row a patient and a column a month."""
    alt = f"A grid of {len(counts)} patients by month, shaded by lesions: palest at the left, darkest at the right."
    return style.show(scans(np.asarray(counts), finding), alt)


def pilot_powers(
    powers: Mapping[str, Mapping[int, Sequence[float]]], truth: float, xlabel: str, finding: str
) -> style.Shown:
    """Show a dot for the power that each pilot promised, beside the true power.

    `powers[draw][size]` lists the powers from pilots of one size. `draw` is "observed", "resample" or "model".
    """
    return style.show(strips(powers, truth, xlabel, finding), f"A dot for each pilot's power. {finding}.")
