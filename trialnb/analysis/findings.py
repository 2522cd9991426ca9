"""Running several methods on one sample, so that one failing does not lose the others."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from scipy import stats

from trialnb.analysis.models import NOT_CONVERGED, Covariate, Fit, NoEstimate, Terms
from trialnb.analysis.options import AnalysisOptions, OrdinalOptions
from trialnb.analysis.results import Check, Estimate, Frozen, Subgroup
from trialnb.analysis.sample import Grouping, Sample
from trialnb.arrays import Floats, Mask
from trialnb.errors import InputError, listing, quote
from trialnb.words import fixed

# Fits the rows in the mask with these terms.
Model = Callable[[Mask, Terms], Fit]
HIGH_INFLATION = 10


def attempt(description: str, method: Callable[[], Estimate]) -> Estimate:
    """The method's estimate, or an empty one that says why there is none."""
    try:
        return method()
    except NoEstimate as cause:
        return Estimate(description, failure=str(cause))
    except np.linalg.LinAlgError:
        return Estimate(description, failure=NOT_CONVERGED)


def wald(description: str, fit: Fit, scale: str, alpha: float, which: int = 0) -> Estimate:
    """Estimate ± quantile × standard error, taken off the log scale for a ratio."""
    effect, error = float(fit.effects[which]), float(np.sqrt(fit.covariance[which, which]))
    values = effect + np.array([0, -1, 1]) * stats.t.isf(alpha / 2, fit.df) * error
    details = {"standard_error": error, "df": None if np.isinf(fit.df) else float(fit.df), **fit.details}
    p_value = float(2 * stats.t.sf(abs(effect) / error, fit.df))
    found = Estimate(
        description, None, None, None, p_value, scale, fit.adjusted_for, Frozen(details), fit.warnings
    )
    if found.is_ratio:
        if np.abs(values).max() > 700:
            raise NoEstimate(
                "the interval runs from 0 to infinity; check the units of time, or adjust for less"
            )
        values = np.exp(values)
    return replace(found, estimate=float(values[0]), ci_low=float(values[1]), ci_high=float(values[2]))


@dataclass
class Findings:
    """Collects what an `Analysis` will hold. `extras` are its fields that belong to one kind of outcome."""

    sample: Sample
    options: AnalysisOptions
    primary: str = ""
    results: dict[str, Estimate] = field(default_factory=dict)
    checks: dict[str, Check] = field(default_factory=dict)
    subgroups: dict[str, Subgroup] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    extras: dict[str, Any] = field(default_factory=dict)

    def run(self, methods: Mapping[str, Callable[[], Estimate]], primary: str) -> None:
        """Run the methods that were asked for, or all of them. Refuse if none has an answer."""
        self.primary = (*self.options.methods, primary)[0]
        for name in self.options.methods or methods:
            self.results[name] = found = attempt(name, methods[name])
            self.warnings += found.warnings
        failures = []
        for cause in dict.fromkeys(each.failure for each in self.results.values() if each.failure):
            failed = (name for name, each in self.results.items() if each.failure == cause)
            failures.append(f"No result from {listing(failed, 'or')}: {cause}.")
        if all(each.failure for each in self.results.values()):
            raise InputError(" ".join(failures))
        self.warnings += failures

    def judge(self) -> None:
        """Give a verdict on each interval on the margin's scale: does it lie wholly on the better side?"""
        options, limit = self.options, self.options.limit
        if limit is None:
            if options.is_stated("better") and not isinstance(options, OrdinalOptions):
                self.warnings.append("`better` changes nothing here: it gives the side of a `margin`.")
            return
        for name, found in self.results.items():
            if name in options.margin_methods and found.ci_low is not None:
                high = np.inf if found.ci_high is None else found.ci_high
                clear = found.ci_low > limit if options.benefit > 0 else high < limit
                details = Frozen({**found.details, "margin": limit})
                self.results[name] = replace(found, non_inferior=bool(clear), details=details)
        if all(each.non_inferior is None for each in self.results.values()):
            tried = [self.results[name] for name in options.margin_methods if name in self.results]
            causes = dict.fromkeys(each.failure or "too few patients or events" for each in tried)
            why = f" ({'; '.join(causes)})" if causes else ""
            others = listing((name for name in options.margin_methods if name not in self.results), "or")
            advice = f"Add {others} to `methods`, or leave" if others and options.methods else "Leave"
            raise InputError(
                f"No chosen method gives an interval on the scale of `margin`{why}. {advice} out `margin`."
            )

    def check(self, name: str, check: Check, warn: bool = True) -> None:
        self.checks[name] = check
        if warn and not check.holds:
            self.warnings.append(check.finding)

    def detail(self, method: str, name: str) -> float | None:
        """A by-product of a method, if it ran and has one."""
        return self.results[method].details.get(name) if method in self.results else None

    def regression(self, description: str, model: Model, scale: str) -> Estimate:
        """The adjusted effect of treatment in all the rows."""
        everyone = np.ones(len(self.sample.treated), bool)
        fit = model(everyone, self.sample.terms)
        # Beside arm × time the arm is a term, but not something that the effect is adjusted for.
        covariates = tuple(name for name in fit.adjusted_for if name != self.sample.usage.columns["arm"])
        return wald(description, replace(fit, adjusted_for=covariates), scale, self.options.alpha)

    def check_inflation(self) -> None:
        try:
            factors = self.sample.terms.inflation()
        except NoEstimate:
            return  # the regressions have reported it
        if factors:
            ranked = sorted(factors, key=lambda name: -round(factors[name], 6))
            worst = factors[ranked[0]]
            each = listing(f"{quote(name)} {factors[name]:,.2f}" for name in ranked)
            verdict = "" if worst < HIGH_INFLATION else " Above 10, covariates nearly repeat one another."
            finding = f"Variance inflation factors: {each}.{verdict}"
            self.check("variance-inflation", Check(finding, worst < HIGH_INFLATION, worst))

    def check_events(self, model: str, count: float, events: str, scale: str) -> None:
        """Whether an adjusted regression has enough events for each term. `model` and `events` name the two."""
        try:
            terms = self.sample.terms.matrix.shape[1] - 1
        except NoEstimate:
            return
        if terms > 1:
            each = float(count / terms)
            advice = "" if each >= 10 else f" Under 10, {scale}s tend to be exaggerated; adjust for less."
            finding = f"The {model} has {fixed(each, 1)} {events} for each term.{advice}"
            self.check("events-per-term", Check(finding, each >= 10, each))

    def test_subgroups(self, method: str, model: Model, scale: str) -> None:
        """Give each category its own level and its own treatment effect, and test that the effects agree."""
        for grouping in self.sample.subgroups:
            try:
                self.subgroups[grouping.name] = self._subgroup(grouping, method, model, scale)
            except (NoEstimate, np.linalg.LinAlgError) as error:
                cause = str(error) if isinstance(error, NoEstimate) else "the fit did not converge"
                self.subgroups[grouping.name] = Subgroup(method, None, Frozen(), cause)
                self.warnings.append(f"No test of the subgroups of {quote(grouping.name)}: {cause}.")

    def _subgroup(self, grouping: Grouping, method: str, model: Model, scale: str) -> Subgroup:
        sample, codes = self.sample, grouping.codes
        both = np.intersect1d(codes[sample.treated], codes[~sample.treated])
        both = both[both >= 0]
        if len(both) < 2:
            raise NoEstimate("fewer than two of them hold both arms")
        rows = np.isin(codes, both)
        if not rows.all():
            self.warnings.append(
                f"The subgroups of {quote(grouping.name)} leave out {sample.count(~rows):,} patients, "
                "whose value is missing or is found in one arm only."
            )
        inside: Floats = (codes[rows, None] == both).astype(float)
        lower = [np.ones(len(inside)), *(each[rows] for each in sample.below_effect)]
        own = Covariate(grouping.name, np.hstack([inside[:, 1:] * each[:, None] for each in lower]))
        terms = Terms.of(
            inside * sample.effect[rows, None], [own, *(each.take(rows) for each in sample.covariates)]
        )
        try:
            fit = replace(model(rows, terms), warnings=(), details={})
        except NoEstimate as cause:
            raise NoEstimate(f"in one or more, {cause}") from None
        effects = {}
        for which, code in enumerate(both):
            label, size = grouping.labels[code], {"patients": sample.count(codes == code)}
            effects[label] = wald(label, replace(fit, details={**size}), scale, self.options.alpha, which)
        return Subgroup(method, fit.equal_effects(), Frozen(effects))
