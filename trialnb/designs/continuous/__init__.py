"""A measured outcome: its assumptions, formula and simulator."""

import math
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np

from trialnb.arrays import Floats
from trialnb.core.design import Design
from trialnb.core.outcome import Null, Sampling
from trialnb.core.wording import UNIT
from trialnb.data.options import declare_follow_up, declare_time
from trialnb.designs.continuous.pilot import MeasuredPilot, read_measured
from trialnb.designs.continuous.trials import Trials, rank_sampling
from trialnb.errors import InputError, listing
from trialnb.fields import declare
from trialnb.kinds import COLUMN, COLUMNS, POSITIVE, Choice, Number, Share
from trialnb.simulation.engine import Groups
from trialnb.words import higher_or_lower, number

ANALYSES = ("follow-up", "change", "ancova", "wilcoxon")
FORMULAS = {"t": "the noncentral t distribution", "z": "the normal approximation"}


def declare_method() -> Any:
    return declare(
        Choice(*FORMULAS), "Formula", "The noncentral t distribution, or the normal one.", default="t"
    )


class Continuous(Design):
    """A measured outcome, such as the volume of white matter hyperintensities.

    The standard error is √(v₀/n₀ + v₁/n₁), where an arm's variance v is σ² for the follow-up value alone,
    σ²(1 − R²) for ANCOVA, and σ² + σ_b² − 2Rσσ_b for the change from a baseline with SD σ_b. ANCOVA with
    unequal SDs adds R²(σ₁ − σ₀)² / (n₀ + n₁) under the root. Power comes from the noncentral t distribution,
    with Welch's degrees of freedom if the SDs differ, or from the normal one, as in Petkau's
    n = (z₁₋α/₂ + z₁₋β)² (σ₀² + σ₁²) / Δ². Simulation runs the t test whichever formula is chosen. The
    rank test compares the follow-up values, and its formula is the normal approximation.
    """

    name = "continuous"
    summary = "A measured outcome: t test, change from baseline, ANCOVA or rank test."
    example: ClassVar[dict[str, Any]] = {"difference": 1, "sd": 23.3, "r2": 0.9, "dropout": 0.2}
    effect_field = "difference"
    other_effect_fields = ("effect_size",)
    pilot_fields = ("baseline", "adjust", "time", "follow_up")

    difference: float | None = declare(
        Number(), "Difference", "Treated minus control mean at the end of follow-up.", unit=UNIT
    )
    effect_size: float | None = declare(
        Number(least=-20, most=20),
        "Effect size",
        "In place of `difference`: the difference in SDs of the outcome (Cohen's d), which needs no `sd`.",
        unit="SDs",
    )
    sd: float | None = declare(
        POSITIVE, "SD", "The SD of the outcome at follow-up among control patients.", unit=UNIT
    )
    sd_treated: float | None = declare(
        POSITIVE, "Treated SD", "The SD among treated patients, if it is not `sd`.", unit=UNIT
    )
    r2: float | None = declare(
        Share(least=0, below=1),
        "R²",
        "The share of the outcome's variance that the baseline and other covariates explain; else 0.",
        slider=(0, 0.98),
    )
    analysis: str = declare(
        Choice(*ANALYSES),
        "Analysis",
        "The follow-up value alone, its change from baseline, ANCOVA (the t test while `r2` is 0), or the "
        "rank-sum test of the follow-up value.",
        default="ancova",
    )
    sd_baseline: float | None = declare(
        POSITIVE, "Baseline SD", "The SD at baseline, for change, if it is not `sd`.", unit=UNIT
    )
    measurement_error: float = declare(
        Number(least=0, most=100),
        "Measurement error",
        "The SD of further error in each measurement, baseline included, as a multiple of `sd`.",
        default=0.0,
        slider=(0, 1.5),
    )
    method: str = declare_method()
    baseline: str | None = declare(
        COLUMN, "Baseline column", "The baseline value, in a pilot with a row a patient."
    )
    adjust: tuple[str, ...] = declare(COLUMNS, "Covariates", "The pilot's further covariates.", default=())
    time: str | None = declare_time("The visit, in a pilot with a row a visit; the first is baseline.")
    follow_up: float | None = declare_follow_up()

    def check(self) -> None:
        super().check()
        if self.effect_size is None or self.sd_treated or self.sd_baseline or self.margin:
            self.need("sd")
        if self.analysis == "change" and self.r2 is None and self.pilot is None:
            raise InputError("An `analysis` of change needs `r2`: the squared correlation with the baseline.")

    @property
    def control_sd(self) -> float:
        return self.sd or (float(self.pilot_data.sd) if self.pilot_data else 1.0)

    @property
    def explained(self) -> float:
        return self.r2 if self.r2 is not None else float(self.pilot_data.r2) if self.pilot_data else 0.0

    @property
    def _has_baseline(self) -> bool:
        return self.r2 is not None or (self.pilot_data is not None and self.pilot_data.baseline is not None)

    @property
    def effective_analysis(self) -> str:
        """What is compared: the follow-up value, its change, or what ANCOVA leaves of it."""
        if self.analysis == "change" and not self._has_baseline:
            raise InputError("An `analysis` of change needs the pilot's `baseline` column, or `r2`.")
        plain = self.analysis == "wilcoxon" or (self.analysis == "ancova" and not self.explained)
        return "follow-up" if plain else self.analysis

    @property
    def welch(self) -> bool:
        return self.sd_treated not in (None, self.control_sd)

    def _covariance(self, sd: float) -> Floats:
        """Of follow-up, the covariates' best combination, and baseline, as measured; `control_sd` is the unit."""
        measured = self.pilot_data is not None and self.pilot_data.baseline is not None
        explained = math.sqrt(self.explained)
        with_baseline = (
            float(np.clip(self.pilot_data.correlation, -explained, explained)) if measured else explained
        )
        with_baseline = explained if self.r2 is not None else with_baseline
        sd_baseline = self.sd_baseline or (self.pilot_data.sd_baseline if measured else self.control_sd)
        overlap = with_baseline / explained if explained else 1
        correlation = np.array(
            [[1, explained, with_baseline], [explained, 1, overlap], [with_baseline, overlap, 1]]
        )
        scale = np.array([sd, sd_baseline, sd_baseline]) / self.control_sd
        return np.asarray(correlation * np.outer(scale, scale) + self.measurement_error**2 * np.eye(3))

    def variance_left(self, sd: float) -> float:
        """What is left to blur the comparison, for one patient."""
        v = self._covariance(sd)
        left = {"follow-up": 0, "change": v[2, 2] - 2 * v[0, 2], "ancova": -(v[0, 1] ** 2) / v[1, 1]}
        return max(float(v[0, 0] + left[self.effective_analysis]), 1e-300)

    @property
    def _slope_variance(self) -> float:
        """Unequal SDs with one R² mean unequal slopes, so the effect varies with the covariate."""
        if self.effective_analysis != "ancova":
            return 0.0
        control, treated = (
            self._covariance(self.control_sd),
            self._covariance(self.sd_treated or self.control_sd),
        )
        return float((treated[0, 1] - control[0, 1]) ** 2 / control[1, 1])

    @cached_property
    def _variances(self) -> tuple[float, float, float]:
        """What one patient adds in each arm, and what unequal slopes add."""
        control, treated = (self.variance_left(sd or self.control_sd) for sd in (None, self.sd_treated))
        return control, treated, self._slope_variance

    def sampling(self, n_control: float, n_treated: float, null: float) -> Sampling:
        if self.analysis == "wilcoxon":
            return rank_sampling(self.shift, self._variances[:2], (n_control, n_treated))
        sizes = (n_control, n_treated, n_control + n_treated)
        control, treated, slopes = (each / n for each, n in zip(self._variances, sizes, strict=True))
        df = math.inf if self.method == "z" else n_control + n_treated - 2
        if self.welch and self.method == "t":
            shares = np.array([control, treated, slopes]) / (control + treated + slopes)
            df = 1 / float(np.sum(shares**2 / [n_control - 1, n_treated - 1, df]))
        return Sampling(self.true_difference, self.control_sd * math.sqrt(control + treated + slopes), df=df)

    @property
    def fewest(self) -> int:
        return 3 if self.welch and self.explained else 2

    def simulator(self, groups: Groups, analyses: tuple[str, ...]) -> Trials:
        def loading(sd: float) -> Floats:
            covariance = self._covariance(sd)
            scale = np.sqrt(np.diag(covariance))
            values, vectors = np.linalg.eigh(covariance / np.outer(scale, scale))
            # The symmetric root does not depend on the signs that the eigenvectors come with.
            return np.asarray(scale[:, None] * (vectors * np.sqrt(np.maximum(values, 0))) @ vectors.T)

        loadings = (loading(self.control_sd), loading(self.sd_treated or self.control_sd))
        analyses = tuple(
            "follow-up" if each == "ancova" and not self.explained else each for each in analyses
        )
        return Trials(groups, analyses, loadings, self.control_sd, self.true_difference, self.welch)

    @property
    def rivals(self) -> tuple[str, ...]:
        """Ranks need every patient drawn, which is slow, so that test is a rival only where it is the plan."""
        usable = {"change": self.explained and self._has_baseline, "ancova": self.explained}
        usable["wilcoxon"] = self.analysis == "wilcoxon"
        found = tuple(each for each in ANALYSES if usable.get(each, True))
        return found if len(found) > 1 else ()

    @property
    def measurements(self) -> float:
        return 1 if self.effective_analysis == "follow-up" else 2

    @property
    def true_difference(self) -> float:
        return self.difference or (self.effect_size or 0) * self.control_sd

    @property
    def shift(self) -> float:
        return self.true_difference / self.control_sd

    def with_shift(self, shift: float) -> Self:
        return self.restated(difference=shift * self.control_sd, effect_size=shift)

    def null_at(self, margin: float, benefit: int) -> Null:
        if self.analysis == "wilcoxon":
            raise self.no_margin("a rank test gives none")
        return Null(-benefit * margin, -benefit * margin / self.control_sd)

    def effect_words(self) -> str:
        way = "a difference" if self.effect_size is None else "a standardised difference"
        value = self.effect_size or self.difference or 0
        return f"{way} of {self.shown(self.effect_name, value, 4)}{higher_or_lower(value)}"

    def absolute_words(self) -> str:
        if self.effect_size is None or not (self.sd or self.pilot_data):
            return ""
        difference = self.with_unit(number(self.true_difference), UNIT)
        return f"a difference of {difference}, as the SD is {self.shown('sd', self.control_sd)}"

    def test_words(self) -> str:
        if self.analysis == "wilcoxon":
            return "Wilcoxon's rank-sum test"
        test = "Welch's t test" if self.welch else "two-sample t test"
        adjusted = "analysis of covariance" + " with unequal variances" * self.welch
        return {"follow-up": test, "change": f"{test} of change from baseline", "ancova": adjusted}[
            self.effective_analysis
        ]

    def formula_words(self) -> str:
        return FORMULAS["z" if self.analysis == "wilcoxon" else self.method]

    def warnings(self, n_control: int, n_treated: int, simulated: bool) -> list[str]:
        found = []
        small = not simulated and n_control + n_treated < 40
        if small and self.method == "z" and self.analysis != "wilcoxon":
            found.append("The normal formula overstates the power of so small a trial. Use `method` t.")
        if small and self.effective_analysis == "ancova":
            found.append(
                "The formula ignores the cost of estimating the covariates' slopes: simulate to check."
            )
        if columns := [f"`{name}`" for name in ("baseline", "adjust") if self.is_stated(name)]:
            # Unlike an idle field, these columns still leave out the pilot's patients who lack them.
            if self.effective_analysis == "follow-up":
                cause = "R² is 0" if self.analysis == "ancova" else f"`analysis` is {self.analysis}"
                found.append(f"The analysis makes no use of {listing(columns)}, as {cause}.")
            elif self.effective_analysis == "ancova" and self.r2 is not None:
                found.append(f"R² is stated in `r2`, and is not estimated from {listing(columns)}.")
            elif self.effective_analysis == "change" and self.adjust:
                found.append("An `analysis` of change makes no use of the covariates in `adjust`.")
        if self.measurement_error and self.sd is None:
            found.append("The pilot's SD already holds its own error; `measurement_error` is added to that.")
        return found

    def idle(self, simulated: bool) -> dict[str, str]:
        found = super().idle(simulated)
        if simulated:
            found["method"] = "it chooses the formula, and simulated trials always run the t test."
        if self.effective_analysis != "change" and not (
            self.effective_analysis == "ancova" and self.measurement_error
        ):
            found["sd_baseline"] = (
                "it counts in an `analysis` of change, or in ANCOVA with `measurement_error`."
            )
        if self.analysis in ("follow-up", "wilcoxon"):
            found["r2"] = "it counts in ANCOVA and in change, and this `analysis` ignores the baseline."
        if self.analysis == "wilcoxon":
            found["method"] = "it chooses the formula of a t test, and the rank test has its own."
        return found

    @property
    def needs_pilot(self) -> bool:
        unused = {"r2"} if self.analysis in ("follow-up", "wilcoxon") else set()
        if self.analysis != "change" and not self.measurement_error:
            unused.add("sd_baseline")
        return any(each.name not in unused for each in self.estimated())

    def read_pilot(self) -> MeasuredPilot:
        return read_measured(self.pilot_table(), **self.pilot_columns())
