"""Figures for the chapter on white matter hyperintensities. Copies of the released notebook call them all."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from trialnb.arrays import Floats
from trialnb.papers import chappell_cohort as paper
from trialnb.papers.ledger import value
from trialnb.views import style
from trialnb.views.designs.progression import draw_table

Lines = Mapping[str, ArrayLike]


def white_matter_cohort() -> style.Shown:
    """Show simulated patients like Chappell et al.'s: their volumes at two scans, and the change between them."""
    alt = "Volumes at one year lie close to those at baseline. They vary widely, and the changes do not."
    return style.show(cohort(paper.chappell_patients()), alt)


def white_matter_predictors() -> style.Shown:
    """Show Chappell et al.'s Table 2: what predicts the volume at one year, alone and with the other predictors."""
    alt = "Alone, baseline volume, Fazekas score and age all predict the volume. Together, baseline volume dominates."
    return style.show(slopes(), alt)


def cohort(patients: pd.DataFrame) -> Figure:
    """Follow-up against baseline, and the change, on the same scale."""
    fig, (left, right) = style.figure(1, 2, height=3.3)
    top = 1.05 * patients[["baseline", "follow_up"]].to_numpy().max()
    left.plot([0, top], [0, top], color=style.GREY, lw=1, ls="--")
    left.text(0.99 * top, 0.65 * top, "No change", color=style.GREY, ha="right")
    left.scatter(patients.baseline, patients.follow_up, s=12, alpha=0.6, lw=0)
    left.set(xlabel="Volume at baseline (ml)", ylabel="Volume at one year (ml)", xlim=(0, top), ylim=(0, top))
    for name, values, colour, place in (
        ("Change over the year", patients.follow_up - patients.baseline, style.ORANGE, (12, 0.8)),
        ("Volume at one year", patients.follow_up, style.BLUE, (38, 0.17)),
    ):
        right.hist(values, np.arange(-50, top + 5, 5), color=colour, alpha=0.65)
        where = right.get_xaxis_transform()
        right.text(*place, f"{name}\nSD {values.std():.1f} ml", color=colour, transform=where)
    right.set(xlabel="Millilitres", ylabel="Simulated patients")
    style.title(fig, "Patients differ far more from each other than from themselves (simulated)")
    return fig


def slopes() -> Figure:
    """Table 2 as printed, with each predictor scaled by its SD so that rows can be compared."""
    fig, ax = style.figure(height=3.9)
    names = sorted(paper.SLOPES, key=paper.r2, reverse=True)
    for column, (label, colour) in enumerate((("Alone", style.GREY), ("With all the others", style.BLUE))):
        printed = [paper.SLOPES[name][column].split()[:3] for name in names]
        sds = [paper.line(name)[1] for name in names]
        middle, low, high = np.vectorize(value)(printed).T * sds
        rows = np.arange(len(names)) + 0.34 * column - 0.17
        ax.errorbar(middle, rows, xerr=[middle - low, high - middle], fmt="o", ms=4, lw=1.4, color=colour)
        ax.text(high[1] + 0.4, rows[1], label, color=colour, va="center")
    ax.axvline(0, color=style.GREY, lw=0.8)
    ax.set_yticks(range(len(names)), [name[0].upper() + name[1:] for name in names])
    ax.set(xlabel="Volume at one year for each SD of the predictor (ml), with 95% interval", xlim=(-7, 25))
    ax.invert_yaxis()
    ax.grid(False)
    style.title(fig, "Once the baseline scan is known, the other predictors add little")
    return fig


def sizes(x: ArrayLike, lines: Lines, xlabel: str, finding: str) -> Figure:
    """Patients against one assumption, a labelled line for each design."""
    fig, ax = style.figure(height=3.3)
    for name, patients in lines.items():
        ax.plot(x, patients, label=name)
    ax.set(xlabel=xlabel, ylabel="Patients to enrol", ylim=(0, None))
    ax.margins(x=0)
    style.count_axis(ax.yaxis)
    style.label_lines(ax)
    style.title(fig, finding)
    return fig


def transitions(table: Floats) -> Figure:
    fig, ax = style.figure(height=3.2)
    draw_table(ax, table)
    style.title(
        fig, f"In the stand-in, as in the cohort, {np.trace(table):.0%} of scores stay put (% of patients)"
    )
    return fig


def rivals(powers: pd.DataFrame, names: Mapping[str, str]) -> Figure:
    """A panel for each column of powers, a bar for each analysis, with the best picked out."""
    fig, axes = style.figure(1, powers.shape[1], height=3.3, sharey=True)
    for ax, (scenario, power) in zip(axes, powers.items(), strict=True):
        colours = [style.BLUE if each > power.max() - 0.02 else style.GREY for each in power]
        bars = ax.barh([names[each] for each in powers.index], power, 0.66, color=colours)
        ax.bar_label(bars, [f"{each:.0%}" for each in power], padding=2, size=8.5)
        ax.set_title(scenario, size=9.5, weight="normal")
        ax.set(xlim=(0, 1.1), xticks=[])
        ax.spines["bottom"].set_visible(False)
        ax.tick_params(length=0)
        ax.grid(False)
    axes[0].invert_yaxis()
    fig.supxlabel("Simulated power; blue is within 2 points of the best", size=9.5)
    style.title(fig, "Any use of the baseline beats none, but no analysis is best for every drug")
    return fig


def dropout(rates: Sequence[float], power: Lines, false_positives: Lines) -> Figure:
    fig, axes = style.figure(1, 2, height=3.3)
    for ax, lines, effect in ((axes[0], false_positives, "no"), (axes[1], power, "the")):
        for name, shares in lines.items():
            ax.plot(rates, shares, label=name)
        ax.set(
            xlabel="Dropout",
            ylabel=f"Significant with {effect} effect",
            ylim=(0, 1 if lines is power else None),
        )
        ax.margins(x=0)
        style.percent_axis(ax.xaxis)
        style.percent_axis(ax.yaxis)
    style.label_lines(axes[1])
    style.title(fig, "Losing those who worsen costs power; from one arm, it invents an effect")
    return fig
