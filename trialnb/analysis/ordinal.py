"""An ordered score: the analysis plan of the PAIS trial (den Hertog et al. 2008), and its rivals."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from trialnb.analysis import describe
from trialnb.analysis.binary import check_events
from trialnb.analysis.findings import Findings, attempt, wald
from trialnb.analysis.models import Covariate, Fit, NoEstimate, Terms, cumulative, full_rank, glm
from trialnb.analysis.options import OrdinalOptions
from trialnb.analysis.ranks import rank_test, van_elteren
from trialnb.analysis.results import Check, Estimate, Frozen, Quantile, Shift
from trialnb.analysis.sample import Sample
from trialnb.analysis.tables import span
from trialnb.arrays import Ints, Mask
from trialnb.errors import InputError, listing, quote
from trialnb.simulation.bands import FEWEST_PER_QUANTILE, Bands, sliding_bands
from trialnb.words import fixed

SCALE = "odds ratio"


def compare(sample: Sample, options: OrdinalOptions) -> Findings:
    scores, treated, levels, good = sample.outcome.astype(np.intp), sample.treated, sample.levels, sample.good
    found = Findings(sample, options)
    if good is None and "fixed-dichotomy" in options.methods:
        raise InputError(
            "`methods` asks for fixed-dichotomy, which needs `good`: the worst score that is good."
        )

    def model(rows: Mask, terms: Terms) -> Fit:
        return cumulative.proportional_odds(scores[rows], terms)

    cuts = {}
    for cut in range(1, len(levels)):
        name = f"{span(levels[:cut])} against {span(levels[cut:])}"
        cuts[span(levels[:cut])] = attempt(name, partial(_dichotomy, found, name, scores < cut))
    methods: dict[str, Callable[[], Estimate]] = {
        "proportional-odds": lambda: found.regression("Proportional-odds regression", model, SCALE)
    }
    if options.prognosis:
        methods["sliding-dichotomy"] = lambda: _sliding(found, scores, options)
    if good is not None:
        methods["fixed-dichotomy"] = lambda: _fixed(found, scores, good)
    methods["wilcoxon"] = lambda: rank_test(-sample.outcome, treated, "probability_better")
    if sample.strata:
        methods["van-elteren"] = lambda: van_elteren(sample.outcome, treated, sample.stratum, sample.strata)
    found.run(methods, primary="sliding-dichotomy" if options.prognosis else "proportional-odds")

    distribution = replace(describe.tally(scores, levels, treated), good=_good(sample, scores) + 1)
    _check(found, scores, np.array([distribution.control, distribution.treated]))
    if good is not None and "fixed-dichotomy" in found.results:
        check_events(found, scores <= good)
    found.check_inflation()
    found.test_subgroups("proportional-odds", model, SCALE)
    found.extras |= {
        "outcome": tuple(
            describe.share(f"{sample.outcome_name}: {label}", scores == score, treated)
            for score, label in enumerate(levels)
        ),
        "distribution": distribution,
        "cuts": Frozen(cuts),
        "shift": _shift(np.array(distribution.control), np.array(distribution.treated)),
    }
    return found


def blinded_bands(
    scores: Ints, prognosis: Sequence[Covariate], good: int, quantiles: int
) -> tuple[Bands, list[str]]:
    """The PAIS bands, from a logistic index of good outcome in both arms pooled. The arms are not an argument."""
    matrix, owners, warnings = full_rank(len(scores), prognosis)
    if not owners:
        raise NoEstimate("no column of `prognosis` varies")
    if np.ptp((scores <= good).astype(int)) == 0:
        raise NoEstimate("the prognostic index needs both good and poor outcomes; change `good`")
    each = min((scores <= good).sum(), (scores > good).sum()) / len(owners)
    if each < 10:
        warnings.append(
            f"The prognostic index has {fixed(each, 1)} patients with the rarer outcome for each term. "
            "Under 10, it fits noise, which costs power; give `prognosis` fewer columns."
        )
    return sliding_bands(-glm.log_odds((scores <= good).astype(float), matrix), scores, quantiles), warnings


def _good(sample: Sample, scores: Ints) -> int:
    """The worst good score. Where the scale has none, it is at the cut nearest the median of both arms pooled."""
    if sample.good is not None:
        return sample.good
    below = np.bincount(scores, minlength=2).cumsum()[:-1]
    return int(np.abs(below - len(scores) / 2).argmin())


def _dichotomy(found: Findings, description: str, good: Mask, **details: float) -> Estimate:
    sample = found.sample
    fit = glm.logistic(good.astype(float), sample.terms)
    shares = {
        "p_control": float(good[~sample.treated].mean()),
        "p_treated": float(good[sample.treated].mean()),
    }
    return wald(description, replace(fit, details={**shares, **details}), SCALE, found.options.alpha)


def _fixed(found: Findings, scores: Ints, good: int) -> Estimate:
    estimate = _dichotomy(found, "Fixed dichotomy", scores <= good, good_scores=good + 1)
    return estimate.qualified(f"{span(found.sample.levels[: good + 1])} as good")


def _sliding(found: Findings, scores: Ints, options: OrdinalOptions) -> Estimate:
    sample, levels = found.sample, found.sample.levels
    if np.ptp(scores) == 0:
        raise NoEstimate("every patient has the same score")
    Terms.of(sample.treated, sample.prognosis)  # refuses factors that would give the arm away
    good = _good(sample, scores)
    bands, warnings = blinded_bands(scores, sample.prognosis, good, options.quantiles)

    filled = np.flatnonzero(bands.counts.sum(axis=1))
    targets, band = np.unique(bands.target[filled], return_inverse=True)
    found.extras["quantiles"] = tuple(
        Quantile(
            tuple(bands.counts[at].tolist()),
            int(number) + 1,
            levels[bands.median[at]],
            levels[: bands.target[at]],
        )
        for at, number in zip(filled, band, strict=True)
    )
    if len(bands.target) < options.quantiles:
        warnings.append(
            f"{len(scores):,} patients are too few for {options.quantiles} quantiles of {FEWEST_PER_QUANTILE}, "
            f"so the sliding dichotomy uses {len(bands.target)}."
        )
    if len(filled) < len(bands.target):
        warnings.append(
            f"Ties in the prognostic index leave {len(filled)} quantiles; tied patients stay together."
        )
    if (bands.median[filled] == 0).any():
        warnings.append(
            f"In the best quantiles of prognosis the median is the best score, {quote(levels[0])}. "
            "Nobody can beat it, so there it counts as good."
        )
    if len(targets) == 1:
        warnings.append("There is only one band, so the sliding dichotomy is a fixed one.")
    found.warnings += warnings
    estimate = _dichotomy(found, "Sliding dichotomy", bands.good, quantiles=len(filled), bands=len(targets))
    estimate = replace(estimate, warnings=(*warnings, *estimate.warnings))
    return estimate.qualified(f"prognosis as the chance of {span(levels[: good + 1])}")


def _shift(control: Ints, treated: Ints) -> Shift:
    """Pair each quantile of the control arm with the same quantile of the treated arm."""
    before, after = control.cumsum() / control.sum(), treated.cumsum() / treated.sum()
    edges = np.unique(np.concatenate([[0], before, after]))
    steps, shares = np.searchsorted(before, edges[1:]) - np.searchsorted(after, edges[1:]), np.diff(edges)
    return Shift(float(shares[steps > 0].sum()), float(shares[steps < 0].sum()), float(shares @ steps))


def _check(found: Findings, scores: Ints, counts: Ints) -> None:
    sample = found.sample
    lacking = [label for label, column in zip(sample.levels, counts.T, strict=True) if not column.all()]
    if lacking:
        found.warnings.append(
            f"One arm has nobody with a score of {listing(map(quote, lacking), 'or')}. "
            "The estimates hold, but the test of proportional odds is rough."
        )
    if len(sample.levels) < 3 or found.detail("proportional-odds", "log_likelihood") is None:
        return
    try:
        statistic, df, p_value = cumulative.proportionality(scores, sample.treated, sample.terms)
    except NoEstimate as cause:
        found.warnings.append(f"No test of proportional odds: {cause}.")
        return
    test = f"likelihood-ratio χ² {statistic:,.2f} on {df} df"
    finding = f"The data are consistent with one odds ratio at every cut ({test})."
    if p_value < 0.05:
        finding = (
            f"The odds ratio differs between cuts ({test}), so read the common odds ratio as an average."
        )
    found.check("proportional-odds", Check(finding, p_value >= 0.05, statistic, p_value))
