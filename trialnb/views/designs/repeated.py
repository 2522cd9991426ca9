"""The repeated design's part of its report."""

import numpy as np

from trialnb.arrays import Floats
from trialnb.core.wording import UNIT
from trialnb.designs.repeated import Repeated, model
from trialnb.views import blocks, style
from trialnb.views.bars import short
from trialnb.views.designs.terms import Cases, near, scaled, varied
from trialnb.words import counted, number, percent

TITLE = "a measurement at several visits"
NAMES = {
    "difference": "Difference in means at the last visit",
    "sd": "Standard deviation",
    "correlation": "Correlation between visits",
    "structure": "Pattern of the correlations",
    "structure=exchangeable": "The same for any two visits",
    "structure=ar1": "Fading from visit to visit (autoregressive)",
    "sd_residual": "Residual standard deviation",
    "sd_slope": "Standard deviation of patients' yearly changes",
    "sd_intercept": "Standard deviation of patients' baselines",
}
_LU = (
    "Lu K, Luo X, Chen PY. Sample size estimation for repeated measures analysis in randomized clinical trials "
    "with missing data. Int J Biostat 2008;4(1)."
)
_MODELS = {
    "mmrm": "The arms will be compared at the last visit in a mixed model for repeated measures, with arm and "
    "baseline value as fixed effects at each visit and an unstructured covariance",
    "slope": "The arms' slopes will be compared in a linear mixed model with arm, time and their interaction as "
    "fixed effects, and a random intercept and slope for each patient",
}


def protocol(design: Repeated) -> str:
    return (
        f"{_MODELS[design.analysis]}, fitted by restricted maximum likelihood with Satterthwaite's degrees of "
        f"freedom. The arms are taken to part evenly from baseline. We assume {_covariance_words(design)}."
    )


def _covariance_words(design: Repeated) -> str:
    sd = design.covariance[-1, -1] ** 0.5
    if design.from_lines:
        shown = {name: design.shown(name, value) for name, value in design.lines.items()}
        return (
            f"standard deviations of {shown['sd_intercept']} for patients' intercepts, {shown['sd_slope']} "
            f"a year for their slopes and {shown['sd_residual']} for the residual, with a correlation of "
            f"{shown['slope_correlation']} between intercept and slope"
        )
    text = f"a standard deviation of {design.shown('sd', sd)}"
    if design.correlation is None:
        change = design.with_unit(number(_change_sds(design.covariance)[-1], 2), UNIT)
        return f"the pilot's correlations between visits, with {text} at the last and {change} for the change"
    between = (
        "any two visits" if design.structure == "exchangeable" else "neighbouring visits (autoregressive)"
    )
    correlation = design.shown("correlation", design.correlation)
    return f"{text} at each visit, with a correlation of {correlation} between {between}"


def effect(design: Repeated) -> str:
    difference = design.difference or 0
    standardised = number(difference / design.covariance[-1, -1] ** 0.5, 2)
    slope = design.with_unit(number(difference / design.years), UNIT)
    return f"a difference in slopes of {slope} a year, and a standardised difference of {standardised}"


def doubts(design: Repeated) -> dict[str, Cases]:
    if design.from_lines:
        return scaled(design, sd_slope=1.25, sd_residual=1.25)
    found = scaled(design, sd=1.15)
    if (planned := design.correlation) is not None:
        others = (near(1 - (1 - planned) * factor, planned) for factor in (4 / 3, 3 / 4))
        found["correlation"] = varied(design, "correlation", planned, *others)
    return found


def references(design: Repeated) -> list[str]:
    return [_LU] * (design.analysis == "mmrm")


def _change_sds(covariance: Floats) -> Floats:
    """Of the change from baseline to each visit."""
    return np.asarray(np.maximum(np.diag(covariance) + covariance[0, 0] - 2 * covariance[0], 0) ** 0.5)


def pictures(design: Repeated) -> list[blocks.Block]:
    return [*_pilot(design), _course(design), *_interim_visits(design)]


def _pilot(design: Repeated) -> list[blocks.Block]:
    if (pilot := design.pilot_data) is None:
        return []
    first = np.searchsorted(pilot.patient, pilot.patient)
    change, since = pilot.value - pilot.value[first], pilot.years - pilot.years[first]
    # Visits on scattered dates are gathered into twelve classes of time.
    classes = np.ceil(12 * since / since.max() - 0.5)
    groups = [rows for each in range(1, 13) if (rows := classes == each).sum() >= 5]
    if not groups:
        return []
    fig, ax = style.figure(height=2.9)
    ax.plot(design.times[1:], _change_sds(design.covariance)[1:], "o-", color=style.BLUE, label="This plan")
    seen = np.array([(since[rows].mean(), change[rows].std(ddof=1)) for rows in groups])
    ax.plot(*seen.T, "x", ms=8, mew=2, color=style.ORANGE, label="The pilot")
    ax.set(xlabel="Years from baseline", ylabel=f"SD of change\n({short(design.unit or UNIT, 30)})")
    ax.set(xlim=(0, None), ylim=(0, 1.15 * ax.get_ylim()[1]))
    ax.legend(loc="lower right")
    style.title(
        fig,
        f"In the pilot, the change over {counted(seen[-1, 0], 'year')} has an SD of {number(seen[-1, 1], 2)}",
    )
    return [
        blocks.figure(
            fig, "The SD of the change from baseline over time, in the pilot and as the plan assumes it."
        )
    ]


def _course(design: Repeated) -> blocks.Block:
    times, sds, difference = design.times, _change_sds(design.covariance), design.difference or 0
    fig, (means, seen) = style.figure(1, 2, height=3, width_ratios=(3, 2))
    for name, end, colour in (("Control", 0, style.CONTROL), ("Treated", difference, style.TREATED)):
        mean = end * times / times[-1]
        means.fill_between(times, mean - sds, mean + sds, color=colour, alpha=0.14, lw=0)
        means.plot(times, mean, "o-", ms=4, color=colour, label=name)
    means.set(
        xlabel="Years from baseline",
        ylabel=f"Change, less the control mean\n({short(design.unit or UNIT, 30)})",
    )
    style.label_lines(means)
    seen.plot(times, design.staying, "o-", ms=4, color=style.INK, clip_on=False)
    seen.set(xlabel="Years from baseline", ylabel="Patients still seen", ylim=(0, 1))
    style.percent_axis(seen.yaxis)
    ratio = number(abs(difference) / sds[-1], 2)
    style.title(fig, f"By the last visit, the difference is {ratio} times the SD of a patient's change")
    alt = "Each arm's mean change at the visits, and the share of the patients who are still seen."
    return blocks.figure(fig, alt, "Each band is one SD of a patient's change either side of the mean.")


def _interim_visits(design: Repeated) -> list[blocks.Block]:
    """Each analysis of all the visits, against analysis of covariance of the first and the last."""
    times, covariance, ends = design.times, design.covariance, [0, -1]
    if len(times) == 2:
        return []

    def variances(dropout: float) -> list[float]:
        seen = (1 - dropout) ** times
        alone = model.mmrm_variance(covariance[np.ix_(ends, ends)], seen[ends])
        return [alone, model.mmrm_variance(covariance, seen), model.slope_variance(covariance, seen, times)]

    dropouts = sorted({0, 0.1, 0.2, 0.3, design.dropout})
    table = np.array([variances(each) for each in dropouts]).T
    row, column = 1 + (design.analysis == "slope"), dropouts.index(design.dropout)
    relative = 100 * table / table[0, column]
    saved = round(1 - relative[row, column] / 100, 2)
    finding = (
        f"{percent(abs(saved), 0)} {'fewer' if saved > 0 else 'more'} patients than"
        if saved
        else "as many patients as"
    )
    names = (
        "Baseline and last visit alone",
        f"All {len(times)} visits, MMRM",
        f"All {len(times)} visits, slopes",
    )
    cells = [
        [name, *(number(round(each)) for each in own)] for name, own in zip(names, relative, strict=True)
    ]
    return [
        blocks.heading("What the interim visits buy", 3),
        blocks.paragraph(
            f"With {counted(len(times) - 2, 'interim visit')}, this plan needs {finding} an analysis of covariance "
            "of the last visit alone. MMRM gains from them only through the patients who leave before the end. A "
            "slope also averages out the errors of measurement, but relies on the arms parting evenly, and does "
            "not adjust for a chance difference at baseline."
        ),
        blocks.table(
            ["Analysis", *(f"{percent(each)} dropout a year" if each else "No dropout" for each in dropouts)],
            cells,
            "Patients needed for the same power in a large trial, where the last visit alone needs 100 at this "
            "plan's dropout. This plan is in bold.",
            bold=(row, 1 + column),
        ),
    ]


def method(design: Repeated) -> list[str]:
    found = [
        "The formula adds up the information from each pattern of dropout, and takes power from the noncentral t "
        "distribution. The simulation draws every patient's visits and time of leaving, and fits the model to each "
        "trial. Both take the outcome to be normal, with the same covariance in each arm, and nobody to return "
        "after a missed visit."
    ]
    if design.pilot is not None and design.needs_pilot:
        found.append(
            "The pilot has the planned visits, so their covariance is estimated from it with no structure imposed."
            if design.unstructured
            else "The pilot is fitted with a random intercept and slope for each patient, which gives a covariance "
            "for any visits."
        )
    return found
