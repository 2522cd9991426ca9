"""What designs share when treatment lowers a rate and each patient's total count is analysed."""

import math
from typing import ClassVar, Self

import numpy as np

from trialnb.arrays import Floats, Ints, Mask
from trialnb.core.design import Design
from trialnb.core.outcome import Null
from trialnb.core.rule import declare_margin
from trialnb.fields import declare
from trialnb.kinds import Choice, Number, Share
from trialnb.simulation.engine import Estimates
from trialnb.simulation.negative_binomial import log_rate_ratio
from trialnb.simulation.permutation import permutation_z, scores
from trialnb.simulation.ranks import histograms, rank_sum, rank_sum_of
from trialnb.words import higher_or_lower, percent

TESTS = {
    "negative-binomial": "Wald test in negative binomial regression",
    "wilcoxon": "Wilcoxon rank-sum test",
    "permutation": "permutation test of the rate ratio",
}
HOLDS_ITS_LEVEL = "An `analysis` of permutation tests the same rate ratio and holds its level."


def wald_warnings(fewest: int, theta: float, advice: str = HOLDS_ITS_LEVEL) -> list[str]:
    """The more skewed the counts, the more patients the Wald test needs in its smaller arm."""
    enough = math.ceil(30 / min(theta, 1))
    warning = (
        f"With under {enough:,} patients in an arm{' and so small a θ' * (theta < 1)}, the Wald test can find "
        f"too many false positives, which flatters its power. {advice}"
    )
    return [warning] if fewest < enough else []


def by_permutation(counts: Ints, predictors: Floats, treated: Mask, null: float) -> Estimates:
    """The test of whether the log rate ratio is `null`. `predictors` start with a constant, and leave out the arm."""
    plain = predictors.shape[1] == 1 and not null
    values = counts.astype(float) if plain else scores(counts, predictors, treated, np.exp(null * treated))
    return Estimates(null - permutation_z(values, treated))


def compare_totals(analysis: str, control: Ints, treated: Ints, null: float = 0.0) -> Estimates:
    """One of `TESTS` in each trial; positive when the treated have more."""
    if analysis == "negative-binomial":
        return log_rate_ratio(control, treated)
    if analysis == "permutation":
        counts = np.hstack([control, treated])
        arm = np.arange(counts.shape[1]) >= control.shape[1]
        return by_permutation(counts, np.ones((len(counts), 1, len(arm))), arm, null)
    bins = int(np.maximum(control.max(), treated.max())) + 1
    if bins > 8 * (control.shape[1] + treated.shape[1]):
        return Estimates(rank_sum_of(control, treated))
    return Estimates(rank_sum(histograms(control, bins), histograms(treated, bins)))


class Reduction(Design):
    """A design whose effect is a reduction in a rate, measured for searches as the log rate ratio."""

    effect_field = "reduction"
    reduced: ClassVar[str] = "the mean count"

    reduction: float | None = declare(
        Share(least=0, below=1),
        "Reduction",
        "The share by which treatment lowers the mean count: 1 minus the rate ratio.",
        slider=(0.1, 0.9),
    )

    @property
    def shift(self) -> float:
        return math.log1p(-(self.reduction or 0))

    def with_shift(self, shift: float) -> Self:
        return self.replace(reduction=-math.expm1(shift) + 0)

    def effect_words(self) -> str:
        share = self.reduction or 0
        shown = self.shown("reduction", share) if share < 0.99 else percent(share)
        return f"a reduction of {shown} in {self.reduced}"


class RateReduction(Reduction):
    """One that compares the arms' totals by one of `TESTS`."""

    other_effect_fields = ("rate_ratio",)
    margin_scale = "rate ratio"

    analysis: str = declare(
        Choice(*TESTS),
        "Analysis",
        "The test of each patient's total: Wald's in negative binomial regression, the rank-sum test, or a "
        "permutation test of the rate ratio, which holds its level in small trials and on long tails.",
        default="negative-binomial",
    )
    rate_ratio: float | None = declare(
        Number(least=1e-9, most=1e9),
        "Rate ratio",
        "In place of `reduction`: the treated mean count over the control mean count.",
    )
    margin: float | None = declare_margin(Number(above=1, most=100), margin_scale)

    @property
    def treated_ratio(self) -> float:
        return self.rate_ratio or 1 - (self.reduction or 0)

    @property
    def shift(self) -> float:
        return math.log(self.rate_ratio) if self.rate_ratio else super().shift

    def with_shift(self, shift: float) -> Self:
        return self.restated(reduction=-math.expm1(shift), rate_ratio=math.exp(shift))

    @property
    def known_benefit(self) -> int:
        """Fewer events, unless the user says that more are better."""
        return 1 if self.better == "high" else -1

    def null_at(self, margin: float, benefit: int) -> Null:
        if self.analysis not in ("negative-binomial", "quasi-poisson", "permutation"):
            raise self.no_margin(f"the {self.test_words()} gives none for a rate ratio")
        return Null(*[-benefit * math.log(margin)] * 2)

    def effect_words(self) -> str:
        if self.rate_ratio is None:
            return super().effect_words()
        return f"a rate ratio of {self.shown('rate_ratio', self.rate_ratio)}{higher_or_lower(self.shift)}"
