"""The longer drawings of the chapter on the sliding dichotomy. Each is given the finding for its title."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from trialnb.analysis.results import Analysis
from trialnb.arrays import Floats
from trialnb.designs.ordinal import Ordinal, formulas
from trialnb.designs.ordinal.fields import UNADJUSTED, adjusts, method_of
from trialnb.papers import pais_claims
from trialnb.simulation.bands import QUANTILES
from trialnb.views import style
from trialnb.views.analysis.outcome import prognosis_figure
from trialnb.views.bars import stacked_bars

METHODS = {
    "proportional-odds": ("Proportional odds", style.BLUE),
    "van-elteren": ("van Elteren", style.SKY),
    "sliding-dichotomy": ("Sliding dichotomy", style.ORANGE),
    "fixed-dichotomy": ("Fixed dichotomy", style.GREEN),
    "wilcoxon": ("Wilcoxon", style.PINK),
}


def prognosis_bars(analysis: Analysis) -> style.Shown:
    """Show the scores and the good outcomes in each quantile of prognosis, for `analyse` with a `prognosis`."""
    return style.show(*prognosis_figure(analysis))


def name(analysis: str) -> str:
    """In full, for a table."""
    manner = ", adjusted" if adjusts(analysis) else ", unadjusted" * analysis.endswith(UNADJUSTED)
    return METHODS[method_of(analysis)][0] + manner


def _line(analysis: str) -> dict[str, str]:
    label, colour = METHODS[method_of(analysis)]
    if analysis.endswith(UNADJUSTED):
        return {"color": colour, "ls": "--", "label": f"{label.split()[0]}, unadjusted"}
    return {"color": colour, "label": label}


def arms(treated: Mapping[str, Ordinal], finding: str) -> Figure:
    """The placebo arm over each treated arm, with the usual cut marked."""
    margins = {label: design.modelled.margins for label, design in treated.items()}
    bars = {"Placebo": next(iter(margins.values()))[0]} | {label: each[1] for label, each in margins.items()}
    fig, ax = style.figure(height=1.6 + 0.5 * len(bars))
    stacked_bars(ax, bars, range(7), "Modified Rankin Scale (6 is death)")
    rows = np.arange(len(bars))
    ax.vlines([each[:3].sum() for each in bars.values()], rows - 0.38, rows + 0.38, style.ORANGE, lw=2.5)
    ax.set_xlabel("Simulated patients. The orange line is the usual cut")
    style.title(fig, finding)
    return fig


def contributions(design: Ordinal, finding: str) -> Figure:
    """What treatment adds to the share of good outcomes in each vingtile, by either dichotomy."""
    population = design.modelled
    _, (control, treated) = population.grouped(population.mix.groups(QUANTILES))
    gains, places = 100 * (treated - control).cumsum(axis=1), np.arange(QUANTILES)
    bands = formulas.expected_bands(population)
    target = np.repeat(bands.target, np.round(QUANTILES * bands.share).astype(int))
    fig, ax = style.figure(height=3.2)
    ax.plot(places + 1, gains[:, 2], marker="o", ms=4, **_line("fixed-dichotomy"))
    ax.plot(places + 1, gains[places, target - 1], marker="o", ms=4, **_line("sliding-dichotomy"))
    ax.set(xticks=places + 1, ylim=(0, None), ylabel="Extra good outcomes\nin 100 treated patients")
    ax.set_xlabel("Vingtile of prognosis, from best to worst (simulated patients)")
    style.label_lines(ax)
    style.title(fig, finding)
    return fig


def powers(compared: pd.DataFrame, finding: str) -> Figure:
    """The table of `Design.compare`, with its Monte Carlo intervals. Pale bars ignore the baseline."""
    rows = compared.sort_values("power", kind="stable")
    fig, ax = style.figure(height=3.3)
    for place, (analysis, power, low, high) in enumerate(
        rows[["analysis", "power", "power_low", "power_high"]].to_numpy()
    ):
        blind = analysis in ("wilcoxon", "fixed-dichotomy-unadjusted", "proportional-odds-unadjusted")
        ax.barh(name(analysis), power, 0.65, color=METHODS[method_of(analysis)][1], alpha=0.4 if blind else 1)
        ax.plot([low, high], [place, place], color=style.INK, lw=1.2)
        ax.text(high + 0.01, place, f"{power:.0%}", va="center")
    ax.set(xlim=(0, 1.04), xlabel="Power in simulated trials, with its 95% Monte Carlo interval")
    ax.grid(False)
    style.percent_axis(ax.xaxis)
    style.title(fig, finding)
    return fig


def curves(design: Ordinal, analyses: Sequence[str]) -> Figure:
    """Power by formula against patients enrolled, with the size for 80% on each line."""
    rivals = {analysis: design.replace(analysis=analysis) for analysis in analyses}
    needed = pais_claims.sizes(design, analyses)
    totals = np.linspace(0.03, 1.15, 60) * max(needed.values())
    fig, ax = style.figure()
    for analysis, rival in rivals.items():
        line = _line(analysis)
        power = [rival.formula_power(*[n / 2 * rival.retained] * 2) for n in totals]
        ax.plot(totals, power, **line | {"label": f"{line['label']}: {needed[analysis]:,}"})
        ax.plot(needed[analysis], 0.8, "o", color=line["color"])
    style.power_axes(ax, totals[-1])
    style.label_lines(ax)
    low, high = min(needed.values()), max(needed.values())
    style.title(fig, f"The same treatment needs {low:,} or {high:,} patients, depending on the analysis")
    return fig


def gap_map(gaps: Floats, prognostic_sds: Sequence[float], n_totals: Sequence[int], finding: str) -> Figure:
    """Points of power by which the formula exceeds simulation. Cells beyond 3 points are boxed."""
    points = 100 * gaps
    fig, ax = style.figure(height=3.2)
    ax.imshow(points, cmap="PuOr_r", vmin=-9, vmax=9, origin="lower", aspect="auto")
    for (row, column), gap in np.ndenumerate(points):
        text = f"{round(gap, 1) + 0:+.1f}".replace("-", "−")
        boxed = {"weight": "bold", "bbox": {"fill": False, "pad": 8}} if abs(gap) > 3 else {}
        ax.text(column, row, text, boxed, ha="center", va="center")
    ax.set_xticks(range(len(n_totals)), [f"{each:,}" for each in n_totals])
    ax.set_yticks(range(len(prognostic_sds)), [f"{each:g}" for each in prognostic_sds])
    ax.set_xlabel("Patients in the trial. Each cell is the formula's power less the simulated, in points")
    ax.set_ylabel("Prognostic SD (log odds)")
    ax.grid(False)
    style.title(fig, finding)
    return fig


def sizes(
    needed: Mapping[str, Mapping[float, Mapping[str, int]]], analyses: Sequence[str], finding: str
) -> Figure:
    """A panel for each effect, of patients needed against prognosis: `needed[effect][sd][analysis]`."""
    fig, axes = style.figure(1, len(needed), height=3.9, sharey=True)
    for ax, (effect, by_sd) in zip(axes, needed.items(), strict=True):
        for analysis in analyses:
            ax.plot(list(by_sd), [each[analysis] for each in by_sd.values()], **_line(analysis))
        ax.set(yscale="log", ylim=(330, 80_000), xticks=[1, 2, 3])
        ax.set_title(effect.capitalize(), weight="normal")
    axes[0].set_yticks([500, 1000, 2000, 5000, 10_000, 20_000, 50_000])
    axes[0].set_ylabel("Patients for 80% power (log scale)")
    fig.supxlabel("Prognostic SD (log odds) of the simulated population", fontsize=9.5)
    # The lines lie too close together to be named where they end, and the first panel has room to spare.
    axes[0].legend(loc="upper left", fontsize=8.5, frameon=True, edgecolor="white")
    style.title(fig, finding)
    return fig
