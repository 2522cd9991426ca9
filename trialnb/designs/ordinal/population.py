"""The patients that an ordinal trial draws from: kinds of patient, and each kind's chances on each arm.

Formulas and simulations read the same `Population`, so a gap between them is the formula's approximation.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtri

from trialnb.arrays import Floats, Indices
from trialnb.errors import InputError
from trialnb.simulation.bands import QUANTILES
from trialnb.simulation.discrete import shares_at, solve_cuts

# A normal prognosis is taken at this many equally likely values, which is 20 to each quantile of PAIS.
NORMAL_POINTS = 400
STRATA = 5


@dataclass(frozen=True, eq=False)
class CaseMix:
    """What is known at baseline about each kind of patient."""

    share: Floats  # (kinds,)
    covariates: Floats  # (columns, kinds): what adjusted analyses adjust for
    slopes: Floats  # (columns,): log odds ratios of a better score; zero for the rows of a table
    tabled: bool = False  # the kinds are baseline scores, best first, each with chances of its own

    @classmethod
    def normal(cls, sd: float) -> "CaseMix":
        if not sd:
            return cls(np.ones(1), np.empty((0, 1)), np.empty(0))
        points = ndtri((np.arange(NORMAL_POINTS) + 0.5) / NORMAL_POINTS)
        return cls.of_patients(points[None] / points.std(), np.array([sd]))

    @classmethod
    def of_patients(cls, covariates: Floats, slopes: Floats) -> "CaseMix":
        return cls(np.full(covariates.shape[1], 1 / covariates.shape[1]), covariates, slopes)

    @classmethod
    def of_rows(cls, totals: Floats) -> "CaseMix":
        return cls(totals / totals.sum(), np.eye(len(totals))[1:], np.zeros(len(totals) - 1), tabled=True)

    @property
    def varies(self) -> bool:
        return len(self.covariates) > 0

    @cached_property
    def shift(self) -> Floats:
        """Each kind's log odds of a better score, against the average."""
        shift: Floats = self.slopes @ self.covariates
        return shift - self.share @ shift

    @property
    def sd(self) -> float:
        return float(np.sqrt(self.share @ self.shift**2))

    def groups(self, count: int) -> Indices:
        """Each kind's quantile of true prognosis, best first. Ties go to the quantile of their middle."""
        rank = np.arange(len(self.share)) if self.tabled else -self.shift.round(10)
        _, alike = np.unique(rank, return_inverse=True)
        share = np.bincount(alike, self.share)
        group: Indices = ((share.cumsum() - share / 2) * count).astype(np.intp)[alike]
        return np.minimum(group, count - 1)

    def quantile_means(self, values: Floats) -> Floats:
        """Average over the last axis, the kinds, within each quantile of PAIS that has patients."""
        quantile = self.groups(QUANTILES)
        weights = (quantile[:, None] == np.unique(quantile)) * self.share[:, None]
        return np.asarray(values @ weights / weights.sum(axis=0))

    @cached_property
    def strata(self) -> Indices:
        """Van Elteren's strata: the baseline scores, or fifths of prognosis fixed before the trial."""
        return np.arange(len(self.share)) if self.tabled else self.groups(STRATA)


@dataclass(frozen=True, eq=False)
class Population:
    """A case mix with its outcomes."""

    mix: CaseMix
    logits: Floats  # (kinds, cuts): log odds of each score or better, untreated; infinite at empty ends
    effect: Floats  # (cuts,): log odds ratios, given the kind of patient
    share_treated: float

    @cached_property
    def arms(self) -> Floats:
        """The chance of each score, shaped (2, kinds, levels), control first."""
        return shares_at(np.stack([self.logits, self.logits + self.effect]))

    @cached_property
    def margins(self) -> Floats:
        """The whole of each arm, shaped (2, levels)."""
        return self.mix.share @ self.arms

    def pool(self, arms: Floats) -> Floats:
        """Average over the leading axis as the trial allocates."""
        pooled: Floats = (1 - self.share_treated) * arms[0] + self.share_treated * arms[1]
        return pooled

    def grouped(self, groups: Indices) -> tuple[Floats, Floats]:
        """The share of each group that has patients, and its chances, shaped (2, groups, levels)."""
        joint = np.zeros((groups.max() + 1, *self.margins.shape))
        np.add.at(joint, groups, (self.arms * self.mix.share[:, None]).transpose(1, 0, 2))
        share = joint[:, 0].sum(axis=1)
        return share[share > 0], (joint[share > 0] / share[share > 0, None, None]).transpose(1, 0, 2)


def log_odds(shares: Floats) -> Floats:
    """Of each score or better. Each tail is summed from its own end, which keeps small shares exact."""
    with np.errstate(divide="ignore"):
        worse = shares[..., ::-1].cumsum(axis=-1)[..., -2::-1]
        return np.asarray(np.log(shares.cumsum(axis=-1)[..., :-1]) - np.log(worse))


def from_shares(
    shares: ArrayLike, mix: CaseMix, effect: Floats, share_treated: float, pooled: bool = False
) -> Population:
    """The population whose whole control arm, or both arms pooled, has these shares."""
    counts = np.asarray(shares, float)
    cuts, cumulative = log_odds(counts), counts.cumsum()[:-1] / counts.sum()
    inside = (cumulative > 0) & (cumulative < 1) & np.isfinite(cuts)
    shifts, weights = mix.shift[:, None], mix.share
    if pooled:
        shifts = np.vstack([shifts + 0 * effect[inside], shifts + effect[inside]])
        weights = np.concatenate([(1 - share_treated) * weights, share_treated * weights])
    cuts[inside] = solve_cuts(cumulative[inside], shifts, weights)
    return _checked(Population(mix, cuts + mix.shift[:, None], effect, share_treated))


def from_table(table: ArrayLike, effect: Floats, share_treated: float) -> Population:
    """The population whose untreated patients move from baseline (rows) to follow-up as in `table`."""
    counts = np.asarray(table, float)
    counts = counts[counts.sum(axis=1) > 0]
    return _checked(Population(CaseMix.of_rows(counts.sum(axis=1)), log_odds(counts), effect, share_treated))


def _checked(population: Population) -> Population:
    for logits in (population.logits, population.logits + population.effect):
        crossed = (logits[:, 1:] < logits[:, :-1] - 1e-9).any(axis=0)
        if crossed.any():
            cut = int(crossed.argmax()) + 1
            raise InputError(
                f"`cut_odds_ratios` would leave a negative share of patients between cuts {cut} and "
                f"{cut + 1}. Bring those two odds ratios closer together."
            )
    return population
