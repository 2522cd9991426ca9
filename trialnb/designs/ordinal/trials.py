"""Simulated trials with an ordered outcome, each put through one or several analyses.

A trial is drawn as a table wherever its analyses need no more, and patient by patient otherwise.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from trialnb.arrays import Floats, Indices, Mask
from trialnb.designs.ordinal.fields import adjusts, method_of
from trialnb.designs.ordinal.population import CaseMix, Population
from trialnb.simulation.bands import FEWEST_PER_QUANTILE, QUANTILES, rising_medians, sliding_bands
from trialnb.simulation.discrete import multinomial
from trialnb.simulation.engine import Estimates, Simulator, chunk_for
from trialnb.simulation.proportional_odds import fit_patients, fit_tables
from trialnb.simulation.ranks import histograms, rank_sum, van_elteren

Counts = NDArray[Any]


def targets(counts: Counts) -> Counts:
    """The score to beat in each quantile, from (trials, quantiles, levels). The best score seen is always good."""
    return np.asarray(np.maximum(rising_medians(counts), counts.any(axis=1).argmax(axis=1)[:, None] + 1))


@dataclass(frozen=True, eq=False)
class Tables:
    """Trials as counts, shaped (2, trials, strata, levels), control first.

    The regressions adjust for the stratum: as a category, or as a line in its `prognosis` if that is given.
    """

    counts: Counts
    good: int
    prognosis: Floats | None = None

    def sliding_targets(self) -> Counts:
        """`sliding_bands` for an index that is a line in the stratum's number: (trials, strata)."""
        pooled = self.counts.sum(axis=0)
        size, well = pooled.sum(axis=2), pooled[:, :, : self.good + 1].sum(axis=2)
        patients, place = int(size[0].sum()), np.arange(size.shape[1])
        # A logistic slope has the sign of the covariance, and only the index's order counts.
        trend = np.sign(well.sum(axis=1) * (size @ place) - patients * (well @ place))[:, None]
        middle = patients + trend * (2 * size.cumsum(axis=1) - size - patients)
        groups = max(1, min(QUANTILES, patients // FEWEST_PER_QUANTILE))
        quantile = np.minimum(middle * groups // (2 * patients), groups - 1)
        by_quantile = (quantile[:, None, :] == np.arange(groups)[:, None]) @ pooled
        return np.take_along_axis(targets(by_quantile), quantile, axis=1)

    def regression(self, method: str, adjusted: bool) -> Estimates:
        counts = self.counts
        if method != "proportional-odds":
            target = self.sliding_targets()[..., None] if method == "sliding-dichotomy" else self.good + 1
            well = (counts * (np.arange(counts.shape[3]) < target)).sum(axis=3)
            counts = np.stack([well, counts.sum(axis=3) - well], axis=3)
        if not adjusted or counts.shape[2] == 1:
            return fit_tables(*counts.sum(axis=2)).first
        weights = counts.transpose(1, 0, 2, 3).reshape(counts.shape[1], -1)
        seen = weights.any(axis=0)
        arm, stratum, score = np.indices((2, *counts.shape[2:])).reshape(3, -1)[:, seen]
        categories = (stratum == each for each in np.unique(stratum)[1:])
        columns = [arm, *(categories if self.prognosis is None else [self.prognosis[stratum]])]
        return fit_patients(score, columns, weights[:, seen]).first


@dataclass(frozen=True, eq=False)
class Patients:
    """Trials as (trials, patients) arrays of each patient's kind and score."""

    mix: CaseMix
    treated: Mask
    kinds: Indices
    scores: NDArray[np.uint8]
    levels: int
    good: int
    effect: float  # with the true slopes, where the fits start

    @cached_property
    def covariates(self) -> Floats:
        return self.mix.covariates.take(self.kinds, axis=1)

    @cached_property
    def counts(self) -> Counts:
        strata = int(self.mix.strata.max()) + 1
        cell = (self.mix.strata[self.kinds] + strata * self.treated) * self.levels + self.scores
        return histograms(cell, 2 * strata * self.levels).reshape(-1, 2, strata, self.levels).swapaxes(0, 1)

    @cached_property
    def improved(self) -> Mask:
        """Who did well by the sliding dichotomy. The index and the bands never see the arms."""
        poor, x = self.scores > self.good, self.covariates
        if len(x) == 1:  # only the index's order counts, and a logistic slope has the sign of the covariance
            slopes = np.sign(np.vecdot(x[0], poor.mean(axis=1, keepdims=True) - poor))[:, None]
        else:
            slopes = np.nan_to_num(fit_patients(poor, list(x), start=self.mix.slopes).slope)
        from_best = self.scores - self.scores.min(axis=1, keepdims=True)  # as a real trial's scale is read
        return sliding_bands(-np.einsum("tc,ctp->tp", slopes, x), from_best).good

    def regression(self, method: str, adjusted: bool) -> Estimates:
        start = np.append(self.effect, self.mix.slopes)
        if method == "sliding-dichotomy":
            outcome, start[1:] = ~self.improved, 0
        else:
            outcome = self.scores if method == "proportional-odds" else self.scores > self.good  # type: ignore[assignment]
        if adjusted:
            return fit_patients(outcome, [self.treated, *self.covariates], start=start).first
        table = histograms(outcome + self.levels * self.treated, 2 * self.levels)
        return fit_tables(table[:, : self.levels], table[:, self.levels :]).first


def analyse(trials: Tables | Patients, analysis: str) -> Estimates:
    """The log odds ratio of a better outcome, or a rank test's z. Positive is benefit."""
    if analysis == "wilcoxon":
        return Estimates(-rank_sum(*trials.counts.sum(axis=2)))
    if analysis == "van-elteren":
        return Estimates(van_elteren(*trials.counts))
    return trials.regression(method_of(analysis), adjusts(analysis))


@dataclass(frozen=True, eq=False)
class Trials(Simulator):
    """A group is a table shaped (trials, strata, levels), or else its patients' kinds and scores.

    With `by_quantile`, patients are tabled by their quantile of true prognosis, which a large trial all but knows.
    """

    population: Population
    good: int
    by_quantile: bool = False

    @cached_property
    def _cells(self) -> Floats | None:
        """Each arm's chances, shaped (2, strata, levels); None where the analyses need the patients."""
        mix = self.population.mix
        if self.by_quantile:
            share, chances = self.population.grouped(mix.groups(QUANTILES))
            return chances * share[:, None]
        needs_kinds = any(adjusts(each) or method_of(each) == "sliding-dichotomy" for each in self.analyses)
        if needs_kinds and mix.varies and not mix.tabled:
            return None
        if not needs_kinds and "van-elteren" not in self.analyses:
            return self.population.margins[:, None]
        share, chances = self.population.grouped(mix.strata)
        return chances * share[:, None]

    @property
    def chunk(self) -> int:
        if self._cells is None:
            return chunk_for(self.groups.total * (len(self.population.mix.slopes) + 3), 660_000)
        _, strata, levels = self._cells.shape
        return chunk_for(2 * levels * strata * strata, 2**16 if strata == 1 else 2**18)

    def draw(self, rng: np.random.Generator, trials: int) -> list[Any]:
        if self._cells is not None:
            return [
                multinomial(rng, n, cells.ravel() / cells.sum(), trials).reshape(trials, *cells.shape)
                for n, cells in self.groups.each(*self._cells)
            ]
        population, mix = self.population, self.population.mix
        treated = np.repeat(self.groups.treated, self.groups.sizes)
        kinds = rng.integers(len(mix.share), size=(trials, len(treated)))
        # A score counts the cuts that lie below a logistic draw, less the patient's own shift.
        chance = rng.random(kinds.shape)
        with np.errstate(divide="ignore"):
            latent = np.log(chance / (1 - chance)) - mix.shift.take(kinds)
        scores = np.zeros(kinds.shape, np.uint8)
        for cut, effect in zip(population.logits[0] - mix.shift[0], population.effect, strict=True):
            scores += (latent > cut + effect * treated).view(np.uint8)
        return list(zip(self.groups.split(kinds), self.groups.split(scores), strict=True))

    def pool(self, earlier: Any, later: Any) -> Any:
        return (
            earlier + later
            if self._cells is not None
            else tuple(map(np.hstack, zip(earlier, later, strict=True)))
        )

    def joined(self, control: Any, treated: Any) -> Tables | Patients:
        """Two groups as the arms of a trial."""
        mix, effect = self.population.mix, self.population.effect
        if self._cells is not None:
            prognosis = mix.quantile_means(mix.shift) if self.by_quantile else None
            return Tables(np.stack([control, treated]), self.good, prognosis)
        kinds, scores = self.pool(control, treated)
        arm = np.arange(kinds.shape[1]) >= control[0].shape[1]
        return Patients(mix, arm, kinds, scores, len(effect) + 1, self.good, float(effect.mean()))

    def estimates(self, control: Any, treated: Any, null: float) -> list[Estimates]:
        trials = self.joined(control, treated)
        return [analyse(trials, analysis) for analysis in self.analyses]
