"""A fitted multilevel model: its estimates, and the checks of how well it fits."""

from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np
from scipy import special

from trialnb.analysis.cohort import MultilevelOptions
from trialnb.analysis.cohort.multilevel_study import Study
from trialnb.analysis.results import FileResult, plain_values
from trialnb.arrays import Floats, Ints, Mask
from trialnb.display import Part, Summary, Table
from trialnb.fields import flag
from trialnb.words import fixed, number, p_phrase, plain, share_seen

MOST_POINTS = 12  # on each side of the onset
OUTLYING = 5  # robust SDs: fewer than one normal value in a million
FEW_RESIDUALS = 20
LABELS = {
    "intercept": "Intercept",
    "pre_post": "Pre-post (−1 before, +1 after)",
    "slope_before": "Slope before onset",
    "slope_after": "Slope after onset",
    "slope": "Slope in time",
    "change": "Change, first time to last",
    "var_centre": "Centres",
    "var_patient": "Patients",
    "var_lesion": "Lesions",
    "var_region": "Regions",
    "var_centre_slope": "Centres × pre-post",
    "var_patient_slope": "Patients × pre-post",
    "var_lesion_slope": "Lesions × pre-post",
    "var_residual": "Residual",
}


@dataclass(frozen=True)
class Term:
    """An estimate with its standard error and 95% interval. A variance at zero has neither."""

    name: str
    estimate: float
    se: float | None = None
    ci_low: float | None = None
    ci_high: float | None = None
    df: float | None = None

    def cells(self) -> tuple[str, str, str, str]:
        error = "" if self.se is None else number(self.se)
        if self.ci_low is None or self.ci_high is None:
            interval = "at zero" if self.se is None and not self.estimate else "too wide to state"
        else:
            interval = f"{number(self.ci_low)} to {number(self.ci_high)}"
        return LABELS[self.name], number(self.estimate), error, interval


@dataclass(frozen=True)
class CentreTest:
    """The restricted likelihood-ratio test that centres do not differ.

    `p_value` allows for zero being the edge of a variance's range, which halves `p_value_chi_square`, the
    plain tail area on one degree of freedom that van den Elskamp et al. report.
    """

    chi_square: float
    p_value: float
    p_value_chi_square: float
    share_of_variance: float

    def sentence(self) -> str:
        return (
            f"Centres account for {share_seen(self.share_of_variance, 0)} of the variance (likelihood-ratio test: "
            f"χ² = {fixed(self.chi_square, 1)}, {p_phrase(self.p_value)}, allowing for the boundary at zero)."
        )


class Point(NamedTuple):
    """The measurements at one time, or in one span of times, beside the fixed effects' prediction."""

    time: float
    measurements: int
    mean: float
    sd: float
    fitted: float


@dataclass(frozen=True)
class Checks:
    """Summaries that hold no single measurement's time or owner.

    Residuals are taken about the mean of the same lesion on the same side of its onset, which removes every
    random effect. `quantiles` pairs normal deviates with the residuals' quantiles in units of their SD.
    """

    course: tuple[Point, ...]
    quantiles: tuple[tuple[float, float], ...] = ()
    outliers: int = 0
    misfit: float = 0.0
    sd_before: float | None = None
    sd_after: float | None = None

    def warnings(self) -> list[str]:
        found = []
        if self.outliers:
            found.append(
                f"{self.outliers:,} of the residuals {'is' if self.outliers == 1 else 'are'} over {OUTLYING} "
                "robust SDs from zero, which inflates the variances. Look for mistakes, and for codes that "
                "belong in `missing`."
            )
        if self.misfit > 0.1:
            found.append(
                f"The mean does not follow a straight line in `time`, which accounts for {share_seen(self.misfit, 0)} "
                "of the residual variance. Fit a shorter span of time."
            )
        if self.sd_before and self.sd_after and not 0.5 < self.sd_after / self.sd_before < 2:
            found.append(
                "The residual SD differs more than twofold before and after the onset, though the model has "
                "one for both."
            )
        return found


def check_fit(study: Study, fitted: Floats, split: bool) -> Checks:
    """`fitted` holds the fixed effects' predictions; `split` says that there is a step at time zero."""
    after = (study.time >= 0) & split
    span = np.zeros(len(after), dtype=np.intp)
    for side in (~after, after):
        if side.any():
            span[side] = span.max() + 1 + _spans(study.time[side])
    span = np.unique(span, return_inverse=True)[1]
    course = tuple(_point(study, fitted, span == each) for each in range(span.max() + 1))
    repeated = study.lesion[-1] + 1 < len(study.lesion)
    group = 2 * (study.lesion if repeated else study.patient) + after
    size, left = np.bincount(group)[group], study.value - fitted
    kept = size > 1
    residuals = (left - np.bincount(group, left)[group] / size)[kept] / np.sqrt(1 - 1 / size[kept])
    if len(residuals) < FEW_RESIDUALS or not residuals.any():
        return Checks(course)

    def sd(values: Floats) -> float | None:
        return float(np.sqrt(np.mean(values**2))) if split and len(values) >= FEW_RESIDUALS else None

    points = min(len(residuals) // 2, 100)
    shares = (np.arange(points) + 0.5) / points
    quantiles = np.quantile(residuals, shares, method="hazen") / np.sqrt(np.mean(residuals**2))
    # The 80th centile rather than the median, which coarse rounding of the outcome can bring near zero.
    robust = np.quantile(np.abs(residuals), 0.8) / special.ndtri(0.9)
    return Checks(
        course,
        tuple(zip(special.ndtri(shares).tolist(), quantiles.tolist(), strict=True)),
        int((np.abs(residuals) > OUTLYING * robust).sum()),
        _misfit(residuals, span[kept]),
        sd(residuals[~after[kept]]),
        sd(residuals[after[kept]]),
    )


def _spans(time: Floats) -> Ints:
    """Each time is its own span, unless there are too many to draw."""
    times, span = np.unique(time, return_inverse=True)
    if len(times) <= MOST_POINTS:
        return span
    return np.searchsorted(np.quantile(time, np.arange(1, MOST_POINTS) / MOST_POINTS), time)


def _point(study: Study, fitted: Floats, rows: Mask) -> Point:
    value = study.value[rows]
    sd = float(value.std(ddof=1)) if len(value) > 1 else 0.0
    return Point(
        float(study.time[rows].mean()), len(value), float(value.mean()), sd, float(fitted[rows].mean())
    )


def _misfit(residuals: Floats, span: Ints) -> float:
    """The share of the residuals' variance that follows time; zero where chance could explain it."""
    size = np.bincount(span)
    share = float((np.bincount(span, residuals) ** 2 / np.maximum(size, 1)).sum() / (residuals**2).sum())
    # Twice the usual bound, because the residuals of a lesion measured twice mirror each other.
    return share if share * len(residuals) > 2 * special.chdtri(np.count_nonzero(size), 0.001) else 0.0


@dataclass(frozen=True, repr=False)
class MultilevelFit(FileResult, Summary):
    """What `fit multilevel` found. `fit["var_residual"]` gives one `Term` by name."""

    kind: ClassVar[str] = "multilevel"

    options: MultilevelOptions
    n_centres: int
    n_patients: int
    n_lesions: int | None
    lesions_sd: float | None
    fixed: tuple[Term, ...]
    variances: tuple[Term, ...]
    covariances: tuple[tuple[str, float], ...]
    deviance: float
    centre_test: CentreTest | None
    checks: Checks

    def __getitem__(self, name: str) -> Term:
        return {term.name: term for term in self.fixed + self.variances}[name]

    @property
    def assumptions(self) -> dict[str, float]:
        """The fields of a `Multilevel` design that the cohort estimates; none from white matter."""
        if self.options.model != "lesions" or self.n_lesions is None or self.lesions_sd is None:
            return {}
        found = {term.name: term.estimate for term in self.variances}
        names = ("var_residual", "var_patient_slope", "var_lesion_slope")
        if "var_patient_slope" not in found:  # one change a patient, which says nothing of several
            return {}
        counts = {"lesions": self.n_lesions / self.n_patients, "lesions_sd": self.lesions_sd}
        return counts | {name: found.get(name, 0.0) for name in names}

    def to_dict(self) -> dict[str, Any]:
        found = {
            "model": self.options.model,
            "n_centres": self.n_centres,
            "n_patients": self.n_patients,
            "n_lesions": self.n_lesions,
            "fixed": {term.name: plain_values(term, "name") for term in self.fixed},
            "variances": {term.name: plain_values(term, "name") for term in self.variances},
            "covariances": dict(self.covariances),
            "reml_deviance": self.deviance,
            "centre_test": self.centre_test,
            "assumptions": self.assumptions,
        }
        return self.with_account(found)

    def sample(self) -> str:
        """How much was measured, as a phrase."""
        inner = "lesions" if self.options.model == "lesions" else "regions"
        groups = [f"{self.n_lesions:,} {inner}"] if self.n_lesions else []
        groups += [f"{self.n_patients:,} patients"]
        groups += [f"{self.n_centres:,} centres"] if self.n_centres > 1 else []
        return f"{self.n_used:,} measurements of {' in '.join(groups)}"

    def flags(self) -> list[str]:
        """`assumptions` as the command line takes them."""
        return [f"{flag(name)} {value:.4g}" for name, value in self.assumptions.items()]

    def tables(self) -> list[Table]:
        """The fixed effects and the variances."""
        return [
            Table((title, "Estimate", "SE", "95% interval"), [term.cells() for term in terms])
            for title, terms in (("Fixed effect", self.fixed), ("Variance", self.variances))
        ]

    def parts(self) -> list[Part]:
        return [
            ("", [f"Multilevel model (REML): {self.sample()}.", self.data.sentence()]),
            *(("", table) for table in self.tables()),
            ("", [self.centre_test.sentence()] if self.centre_test else []),
            ("", ["For a multilevel design:", f"  {' '.join(self.flags())}"] if self.assumptions else []),
            ("Warnings", [plain(warning) for warning in self.warnings]),
        ]
