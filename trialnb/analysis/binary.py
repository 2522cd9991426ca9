"""An event or none: logistic regression, Fisher's exact test, the Z test, and the risk difference and ratio."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy import special, stats
from statsmodels.stats.proportion import confint_proportions_2indep

from trialnb.analysis import describe
from trialnb.analysis.findings import Findings, wald
from trialnb.analysis.models import Fit, NoEstimate, Terms
from trialnb.analysis.models.glm import logistic
from trialnb.analysis.options import BinaryOptions
from trialnb.analysis.results import Check, Estimate, Frozen
from trialnb.analysis.sample import Sample
from trialnb.arrays import Floats, Ints, Mask
from trialnb.simulation.shares import null_error
from trialnb.words import fixed

SCALE = "odds ratio"
FEW_EVENTS = (
    "An arm has under 10 patients with the event, or without it, so intervals of standardised risks are rough. "
    "Without `adjust`, the intervals allow for small counts."
)
DIFFERENCE, RATIO = "risk difference", "risk ratio"


def compare(sample: Sample, options: BinaryOptions) -> Findings:
    events, treated = sample.outcome == 1, sample.treated
    table = np.array([[(arm & events).sum(), (arm & ~events).sum()] for arm in (treated, ~treated)])
    found = Findings(sample, options)

    def model(rows: Mask, terms: Terms) -> Fit:
        return logistic(sample.outcome[rows], terms)

    def risk(scale: str) -> Estimate:
        if not (options.adjust and sample.terms.covariates):
            return crude(table, scale, options.alpha)
        estimate = standardised(sample.outcome, treated, sample.terms, scale, options.alpha)
        if table.min() >= 10:
            return estimate
        return replace(estimate, warnings=(*estimate.warnings, FEW_EVENTS))

    found.run(
        {
            "logistic": lambda: found.regression("Logistic regression", model, SCALE),
            "fisher": lambda: _fisher(table, options.alpha),
            "z": lambda: _z(table, options.alpha),
            "risk-difference": lambda: risk(DIFFERENCE),
            "risk-ratio": lambda: risk(RATIO),
        },
        primary="logistic",
    )
    expected = float(table.sum(axis=0).min() * table.sum(axis=1).min() / table.sum())
    advice = "" if expected >= 5 else " Under 5, rely on Fisher's exact test."
    finding = f"The smallest expected count in the 2 × 2 table is {fixed(expected, 1)}.{advice}"
    found.check(
        "expected-counts", Check(finding, expected >= 5, expected), warn=set(found.results) != {"fisher"}
    )
    if set(found.results) - {"fisher", "z"}:
        check_events(found, events)
    found.check_inflation()
    found.test_subgroups("logistic", model, SCALE)
    found.extras = {
        "outcome": (describe.share(f"{sample.outcome_name}: {sample.levels[0]}", events, treated),),
        "distribution": describe.tally((~events).astype(np.intp), sample.levels, treated),
    }
    return found


def check_events(found: Findings, events: Mask) -> None:
    """Whether an adjusted logistic regression has enough of the rarer outcome."""
    rarer = min(events.sum(), (~events).sum())
    found.check_events("logistic regression", rarer, "patients with the rarer outcome", SCALE)


def _fisher(table: Ints, alpha: float) -> Estimate:
    """The conditional maximum-likelihood odds ratio. An infinite value or bound is None."""
    name, p_value = "Fisher's exact test", float(stats.fisher_exact(table).pvalue)
    if not table.sum(axis=0).all():
        return Estimate(name, p_value=1.0)
    ratio = stats.contingency.odds_ratio(table)
    values = [float(ratio.statistic), *map(float, ratio.confidence_interval(1 - alpha))]
    estimate, low, high = (each if np.isfinite(each) else None for each in values)
    warnings = ["An empty cell makes the odds ratio infinite. Fisher's p-value and lower bound hold."]
    return Estimate(
        name, estimate, low, high, p_value, SCALE, warnings=tuple(warnings if high is None else ())
    )


def _z(table: Ints, alpha: float) -> Estimate:
    """The test that a binary design plans: pooled variance, no continuity correction. Newcombe's interval."""
    sizes, test = table.sum(axis=1), crude(table, DIFFERENCE, alpha)
    low, high = confint_proportions_2indep(
        table[0, 0], sizes[0], table[1, 0], sizes[1], "newcomb", alpha=alpha
    )
    return Estimate("Z test of two shares", test.estimate, float(low), float(high), test.p_value, test.scale)


def crude(table: Ints, scale: str, alpha: float) -> Estimate:
    """The interval holds the values that Farrington and Manning's score test does not reject.

    `table` has a row for treated and one for control, with the events first. An infinite ratio is None.
    """
    n_treated, n_control = map(int, table.sum(axis=1))
    treated, control = int(table[0, 0]) / n_treated, int(table[1, 0]) / n_control
    critical = stats.norm.isf(alpha / 2)

    def rejects_difference(null: float) -> bool:
        error = null_error(control, treated, n_control, n_treated, null)
        return bool(abs(treated - control - null) > critical * error)

    def rejects_ratio(part: float) -> bool:
        """The ratio is `part` / (1 − `part`), which brings 0 and infinity within reach."""
        ratio, events = part / (1 - part), table[:, 0].sum()
        # The control share that fits best at this ratio is the smaller root of a quadratic.
        b = n_treated * (ratio + treated) + n_control * (1 + ratio * control)
        share = 2 * events / (b + np.sqrt(max(b**2 - 4 * table.sum() * ratio * events, 0)))
        variance = ratio * share * ((1 - ratio * share) / n_treated + ratio * (1 - share) / n_control)
        return bool((treated - ratio * control) ** 2 > critical**2 * variance)

    values: list[float | None]
    if scale == DIFFERENCE:
        values = [treated - control, *(_edge(rejects_difference, treated - control, end) for end in (-1, 1))]
    elif treated or control:
        seen = treated / (treated + control)
        parts = seen, *(_edge(rejects_ratio, seen, end) for end in (0, 1))
        values = [part / (1 - part) if part < 1 else None for part in parts]
    else:
        raise NoEstimate("no patient had the event")
    error = null_error(control, treated, n_control, n_treated)
    p_value = float(2 * stats.norm.sf(abs(treated - control) / error)) if error else 1.0
    estimate, low, high = values
    shares = Frozen[float | None]({"p_control": control, "p_treated": treated})
    return Estimate(scale.capitalize(), estimate, low, high, p_value, scale, details=shares)


def _edge(rejects: Callable[[float], bool], inside: float, outside: float) -> float:
    """Bisect without trying either end, where an empty cell leaves the test with 0 / 0."""
    while abs(outside - inside) > 1e-15:
        middle = (inside + outside) / 2
        inside, outside = (inside, middle) if rejects(middle) else (middle, outside)
    return float(outside)


def standardised(events: Floats, treated: Mask, terms: Terms, scale: str, alpha: float) -> Estimate:
    """Compare the mean risks that a logistic model gives all the patients, as if on each arm in turn.

    The standard error is from each patient's influence, both on the model and on the mean over covariates.
    """
    if not all(np.ptp(events[arm]) for arm in (treated, ~treated)):
        raise NoEstimate(
            "in one arm all patients or none had the event, so risks cannot be standardised; leave out `adjust`"
        )
    fit, matrix = logistic(events, terms), np.column_stack([terms.matrix[:, :-1], treated])
    information = matrix.T @ ((fit.fitted * (1 - fit.fitted))[:, None] * matrix)
    pulls = (events - fit.fitted)[:, None] * matrix @ np.linalg.pinv(information, hermitian=True)
    means, influences = [], []
    for arm in (0, 1):
        risks = special.expit(special.logit(fit.fitted) + (arm - treated) * fit.effects[0])
        matrix[:, -1] = arm
        means.append(float(risks.mean()))
        influences.append(risks - risks.mean() + pulls @ (risks * (1 - risks) @ matrix))
    effect, slopes = (np.diff(np.log(means)), np.reciprocal(means)) if scale == RATIO else (np.diff(means), 1)
    variance = (np.array([-1, 1]) * slopes @ influences).var(ddof=1) / len(events)
    fit = replace(
        fit,
        effects=effect,
        covariance=np.array([[variance]]),
        warnings=terms.warnings,
        details={"p_control": means[0], "p_treated": means[1]},
    )
    return wald(f"Standardised {scale}", fit, scale, alpha)
