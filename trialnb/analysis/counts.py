"""One count a patient: Poisson regression with and without overdispersion, permutation and ranks."""

from collections.abc import Callable
from functools import cache

import numpy as np
from scipy import optimize, stats

from trialnb.analysis import describe
from trialnb.analysis.findings import Findings, Model
from trialnb.analysis.models import Covariate, Fit, NoEstimate, Terms, full_rank, glm
from trialnb.analysis.options import CountsOptions
from trialnb.analysis.ranks import rank_shift
from trialnb.analysis.results import Check, Estimate
from trialnb.analysis.sample import Sample
from trialnb.arrays import Floats
from trialnb.simulation.engine import critical, p_values
from trialnb.simulation.permutation import permutation_z, scores
from trialnb.words import share_seen

SCALE = "rate ratio"
# With 10 patients an arm and θ = 0.6, the Wald test of the negative binomial rejects about 9% of null trials.
FEW = 30
# Counts that vary this many times as much as the model allows turn a level of 5% into over 7%.
LONG_TAIL = 1.2
# With fewer patients than this who have an event, an arm's scores do not show how much it could vary.
FEWEST_ACTIVE = 5
ADVICE = " The permutation test of the same rate ratio holds its level: name it first in `methods`."


def compare(sample: Sample, options: CountsOptions) -> Findings:
    counts, treated, exposure = sample.outcome, sample.treated, sample.exposure
    rates = counts / exposure
    found = Findings(sample, options)

    def model(fitter: Callable[[Floats, Terms, Floats], Fit]) -> Model:
        return lambda rows, terms: fitter(counts[rows], terms, sample.offset[rows])

    shift = "difference in rates" if options.exposure else "difference"
    found.run(
        {
            "negative-binomial": lambda: found.regression(
                "Negative binomial regression", model(glm.negative_binomial), SCALE
            ),
            "quasi-poisson": lambda: found.regression(
                "Overdispersed Poisson regression", model(glm.quasi_poisson), SCALE
            ),
            "poisson": lambda: found.regression("Ordinary Poisson regression", model(glm.poisson), SCALE),
            "wilcoxon": lambda: rank_shift(rates, treated, options.alpha, shift),
            "permutation": lambda: _permutation(sample, options.alpha),
        },
        primary="negative-binomial",
    )
    _check(found)
    found.check_inflation()
    found.test_subgroups("negative-binomial", model(glm.negative_binomial), SCALE)
    per = f" per unit of {sample.usage.columns['exposure']}" if options.exposure else ""
    found.extras = {
        "outcome": (
            *describe.numbers(sample.outcome_name, counts, treated),
            describe.share("Patients with none", counts == 0, treated),
            *([describe.rate(counts, exposure, treated)] if options.exposure else []),
        ),
        "distribution": describe.histogram(sample.outcome_name + per, rates, treated),
    }
    return found


def _permutation(sample: Sample, alpha: float) -> Estimate:
    """The interval holds the ratios that the test does not reject. An infinite bound is None."""
    terms, offset = sample.terms, sample.offset
    if not sample.outcome.any():
        raise NoEstimate("every count is zero")
    # Patients whom the covariates alone fix at zero add nothing, and would keep the fits from settling.
    rows = glm.log_rates(sample.outcome, terms.matrix[:, :-1], offset) > np.log(sample.outcome.mean()) - 18
    counts, treated = sample.outcome[None, rows].astype(np.int64), sample.treated[rows]
    if treated.all() or not treated.any():
        raise NoEstimate("the covariates predict that one arm has no events (separation)")
    predictors = full_rank(len(treated), [Covariate("", terms.matrix[rows, 1:-1])])[0].T[None]
    exposure = np.exp(offset[rows])

    @cache
    def z(log_ratio: float) -> float:
        found = scores(counts, predictors, treated, exposure * np.exp(log_ratio * treated))
        return float(permutation_z(found, treated)[0])

    if np.isnan(observed := z(0)):
        raise NoEstimate("the fit did not converge; try fewer covariates")
    name, p_value = "Permutation test of the rate ratio", float(p_values(np.array(observed)))
    if min(np.count_nonzero(counts[:, arm]) for arm in (treated, ~treated)) < FEWEST_ACTIVE:
        warning = f"An arm has under {FEWEST_ACTIVE} patients with an event, so the permutation test gives no interval."
        return Estimate(name, p_value=p_value, adjusted_for=terms.covariates, warnings=(warning,))
    fit = glm.negative_binomial(sample.outcome, terms, offset)
    centre, error = float(fit.effects[0]), float(np.sqrt(fit.covariance[0, 0]))

    def bound(side: int) -> float:
        def beyond(distance: float) -> float:
            return float(np.nan_to_num(side * z(side * distance))) - critical(alpha, 2)

        # Stopping at a ratio of 1 on the way out makes the interval agree with the p-value.
        near = max(side * centre, 0 if beyond(0) < 0 else -np.inf)
        if beyond(near) < 0:
            for far in sorted({*(near + error * 1.5 ** np.arange(2, 10)), max(near, 0)}):
                if beyond(far) > 0:
                    return side * float(optimize.brentq(beyond, near, far, xtol=1e-5 * error))
                near = far
        return side * np.inf

    estimate, low, high = (None if x == np.inf else float(np.exp(x)) for x in (centre, bound(-1), bound(1)))
    return Estimate(name, estimate, low, high, p_value, SCALE, terms.covariates, warnings=terms.warnings)


def overdispersion(dispersion: float, df: float, subject: str, consequence: str) -> Check:
    """Pearson's χ² test that counts vary no more than Poisson counts."""
    p_value = float(stats.chi2.sf(dispersion * df, df))
    finding = f"{subject} vary {dispersion:,.2f} times as much as Poisson counts would"
    return Check(
        f"{finding}." if p_value >= 0.05 else f"{finding}, {consequence}.",
        p_value >= 0.05,
        dispersion,
        p_value,
    )


def _check(found: Findings) -> None:
    sample = found.sample
    try:
        fit = glm.poisson(sample.outcome, sample.terms, sample.offset)
    except NoEstimate:
        return
    dispersion, df = fit.details["dispersion"] or 0, fit.details["residual_df"] or 1
    check = overdispersion(
        dispersion, df, "The counts", "so ordinary Poisson regression overstates its precision"
    )
    found.check("poisson-dispersion", check, warn="poisson" in found.results)
    fewest = int(min(sample.outcome[sample.treated].sum(), sample.outcome[~sample.treated].sum()))
    if fewest < 10:
        finding = "An arm has under 10 events, so the regression intervals are rough."
        found.check("events", Check(finding, False, fewest))
    advise = found.primary != "permutation"
    if min(sample.patients) < FEW and "negative-binomial" in found.results:
        finding = f"An arm has under {FEW} patients, so the negative binomial interval is too narrow.{ADVICE * advise}"
        found.check("sample-size", Check(finding, False, min(sample.patients)), advise)
    if excess := found.detail("negative-binomial", "variance_ratio"):
        finding = f"The counts vary {excess:,.2f} times as much as the fitted negative binomial allows"
        finding += "." if excess <= LONG_TAIL else f", so its interval is too narrow.{ADVICE * advise}"
        found.check("long-tail", Check(finding, excess <= LONG_TAIL, excess), advise)
    check_dominance(found)


def check_dominance(found: Findings) -> None:
    """One very active patient is the usual reason for methods of counts to disagree."""
    sample = found.sample
    arms = (
        np.bincount(sample.patient[arm], sample.outcome[arm]) for arm in (~sample.treated, sample.treated)
    )
    shares = [float(totals.max() / totals.sum()) for totals in arms if totals.sum() >= 20]
    if shares and min(sample.patients) >= 10:
        largest = max(shares)
        finding = f"The most active patient has {share_seen(largest, 0)} of an arm's total count."
        if largest > 0.25:
            finding += " Methods differ in the weight that they give such a patient, so they may disagree."
        found.check("largest-count", Check(finding, largest <= 0.25, largest))
