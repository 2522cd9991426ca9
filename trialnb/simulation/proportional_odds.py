"""Proportional-odds and logistic regression over a whole batch of trials, by Newton's method.

The model is logit P(score ≤ k) = cut[k] + x·β, with 0 the best score, so a positive β is benefit. Logistic
regression is the case of two levels. Wald tests use the observed information, as R's `clm` and `glm` do.

With F the logistic function, and u and l the linear predictor at the cuts above and below a patient's score,

    F(u) − F(l) = F(u) · (1 − F(l)) · (1 − exp(l − u)).

The last factor does not depend on the patient. So the log-likelihood is two logistic regressions plus a term
in the category totals, which is what makes these fits cheap.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from trialnb.arrays import Floats, Indices
from trialnb.simulation.engine import Estimates

# Parameters (trials, p) -> log-likelihood, its gradient, the Newton step, and the variances of the slopes.
Evaluation = tuple[Floats, Floats, Floats, Floats]

# The squared length of the last step, in standard errors. That step is still taken.
TOLERANCE = 1e-10
MOST_STEPS = 80
# Far from the maximum the likelihood is nearly flat, and a full step can land where nothing is computable.
LONGEST_STEP = 5.0
# A slope whose standard error is this large, for each SD of its column, is running off to infinity.
UNBOUNDED = 1e3
# From this many patients, a trial repays the search for a good start.
_LARGE = 300
_CACHED = 30_000  # numbers


@dataclass(frozen=True, eq=False)
class Fit:
    """Log odds ratios of a better score, shaped (trials, columns).

    `error` is NaN where a slope has no finite estimate: its column separates the scores, is constant or
    repeats another, every patient has the same score, or the fit did not converge. The other slopes of that
    trial keep their limiting values, as they do in R.
    """

    slope: Floats
    error: Floats

    @property
    def first(self) -> Estimates:
        """The first column's slope, which in a trial is the arm's."""
        return Estimates(self.slope[:, 0], self.error[:, 0])


def fit_tables(control: ArrayLike, treated: ArrayLike) -> Fit:
    """Fit the arm alone, from each arm's counts shaped (trials, levels). Empty categories are left out."""
    table = np.stack([np.transpose(control), np.transpose(treated)]).astype(float)
    empty = table.sum(axis=0) == 0
    if empty.any():
        table = np.take_along_axis(table, np.argsort(empty, axis=0, kind="stable")[None], axis=1)
    with np.errstate(all="ignore"):
        totals = table.sum(axis=0)
        size = table.sum(axis=(0, 1))
        share = table[1].sum(axis=0) / size
        # Whitehead's one-step estimate, from the rank sum, leaves Newton two steps to take.
        ridit = (totals.cumsum(axis=0) - totals / 2) / size
        spread = size * share * (1 - share) * (1 - ((totals / size) ** 3).sum(axis=0)) / 3
        slope = np.nan_to_num((table[1] * (1 - 2 * ridit)).sum(axis=0) / spread).clip(-2, 2)
        start = np.vstack([_marginal_cuts(totals) - share * slope, slope]).T
        found, variance = _newton(
            lambda rows: partial(_table_step, table[:, :, rows]), start, np.ones((len(start), 1))
        )
        return _finish(found[:, -1:], variance, np.full((len(found), 1), 0.5))


def fit_patients(
    scores: ArrayLike,
    columns: Sequence[ArrayLike],
    weights: ArrayLike | None = None,
    start: ArrayLike | None = None,
) -> Fit:
    """Fit any design matrix. For logistic regression, let `scores` be 0 (or False) for the good outcome.

    Parameters
    ----------
    scores : integer array (trials, patients)
        From 0, the best, to at most 255. Each trial leaves out the categories that it lacks.
    columns : sequence of arrays that broadcast to (trials, patients)
        The design matrix, on any scale and with no intercept.
    weights : array (trials, patients), optional
        How many patients each entry stands for, so that a table can be fitted cell by cell. May hold zeros.
        `scores` then needs only to broadcast against it.
    start : array (columns,), optional
        Slopes to start from, such as the true ones. They change the time taken, not the answer.

    Notes
    -----
    Fastest with about 500,000 numbers in `columns`.
    """
    shape = np.broadcast_shapes(np.shape(scores), np.shape(1 if weights is None else weights))
    trials, patients = shape
    # Freeing one large block makes glibc keep its heap between steps. Page faults otherwise triple the time.
    np.empty(3_000_000)
    score = np.broadcast_to(np.asarray(scores).astype(np.uint8), shape)
    levels = max(int(score.max()) + 1, 2)
    rows = np.arange(trials)[:, None]
    # With patients in order of score, sums within categories are sums over runs.
    order = np.argsort(score, axis=1, kind="stable") + patients * rows
    x = np.empty((len(columns), trials, patients))
    for column, into in zip(columns, x, strict=True):
        np.broadcast_to(np.asarray(column, float), shape).take(order, out=into, mode="clip")
    runs = np.bincount((score + levels * rows).ravel(), minlength=trials * levels).reshape(trials, levels)
    weight, totals = None, runs.astype(float)
    if weights is not None:
        weight = np.broadcast_to(np.asarray(weights, float), shape).take(order)
        totals = _run_sums(weight, runs)
    if not totals.all():
        runs, totals = _drop_empty(runs, totals)

    with np.errstate(all="ignore"):
        size = totals.sum(axis=1)
        x -= ((x if weight is None else x * weight).sum(axis=2) / size)[:, :, None]
        scale = np.sqrt(np.vecdot(x, x if weight is None else x * weight) / size).T
        scale[~(scale > 0)] = 1
        slopes = np.broadcast_to(np.asarray(0 if start is None else start, float), scale.shape)
        # Cuts given the covariates lie further apart than the marginal ones, by about this factor.
        widen = np.sqrt(1 + 0.346 * ((slopes * scale) ** 2).sum(axis=1, keepdims=True))
        first = np.hstack([_marginal_cuts(totals.T).T * widen, slopes])
        if weight is None and patients >= _LARGE:
            first = _approach(x, runs, totals, scale, first)

        def stepper(kept: Indices | slice) -> Callable[[Floats], Evaluation]:
            some = None if weight is None else weight[kept]
            return partial(_patient_step, x[:, kept], some, runs[kept], totals[kept], scale[kept])

        found, variance = _newton(stepper, first, scale)
        return _finish(found[:, levels - 1 :], variance, scale)


def _newton(
    stepper: Callable[[Indices | slice], Callable[[Floats], Evaluation]], start: Floats, scale: Floats
) -> tuple[Floats, Floats]:
    """Climb a concave log-likelihood in every trial, halving steps that overshoot or cross the cuts.

    `scale` is the SD of each slope's column, shaped (trials, slopes).
    """
    found, variances = start.copy(order="K"), np.full(scale.shape, np.nan)
    unit = np.hstack([np.ones((len(start), start.shape[1] - scale.shape[1])), scale])
    rows, evaluate = np.arange(len(start)), stepper(slice(None))
    here, step, best = start, np.zeros_like(start), np.full(len(start), -np.inf)
    going = np.ones(len(start), bool)
    for _ in range(MOST_STEPS):
        height, gradient, ahead, variance = evaluate(here + step)
        length = (gradient * ahead).sum(axis=1)
        if not (length < 1).all():
            ahead /= np.maximum(np.abs(ahead * unit[rows]).max(axis=1, keepdims=True) / LONGEST_STEP, 1)
        climbed = (height >= best - 1e-11 * (1 + np.abs(best))) & np.isfinite(length)
        if climbed.all():
            here, step, best = here + step, ahead, height
        else:
            here = np.where(climbed[:, None], here + step, here)
            step = np.where(climbed[:, None], ahead, step / 2)
            best = np.where(climbed, height, best)
        done = going & climbed & (np.abs(length) < TOLERANCE)
        found[rows[done]], variances[rows[done]] = (here + step)[done], variance[done]
        going &= ~done
        if not going.any():
            return found, variances
        if going.mean() < 0.6:
            rows, here, step, best, going = rows[going], here[going], step[going], best[going], going[going]
            evaluate = stepper(rows)
    found[rows[going]] = here[going]
    return found, variances


def _finish(slope: Floats, variance: Floats, scale: Floats) -> Fit:
    error = np.sqrt(variance)
    return Fit(slope, np.where(error * scale < UNBOUNDED, error, np.nan))


def _marginal_cuts(totals: Floats) -> Floats:
    below = totals.cumsum(axis=0)
    return np.where(totals[1:] > 0, np.log(below[:-1] / (below[-1] - below[:-1])), 0)


def _gaps(cuts: Floats, totals: Floats) -> tuple[Floats, Floats, Floats, Floats]:
    """The term in the totals: its value, gradient, and tridiagonal information. Levels come first.

    A cut above a trial's worst category is unused, and a 1 on the diagonal holds it still.
    """
    inner = totals[2:] > 0
    count = totals[1:-1] * inner
    ratio = 1 / np.expm1(np.where(inner, cuts[1:] - cuts[:-1], 1))
    pull, link = count * ratio, count * ratio * (1 + ratio)
    gradient, diagonal = np.zeros_like(cuts), (totals[1:] == 0).astype(float)
    gradient[1:] += pull
    gradient[:-1] -= pull
    diagonal[1:] += link
    diagonal[:-1] += link
    return -(count * np.log1p(ratio)).sum(axis=0), gradient, diagonal, link


def _table_step(table: Floats, parameters: Floats) -> Evaluation:
    cuts, slope = parameters.T[:-1], parameters.T[-1]
    totals = table[0] + table[1]
    height, gradient, diagonal, link = _gaps(cuts, totals)
    # Each cut is a logistic regression of the category below it against the one above.
    below, above = table[:, :-1] * (totals[1:] > 0), table[:, 1:]
    both = below + above
    logit = np.stack([cuts, cuts + slope])
    odds = np.exp(logit)
    chance = odds / (1 + odds)
    height += (below * logit - both * np.log1p(odds)).sum(axis=(0, 1))
    score, weight = below - both * chance, both * chance / (1 + odds)
    gradient += score[0] + score[1]
    diagonal += weight[0] + weight[1]
    # The information is tridiagonal with a border: eliminate down the cuts, then substitute back.
    solved = np.stack([gradient, weight[1]], axis=1)
    for k in range(1, len(cuts)):
        factor = link[k - 1] / diagonal[k - 1]
        diagonal[k] -= factor * link[k - 1]
        solved[k] += factor * solved[k - 1]
    solved[-1] /= diagonal[-1]
    for k in range(len(cuts) - 2, -1, -1):
        solved[k] = (solved[k] + link[k] * solved[k + 1]) / diagonal[k]
    variance = 1 / ((weight[1] * (1 - solved[:, 1])).sum(axis=0) + 1e-13)
    move = variance * (score[1] - weight[1] * solved[:, 0]).sum(axis=0)
    step = np.vstack([solved[:, 0] - solved[:, 1] * move, move])
    return height, np.vstack([gradient, score[1].sum(axis=0)]).T, step.T, variance[:, None]


class _Point:
    """The likelihood of a batch of trials at some parameters, worked in the precision of `x`."""

    def __init__(
        self, x: Floats, weight: Floats | None, runs: Indices, totals: Floats, parameters: Floats
    ) -> None:
        self.x, self.weight, self.runs, self.totals = x, weight, runs, totals
        (_, trials, patients), k = x.shape, runs.shape[1] - 1
        cuts, slopes = parameters[:, :k], parameters[:, None, k:].astype(x.dtype)
        self.gap_height, pull, self.diagonal, self.link = _gaps(cuts.T, totals.T)
        edges = np.zeros((2, trials, k + 1), x.dtype)
        edges[0, :, :-1], edges[1, :, 1:] = np.exp(-cuts) * (totals[:, 1:] > 0), np.exp(cuts)
        # Row 0 is the odds of a worse score than the patient's own, and row 1 the odds of a better one.
        odds = np.repeat(edges.reshape(2, -1), runs.ravel(), axis=1).reshape(2, trials, patients)
        lift = np.exp(slopes @ x.transpose(1, 0, 2))[:, 0]
        odds[0] /= lift
        odds[1] *= lift
        self.total_odds = 1 + odds
        self.chance = np.divide(odds, self.total_odds, out=odds)
        if weight is not None:
            self.chance *= weight
        sums = _run_sums(self.chance, runs)
        by_slope = np.vecdot(x, self.chance[0] - self.chance[1])
        self.gradient = np.hstack([pull.T + sums[0, :, :-1] - sums[1, :, 1:], by_slope.T])

    def height(self) -> Floats:
        logs = np.log(self.total_odds[0] * self.total_odds[1])
        return np.asarray(self.gap_height - (logs if self.weight is None else logs * self.weight).sum(axis=1))

    def covariance(self, scale: Floats) -> Floats:
        """The inverse of the observed information."""
        x, runs, spread = self.x, self.runs, self.chance / self.total_odds
        (trials, size), k = self.gradient.shape, runs.shape[1] - 1
        information, sums, at = np.zeros((trials, size, size)), _run_sums(spread, runs), np.arange(size)
        information[:, at[:k], at[:k]] = self.diagonal.T + sums[0, :, :-1] + sums[1, :, 1:]
        information[:, at[1:k], at[: k - 1]] = information[:, at[: k - 1], at[1:k]] = -self.link.T
        # A few trials at a time, so that the weighted columns stay in the processor's cache.
        group = max(_CACHED // x[:, 0].size, 1)
        for some in (slice(first, first + group) for first in range(0, trials, group)):
            weighted = x[:, some] * spread[:, None, some]
            upper, lower = _run_sums(weighted, runs[some])
            information[some, k:, :k] = (upper[:, :, :-1] + lower[:, :, 1:]).transpose(1, 0, 2)
            weighted[0] += weighted[1]
            information[some, k:, k:] = weighted[0].transpose(1, 0, 2) @ x[:, some].transpose(1, 2, 0)
        information[:, :k, k:] = information[:, k:, :k].transpose(0, 2, 1)
        # A ridge at the level of rounding error keeps a constant or repeated column from spoiling the others.
        ridge = 1e-14 * self.totals.sum(axis=1, keepdims=True) + 1e-13
        information[:, at, at] += ridge * np.hstack([np.ones((trials, k)), scale**2])
        information[~np.isfinite(information).all(axis=(1, 2))] = np.nan
        return _invert(information)


def _patient_step(
    x: Floats, weight: Floats | None, runs: Indices, totals: Floats, scale: Floats, parameters: Floats
) -> Evaluation:
    point = _Point(x, weight, runs, totals, parameters)
    covariance = point.covariance(scale)
    step = np.vecdot(covariance, point.gradient[:, None, :])
    return point.height(), point.gradient, step, np.einsum("tii->ti", covariance)[:, -len(x) :]


def _approach(x: Floats, runs: Indices, totals: Floats, scale: Floats, start: Floats) -> Floats:
    """A start so near the maximum of a large trial that one exact step will do, or else the one given.

    Its steps are in single precision, and most use the information of an earlier one.
    """
    here, x = start, x.astype(np.float32)
    covariance = _Point(x[:, :1], None, runs[:1], totals[:1], start[:1]).covariance(scale[:1])
    for turn in range(5):
        point = _Point(x, None, runs, totals, here)
        if turn == 1:
            covariance = point.covariance(scale)
        step = np.vecdot(covariance, point.gradient[:, None, :])
        here, length = here + step, np.abs(np.vecdot(step, point.gradient))
        if not (length > 1e-7).any():
            break
    return np.where(length[:, None] < 1e-3, here, start)


def _invert(matrices: Floats) -> Floats:
    try:
        return np.asarray(np.linalg.inv(matrices), float)
    except np.linalg.LinAlgError:  # one singular trial must not take its batch with it
        if len(matrices) == 1:
            return np.full_like(matrices, np.nan)
        return np.concatenate([_invert(half) for half in np.array_split(matrices, 2)])


def _run_sums(values: Floats, runs: Indices) -> Floats:
    """Sums of (..., trials, patients) over runs of the lengths in (trials, levels)."""
    lengths, flat = runs.ravel(), values.reshape(*values.shape[:-2], -1)
    sums = np.zeros((*flat.shape[:-1], len(lengths)))
    sums[..., lengths > 0] = np.add.reduceat(flat, (lengths.cumsum() - lengths)[lengths > 0], axis=-1)
    return sums.reshape(*flat.shape[:-1], *runs.shape)


def _drop_empty(runs: Indices, totals: Floats) -> tuple[Indices, Floats]:
    """Close up each trial's categories. Entries of no weight join a neighbouring run."""
    trials, levels = runs.shape
    place = np.maximum((totals > 0).cumsum(axis=1) - 1, 0) + levels * np.arange(trials)[:, None]
    runs_left, totals_left = (np.bincount(place.ravel(), each.ravel(), runs.size) for each in (runs, totals))
    return runs_left.astype(np.intp).reshape(runs.shape), totals_left.astype(float).reshape(runs.shape)
