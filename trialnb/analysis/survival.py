"""The time to an event: Cox regression, the log-rank test, and the difference in restricted means."""

from collections.abc import Callable, Sequence
from functools import cache

import numpy as np
from scipy import stats
from statsmodels.duration.survfunc import survdiff

from trialnb.analysis import describe
from trialnb.analysis.findings import Findings, wald
from trialnb.analysis.models import Fit, NoEstimate, Terms
from trialnb.analysis.models.cox import Cox
from trialnb.analysis.models.kaplan_meier import KaplanMeier
from trialnb.analysis.options import SurvivalOptions
from trialnb.analysis.results import Characteristic, Check, Estimate, Frozen
from trialnb.analysis.sample import Sample
from trialnb.arrays import Floats, Ints, Mask
from trialnb.errors import InputError, listing, quote
from trialnb.words import number, percent, share_seen

SCALE = "hazard ratio"
FEW = 10


def compare(sample: Sample, options: SurvivalOptions) -> Findings:
    time, event, treated, strata = sample.duration, sample.outcome == 1, sample.treated, sample.stratum
    arms = [KaplanMeier(time[arm], event[arm], options.alpha) for arm in (~treated, treated)]
    found, horizon = Findings(sample, options), options.horizon

    @cache
    def cox() -> Cox:
        if idle := _without_events(sample, arms, np.inf):
            raise NoEstimate(f"{idle}, so the hazard ratio is 0 or infinite (monotone likelihood)")
        return Cox(time, event, strata, sample.terms)

    def model(rows: Mask, terms: Terms) -> Fit:
        return Cox(time[rows], event[rows], strata[rows], terms).fit

    methods: dict[str, Callable[[], Estimate]] = {
        "cox": lambda: wald("Cox regression", cox().fit, SCALE, options.alpha),
        "log-rank": lambda: _log_rank(time, event, treated, strata),
    }
    if horizon is not None:
        _refuse_horizon(sample, arms, horizon)
        methods["rmst"] = lambda: _restricted_means(sample, arms, horizon, options.alpha)
    found.run(methods, primary="cox")
    if "cox" in found.results and not found.results["cox"].failure:
        _check_cox(found, cox(), 1 - KaplanMeier(time, event, options.alpha).before(time))
    _check_counts(found, horizon)
    found.test_subgroups("cox", model, SCALE)
    found.extras = {
        "outcome": _described(sample, arms, options),
        "curves": tuple(arm.curve() for arm in arms),
        "medians": Frozen({"control": arms[0].median(), "treated": arms[1].median()}),
        "time_unit": sample.time_unit,
    }
    return found


def _span(sample: Sample, time: float) -> str:
    unit = sample.time_unit.removesuffix("s") if time == 1 else sample.time_unit
    return f"{number(time, 10)} {unit}" if unit else f"time {number(time, 10)}"


def _without_events(sample: Sample, arms: Sequence[KaplanMeier], before: float) -> str:
    """The arms that have no event before a time, in words."""
    idle = [
        quote(name) for name, arm in zip(sample.arms, arms, strict=True) if not (arm.times < before).any()
    ]
    return f"no patient on {listing(idle, 'or')} has the event" if idle else ""


def _log_rank(time: Floats, event: Mask, treated: Mask, strata: Ints) -> Estimate:
    try:
        statistic = float(survdiff(time, event.astype(float), treated, strata=strata)[0])
    except np.linalg.LinAlgError:
        raise NoEstimate("no event comes while both arms are at risk in the same stratum") from None
    # statsmodels' own p-value is 0 below 10⁻¹⁶.
    details = {"chi_square": statistic} | ({"strata": int(strata.max()) + 1} if strata.any() else {})
    return Estimate("Log-rank test", p_value=float(stats.chi2.sf(statistic, 1)), details=Frozen(details))


def _refuse_horizon(sample: Sample, arms: Sequence[KaplanMeier], horizon: float) -> None:
    """A curve is unknown after its last patient, unless by then all have had the event."""
    ends = [arm.last if arm.shares[-1] else max(each.last for each in arms) for arm in arms]
    if horizon > min(ends) * (1 + 1e-9):
        name = sample.arms[min((0, 1), key=lambda arm: (ends[arm], -arms[arm].last))]
        raise InputError(
            f"`horizon` {number(horizon, 10)} is beyond the follow-up of arm {quote(name)}, which ends at "
            f"{_span(sample, min(ends))}. Give one no later than that, in the unit of the times."
        )


def _restricted_means(sample: Sample, arms: Sequence[KaplanMeier], horizon: float, alpha: float) -> Estimate:
    if idle := _without_events(sample, arms, horizon):
        raise NoEstimate(f"{idle} before {_span(sample, horizon)}, so the mean there has no standard error")
    (control, treated), variances = zip(*(arm.restricted_mean(horizon) for arm in arms), strict=True)
    if not min(variances):
        raise NoEstimate(
            "all the patients of an arm have the event at once, so its mean has no standard error"
        )
    details = {"horizon": horizon, "mean_control": control, "mean_treated": treated}
    fit = Fit(np.array([treated - control]), np.array([[sum(variances)]]), details={**details})
    scale = f"difference in {sample.time_unit or 'time'}"
    estimate = wald("Restricted mean time without the event", fit, scale, alpha)
    return estimate.qualified(f"up to {_span(sample, horizon)}")


def _check_cox(found: Findings, cox: Cox, clock: Floats) -> None:
    """Proportional hazards, against time on the scale of the pooled curve; and the events for each term."""
    covariates = () if cox.fit.separated_by else cox.fit.adjusted_for
    arm, whole, *each = cox.drift(clock, [[None], [None, *covariates], *([name] for name in covariates)])
    if arm:
        p_value = float(stats.chi2.sf(*arm))
        finding = (
            "There is no clear sign that the hazard ratio of treatment changes with time."
            if p_value >= 0.05
            else "The hazard ratio of treatment seems to change with time, so Cox's estimate is an average that "
            "depends on the length of follow-up. The restricted mean to a `horizon` does not assume it constant."
        )
        found.check("proportional-hazards", Check(finding, p_value >= 0.05, arm[0], p_value))
    if whole and covariates:
        p_value = float(stats.chi2.sf(*whole))
        drifting = [
            quote(name)
            for name, test in zip(covariates, each, strict=True)
            if test and stats.chi2.sf(*test) < 0.05
        ]
        finding = "Taking the arm and the covariates together, the hazards "
        finding += "may well be proportional." if p_value >= 0.05 else "are not proportional."
        if p_value < 0.05 and drifting:
            finding += f" The effect of {listing(drifting)} changes with time, which `strata` would allow."
        found.check("all-hazards", Check(finding, p_value >= 0.05, whole[0], p_value), warn=False)
    found.check_events("Cox model", found.sample.outcome.sum(), "events", SCALE)
    found.check_inflation()


def _check_counts(found: Findings, horizon: float | None) -> None:
    """Whether there are events enough, patients at the horizon, and both arms in each stratum."""
    sample, strata, chosen = found.sample, found.sample.stratum, set(found.results)
    arms = ~sample.treated, sample.treated
    if (fewest := int(min(sample.outcome[arm].sum() for arm in arms))) < FEW:
        finding = f"An arm has under {FEW} events, so the intervals and p-values are rough."
        found.check("events", Check(finding, False, fewest))
    if (
        horizon is not None
        and (left := int(min((sample.duration[arm] >= horizon).sum() for arm in arms))) < FEW
    ):
        finding = f"An arm has under {FEW} patients at risk at the horizon, so its curve there is uncertain."
        found.check("at-risk", Check(finding, False, left))
    if lone := int((~np.isin(strata, np.intersect1d(strata[arms[0]], strata[arms[1]]))).sum()):
        found.warnings.append(
            f"Strata that hold only one arm say nothing of treatment: they have {lone:,} of the patients."
        )
    for name, users in (("adjust", {"cox"}), ("strata", {"cox", "log-rank"})):
        if getattr(sample, name) and not users & chosen and not sample.subgroups:
            found.warnings.append(f"`{name}` changes no estimate here: it is for {listing(sorted(users))}.")


def _described(
    sample: Sample, arms: Sequence[KaplanMeier], options: SurvivalOptions
) -> tuple[Characteristic, ...]:
    time, event, horizon = sample.duration, sample.outcome == 1, options.horizon
    unit, level = f", {sample.time_unit}" if sample.time_unit else "", f"{percent(1 - options.alpha)} CI"
    members = ~sample.treated, sample.treated

    def reached(value: float | None) -> str:
        return "not reached" if value is None else number(value)

    def median(arm: KaplanMeier) -> str:
        found = arm.median()
        limits = "" if found.ci_low is None else f" ({reached(found.ci_low)} to {reached(found.ci_high)})"
        return reached(found.estimate) + limits

    def risk(arm: KaplanMeier, when: float) -> str:
        share, high, low = 1 - arm.at(when)
        return share_seen(share) + (f" ({share_seen(low)} to {share_seen(high)})" if 0 < share < 1 else "")

    # With censoring as the event, the curve is that of the follow-up which patients would have had.
    followed = (KaplanMeier(time[arm], ~event[arm], options.alpha).median().estimate for arm in members)
    rows = [
        describe.share("Patients with the event", event, sample.treated),
        Characteristic(f"Total time at risk{unit}", *(number(time[arm].sum()) for arm in members)),
        Characteristic(f"Median follow-up{unit}", *map(reached, followed)),
        Characteristic(f"Median time to the event{unit} ({level})", *map(median, arms)),
    ]
    if horizon is not None:
        span, means = _span(sample, horizon), (number(arm.restricted_mean(horizon)[0], 4) for arm in arms)
        rows += [
            Characteristic(f"Risk of the event by {span} ({level})", *(risk(arm, horizon) for arm in arms)),
            Characteristic(f"Mean time without the event, up to {span}", *means),
        ]
    return tuple(rows)
