"""The continuous design's part of its report."""

import math

import numpy as np

from trialnb.core.wording import UNIT
from trialnb.designs.continuous import FORMULAS, Continuous
from trialnb.errors import listing
from trialnb.views import blocks, style
from trialnb.views.bars import short
from trialnb.views.designs.terms import GAPS, Cases, columns, gap, scaled
from trialnb.words import higher_or_lower, number

TITLE = "a measured outcome"
NAMES = {
    "difference": "Difference in means",
    "effect_size": "Standardised difference",
    "sd": "Standard deviation",
    "sd_treated": "Standard deviation on treatment",
    "sd_baseline": "Standard deviation at baseline",
    "r2": "Proportion of the variance explained at baseline (R²)",
    "measurement_error": "Further measurement error, in standard deviations",
    "method=t": "Noncentral t distribution",
    "method=z": "Normal approximation",
}
_JULIOUS = "Julious SA. Sample sizes for clinical trials with normal data. Stat Med 2004;23:1921–1986."
_BORM = (
    "Borm GF, Fransen J, Lemmens WA. A simple sample size formula for analysis of covariance in randomized "
    "clinical trials. J Clin Epidemiol 2007;60:1234–1238."
)


def protocol(design: Continuous) -> str:
    change = design.effective_analysis == "change"
    test = design.test_words().removesuffix(" of change from baseline")
    text = (
        f"Its {'change from baseline' if change else 'value at follow-up'} will be compared between the arms by "
        f"{'the ' * test.startswith('two')}{test}. We assume that it is normally distributed"
    )
    if design.sd or design.pilot_data:
        sds = map(design.shown, ("sd", "sd_treated"), _sds(design))
        text += f", with a standard deviation at follow-up of {_by_arm(design, *sds)}"
    if design.effective_analysis == "ancova":
        explained = design.shown("r2", design.explained)
        text += f", and that baseline covariates{_named(design)} explain {explained} of its variance"
    if design.measurement_error:
        error = _amount(design, design.measurement_error * design.control_sd)
        text += f". Each measurement has a further error with a standard deviation of {error}"
    if change:
        spreads = _by_arm(design, *(_amount(design, each) for each in _spreads(design)))
        text += (
            f". With baseline explaining {design.shown('r2', design.explained)} of the variance, the change has a "
            f"standard deviation of {spreads}"
        )
    return text + "."


def _amount(design: Continuous, value: float) -> str:
    known = design.sd or design.pilot_data
    return design.with_unit(number(value), UNIT) if known else f"{number(value)} times the outcome's"


def effect(design: Continuous) -> str:
    if design.effect_size is None or abs(design.strength) < 1e-9:
        side = higher_or_lower(design.shift) * (abs(design.strength) < 1e-9)  # a margin does not say its side
        return f"a standardised difference of {number(design.shift, 2)}{side}"
    if design.sd or design.pilot_data:
        return f"a difference of {_amount(design, design.true_difference)}"
    return gap(GAPS["sd"])


def doubts(design: Continuous) -> dict[str, Cases]:
    found = scaled(design, sd=1.15) if design.effect_size is None else {}
    adjusted = design.effective_analysis == "ancova" or (design.effective_analysis == "change" and design.r2)
    return found | (scaled(design, r2=1.5) if adjusted else {})


def references(design: Continuous) -> list[str]:
    return [_JULIOUS] * (design.analysis != "wilcoxon") + [_BORM] * (design.effective_analysis == "ancova")


def _sds(design: Continuous) -> list[float]:
    return [design.control_sd, design.sd_treated or design.control_sd]


def _spreads(design: Continuous) -> list[float]:
    """The SD that the analysis leaves in each arm."""
    return [design.control_sd * math.sqrt(design.variance_left(sd)) for sd in _sds(design)]


def _by_arm(design: Continuous, control: str, treated: str) -> str:
    return f"{control} in the control arm and {treated} in the treated arm" if design.welch else control


def _named(design: Continuous) -> str:
    """The pilot's covariates, where R² comes from them."""
    if not design.adjust or design.r2 is not None:
        return ""
    own = ["the outcome at baseline"] * (design.pilot_data.baseline is not None)
    return f" ({listing([*own, *columns(design, design.adjust)], most=100)})"


def pictures(design: Continuous) -> list[blocks.Block]:
    spreads = _spreads(design)
    difference = design.true_difference
    fig, ax = style.figure(height=2.8)
    span = np.linspace(min(difference, 0) - 3.5 * max(spreads), max(difference, 0) + 3.5 * max(spreads), 400)
    arms = (("Control", 0, style.CONTROL), ("Treated", difference, style.TREATED))
    for (name, mean, colour), sd in zip(arms, spreads, strict=True):
        x = np.union1d(span, mean + sd * np.linspace(-3.5, 3.5, 71))  # a narrow peak falls between points
        density = np.exp(-(((x - mean) / sd) ** 2) / 2) / sd
        ax.plot(x, density, color=colour)
        side = 1 if (name == "Treated") == (difference >= 0) else -1
        ax.text(mean + side * 1.15 * sd, 0.62 / sd, name, color=colour, ha="left" if side > 0 else "right")
    what = {"follow-up": "Outcome", "change": "Change", "ancova": "Adjusted outcome"}[
        design.effective_analysis
    ]
    unit = short(design.unit or UNIT, 30) if design.sd or design.pilot_data else "standard deviations"
    ax.set(
        xlabel=f"{what}, from the control mean ({unit})",
        ylabel="Patients",
        yticks=[],
        ylim=(0, None),
    )
    ratio = number(abs(difference) / spreads[0], 2)
    style.title(fig, f"The difference is {ratio} times the SD that the analysis leaves")
    assumed = blocks.figure(fig, "Two bell curves, one for each arm, as the design assumes them.")
    return [*([_pilot(design)] if design.pilot_data else []), assumed]


def _pilot(design: Continuous) -> blocks.Block:
    pilot = design.pilot_data
    fig, axes = style.figure(1, 1 + (pilot.baseline is not None), height=3, squeeze=False)
    axes[0, 0].hist(pilot.outcome, bins=int(np.clip(math.sqrt(pilot.patients) * 1.5, 5, 30)), rwidth=0.92)
    label = pilot.usage.labels.get(pilot.usage.columns.get("outcome"), "Outcome at follow-up")
    axes[0, 0].set(xlabel=short(label, 40), ylabel="Patients")
    style.count_axis(axes[0, 0].yaxis)
    finding = f"The pilot's SD is {pilot.estimates()[0].texts()[0]}"
    if pilot.baseline is not None:
        axes[0, 1].hexbin(pilot.baseline, pilot.outcome, gridsize=22, mincnt=1, cmap="Blues", vmin=-2)
        axes[0, 1].set(xlabel="Baseline", ylabel="Follow-up")
        finding += f"; correlation with baseline is {number(pilot.correlation, 2)}"
    style.title(fig, finding)
    return blocks.figure(
        fig, "A histogram of the pilot's outcome, with its relation to baseline if there is one."
    )


def method(design: Continuous) -> list[str]:
    if design.analysis == "wilcoxon":
        return [
            "The formula treats the Mann–Whitney statistic as normal, with its exact mean and variance for normal "
            "outcomes. The simulation draws every patient and runs the test. Neither allows for a skewed outcome."
        ]
    left = {
        "ancova": " Analysis of covariance leaves the share 1 − R² of the outcome's variance.",
        "change": " Change from baseline leaves the variance of the change, which is less than the outcome's only "
        "if baseline and follow-up are well correlated.",
    }
    return [
        f"The formula takes power from {FORMULAS[design.method]}.{left.get(design.effective_analysis, '')}",
        "The simulation draws the means and sums of squares of normally distributed patients and runs the "
        "t test, estimating the variance and any slope in every trial. Neither allows for a skewed outcome.",
    ]
