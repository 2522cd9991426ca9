"""One measurement a patient: Petkau's Z and t methods, ranks, the bootstrap and analysis of covariance."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
from scipy import stats

from trialnb.analysis import describe
from trialnb.analysis.findings import Findings, wald
from trialnb.analysis.models import Fit, NoEstimate, Terms
from trialnb.analysis.models.glm import linear
from trialnb.analysis.options import ContinuousOptions
from trialnb.analysis.ranks import rank_shift
from trialnb.analysis.results import Check, Estimate, Frozen
from trialnb.analysis.sample import Sample
from trialnb.arrays import Floats, Mask

SCALES = {
    "none": "difference",
    "sqrt": "difference in square roots",
    "log": "difference in logarithms",
    "log1p": "difference in log(1 + outcome)",
}
LABEL_AND_INVERSE = {
    "sqrt": ("√({})", np.square),
    "log": ("ln({})", np.exp),
    "log1p": ("ln(1 + {})", np.expm1),
}
FEW_PATIENTS = 30


def compare(sample: Sample, options: ContinuousOptions) -> Findings:
    values, treated, alpha, scale = sample.outcome, sample.treated, options.alpha, SCALES[options.transform]
    found = Findings(sample, options)

    def model(rows: Mask, terms: Terms) -> Fit:
        return linear(values[rows], terms)

    found.run(
        {
            "z": lambda: wald("Z test", replace(_welch(values, treated), df=np.inf), scale, alpha),
            "t": lambda: wald("Pooled t test", linear(values, Terms.of(treated)), scale, alpha),
            "welch": lambda: wald("Welch's t test", _welch(values, treated), scale, alpha),
            "wilcoxon": lambda: rank_shift(values, treated, alpha, scale),
            "bootstrap": lambda: _bootstrap(values, treated, options, scale),
            "ancova": lambda: found.regression("Analysis of covariance", model, scale),
        },
        primary="ancova" if options.adjust else "t",
    )
    _check(found)
    found.check_inflation()
    found.test_subgroups("ancova", model, scale)
    name, rows = sample.outcome_name, describe.numbers(sample.outcome_name, values, treated)
    if options.transform != "none":
        pattern, inverse = LABEL_AND_INVERSE[options.transform]
        rows = describe.numbers(name, inverse(values), treated)
        name = pattern.format(name)
        rows += describe.numbers(name, values, treated)[:1]
    found.extras = {"outcome": rows, "distribution": describe.histogram(name, values, treated)}
    return found


def _welch(values: Floats, treated: Mask) -> Fit:
    arms = values[~treated], values[treated]
    if min(map(len, arms)) < 2:
        raise NoEstimate("an arm has only one patient, so its variance is unknown")
    if not any(np.ptp(arm) for arm in arms):
        raise NoEstimate("the outcome does not vary within the arms")
    parts = np.array([arm.var(ddof=1) / len(arm) for arm in arms])
    df = 1 / sum((part / parts.sum()) ** 2 / (len(arm) - 1) for part, arm in zip(parts, arms, strict=True))
    return Fit(np.array([arms[1].mean() - arms[0].mean()]), np.array([[parts.sum()]]), df)


def _bootstrap(values: Floats, treated: Mask, options: ContinuousOptions, scale: str) -> Estimate:
    """The percentile interval of the difference in means, resampling within arms, and the p that inverts it."""
    difference = float(_welch(values, treated).effects[0])
    if options.trials * options.alpha < 2:
        raise NoEstimate(f"{options.trials:,} resamples cannot reach the tails; raise `trials`")
    # Sorted, so that a seed gives one answer whatever the order of the rows.
    arms = np.sort(values[~treated]), np.sort(values[treated])
    batch = max(1, min(1000, 1_000_000 // len(values)))

    def resample(start: int) -> Floats:
        rng, count = np.random.default_rng([options.seed, start]), min(batch, options.trials - start)
        control, active = (rng.choice(arm, (count, len(arm))).mean(axis=1) for arm in arms)
        differences: Floats = active - control
        return differences

    with ThreadPoolExecutor(options.workers) as pool:
        draws = np.concatenate(list(pool.map(resample, range(0, options.trials, batch))))
    low, high = np.quantile(draws, [options.alpha / 2, 1 - options.alpha / 2])
    rounding = 1e-9 * draws.std()
    p_value = min(
        1.0, float(2 * (1 + min((draws <= rounding).sum(), (draws >= -rounding).sum())) / (len(draws) + 1))
    )
    details = {"standard_error": float(draws.std(ddof=1)), "trials": options.trials, "seed": options.seed}
    return Estimate(
        "Percentile bootstrap", difference, float(low), float(high), p_value, scale, (), Frozen(details)
    )


def _check(found: Findings) -> None:
    sample = found.sample
    arms = sample.outcome[~sample.treated], sample.outcome[sample.treated]
    smallest = min(map(len, arms))
    if smallest < FEW_PATIENTS and {"z", "bootstrap"} & set(found.results):
        finding = (
            f"With {smallest} patients in an arm, the Z and bootstrap intervals are too narrow. Prefer t."
        )
        found.check("sample-size", Check(finding, False, smallest))
    if smallest < 3 or not all(np.ptp(arm) for arm in arms):
        return

    ratio, p_value = float(arms[1].std(ddof=1) / arms[0].std(ddof=1)), float(stats.levene(*arms).pvalue)
    equal = not p_value < 0.05
    finding = (
        f"The standard deviation on treatment is {ratio:.2f} times that on control (Brown-Forsythe test)."
    )
    advice = "" if equal else " Welch's test allows for that; the pooled t and ancova do not."
    check = Check(finding + advice, equal, ratio, p_value if np.isfinite(p_value) else None)
    found.check("equal-variances", check, warn=bool({"t", "ancova"} & set(found.results)))

    try:
        residuals = sample.outcome - linear(sample.outcome, sample.terms).fitted
    except NoEstimate:
        return
    residuals /= residuals.std()
    # Cochran's rule: a mean is near enough normal from 25 × skewness² patients.
    skewness = float((residuals**3).mean())
    normal = abs(skewness) < 1 or smallest > 25 * skewness**2
    verdict = (
        "which these arms can bear"
        if normal
        else "too much for arms of this size: prefer ranks or `transform`"
    )
    found.check(
        "skewness", Check(f"The residuals have a skewness of {skewness:.2f}, {verdict}.", normal, skewness)
    )

    farthest, freedom = float(np.abs(residuals).max()), len(residuals) - sample.terms.matrix.shape[1] - 1
    if freedom > 0:
        # Against the spread of the other residuals, or an outlier would hide itself.
        studentised = farthest * np.sqrt(freedom / max(len(residuals) - farthest**2, 1e-9))
        outlying = studentised > 5 and 2 * len(residuals) * stats.t.sf(studentised, freedom) < 0.001
        finding = f"The largest residual is {studentised:,.1f} standard deviations of the others."
        advice = " Check that value; the rank method is little moved by it." if outlying else ""
        found.check("outliers", Check(finding + advice, not outlying, float(studentised)))
