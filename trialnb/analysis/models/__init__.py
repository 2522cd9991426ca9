"""What the regression models share: columns made safe to fit, the climb to a maximum, and the result.

Each model takes an outcome and `Terms`, and returns a `Fit` or raises `NoEstimate`.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray
from scipy import stats

from trialnb.arrays import Floats, Mask
from trialnb.errors import listing, quote

# The log-likelihood, its gradient, and the information (minus its Hessian).
Surface = Callable[[Floats], tuple[float, Floats, Floats]]
MOST_STEPS = 200
NOT_CONVERGED = "the fit did not converge; try fewer covariates"
SEPARATED = (
    "The outcome of some patients is predicted perfectly by {} (separation). They add nothing to the estimate, "
    "which holds for the rest. Merging rare categories avoids this."
)


class NoEstimate(Exception):
    """One method has no answer for these data. The message says why; the other methods carry on."""


@dataclass(frozen=True, eq=False)
class Covariate:
    """One column of the user's table: its numbers, or an indicator for each category but the first."""

    name: str
    values: Floats  # (rows, terms)

    def take(self, rows: Mask) -> "Covariate":
        return Covariate(self.name, self.values[rows])


@dataclass(frozen=True, eq=False)
class Terms:
    """A design matrix of full rank: the intercept, then the covariates, then the treatment effects.

    Every column but the intercept has mean 0 and variance 1, so that units cannot upset an optimiser.
    """

    matrix: Floats
    owners: tuple[str, ...]  # the covariate behind each column that is neither intercept nor effect
    spread: Floats  # the standard deviation that each effect column had
    warnings: tuple[str, ...]

    @classmethod
    def of(cls, effects: NDArray[np.generic], covariates: Sequence[Covariate] = ()) -> "Terms":
        """Refuse effects that the covariates would absorb, or that leave nothing to estimate error from."""
        rows = len(effects)
        wanted = np.asarray(effects, float).reshape(rows, -1)
        matrix, owners, warnings = full_rank(rows, covariates)
        if matrix.shape[1] + wanted.shape[1] >= rows:
            raise NoEstimate(f"{rows:,} observations are too few for the terms of the model")
        whole = full_rank(rows, [Covariate("", matrix[:, 1:]), Covariate("", wanted)])[0]
        if whole.shape[1] < matrix.shape[1] + wanted.shape[1]:
            names = listing(map(quote, dict.fromkeys(owners)))
            raise NoEstimate(
                f"the effect of treatment is collinear with {names}, so they cannot be told apart"
            )
        return cls(whole, tuple(owners), wanted.std(axis=0), tuple(warnings))

    @property
    def covariates(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(self.owners))

    def inflation(self) -> dict[str, float]:
        """Each covariate's variance inflation factor, 1 / (1 − R²) on the other terms.

        For categories it is the generalised factor of Fox and Monette to the power 1 / (number of terms),
        which is on the same scale and does not depend on which category comes first.
        """
        correlation = self.matrix[:, 1:].T @ self.matrix[:, 1:] / len(self.matrix)
        inverse = np.linalg.inv(correlation)
        factors = {}
        for name in self.covariates:
            own = np.flatnonzero([owner == name for owner in self.owners])
            logs = [np.linalg.slogdet(each[np.ix_(own, own)])[1] for each in (correlation, inverse)]
            factors[name] = float(np.exp(sum(logs) / len(own)))
        return factors

    def fit(
        self,
        coefficients: Floats,
        covariance: Floats,
        *,
        df: float = np.inf,
        fitted: Floats | None = None,
        details: dict[str, float | None] | None = None,
        warnings: Sequence[str] = (),
        separated_by: str = "",
    ) -> "Fit":
        """Take the effects, which come last, back to their own units."""
        count = len(self.spread)
        effects = coefficients[-count:] / self.spread
        variance = covariance[-count:, -count:] / np.outer(self.spread, self.spread)
        if not (np.isfinite(effects).all() and np.isfinite(variance).all() and (np.diag(variance) > 0).all()):
            raise NoEstimate("the fit did not converge to an estimate with a standard error")
        fitted = np.empty(0) if fitted is None else fitted
        warnings = (*self.warnings, *warnings, *([SEPARATED.format(separated_by)] if separated_by else []))
        return Fit(effects, variance, df, self.covariates, fitted, warnings, details or {}, separated_by)


def full_rank(rows: int, covariates: Sequence[Covariate]) -> tuple[Floats, list[str], list[str]]:
    """An intercept and standardised columns, the covariate behind each, and warnings of those left out."""
    size = min(1 + sum(each.values.shape[1] for each in covariates), rows + 1)
    matrix, basis = np.ones((rows, size), order="F"), np.full((rows, size), rows**-0.5, order="F")
    owners: list[str] = []
    warnings = []
    for each in covariates:
        before, varying = len(owners), [column for column in each.values.T if not _constant(column)]
        for column in varying:
            used = len(owners) + 1
            rest = matrix[:, used] = (column - column.mean()) / column.std()
            for _ in range(2):  # one pass of Gram-Schmidt loses digits
                rest = rest - basis[:, :used] @ (rest @ basis[:, :used])
            if rest @ rest > 1e-8 * rows:
                basis[:, used] = rest / np.linalg.norm(rest)
                owners.append(each.name)
        if not varying:
            warnings.append(f"{quote(each.name)} is constant among the patients used, so it is left out.")
        elif len(owners) == before:
            earlier = listing(map(quote, dict.fromkeys(owners)))
            warnings.append(f"{quote(each.name)} is collinear with {earlier}, so it is left out.")
    return np.ascontiguousarray(matrix[:, : len(owners) + 1]), owners, warnings


def _constant(column: Floats) -> bool:
    return bool(np.ptp(column) <= 1e-13 * np.abs(column).max())


@dataclass(frozen=True, eq=False)
class Fit:
    """Treatment effects on the scale of the link. `df` is infinite where tests are Z tests."""

    effects: Floats
    covariance: Floats
    df: float = np.inf
    adjusted_for: tuple[str, ...] = ()
    fitted: Floats = field(default_factory=lambda: np.empty(0))
    warnings: tuple[str, ...] = ()
    details: dict[str, float | None] = field(default_factory=dict)
    separated_by: str = ""  # the covariates, in words, that predict some outcomes perfectly

    def equal_effects(self) -> float:
        """The p-value of the Wald test that all the effects are the same."""
        contrast = np.diff(np.eye(len(self.effects)), axis=0)
        gaps, count = contrast @ self.effects, len(contrast)
        statistic = gaps @ np.linalg.solve(contrast @ self.covariance @ contrast.T, gaps)
        if np.isinf(self.df):
            return float(stats.chi2.sf(statistic, count))
        return float(stats.f.sf(statistic / count, count, self.df))


def inverse(information: Floats) -> Floats:
    """Invert, giving a flat direction a huge variance where a pseudo-inverse would give it none."""
    values, vectors = np.linalg.eigh(information)
    sizes = np.maximum(np.abs(values), 1e-16 * np.abs(values).max() + 1e-200)
    inverted: Floats = (vectors / sizes) @ vectors.T
    return inverted


def maximise(
    surface: Surface, start: Floats, close_enough: float = 1e-6
) -> tuple[Floats, float, Floats, Floats]:
    """Newton's method with step halving: the parameters, log-likelihood, gradient and covariance.

    Where rounding stops the climb, the point stands if less than `close_enough` is left to gain.
    """
    at = start
    value, gradient, information = surface(at)
    for _ in range(MOST_STEPS):
        if not (np.isfinite(value) and np.isfinite(information).all()):
            break
        covariance = inverse(information)
        step = covariance @ gradient
        gain = gradient @ step
        if gain < 1e-11:
            return at, value, gradient, covariance
        step *= min(1, 5 / np.abs(step).max())
        for _ in range(2 if gain < close_enough else 30):
            ahead = surface(at + step)
            if ahead[0] > value:
                at, (value, gradient, information) = at + step, ahead
                break
            step /= 2
        else:
            if gain < close_enough:
                return at, value, gradient, covariance
            break
    raise NoEstimate(NOT_CONVERGED)


def separation(terms: Terms, gradient: Floats, covariance: Floats) -> str:
    """Name any covariates whose coefficients are infinite, and refuse if a treatment effect's is.

    At a true maximum a further Newton step is nil. Under separation each step moves the linear predictor
    by about 1, for ever. The likelihood still has a limit, and an effect that keeps a finite standard
    error has reached its value there. The last parameters must be the terms' covariates and effects.
    """
    count, slopes = len(terms.spread), terms.matrix.shape[1] - 1
    reach = np.ptp(terms.matrix[:, 1:], axis=0)
    moves = np.abs((covariance @ gradient)[-slopes:]) * reach
    if moves.max() < 0.1:
        return ""
    errors = np.sqrt(np.diag(covariance))[-slopes:] * reach
    loose = [
        owner
        for owner, move, error in zip(terms.owners, moves, errors, strict=False)
        if move > 0.05 * moves.max() and error > 100
    ]
    names = listing(map(quote, dict.fromkeys(loose)))
    if errors[-count:].max() > 100:
        if loose:
            raise NoEstimate(f"with {names} in the model, the outcome is predicted perfectly (separation)")
        raise NoEstimate(
            "the arm predicts the outcome perfectly, as when one arm has no events (separation), "
            "so the ratio is 0 or infinite"
        )
    return names or "a covariate"
