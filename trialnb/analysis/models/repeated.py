"""Models of repeated outcomes: estimating equations, and a normal random intercept for each patient.

statsmodels has no maximum likelihood for random intercepts in counts or events, and its MixedLM has no
small-sample degrees of freedom and can stop early near a variance of zero. The tests hold those fits to R's lme4.
Rows are sorted by patient, numbered from 0.
"""

import numpy as np
from scipy import special
from statsmodels.genmod import cov_struct, families
from statsmodels.genmod.generalized_estimating_equations import GEE

from trialnb.analysis.models import NOT_CONVERGED, Fit, NoEstimate, Terms, maximise
from trialnb.analysis.models.reml import ZERO, Nested
from trialnb.arrays import Floats, Ints

FAMILIES = {"gaussian": families.Gaussian, "poisson": families.Poisson, "binomial": families.Binomial}
NODES = 41
AT_ZERO = (
    "The variance between patients is estimated at zero, so the mixed model treats visits as independent. "
    "The estimate stands."
)
NO_CHANGE = "the outcome hardly varies within patients, so analyse one row a patient instead"


def _df_between(matrix: Floats, patient: Ints) -> int:
    """The patients less the terms that are fixed within patients."""
    changes = np.abs(matrix - matrix[np.searchsorted(patient, patient)]).max(axis=0)
    return int(patient[-1] + 1 - (changes < 1e-9).sum())


def gee(outcome: Floats, terms: Terms, patient: Ints, family: str, offset: Floats, few: bool) -> Fit:
    """Population-average effects. Rows are sorted by patient, numbered from 0.

    Robust errors are too small with few patients. With `few`, they get the correction of Mancl and DeRouen
    (Biometrics 2001;57:126), and tests use t on the patients less the terms that are fixed within patients.
    """
    matrix, sizes = terms.matrix, np.bincount(patient)
    first = sizes.cumsum() - sizes
    if (df := _df_between(matrix, patient)) < 2:
        raise NoEstimate(f"{len(sizes)} patients are too few for robust errors with these terms")
    # statsmodels' test of convergence is in the outcome's units.
    centre, unit = (outcome.mean(), outcome.std()) if family == "gaussian" else (0.0, 1.0)
    scaled, warnings = (outcome - centre) / unit, []

    for structure in (cov_struct.Exchangeable(), cov_struct.Independence()):
        model = GEE(scaled, matrix, patient, family=FAMILIES[family](), cov_struct=structure, offset=offset)
        try:
            result = model.fit(maxiter=100, ctol=1e-7 * len(outcome) ** 0.5, ddof_scale=0)
        except (ValueError, ZeroDivisionError, np.linalg.LinAlgError):
            result = None
        correlation = float(structure.dep_params or 0)
        if result is not None and result.converged and -1 / (sizes.max() - 1) < correlation < 1:
            break
        warnings = [
            "GEE did not converge to a possible exchangeable correlation, so it works with independence. "
            "The robust errors still allow for repeated measurements."
        ]
    else:
        raise NoEstimate(NOT_CONVERGED)

    covariance = result.cov_robust
    if (np.diag(covariance) < 1e-12 * np.diag(result.cov_naive))[-len(terms.spread) :].any():
        raise NoEstimate("the patients in each arm all follow one course, so robust errors cannot be found")
    if few:
        mean = np.asarray(result.fittedvalues)
        root = np.sqrt(model.family.variance(mean))
        covariance = _corrected(matrix * root[:, None], (scaled - mean) / root, first[1:], correlation)
    return terms.fit(
        result.params * unit,
        covariance * unit**2,
        df=df if few else np.inf,
        details={"correlation": None if warnings else correlation},
        warnings=warnings,
    )


def _corrected(matrix: Floats, residuals: Floats, starts: Ints, correlation: float) -> Floats:
    """Mancl and DeRouen's covariance: the sum of squared one-step changes on leaving out each patient."""
    informations, scores = [], []
    for rows, rest in zip(np.split(matrix, starts), np.split(residuals, starts), strict=True):
        weighted = rows - correlation / (1 + (len(rows) - 1) * correlation) * rows.sum(axis=0)
        informations.append(weighted.T @ rows)
        scores.append(weighted.T @ rest)
    others = np.sum(informations, axis=0) - np.array(informations)
    # A patient alone in a category leaves its coefficient undefined, but not the others.
    changes = (np.linalg.pinv(others, rcond=1e-11, hermitian=True) @ np.array(scores)[:, :, None])[:, :, 0]
    covariance: Floats = changes.T @ changes
    return covariance


def linear_mixed(outcome: Floats, terms: Terms, patient: Ints) -> Fit:
    """REML, with t tests on Satterthwaite's degrees of freedom."""
    matrix = terms.matrix
    if _df_between(matrix, patient) < 1:
        raise NoEstimate(f"{patient[-1] + 1} patients are too few for the terms of the model")
    # Standardised residuals make the search the same in any units, and whatever the size of the effects.
    least_squares = np.linalg.lstsq(matrix, outcome)[0]
    residuals = outcome - matrix @ least_squares
    unit = float(residuals.std())
    nested = Nested.of(residuals / unit, matrix, matrix[:, :1], [patient])
    theta, converged = nested.maximise()
    if not converged or (fit := nested.profile(theta)).residual < 1e-9:
        raise NoEstimate(NO_CHANGE)
    between = float(fit.covariances[0, 0, 0]) if theta[0] ** 2 > ZERO else 0.0
    effect = np.eye(matrix.shape[1])[-1:]
    return terms.fit(
        least_squares + fit.fixed * unit,
        fit.fixed_covariance * unit**2,
        df=float(nested.precision(theta, effect)[2][0] if between else nested.df),
        details={"var_patient": between * unit**2, "var_residual": fit.residual * unit**2},
        warnings=[] if between else [AT_ZERO],
    )


def generalised_mixed(outcome: Floats, terms: Terms, patient: Ints, family: str, offset: Floats) -> Fit:
    """Poisson or logistic maximum likelihood by adaptive Gauss-Hermite quadrature, with Wald tests.

    The linear predictor is xβ + τu with u standard normal, so τ = 0 is an ordinary point of the likelihood.
    The gradient is the posterior mean of the score, and the information follows from Louis's identity.
    """
    matrix, sizes, counts = terms.matrix, np.bincount(patient), family == "poisson"
    first = sizes.cumsum() - sizes
    if not counts and not (np.add.reduceat(outcome, first) % sizes).any():
        raise NoEstimate(NO_CHANGE)
    nodes, weights = special.roots_hermitenorm(NODES)
    # The saturated log-likelihood, taken off so that large counts do not drown the differences.
    ceiling = special.xlogy(outcome, outcome) - outcome if counts else 0.0

    def total(values: Floats) -> Floats:
        return np.add.reduceat(values, first, axis=-1)

    def moments(predictor: Floats) -> tuple[Floats, Floats, Floats]:
        """Each row's log-likelihood, mean and variance."""
        if counts:
            mean = np.exp(np.minimum(predictor, 100))
            return outcome * predictor - mean - ceiling, mean, mean
        mean = special.expit(predictor)
        return outcome * predictor - np.logaddexp(0, predictor), mean, mean * (1 - mean)

    def modes(fixed: Floats, tau: float) -> tuple[Floats, Floats]:
        """Each patient's most likely u, and the spread about it."""
        mode, last = np.zeros(len(sizes)), np.zeros(len(sizes))
        stride = np.full(len(sizes), 1 / max(abs(tau), 1))
        for _ in range(200):
            _, mean, variance = moments(fixed + tau * mode[patient])
            curvature = 1 + tau**2 * total(variance)
            step = (tau * total(outcome - mean) - mode) / curvature
            stride = np.where(step * last < 0, stride / 2, stride)  # Newton alone can swing for ever
            mode, last = mode + np.clip(step, -stride, stride), step
            if np.abs(step * np.sqrt(curvature)).max() < 1e-7:
                break
        return mode, curvature**-0.5

    def surface(at: Floats) -> tuple[float, Floats, Floats]:
        tau, fixed = at[0], matrix @ at[1:] + offset
        mode, width = modes(fixed, tau)
        points = mode + width * nodes[:, None]
        logs = np.array([total(moments(fixed + tau * point[patient])[0]) for point in points])
        logs += (np.log(weights) + nodes**2 / 2)[:, None] - points**2 / 2 + np.log(width)
        each = special.logsumexp(logs, axis=0)
        average, information = np.zeros((len(at), len(sizes))), np.zeros((len(at), len(at)))
        columns = np.vstack([fixed, matrix.T])
        for point, share in zip(points, np.exp(logs - each), strict=True):
            columns[0] = point[patient]
            _, mean, variance = moments(fixed + tau * columns[0])
            score = total(columns * (outcome - mean))
            average += score * share
            information += (columns * (variance * share[patient])) @ columns.T - (score * share) @ score.T
        return float(each.sum()), average.sum(axis=1), information + average @ average.T

    level = np.log(outcome.sum() / np.exp(offset).sum()) if counts else special.logit(outcome.mean())
    start = np.concatenate([[1.0, level], np.zeros(matrix.shape[1] - 1)])
    at, _, _, covariance = maximise(surface, start, close_enough=1e-3)
    tau = abs(float(at[0])) if abs(at[0]) > 1e-3 / np.sqrt(max(outcome.mean(), 1)) else 0.0
    if tau > 10:
        raise NoEstimate(NO_CHANGE)

    details: dict[str, float | None] = {"var_patient": tau**2}
    if counts:
        # Given its total, a patient's counts are multinomial whatever the intercept, so this χ² needs no τ.
        mean = np.exp(matrix @ at[1:] + offset)
        expected = mean * (total(outcome) / total(mean))[patient]
        df = int((sizes - 1)[total(outcome) > 0].sum())
        pearson = ((outcome - expected)[expected > 0] ** 2 / expected[expected > 0]).sum()
        details |= {"dispersion": float(pearson / df) if df else None, "residual_df": df}
    return terms.fit(at, covariance, details=details, warnings=[] if tau else [AT_ZERO])
