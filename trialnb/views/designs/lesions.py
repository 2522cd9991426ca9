"""The lesions design's part of its report."""

import numpy as np

from trialnb.designs.lesions import DRAWS, Lesions
from trialnb.designs.lesions.pilot import Cohort
from trialnb.designs.lesions.reuse import Corrected
from trialnb.errors import listing
from trialnb.views import bars, blocks, sources, style
from trialnb.views.designs.terms import Cases, moved, varied
from trialnb.words import capital, counted, number, percent

TITLE = "MRI lesion counts"
NAMES = {
    "reduction": "Reduction in new lesions",
    "endpoint": "What is counted",
    "endpoint=lesions": "New lesions",
    "draw": "Simulated patients come from",
    "onset": "Delay before treatment acts",
    "waning": "Share of the effect lost at each scan",
    **{f"draw={name}": capital(words) for name, words in DRAWS.items()},
}
REFERENCES = (sources.SORMANI,)
ALT = "Bars of the scans by their number of lesions, and of each patient's mean count in rising order."


def protocol(design: Lesions) -> str:
    outcome = (
        "new lesions on" if design.endpoint == "lesions" else "active scans (those with a new lesion) among"
    )
    text = f"Each patient's number of {outcome} {counted(design.scans, 'scan')}"
    if design.crossover:
        text += (
            f" in each period will be compared within patients by the {design.test_words()}, assuming no "
            "carry-over."
        )
    else:
        text += f" will be compared between the arms by the {design.test_words()}."
    if design.onset or design.waning:
        course = [f"has no effect on the first {counted(design.onset, 'scan')}"] * bool(design.onset)
        course += [f"loses {percent(design.waning)} of its effect with each further scan"] * bool(
            design.waning
        )
        text += f" Treatment is assumed to act on every lesion alike; it {listing(course)}."
    else:
        text += " Treatment is assumed to act at once, and on every lesion alike."
    cohort = design.cohort
    return (
        f"{text} We expect a mean of {number(cohort.counts.mean())} new lesions per scan without treatment, as in "
        f"{len(cohort.counts):,} scans of untreated patients."
    )


def effect(design: Lesions) -> str:
    mean = float(design.cohort.counts.mean())
    left = mean * (1 - sum(design.reductions) / design.scans)
    return f"{moved(mean, left)} in the mean number of new lesions per scan ({number(mean - left)} fewer)"


def doubts(design: Lesions) -> dict[str, Cases]:
    """The pilot's own doubt has a section of its own."""
    cases = varied(design, "onset", design.onset, design.onset + 1)
    return {
        "onset": {counted(each.onset, "scan"): each for each in cases.values() if isinstance(each, Lesions)}
    }


def cohort_figure(cohort: Cohort) -> style.Figure:
    """How lesions are spread over scans and over patients."""
    fig, (by_scan, by_patient) = style.figure(1, 2, height=3.2)
    starts = bars.class_starts(0, float(np.quantile(cohort.counts, 0.99)))
    bars.bars(by_scan, starts, {"Scans": (bars.shares_in(starts, cohort.counts), style.SKY)})
    by_scan.get_legend().remove()
    by_scan.set(xlabel="Lesions on the scan", ylabel="Scans")

    means = np.sort(cohort.totals / cohort.scans)
    shown = means[np.linspace(0, len(means) - 1, min(len(means), 200)).round().astype(int)]
    by_patient.bar(np.arange(len(shown)), shown, 0.8 if len(shown) < 80 else 1, color=style.BLUE)
    by_patient.set(xlabel="Patients, from least to most active", ylabel="Mean lesions a scan", xticks=[])
    finding = (
        f"The pilot's patients average from {number(means[0], 2)} to {number(means[-1], 2)} lesions a scan"
    )
    if len(means) >= 10:
        busiest = means[-round(len(means) / 5) :].sum() / means.sum()
        finding = f"The most active fifth of the patients have {percent(busiest, 0)} of the lesions"
    style.title(fig, finding + " (simulated cohort)" * cohort.usage.simulated)
    return fig


def pilot_lesions(design: Lesions) -> style.Shown:
    """Show how the lesions in a design's pilot are spread over scans and over patients."""
    return style.show(cohort_figure(design.cohort), ALT)


def pictures(design: Lesions) -> list[blocks.Block]:
    cohort = design.cohort
    fewest, most = cohort.scans.min(), cohort.scans.max()
    each = counted(most, "scan") if fewest == most else f"{fewest} to {most} scans"
    caption = f"{cohort.patients:,} patients with {each} each; the largest count is {cohort.counts.max():,}."
    return [blocks.figure(cohort_figure(cohort), ALT, caption)]


def method(design: Lesions) -> list[str]:
    if design.draw == "model":
        model = design.cohort.model
        drawn = (
            "Patients come from a gamma-Poisson model, fitted to the pilot by maximum likelihood: a mean of "
            f"{number(model.rate)} lesions a scan, with a coefficient of variation of "
            f"{number(model.patient_shape**-0.5, 2)} between patients and of {number(model.scan_shape**-0.5, 2)} "
            "between one patient's scans."
        )
    elif design.draw == "resample":
        drawn = "Patients are drawn from the pilot with replacement, and so are scans from each one's own."
    else:
        drawn = (
            "Patients are drawn from the pilot with replacement. Each gives a run of "
            f"{counted(design.measurements, 'successive scan')} from a random start; a missed scan is passed "
            "over, and never counted as zero."
        )
    if isinstance(design.drawn_from, Corrected):
        drawn += (
            " A patient drawn into both arms would overstate the effect, so treatment is withheld from "
            f"{percent(design.drawn_from.withheld, 0)} of the simulated treated arm. That brings the share of "
            "pairs that favour treatment down to what pairs of different patients show."
        )
    reductions = listing((percent(each, 0) for each in design.reductions), most=24)
    chance = f"{reductions} at the successive scans" if design.onset or design.waning else None
    return [
        f"{drawn} Treatment removes each lesion with a chance of {chance or percent(design.reductions[0])}, "
        "afresh in every trial, and a scan is active while any lesion remains.",
        f"Every simulated trial is analysed by the {design.test_words()}, using the normal approximation with "
        f"corrections for ties and continuity{' and leaving out zero differences' * design.crossover}. Power is "
        "the share of trials that are significant. The method takes the trial's patients to be like the pilot's, "
        "and all of them to respond alike.",
    ]
