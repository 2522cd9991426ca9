"""The multilevel design's part of its report."""

import numpy as np

from trialnb.designs.continuous import FORMULAS
from trialnb.designs.multilevel import MOST_CENTRES, Multilevel
from trialnb.views import blocks, sources, style
from trialnb.views.designs.terms import Cases, scaled
from trialnb.words import number, percent

TITLE = "lesions measured before and after their onset"
NAMES = {
    "difference": "Difference in a lesion's mean change",
    "lesions": "Mean number of lesions in a patient",
    "lesions_sd": "Standard deviation of that number",
    "inactive": "Share of patients with no lesion",
    "method=t": "Noncentral t distribution",
    "method=z": "Normal approximation",
}
REFERENCES = (sources.VAN_DEN_ELSKAMP,)


def protocol(design: Multilevel) -> str:
    mean, sd = design.lesions_each
    patient, lesion, residual = (
        design.shown(name, design.variance(name))
        for name in ("var_patient_slope", "var_lesion_slope", "var_residual")
    )
    spread = f" (SD {design.shown('lesions_sd', sd)})" if sd else ""
    text = (
        "Its change in each new lesion, from before the lesion's onset to after, will be "
        f"compared between the arms by a {design.test_words()}. We assume a mean of {design.shown('lesions', mean)} "
        f"{'lesion' if mean == 1 else 'lesions'}{spread} in each patient who "
        f"has any and, with pre-post coded −1 and +1, variances of {patient} for patient × pre-post, {lesion} for "
        f"lesion × pre-post and {residual} for the residual."
    )
    if design.varying_centres > 1:
        text += (
            f" Patients are randomised within {design.varying_centres:,} centres of equal size, between which the "
            f"effect varies with a standard deviation of {number(design.components.between_centres**0.5)}."
        )
    if design.inactive:
        text += f" The size allows for {percent(design.inactive)} of patients having no lesion to measure."
    return text


def effect(design: Multilevel) -> str:
    standardised = (design.difference or 0) / design.patient_variance**0.5
    return f"a standardised difference of {number(standardised, 2)} in patients' mean changes"


def doubts(design: Multilevel) -> dict[str, Cases]:
    # To state the lesions would also do away with the pilot's spread of them.
    lesions = scaled(design, lesions=4 / 3) if design.lesions else {}
    return scaled(design, var_patient_slope=1.5) | lesions | scaled(design, var_centre_effect=2, inactive=1.5)


def pictures(design: Multilevel) -> list[blocks.Block]:
    found = []
    if design.pilot_data:
        from trialnb.views.fits import multilevel

        figure = multilevel.course_and_variances(design.pilot_data.fit)
        found.append(blocks.figure(figure, multilevel.ALT, "The pilot, and the model fitted to it."))
    alt = "The variance of a patient's mean change against the number of lesions, stacked by its source."
    found.append(
        blocks.figure(sources_of_variance(design), alt, "Drawn for patients who all have the same number.")
    )
    if design.varying_centres > 1 and design.strength > 0:
        alt = "Power against patients for three numbers of centres; each curve levels off at its own ceiling."
        found.append(blocks.figure(centres_ceiling(design), alt, "By formula."))
    return found


def sources_of_variance(design: Multilevel) -> style.Figure:
    """What more lesions a patient can average away, and what they cannot."""
    (within, between, _), mean = design.components, design.lesions_each[0]
    lesions = np.geomspace(1, max(12, 1.5 * mean), 200)
    parts = {
        "Patients differ": (between + 0 * lesions, style.BLUE),
        "Lesions differ": (4 * design.variance("var_lesion_slope") / lesions, style.GOLD),
        "Measurement error": (2 * design.variance("var_residual") / lesions, "#B6BBC4"),
    }
    fig, ax = style.figure(height=3.2)
    heights, colours = zip(*parts.values(), strict=True)
    ax.stackplot(lesions, *heights, colors=colours, labels=list(parts))
    total = between + within / mean
    ax.plot([mean, mean], [0, total], color=style.INK, lw=1, marker="o", markevery=[1], clip_on=False)
    style.label_point(ax, f"This design: {number(total)}", (mean, total), (6, 6))
    ax.legend(reverse=True)
    ax.set(xlabel="Lesions a patient", ylabel="Variance of a patient's mean change", xlim=(1, lesions[-1]))
    style.count_axis(ax.xaxis)
    style.title(fig, f"More lesions could remove at most {1 - between / total:.0%} of a patient's variance")
    return fig


def centres_ceiling(design: Multilevel) -> style.Figure:
    """Power against patients for the design's centres, and for twice and four times as many."""
    centres, share = design.varying_centres, 1 / (1 + design.allocation)
    # Here patients add a tenth of the variance that centres do; a far smaller effect of centres never shows.
    flat = 10 * centres * design.patient_variance / design.components.between_centres
    most = max(
        min(flat, 100 / design.strength**2) / (share * (1 - share)), 16 * centres / min(share, 1 - share)
    )
    fig, ax = style.figure(height=3.2)
    for each in (centres, 2 * centres, 4 * centres):
        n = np.geomspace(each / min(share, 1 - share), most, 80)
        other = design.replace(centres=min(each, MOST_CENTRES))
        power = [other.formula_power(total * share, total * (1 - share)) for total in n]
        ax.plot(n / design.retained, power, label=f"{other.centres:,} centres")
    style.power_axes(ax, most / design.retained)
    style.label_lines(ax)
    ceiling = design.ceiling(centres)
    capped = f"With {centres:,} centres, no number of patients gives more than {percent(ceiling, 1)} power"
    style.title(fig, capped if ceiling < 0.99 else f"{centres:,} centres are enough not to cap the power")
    return fig


def method(design: Multilevel) -> list[str]:
    paragraphs = [
        "Each lesion is measured once before its onset and once after, so whatever is constant in a centre, "
        "patient or lesion cancels. With time coded ±1, the mean change of a patient with L lesions has "
        "variance 4σ²ᵥ₁ + (4σ²ᵤ₁ + 2σ²ₑ)/L, from the patient × pre-post, lesion × pre-post and residual "
        "variances. This is the variance in van den Elskamp's appendix, with the lesion × pre-post term "
        "added. Where L varies, the mixed model weights patients by the inverse of that variance. Power "
        f"comes from {FORMULAS[design.method]}.",
        "The simulation draws each trial's sufficient statistics. The mixed model is fitted to every trial "
        "by restricted maximum likelihood and tested with Satterthwaite's degrees of freedom. A varying "
        "number of lesions is one plus a negative binomial count. Formula and simulation both assume normal "
        "changes, and that neither treatment nor a lesion's recovery is related to how many lesions a "
        "patient has.",
    ]
    if design.varying_centres > 1:
        paragraphs.append(
            "An effect that differs between C centres adds 16/C times the centre × treatment × pre-post "
            "variance, which more patients do not reduce, and leaves the t test with C − 1 degrees of "
            "freedom."
        )
    return paragraphs
