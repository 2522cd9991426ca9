"""How treatment, dropout and scanners turn true scores into the tables that a trial sees.

A table holds shares of an arm: baseline scores down, follow-up scores across, each from the best.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import expit, ndtr

from trialnb.arrays import Floats
from trialnb.designs.progression.analyses import steps, z_by
from trialnb.errors import InputError
from trialnb.simulation.discrete import multinomial, solve_cuts
from trialnb.simulation.engine import Estimates, Simulator, chunk_for

# The patients of the trial on which the formula evaluates a test: enough to remove small-sample terms.
LARGE = 1e6


def one_step(baseline: Floats, worsen: float, improve: float) -> Floats:
    """The table in which a score moves one step, if the scale has room, or stays."""
    levels = len(baseline)
    moves = worsen * np.eye(levels, k=1) + improve * np.eye(levels, k=-1)
    return np.asarray(baseline[:, None] * (moves + np.diag(1 - moves.sum(axis=1))).clip(min=0))


def treat(table: Floats, log_odds_ratios: Floats, acts_on: str) -> Floats:
    """Multiply each row's odds of a score or better by its odds ratio, at the cuts that `acts_on` names."""
    better, worse = table.cumsum(axis=1)[:, :-1], table[:, ::-1].cumsum(axis=1)[:, -2::-1]
    lifted = better * np.exp(log_odds_ratios.clip(-100, 100))[:, None]
    total = table.sum(axis=1, keepdims=True)
    moved = total * lifted / np.maximum(lifted + worse, 1e-300)
    above = steps(len(table))[:, :-1] >= 0  # the cut lies above the baseline score
    # An effect on one side alone can use up the unchanged patients, but takes none from the other side.
    if acts_on == "worsening":
        moved = np.maximum.accumulate(np.where(above, moved, better), axis=1)
    if acts_on == "improvement":
        moved = np.minimum.accumulate(np.where(above, better, moved)[:, ::-1], axis=1)[:, ::-1]
    shares = np.diff(moved, prepend=0, append=total)
    return np.where(shares > 1e-15 * total, shares, 0)  # rounding must not fill an impossible cell


def worsened(table: Floats) -> float:
    return float(np.triu(table, 1).sum())


def mean_change(tables: Floats) -> Floats:
    return np.asarray((tables * steps(tables.shape[-1])).sum(axis=(-2, -1)) / tables.sum(axis=(-2, -1)))


def losses(table: Floats, lost: float, odds_ratio: float) -> tuple[float, float]:
    """The shares lost of those who worsen and of the rest, given their odds ratio and the overall loss."""
    if lost < 1e-12:
        return lost, lost
    worse, shift = min(worsened(table), 1), math.log(odds_ratio)
    rest = solve_cuts([lost], [[shift], [0.0]], [worse, 1 - worse])[0]
    return float(expit(rest + shift)), float(expit(rest))


def completing(table: Floats, lost: float, odds_ratio: float) -> Floats:
    """The table of the patients who stay."""
    kept = table * (1 - np.where(steps(len(table)) > 0, *losses(table, lost, odds_ratio)))
    return np.asarray(kept / kept.sum())


def misread(table: Floats, too_high: Floats, too_low: Floats) -> Floats:
    """A table for each trial, in which these shares of follow-up scores are read one too high or too low."""
    levels = np.ones(len(table))
    stay = np.eye(len(table))
    higher, lower = table @ (one_step(levels, 1, 0) - stay), table @ (one_step(levels, 0, 1) - stay)
    return np.asarray((table + too_high[:, None, None] * higher + too_low[:, None, None] * lower).clip(min=0))


def mean_misread(scanner_sd: float) -> float:
    """The share read too high, which is also the share read too low, over very many scanners."""
    if not scanner_sd:
        return 0.0
    inside = scanner_sd * -math.expm1(-0.5 / scanner_sd**2) / math.sqrt(2 * math.pi)
    return inside + float(ndtr(-1 / scanner_sd))


@dataclass(frozen=True, eq=False)
class Trials(Simulator):
    """Simulated trials. Patients are spread over scanners at random, so an arm is one multinomial draw."""

    tables: tuple[Floats, Floats]  # of the patients who stay, before any misreading
    scanners: int
    scanner_sd: float
    true_difference: float

    @property
    def chunk(self) -> int:
        return chunk_for(max(4 * self.tables[0].size, self.scanners))

    def draw(self, rng: np.random.Generator, trials: int) -> list[Floats]:
        """Each arm's counts, shaped (trials, baseline, follow-up)."""
        too_high = too_low = np.zeros(1)
        if self.scanner_sd:
            drift = rng.normal(0, self.scanner_sd, (trials, self.scanners))
            too_high, too_low = drift.clip(0, 1).mean(axis=1), (-drift).clip(0, 1).mean(axis=1)
        arms = []
        for n, table in self.groups.each(*self.tables):
            chances = misread(table, too_high, too_low)
            possible = chances.any(axis=0)
            shares = chances[:, possible]
            counts = np.zeros((trials, *table.shape))
            counts[:, possible] = multinomial(rng, n, shares, trials)
            arms.append(counts)
        return arms

    def pool(self, earlier: Floats, later: Floats) -> Floats:
        return earlier + later

    def estimates(self, control: Floats, treated: Floats, null: float) -> list[Estimates]:
        return [Estimates(z_by(name, control, treated)) for name in self.analyses]

    def measures(self, control: Floats, treated: Floats) -> dict[str, Floats]:
        estimate = mean_change(treated) - mean_change(control)
        return {
            "true_difference": np.full(len(control), self.true_difference),
            "estimated_difference": estimate,
            "bias": estimate - self.true_difference,
        }


def limit(tables: list[Floats], allocation: float, analysis: str) -> tuple[float, float]:
    """In a large trial a test's z is normal, with mean drift × √(n₀ n₁ / (n₀ + n₁)). This gives the drift and the SD.

    It runs the test on the expected tables, and again with one patient added to each cell in turn. The first
    gives the mean of z. The others give its gradient, and so its variance by the delta method.
    """
    shares = np.stack(tables)
    sizes = LARGE * np.array([1, allocation]) / (1 + allocation)
    cells = np.nonzero(shares > 0)
    # A trace of a patient in every cell keeps a regression's other terms finite where scores move one way.
    expected = (shares + 1e-9 * shares.any(axis=2, keepdims=True)) * sizes[:, None, None]
    batch = np.repeat(expected[None], len(cells[0]) + 1, axis=0)
    batch[np.arange(1, len(batch)), *cells] += 1
    z = z_by(analysis, batch[:, 0], batch[:, 1])
    gradient = np.zeros_like(shares)
    gradient[cells] = z[1:] - z[0]
    gradient -= (gradient * shares).sum(axis=(1, 2), keepdims=True)
    spread = math.sqrt(sizes @ (gradient**2 * shares).sum(axis=(1, 2)))
    if math.isnan(spread):
        raise InputError(
            "The regression cannot be fitted to such extreme scores. Use `analysis` van-elteren."
        )
    return float(z[0] / math.sqrt(sizes.prod() / LARGE)), max(spread, 1e-9)
