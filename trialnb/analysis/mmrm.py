"""The mixed model for repeated measures: a mean for each arm at each visit, and any covariance between visits."""

from dataclasses import fields, replace

import numpy as np

from trialnb import limits
from trialnb.analysis.findings import Findings, wald
from trialnb.analysis.models import Covariate, Fit, NoEstimate, Terms
from trialnb.analysis.models.unstructured import Unstructured, unstructured
from trialnb.analysis.results import Check, Estimate, Frozen
from trialnb.analysis.sample import Sample
from trialnb.arrays import Floats, Mask
from trialnb.errors import quote
from trialnb.words import counted, number

MOST_VISITS = 24
FEW_AT_LAST = 30


class _ByVisit(Sample):
    """The same rows with time as a category, where the effect is that of the arm at the last visit."""

    @property
    def at_visits(self) -> Floats:
        return np.asarray(self.time[:, None] == np.unique(self.time), float)

    @property
    def effect(self) -> Floats:
        return self.treated * self.at_visits[:, -1]

    @property
    def below_effect(self) -> tuple[Floats, ...]:
        earlier = self.at_visits.T[:-1]
        return (*earlier, *(earlier * self.treated))

    @property
    def covariates(self) -> tuple[Covariate, ...]:
        visits, arms = np.hsplit(np.column_stack(self.below_effect), 2)
        return (Covariate(self.time_name, visits), Covariate(self.usage.columns["arm"], arms), *self.adjust)

    @classmethod
    def of(cls, sample: Sample) -> "_ByVisit":
        return cls(**{each.name: getattr(sample, each.name) for each in fields(sample)})

    def visit_words(self, time: float) -> str:
        return f"{quote(self.time_name)} {number(time, 6)}"

    def leave_out(self, time: float) -> str:
        """Advice on how to do without a visit."""
        return f"leave that visit out {'with `where`' if 'time' in self.usage.columns else 'of `outcome`'}"

    def fitted(self, rows: Mask, terms: Terms) -> Unstructured:
        patient, visit = (np.unique(each[rows], return_inverse=True)[1] for each in (self.patient, self.time))
        if (patient.max() + 1) * (visit.max() + 1) * terms.matrix.shape[1] > limits.CELLS:
            raise NoEstimate("there are too many patients, visits and terms together; adjust for less")
        return unstructured(self.outcome[rows], terms.matrix, patient, visit)


def _refuse_awkward(sample: _ByVisit) -> None:
    """Name the visit that stands in the way of a fit."""
    times = np.unique(sample.time)
    if len(times) > MOST_VISITS:
        raise NoEstimate(
            f"there are {len(times):,} different times, and it takes at most {MOST_VISITS} visits that patients "
            "share; give `time` the column of scheduled visits, not their dates"
        )
    seen = np.zeros((sample.patient.max() + 1, len(times)))
    seen[sample.patient, np.searchsorted(times, sample.time)] = 1
    for time in times:
        rows, visit = sample.time == time, sample.visit_words(time)
        advice = f"{sample.leave_out(time)}, or give `time` the column of scheduled visits"
        for arm, n in zip(sample.arms, np.bincount(sample.treated[rows], minlength=2), strict=True):
            if not n:
                raise NoEstimate(f"nobody in arm {quote(arm)} was seen at {visit}; {advice}")
        if rows.sum() < 4:
            raise NoEstimate(f"only {rows.sum()} patients were seen at {visit}; {advice}")
        if not np.ptp(sample.outcome[rows]):
            raise NoEstimate(f"everyone has the same outcome at {visit}; {sample.leave_out(time)}")
        for each in sample.adjust:
            if np.allclose(each.values[rows, 0], sample.outcome[rows], rtol=1e-9, atol=0):
                raise NoEstimate(
                    f"the outcome at {visit} is the covariate {quote(each.name)}; {sample.leave_out(time)}"
                )
    if len(apart := np.argwhere(seen.T @ seen == 0)):
        first, second = (sample.visit_words(times[each]) for each in apart[0])
        raise NoEstimate(
            f"nobody was seen at both {first} and {second}, so their correlation is unknown; if they are one "
            "visit, give them one name"
        )


def last_visit(found: Findings) -> Estimate:
    """The contrast at the last visit. Those at every visit, and a check, are left in `found`."""
    sample = _ByVisit.of(found.sample)
    _refuse_awkward(sample)
    times, at = np.unique(sample.time), sample.at_visits
    terms = Terms.of(at * sample.treated[:, None], [Covariate(sample.time_name, at[:, 1:]), *sample.adjust])
    model = sample.fitted(np.ones(len(at), bool), terms)
    fit, contrasts = terms.fit(model.fixed, model.fixed_covariance), {}
    for which, (time, df) in enumerate(zip(times, model.df[-len(times) :], strict=True)):
        details: dict[str, float | None] = {
            "time": float(time),
            "patients": int(at[:, which].sum()),
            "residual_sd": float(model.covariance[which, which] ** 0.5),
        }
        own = replace(fit, df=df, details=details, adjusted_for=fit.adjusted_for[1:])
        contrast = wald("Mixed model for repeated measures", own, "difference", found.options.alpha, which)
        last = contrast.qualified(f"at {sample.visit_words(time)}")
        contrasts[f"{sample.time_name} {number(time, 6)}"] = last
    found.extras["by_visit"] = Frozen(contrasts)

    kept, everyone = int(at[:, -1].sum()), sum(sample.patients)
    finding = f"The last visit, {sample.visit_words(times[-1])}, has {kept:,} of the {counted(everyone, 'patient')}."
    if 2 * kept < everyone:
        finding += (
            f" MMRM leans on its model there. If it is not the planned end, {sample.leave_out(times[-1])}."
        )
    elif kept < min(FEW_AT_LAST, everyone):
        finding += " With so few, MMRM's interval may be too narrow."
    found.check(
        "last-visit", Check(finding, 2 * kept >= everyone and kept >= min(FEW_AT_LAST, everyone), kept)
    )
    if times[0] <= 0 < times[-1]:
        found.warnings.append(
            f"MMRM takes {sample.visit_words(times[0])} as a visit like the others, and does not adjust for it. If it "
            f"is the baseline, put it in a column for `adjust`, and {sample.leave_out(times[0])}."
        )
    return last


def test_subgroups(found: Findings) -> None:
    """Each subgroup has its own mean for each arm and visit. Tests take the least of the contrasts' df."""
    sample = _ByVisit.of(found.sample)

    def model(rows: Mask, terms: Terms) -> Fit:
        fit = sample.fitted(rows, terms)
        return terms.fit(fit.fixed, fit.fixed_covariance, df=float(fit.df[-len(terms.spread) :].min()))

    replace(found, sample=sample).test_subgroups("mmrm", model, "difference")
