"""Repeated outcomes: population-average (GEE) and subject-specific (random intercept) models, and MMRM."""

import numpy as np

from trialnb.analysis import describe, mmrm
from trialnb.analysis.counts import check_dominance, overdispersion
from trialnb.analysis.findings import Findings
from trialnb.analysis.models import Fit, NoEstimate, Terms, glm
from trialnb.analysis.models.repeated import gee, generalised_mixed, linear_mixed
from trialnb.analysis.options import LongitudinalOptions
from trialnb.analysis.results import Check
from trialnb.analysis.sample import Sample
from trialnb.arrays import Ints, Mask
from trialnb.errors import quote

SCALES = {"gaussian": "difference", "poisson": "rate ratio", "binomial": "odds ratio"}
FEW_PATIENTS, FEW_IN_AN_ARM = 40, 15


def compare(sample: Sample, options: LongitudinalOptions) -> Findings:
    family, found = options.family, Findings(sample, options)
    scale = SCALES[family] + (" per unit of time" if options.slope else "")

    def numbered_patients(rows: Mask, terms: Terms) -> Ints:
        """Number the patients from 0, having let the model without them find any cause to refuse."""
        values = sample.outcome[rows]
        if family == "poisson":
            plain = glm.poisson(values, terms, sample.offset[rows])
        else:
            plain = (glm.linear if family == "gaussian" else glm.logistic)(values, terms)
        if plain.separated_by:
            raise NoEstimate(
                f"the outcome of some patients is predicted perfectly by {plain.separated_by} (separation); "
                "merge rare categories, or adjust for less"
            )
        return np.unique(sample.patient[rows], return_inverse=True)[1]

    def population_average(rows: Mask, terms: Terms) -> Fit:
        fewest = min(sample.count(rows & arm) for arm in (sample.treated, ~sample.treated))
        if fewest < 2:
            raise NoEstimate("an arm has only one patient, so robust errors cannot be found")
        # Each subgroup's effect rests on its own patients.
        groups = len(terms.spread)
        few = sample.count(rows) < FEW_PATIENTS * groups or fewest < FEW_IN_AN_ARM * groups
        return gee(
            sample.outcome[rows], terms, numbered_patients(rows, terms), family, sample.offset[rows], few
        )

    def subject_specific(rows: Mask, terms: Terms) -> Fit:
        if family == "gaussian":
            return linear_mixed(sample.outcome[rows], terms, numbered_patients(rows, terms))
        return generalised_mixed(
            sample.outcome[rows], terms, numbered_patients(rows, terms), family, sample.offset[rows]
        )

    found.run(
        {
            "gee": lambda: found.regression("Generalised estimating equations", population_average, scale),
            "mixed": lambda: found.regression("Random-intercept model", subject_specific, scale),
            **({"mmrm": lambda: mmrm.last_visit(found)} if "mmrm" in options.methods else {}),
        },
        primary="gee",
    )
    if options.methods != ("mmrm",):
        _check(found, options)
    found.check_inflation()
    if found.primary != "mmrm":
        found.test_subgroups("gee", population_average, scale)
    elif not found.results["mmrm"].failure:
        mmrm.test_subgroups(found)
    visits = describe.visits(sample.outcome / sample.exposure, sample, family, options.alpha)
    found.extras |= {"outcome": describe.visit_rows(visits, sample.time_name), "visits": visits}
    return found


def _check(found: Findings, options: LongitudinalOptions) -> None:
    sample, sizes = found.sample, np.bincount(found.sample.patient)
    if len(sizes) < FEW_PATIENTS or min(sample.patients) < FEW_IN_AN_ARM:
        finding = f"There are few patients (clusters): {sample.patients[0]} and {sample.patients[1]}."
        if "gee" in found.results:
            finding += " GEE therefore uses Mancl and DeRouen's corrected errors and a t test."
        if "mixed" in found.results and options.family != "gaussian":
            finding += " The mixed model's interval may be too narrow."
        found.check("patients", Check(finding, False, len(sizes)))

    correlation = found.detail("gee", "correlation")
    if correlation is not None:
        inflation = 1 + ((sizes**2).sum() / sizes.sum() - 1) * correlation
        finding = (
            f"A patient's visits correlate at {correlation:.2f}, which gives an arm's mean {inflation:,.2f} times "
            "the variance that independent visits would."
        )
        found.check("correlation", Check(finding, True, correlation))

    dispersion, df = found.detail("mixed", "dispersion"), found.detail("mixed", "residual_df")
    if dispersion is not None and df:
        consequence = "which the mixed model does not allow for and GEE does"
        found.check(
            "poisson-dispersion", overdispersion(dispersion, df, "Within patients, counts", consequence)
        )

    if options.family == "poisson":
        check_dominance(found)

    robust, modelled = (found.detail(method, "standard_error") for method in ("gee", "mixed"))
    if options.slope and options.family == "gaussian" and robust and modelled:
        ratio = robust / modelled
        finding = f"GEE's robust error of the difference in slopes is {ratio:.2f} times the mixed model's."
        if ratio > 1.25:
            finding += " Patients seem to differ in slope, which random intercepts miss: prefer GEE."
        found.check("common-slope", Check(finding, ratio <= 1.25, ratio))
    if not options.slope and sample.time.min() <= 0 < sample.time.max():
        found.warnings.append(
            f"Visits at {quote(sample.time_name)} 0 or before count as outcomes. If they came before treatment, "
            "they dilute its effect: compare slopes with `slope`, or move them to a column for `adjust`."
        )

    short = sizes[sample.patient] < sizes.max()
    control, treated = (sample.count(short & arm) for arm in (~sample.treated, sample.treated))
    finding = f"Every patient has {sizes.max():,} visits."
    if short.any():
        finding = (
            f"{control:,} control and {treated:,} treated patients have fewer than {sizes.max():,} visits. "
            "GEE assumes that missing a visit is unrelated to the outcomes; "
            "the mixed model lets it depend on those seen."
        )
    found.check("complete-visits", Check(finding, not short.any(), control + treated), warn=False)
