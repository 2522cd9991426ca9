"""An analysis in sentences: its methods and their sources, the answer, and a paragraph for a paper."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from trialnb.analysis import tables
from trialnb.analysis.results import Analysis, Estimate
from trialnb.errors import listing, quote
from trialnb.views.sources import DEN_HERTOG, FARRINGTON, MURRAY, VAN_ELTEREN
from trialnb.words import counted, number, p_phrase, plain, share_seen

EFRON = "Efron B, Tibshirani RJ. An Introduction to the Bootstrap. New York: Chapman & Hall, 1993."
EFRON_TIES = (
    "Efron B. The efficiency of Cox's likelihood function for censored data. J Am Stat Assoc 1977;72:557–565."
)
COX = "Cox DR. Regression models and life-tables. J R Stat Soc B 1972;34:187–220."
GRAMBSCH = (
    "Grambsch P, Therneau T. Proportional hazards tests and diagnostics based on weighted residuals. "
    "Biometrika 1994;81:515–526."
)
KAPLAN = "Kaplan EL, Meier P. Nonparametric estimation from incomplete observations. J Am Stat Assoc 1958;53:457–481."
ROYSTON = (
    "Royston P, Parmar MKB. Restricted mean survival time: an alternative to the hazard ratio for the design and "
    "analysis of randomized trials with a time-to-event outcome. BMC Med Res Methodol 2013;13:152."
)
HODGES = "Hodges JL, Lehmann EL. Estimates of location based on rank tests. Ann Math Stat 1963;34:598–611."
LIANG = "Liang KY, Zeger SL. Longitudinal data analysis using generalized linear models. Biometrika 1986;73:13–22."
MANCL = (
    "Mancl LA, DeRouen TA. A covariance estimator for GEE with improved small-sample properties. "
    "Biometrics 2001;57:126–134."
)
MCCULLAGH = "McCullagh P. Regression models for ordinal data. J R Stat Soc B 1980;42:109–142."
NEWCOMBE = (
    "Newcombe RG. Interval estimation for the difference between independent proportions: comparison of "
    "eleven methods. Stat Med 1998;17:873–890."
)


class Method(NamedTuple):
    """`title` labels a row, `phrase` stands inside a sentence, and `account` says how it is computed."""

    title: str
    phrase: str
    account: str
    references: tuple[str, ...] = ()


_RANKS = (
    "It is exact where both arms are under 50 and nothing ties, and otherwise normal, with corrections for "
    "ties and continuity."
)
_RISKS = (
    "Without covariates, the interval holds the values that Farrington and Manning's score test does not reject. "
    "With them, a logistic model gives every patient a risk on each arm, and the two means are compared by a Wald "
    "test{}, whose sandwich error allows for the covariates being sampled."
)
METHODS = {
    "z": Method(
        "Z test",
        "the Z test",
        "The difference in means over its standard error, from each arm's own variance, is taken as normal.",
    ),
    "t": Method("Pooled t test", "the pooled t test", "Student's test, with one variance for both arms."),
    "welch": Method(
        "Welch's t test",
        "Welch's t test",
        "Each arm has its own variance, with Satterthwaite's degrees of freedom.",
    ),
    "wilcoxon": Method(
        "Rank test",
        "the Wilcoxon-Mann-Whitney test",
        f"The Wilcoxon-Mann-Whitney test. {_RANKS} The estimate is the Hodges-Lehmann shift, the median of all "
        "differences between a treated and a control patient; with many ties it is coarse.",
        (HODGES,),
    ),
    "bootstrap": Method(
        "Bootstrap",
        "the bootstrap",
        "Patients are resampled within arms. The interval holds the central resampled differences in means.",
        (EFRON,),
    ),
    "ancova": Method(
        "Analysis of covariance",
        "analysis of covariance",
        "Least-squares regression on the arm and any covariates, with a t test.",
    ),
    "negative-binomial": Method(
        "Negative binomial",
        "negative binomial regression",
        "Log-linear regression in which a count with mean μ has variance μ + μ²/θ, with θ estimated by maximum "
        "likelihood and a Wald test. The logarithm of any exposure is an offset.",
    ),
    "permutation": Method(
        "Permutation test",
        "the permutation test of the rate ratio",
        "The negative binomial model is fitted without the arm, and the treated patients' scores are set against "
        "all the ways of dealing the patients to the arms, by Skovgaard's saddlepoint approximation. The estimate "
        "is the negative binomial one, and the interval holds the ratios that the test does not reject.",
    ),
    "quasi-poisson": Method(
        "Overdispersed Poisson",
        "overdispersed Poisson regression",
        "Poisson regression with variances multiplied by Pearson's dispersion, and a t test.",
    ),
    "poisson": Method(
        "Ordinary Poisson",
        "ordinary Poisson regression",
        "It takes the variance to equal the mean, which seldom holds for lesions or relapses.",
    ),
    "logistic": Method(
        "Logistic regression",
        "logistic regression",
        "The log odds of the event are regressed on the arm and any covariates, with a Wald test.",
    ),
    "fisher": Method(
        "Fisher's exact test",
        "Fisher's exact test",
        "The estimate is the conditional maximum-likelihood odds ratio, with an exact interval.",
    ),
    "risk-difference": Method(
        "Risk difference", "the analysis of the risk difference", _RISKS.format(""), (FARRINGTON,)
    ),
    "risk-ratio": Method(
        "Risk ratio", "the analysis of the risk ratio", _RISKS.format(" of the log ratio"), (FARRINGTON,)
    ),
    "proportional-odds": Method(
        "Proportional odds",
        "proportional-odds regression",
        "One odds ratio is fitted to every cut of the scale, with a Wald test. A likelihood-ratio test compares "
        "that with an odds ratio for treatment at each cut.",
        (MCCULLAGH,),
    ),
    "sliding-dichotomy": Method(
        "Sliding dichotomy",
        "the sliding dichotomy",
        "A logistic model of good outcome, fitted without the arms, ranks patients by prognosis. Neighbouring "
        "quantiles that share a median form a band, and are pooled wherever the median would improve as "
        "prognosis worsens. A patient does well by beating the band's median, or by matching it where it is "
        "the best score. Logistic regression then compares the arms.",
        (DEN_HERTOG, MURRAY),
    ),
    "fixed-dichotomy": Method(
        "Fixed dichotomy",
        "the fixed dichotomy",
        "Logistic regression of one definition of good outcome for all patients, with a Wald test.",
    ),
    "van-elteren": Method(
        "van Elteren's test",
        "van Elteren's test",
        "A rank test within strata, on each patient's rank over the size of the stratum plus 1.",
        (VAN_ELTEREN,),
    ),
    "cox": Method(
        "Cox regression",
        "Cox regression",
        "The log hazard is regressed on the arm and any covariates, with a baseline hazard for each stratum, "
        "Efron's treatment of tied times and a Wald test. Proportional hazards are checked by a score test of "
        "each term's product with time, on the scale of the pooled Kaplan–Meier curve.",
        (COX, EFRON_TIES, GRAMBSCH),
    ),
    "log-rank": Method(
        "Log-rank test",
        "the log-rank test",
        "At each event, the treated arm's events are set against its share of the patients at risk in the same "
        "stratum. It takes no covariates.",
    ),
    "rmst": Method(
        "Restricted mean",
        "the comparison of restricted means",
        "The area under each arm's Kaplan–Meier curve up to the horizon is its mean time without the event. The "
        "difference has a Wald test with Greenwood's variance. It takes no covariates or strata, and does not "
        "assume proportional hazards.",
        (ROYSTON,),
    ),
    "gee": Method(
        "GEE",
        "generalised estimating equations",
        "Generalised estimating equations give the effect averaged over patients, with exchangeable correlation "
        "and robust errors. With few patients, these get Mancl and DeRouen's correction and a t test.",
        (LIANG, MANCL),
    ),
    "mixed": Method(
        "Mixed model",
        "the mixed model",
        "Each patient has a normal random intercept, so the effect is that for a given patient. Measurements are "
        "fitted by REML with Satterthwaite's degrees of freedom; counts and events by adaptive quadrature.",
    ),
    "mmrm": Method(
        "MMRM",
        "the mixed model for repeated measures",
        "Each arm has its own mean at each visit, covariates are main effects, and the visits have an unstructured "
        "covariance, fitted by REML. The contrast at the last visit has a t test with Satterthwaite's degrees of "
        "freedom. Whether a visit is missed may depend on the values that were seen, but not on the missing one.",
    ),
}
_BY_KIND = {
    ("binary", "z"): METHODS["z"]._replace(
        account="The difference in shares is tested with the pooled variance and no continuity correction. "
        "The interval is Newcombe's.",
        references=(NEWCOMBE,),
    ),
    ("ordinal", "wilcoxon"): METHODS["wilcoxon"]._replace(
        account=f"The Wilcoxon-Mann-Whitney test. {_RANKS}", references=()
    ),
}


def used(analysis: Analysis) -> list[Method]:
    return [_BY_KIND.get((analysis.kind, name), METHODS[name]) for name in analysis.results]


def references(analysis: Analysis) -> list[str]:
    cited = (reference for method in used(analysis) for reference in method.references)
    return sorted({*[KAPLAN] * (analysis.kind == "survival"), *cited}, key=str.casefold)


def title(analysis: Analysis, name: str) -> str:
    return METHODS[name].title + _cut(analysis, name)


def _cut(analysis: Analysis, name: str) -> str:
    """A fixed dichotomy is always named with its cut."""
    found = analysis.distribution
    return f" ({tables.span(found.labels[: found.good])})" if found and name == "fixed-dichotomy" else ""


def answer(analysis: Analysis) -> str:
    """The primary method's result. If it has none, no other is promoted: that would be choosing by the data."""
    found, by = analysis.results[analysis.primary], _by(analysis, analysis.primary)
    if found.failure:
        return (
            f"The primary method, {METHODS[analysis.primary].phrase}, gave no result: {plain(found.failure)}."
        )
    treated, control = quote(analysis.arms[1]), quote(analysis.arms[0])
    if found.scale is None:
        name = quote(analysis.outcome_name)
        return f"Comparing {name} on {treated} and {control} by {by} gave {p_phrase(found.p_value)}."
    measure = _measure(analysis, found)
    return f"On {treated} against {control}, the {measure} was {_stated(analysis, found)}, by {by}."


def non_inferiority(analysis: Analysis) -> str:
    by = _by(analysis, tables.judge(analysis)) if analysis.options.margin else ""
    return tables.non_inferiority(analysis, by)


def verdict(analysis: Analysis) -> str:
    found, level = analysis.results[analysis.primary], number(analysis.options.alpha)
    if analysis.options.margin:
        return (
            f"That test is one-sided at the {number(analysis.options.alpha / 2)} level. {answer(analysis)} "
            "The p-values are of two-sided tests for no difference."
        )
    if found.p_value is None:
        return "The other methods' results are below."
    if found.p_value < analysis.options.alpha:
        return f"That is statistically significant at the two-sided {level} level."
    return (
        f"That is not statistically significant at the two-sided {level} level, "
        "which does not show that the arms are alike."
    )


def results_paragraph(analysis: Analysis) -> str:
    others, last = [], ""
    for name, found in analysis.results.items():
        if name != analysis.primary and not found.failure:
            measure = _brief(analysis, found)
            value = _stated(analysis, found) if found.scale else p_phrase(found.p_value)
            by = _by(analysis, name) if analysis.curves else _phrase(analysis, name)
            others.append(f"{'' if measure == last else measure}{value} by {by}")
            last = measure
    failed = [METHODS[name].phrase for name, found in analysis.results.items() if found.failure]
    failed = [each for each in failed if each != METHODS[analysis.primary].phrase]
    sentences = [
        "These data are simulated." if analysis.usage.simulated else "",
        _patients(analysis),
        _described(analysis),
        answer(analysis),
        non_inferiority(analysis),
        _geometric(analysis),
        _proportionality(analysis),
        f"Secondary analyses gave {listing(others)}." if others else "",
        f"There was no result from {listing(failed, 'or')}." if failed else "",
        _interactions(analysis),
    ]
    return " ".join(each for each in sentences if each)


def _phrase(analysis: Analysis, name: str) -> str:
    found = analysis.results[name]
    if name.startswith("risk-") and not found.failure:
        return "standardisation" if found.adjusted_for else "the score method"
    return METHODS[name].phrase + _cut(analysis, name) * (name != analysis.primary)


def _by(analysis: Analysis, name: str) -> str:
    covariates = listing(map(quote, analysis.results[name].adjusted_for), most=40)
    joined = (
        "stratified by" if name == "van-elteren" else "over" if name.startswith("risk-") else "adjusted for"
    )
    strata = tables.strata(analysis, name)
    terms = [f"{joined} {covariates}"] * bool(covariates) + [f"stratified by {strata}"] * bool(strata)
    return f"{_phrase(analysis, name)} {', and '.join(terms)}".rstrip()


def _measure(analysis: Analysis, found: Estimate) -> str:
    """What the primary estimate is, in words."""
    name, method = quote(analysis.outcome_name), analysis.primary
    labels = analysis.distribution.labels if analysis.distribution else ()
    if method == "proportional-odds":
        return f"common odds ratio of a better {name}"
    if method == "sliding-dichotomy":
        return f"odds ratio of a better {name} than expected from prognosis"
    if method == "fixed-dichotomy":
        return f"odds ratio of {name} {tables.span(labels[: int(found.details['good_scores'] or 1)])}"
    if method == "rmst":
        return f"difference in the {found.description.lower()},"
    if method == "mmrm":
        name += f" {found.qualifier}"
    if analysis.event is not None:
        name += f" being {quote(analysis.event)}"
    scale, per, _ = (found.scale or "").partition(" per unit of time")
    if analysis.distribution and scale.startswith("difference"):
        return f"{'shift in' if method == 'wilcoxon' else 'difference in mean'} {quote(analysis.distribution.name)}"
    time = quote(analysis.usage.label(analysis.usage.columns.get("time", "visit")))
    return f"{scale} {'in mean' if scale == 'difference' else 'of'} {name}" + (
        f" per unit of {time}" if per else ""
    )


def _stated(analysis: Analysis, found: Estimate) -> str:
    estimate, interval = tables.figures(found)
    limits = "" if interval == tables.NONE else f"{tables.interval_name(analysis)} {interval}; "
    return f"{estimate} ({limits}{p_phrase(found.p_value)})"


def _brief(analysis: Analysis, found: Estimate) -> str:
    if found.scale is None:
        return ""
    crude = analysis.results[analysis.primary].adjusted_for and not found.adjusted_for
    measure = f"unadjusted {found.scale}" if crude else found.scale
    if "horizon" in found.details:
        measure += f" without the event, {found.qualifier},"
    if analysis.by_visit:
        measure += " at the last visit" if "time" in found.details else " over all the visits"
    return f"{'an' if measure[0] in 'ou' else 'a'} {measure} of "


def _patients(analysis: Analysis) -> str:
    (control, treated), (n_control, n_treated) = analysis.arms, analysis.patients
    reasons = "; ".join(f"{reason}: {rows:,}" for reason, rows in analysis.usage.dropped.items())
    return (
        f"We analysed {n_control + n_treated:,} patients, {n_treated:,} assigned to {quote(treated)} and "
        f"{n_control:,} to {quote(control)}"
        + (f", after leaving out {counted(analysis.n_dropped, 'record')} ({reasons})." if reasons else ".")
    )


def _described(analysis: Analysis) -> str:
    found, first = analysis.distribution, analysis.outcome[0]
    if analysis.curves:
        return f"Of these, {first.treated} and {first.control} had the event.{_medians(analysis)}"
    if found is None:
        return ""
    name = quote(analysis.outcome_name)
    if analysis.event is not None:
        return f"Of these, {first.treated} and {first.control} had {quote(analysis.event)} for {name}."
    if analysis.kind != "ordinal":
        return f"The mean (SD) of {name} was {first.treated} and {first.control} respectively."

    def quartiles(arm: Sequence[int]) -> str:
        low, median, high = (
            next(label for at, label in enumerate(found.labels, 1) if 4 * sum(arm[:at]) > quarters * sum(arm))
            for quarters in (1, 2, 3)
        )
        return f"{median} ({low} to {high})"

    arms = (found.treated, found.control)
    text = f"The median {name} (interquartile range) was {listing(map(quartiles, arms))} respectively."
    if (cut := analysis.results.get("fixed-dichotomy")) and not cut.failure:
        shares = listing(share_seen(sum(arm[: found.good]) / sum(arm)) for arm in arms)
        text += f" The proportions who scored {tables.span(found.labels[: found.good])} were {shares}."
    return text


def _medians(analysis: Analysis) -> str:
    medians = [analysis.medians[arm].estimate for arm in ("treated", "control")]
    if medians == [None, None]:
        return ""
    said = (
        "not reached" if each is None else f"{number(each)} {analysis.time_unit}".strip() for each in medians
    )
    return f" The median time to it was {listing(said)} respectively."


def _geometric(analysis: Analysis) -> str:
    found = analysis.results[analysis.primary]
    logs = [each for each in (found.estimate, found.ci_low, found.ci_high) if each is not None]
    if found.scale != "difference in logarithms" or len(logs) < 3 or max(logs) > 700:
        return ""
    estimate, low, high = map(math.exp, logs)
    ratio = replace(found, estimate=estimate, ci_low=low, ci_high=high, scale="ratio")
    name = "ratio" if analysis.primary == "wilcoxon" else "geometric mean ratio"
    return "That is a {} of {} ({}).".format(name, *tables.figures(ratio))


def _proportionality(analysis: Analysis) -> str:
    what = "hazards" if analysis.curves else "odds"
    check = analysis.checks.get(f"proportional-{what}")
    if check is None:
        return ""
    said = "There was no clear evidence" if check.holds else "There was evidence"
    return f"{said} against proportional {what} ({p_phrase(check.p_value)})."


def _interactions(analysis: Analysis) -> str:
    tests = [
        f"{p_phrase(each.p_value)} for {quote(name)}"
        for name, each in analysis.subgroups.items()
        if not each.failure
    ]
    return f"Exploratory tests of interaction with treatment gave {listing(tests, most=40)}." if tests else ""
