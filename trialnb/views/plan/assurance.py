"""How far a pilot can be trusted: the figure, and the report's section."""

import math

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from trialnb.core.result import Result
from trialnb.core.trial import Trial
from trialnb.designs import DESIGNS
from trialnb.planning.assurance import Assurance
from trialnb.views import blocks, style
from trialnb.words import percent


def figure(result: Assurance) -> Figure:
    """Power and assurance against the enrolment; with a pilot, also the sizes that its resamples need."""
    fig, axes = style.figure(1, 1 + bool(result.sizes), height=3.4, squeeze=False)
    _chances(axes[0, -1], result)
    assured = f"{percent(result.assurance, 0)} assurance"
    finding = f"{result.n_total:,} patients have {assured}, against {percent(result.power, 0)} power"
    if result.sizes:
        _sizes(axes[0, 0], result)
        finding = (
            f"The size could be {result.interval_words()}, and {result.n_total:,} patients have {assured}"
        )
        note = "The shading is the 95% interval that the pilot gives the power."
        fig.supxlabel(note, x=0.99, ha="right", size=8.5, color=style.GREY)
    style.title(fig, finding)
    return fig


def _sizes(ax: Axes, result: Assurance) -> None:
    sizes, n = np.array([each for each in result.sizes if each < math.inf]), result.size.n_total
    low, high = result.n_low or n, result.n_high or math.inf
    left = max(min(low, n, sizes.min()) / 1.15, n / 100)
    right = min(max(result.n_high or 2 * n, n, sizes.max()) * 1.15, n * 100)
    bins = np.geomspace(left, right, 26).tolist()
    top = np.max(ax.hist(np.clip(sizes, bins[0], bins[-1]), bins, color=style.SKY, rwidth=0.9)[0])
    ends = [max(low, left), min(high, right)]
    ax.plot(ends, [1.12 * top] * 2, color=style.INK, linewidth=1.5)
    for end, shown, arrow in zip((low, high), ends, "<>", strict=True):
        ax.plot(shown, 1.12 * top, "|" if end == shown else arrow, color=style.INK)
    ax.plot(n, 1.12 * top, "o", color=style.INK)
    ax.text(0.5, 0.99, f"{n:,} and its 95% interval", transform=ax.transAxes, ha="center", va="top")
    ax.set(
        xscale="log", xlim=(left / 1.04, right * 1.04), ylim=(0, 1.3 * top), ylabel="Resamples of the pilot"
    )
    ax.set_xlabel(f"Patients for {percent(result.options.power)} power (log scale)")
    if right / left < 6:
        ax.xaxis.set_major_locator(ticker.MaxNLocator(4, integer=True, steps=[1, 2, 5, 10]))
    else:
        ax.xaxis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5) if right / left < 80 else (1,)))
    ax.xaxis.set_minor_locator(ticker.NullLocator())
    style.count_axis(ax.yaxis)


def _chances(ax: Axes, result: Assurance) -> None:
    totals, power, assurance, least, most = np.array(result.curve).T
    if result.sizes:
        ax.fill_between(totals, least, most, color=style.GREY, alpha=0.18, linewidth=0)
    ax.plot(totals, power, color=style.GREY, label="Power")
    ax.plot(totals, assurance, color=style.BLUE, label="Assurance")
    ax.vlines(result.n_total, 0, max(result.power, result.assurance), color=style.INK, lw=0.8, ls=":")
    ax.plot(result.n_total, result.assurance, "o", color=style.BLUE)
    style.power_axes(ax, totals[-1], ylabel="Chance of success")
    ax.locator_params(axis="x", nbins=4 if result.sizes else 8)
    style.label_lines(ax)


def _method(design: Trial) -> str:
    how = (
        "Each is a Bayesian bootstrap, which allows for changes of score that the pilot did not see."
        if design.pilot_data.posterior
        else "Resamples flatter a pilot, so the interval is corrected for their bias and widened."
    )
    # From tests/planning/coverage_study.py, which covers each of trialnb's own designs.
    if design.name not in DESIGNS:
        return f"{how} How often the interval holds the true size has not been studied for this design."
    return (
        f"{how} In simulated pilots of 25 patients, the interval held the true size at least 92% of the time."
    )


def section(result: Assurance, answer: Result) -> blocks.Block:
    """The report's paragraphs and figure on what is in doubt about its `answer`, without a heading."""
    design, options = result.design, result.options
    own = [each for each in result.warnings if each not in result.trial.warnings]
    text = (
        f"Averaged over {result.over_words()}, the power of {result.n_total:,} patients is "
        f"{percent(result.assurance, 0)}. That is the assurance: the chance of a significant result in the right "
        "direction."
    )
    alt, caption = "Curves of power and assurance against the number of patients.", ""
    if result.sizes:
        by = " by formula" * (answer.trials is not None and design.has_formula)
        text = (
            f"Other patients would have given another answer. On this pilot of {design.pilot_data.patients:,}, "
            f"{percent(options.power)} power needs {result.size.n_total:,} patients{by}, with a 95% interval of "
            f"{result.interval_words()}. Put the other way, if the effect is as assumed, the true power of "
            f"{result.n_total:,} patients could be {result.power_words()}. {text}"
        )
        alt = f"A histogram of the sizes that resamples of the pilot need. {alt}"
        caption = (
            f"The trial was sized on each of {options.resamples} resamples of the pilot's patients (seed "
            f"{result.seed}): {result.failed} failed and {result.unbounded} had no finite size. "
            f"{_method(design)} It does not allow for a trial whose patients differ in kind from the pilot's."
        )
    picture = blocks.figure(figure(result), alt, caption)
    return blocks.join(blocks.paragraph(text), picture, blocks.cautions(own) if own else None)
