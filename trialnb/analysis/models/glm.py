"""Linear, logistic, Poisson and negative binomial regression on statsmodels, with its pitfalls guarded."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import optimize, special
from statsmodels.genmod import families
from statsmodels.genmod.generalized_linear_model import GLM
from statsmodels.regression.linear_model import OLS

from trialnb.analysis.models import MOST_STEPS, NOT_CONVERGED, Fit, NoEstimate, Terms, inverse, separation
from trialnb.arrays import Floats

# Beyond this, θ adds under a thousandth to the variance of any count below 1,000.
POISSON_THETA = 1e6


def linear(outcome: Floats, terms: Terms) -> Fit:
    """Least squares, with t tests."""
    centre = outcome.mean()
    result = OLS(outcome - centre, terms.matrix).fit()
    if np.ptp(outcome) == 0 or result.ssr <= 1e-20 * result.centered_tss:
        raise NoEstimate("the outcome does not vary once the arm and any covariates are known")
    return terms.fit(
        result.params,
        result.cov_params(),
        df=result.df_resid,
        fitted=result.fittedvalues + centre,
        details={"residual_sd": float(np.sqrt(result.scale))},
    )


def logistic(events: Floats, terms: Terms) -> Fit:
    """Logistic regression, with Wald tests."""
    if np.ptp(events) == 0:
        raise NoEstimate("every patient is on the same side of the dichotomy")
    return _fit(np.asarray(events, float), terms, families.Binomial(), np.zeros(len(events)))


def log_odds(events: Floats, matrix: Floats) -> Floats:
    """The fitted log odds alone. Their order is sound even under separation."""
    fitted: Floats = matrix @ _irls(np.asarray(events, float), matrix, families.Binomial(), None).params
    return fitted


def log_rates(counts: Floats, matrix: Floats, offset: Floats) -> Floats:
    """The logs of the fitted Poisson means alone, which run far below the rest under separation."""
    fitted: Floats = matrix @ _irls(counts, matrix, families.Poisson(), offset).params
    return fitted + offset


def poisson(counts: Floats, terms: Terms, offset: Floats) -> Fit:
    """Poisson regression. `dispersion` is Pearson's χ² over its degrees of freedom."""
    if not counts.any():
        raise NoEstimate("every count is zero")
    fit = _fit(counts, terms, families.Poisson(), offset)
    df = len(counts) - terms.matrix.shape[1]
    pearson = float(((counts - fit.fitted) ** 2 / np.maximum(fit.fitted, 1e-300)).sum())
    return replace(fit, details={"dispersion": pearson / df, "residual_df": df})


def quasi_poisson(counts: Floats, terms: Terms, offset: Floats) -> Fit:
    """Poisson estimates with variances multiplied by the dispersion, and t tests."""
    fit = poisson(counts, terms, offset)
    dispersion = fit.details["dispersion"] or 0
    if dispersion < 1e-8:
        raise NoEstimate("the counts do not vary once the arm and any covariates are known")
    return replace(fit, covariance=fit.covariance * dispersion, df=len(counts) - terms.matrix.shape[1])


def negative_binomial(counts: Floats, terms: Terms, offset: Floats) -> Fit:
    """Maximum likelihood for a variance of μ + μ²/θ, by turns for θ and the coefficients.

    statsmodels' GLM holds θ fixed, and its own estimator gives NaN for underdispersed counts.
    `variance_ratio` is the variance of the patients' scores over that which the model expects.
    """
    limit = fit = poisson(counts, terms, offset)
    theta = np.inf
    for _ in range(MOST_STEPS):
        previous, theta = theta, _theta(counts, fit.fitted)
        if np.isinf(theta):
            warning = (
                "The counts vary no more than Poisson counts do, so the negative binomial is the Poisson fit."
            )
            return replace(limit, details={"theta": None}, warnings=(*limit.warnings, warning))
        # The likelihood is so flat at a large θ that only 1/θ settles.
        if abs(1 / theta - 1 / previous) < 1e-7 / theta + 1e-9:
            shrink = 1 / (1 + fit.fitted / theta)
            excess = (((counts - fit.fitted) * shrink) ** 2).sum() / (fit.fitted @ shrink)
            return replace(fit, details={"theta": theta, "variance_ratio": float(excess)})
        fit = _fit(counts, terms, families.NegativeBinomial(alpha=1 / theta), offset, fit.fitted)
    raise NoEstimate(NOT_CONVERGED)


def _theta(counts: Floats, mean: Floats) -> float:
    def score(log_theta: float) -> float:
        theta = np.exp(log_theta)
        gamma = special.digamma(counts + theta) - special.digamma(theta)
        return float((gamma - np.log1p(mean / theta) + (mean - counts) / (mean + theta)).sum())

    # Walk up from a small θ, because far out the score is lost in rounding.
    low = np.log(1e-8)
    while low < np.log(POISSON_THETA * max(1, mean.mean() / 1000)):
        if score(low + 2) < 0:
            if low > np.log(1000) and ((counts - mean) ** 2 - counts).sum() <= 0:
                break
            return float(np.exp(optimize.brentq(score, low, low + 2, xtol=1e-10)))
        low += 2
    return np.inf


def _irls(
    outcome: Floats, matrix: Floats, family: Any, offset: Floats | None, start: Floats | None = None
) -> Any:
    model = GLM(outcome, matrix, family=family, offset=offset)
    try:
        return model.fit(start_params=start, maxiter=MOST_STEPS, atol=1e-10, rtol=1e-13)
    except (ValueError, np.linalg.LinAlgError):
        raise NoEstimate(NOT_CONVERGED) from None


def _fit(outcome: Floats, terms: Terms, family: Any, offset: Floats, near: Floats | None = None) -> Fit:
    matrix = terms.matrix
    start: Any = (
        None if near is None else np.linalg.lstsq(matrix, np.log(np.maximum(near, 1e-300)) - offset)[0]
    )
    result = _irls(outcome, matrix, family, offset, start)
    # statsmodels clips tiny means, which gives weight to separated patients and so hides the separation.
    predictor = matrix @ result.params + offset
    if isinstance(family, families.Binomial):
        mean = special.expit(predictor)
        weights, misfit = mean * special.expit(-predictor), outcome - mean
    else:
        mean = np.exp(predictor)
        excess = 1 + getattr(family, "alpha", 0) * mean
        weights, misfit = mean / excess, (outcome - mean) / excess
    gradient = matrix.T @ misfit
    covariance = inverse(matrix.T @ (weights[:, None] * matrix))
    # statsmodels' own flag is true under separation, and can be false through rounding alone.
    if not gradient @ covariance @ gradient < 1e-6:
        raise NoEstimate(NOT_CONVERGED)
    separated_by = separation(terms, gradient, covariance)
    return terms.fit(result.params, covariance, fitted=mean, separated_by=separated_by)
