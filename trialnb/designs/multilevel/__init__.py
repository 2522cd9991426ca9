"""A trial that measures lesions before and after their onset: its assumptions, formula and simulator."""

import math
from bisect import bisect_left
from functools import cached_property
from typing import Any, ClassVar, NamedTuple, Self

from trialnb.core.design import Design
from trialnb.core.outcome import Null, Sampling
from trialnb.core.pilot import Estimate, Pilot
from trialnb.core.wording import UNIT
from trialnb.data.options import declare_time
from trialnb.designs.continuous import FORMULAS, declare_method
from trialnb.designs.multilevel.trials import MOST_DISPERSION, TESTS, Trials, lesion_counts
from trialnb.errors import InputError
from trialnb.fields import declare
from trialnb.kinds import COLUMN, Choice, Number, Share, Text, Whole
from trialnb.simulation.engine import Groups
from trialnb.words import higher_or_lower, percent

MOST_CENTRES = 2000
VARIANCE = Number(least=0)
SQUARED = f"{UNIT}²"


class Components(NamedTuple):
    """The variances of a change, which is two steps of the ±1 coding, and of a difference in it, four."""

    within_patient: float
    between_patients: float
    between_centres: float


class Multilevel(Design):
    """A change measured in several lesions of each patient, such as the recovery of lesional MTR.

    Each lesion is measured once before its onset and once after. With time and arm coded ±1, the change
    varies by w = 4σ²ᵤ₁ + 2σ²ₑ between one patient's lesions and by b = 4σ²ᵥ₁ between patients. For L lesions
    a patient and C centres, the estimated difference has variance

        (b + w/L) (1/n₀ + 1/n₁) + 16 var_centre_effect / C,

    which is equation 2 of the appendix of van den Elskamp et al. (Mult Scler 2010) with σ²ᵤ₁ added. Where L
    varies, b + w/L gives way to its harmonic mean over patients for the mixed model, and to its plain mean
    for patients' means. The t test has n₀ + n₁ − 2 degrees of freedom, or C − 1 if centres' effects differ.
    Simulation fits the mixed model to every trial by REML, and tests as R's lmerTest does.
    """

    name = "multilevel"
    summary = "Lesions in patients in centres, such as MTR recovery: mixed model."
    example: ClassVar[dict[str, Any]] = {
        "difference": 1.2,
        "lesions": 4,
        "var_residual": 6.71,
        "var_patient_slope": 1.61,
        "var_lesion_slope": 2.28,
    }
    effect_field = "difference"
    measurements = 2
    rivals = tuple(TESTS)
    pilot_fields = ("time", "onset", "lesion", "centre")

    difference: float | None = declare(
        Number(),
        "Difference",
        "Treated minus control in a lesion's mean change, from before its onset to after.",
        unit=UNIT,
    )
    lesions: float | None = declare(
        Number(least=1, most=1000),
        "Lesions a patient",
        "The mean number of lesions measured in a patient who has any.",
        slider=(2, 12),
    )
    lesions_sd: float | None = declare(
        Number(least=0),
        "SD of lesions",
        "The SD of that number between patients; else all have the same number, as nearly as can be.",
        slider=(0, 8),
    )
    var_residual: float | None = declare(
        VARIANCE,
        "Residual variance",
        "The variance of one measurement's error, σ²ₑ.",
        unit=SQUARED,
    )
    var_patient_slope: float | None = declare(
        VARIANCE,
        "Patient × pre-post variance",
        "σ²ᵥ₁, with time coded ±1: a quarter of the variance of the true change between patients.",
        unit=SQUARED,
        slider=(0, 4),
    )
    var_lesion_slope: float | None = declare(
        VARIANCE,
        "Lesion × pre-post variance",
        "σ²ᵤ₁, with time coded ±1: a quarter of the variance of the true change between a patient's lesions.",
        unit=SQUARED,
        slider=(0, 5),
    )
    var_centre_effect: float = declare(
        VARIANCE,
        "Centre × treatment × pre-post variance",
        "With arm and time coded ±1: a sixteenth of the variance of `difference` between centres. "
        "Untreated data cannot estimate it.",
        default=0.0,
        unit=SQUARED,
    )
    centres: int | None = declare(
        Whole(least=2, most=MOST_CENTRES),
        "Centres",
        "The centres that share the patients evenly. It counts only with `var_centre_effect`.",
        slider=(5, 60),
    )
    inactive: float = declare(
        Share(least=0, most=0.99),
        "Inactive patients",
        "The share of patients who have no lesion to measure.",
        default=0.0,
        slider=(0, 0.6),
    )
    analysis: str = declare(
        Choice(*TESTS),
        "Analysis",
        "A mixed model of the lesions' changes, or a t test of each patient's mean change.",
        default="mixed",
    )
    method: str = declare_method()
    time: str | None = declare_time("The pilot's times: 0 at each lesion's onset, unless `onset` is given.")
    onset: str | None = declare(
        Text("COL|TIME"),
        "Onset",
        "The pilot's column of onset times, or one time for all lesions.",
    )
    lesion: str | None = declare(
        COLUMN, "Lesion column", "The column that names each lesion within its patient."
    )
    centre: str | None = declare(COLUMN, "Centre column", "The column that names each centre.")

    def check(self) -> None:
        super().check()
        self.need("lesions", "var_residual", "var_patient_slope", "var_lesion_slope")
        if self.var_centre_effect and self.centres is None:
            raise InputError("`var_centre_effect` needs `centres`, the number of centres in the trial.")
        if self.var_centre_effect and (self.looks or self.arms > 2):
            raise InputError(
                "Where the effect differs between centres, the same centres weigh on every look and every arm, and "
                "the usual bounds do not hold. Leave out `var_centre_effect`, or `looks` and `arms`."
            )
        if self.pilot is None:
            self.lesions_each, self.components  # noqa: B018  (each refuses what it cannot use)

    @property
    def retained(self) -> float:
        return super().retained * (1 - self.inactive)

    @property
    def varying_centres(self) -> int:
        """Centres whose effects agree cancel out of the comparison, and count as one."""
        return self.centres if self.centres and self.var_centre_effect else 1

    @cached_property
    def lesions_each(self) -> tuple[float, float | None]:
        """The mean and SD of a patient's number of lesions."""
        mean, sd = self.lesions or self.pilot_data.values["lesions"], self.lesions_sd
        if sd is None:
            return mean, None if self.lesions else self.pilot_data.values["lesions_sd"]
        if sd > (most := (MOST_DISPERSION * (mean - 1)) ** 0.5):
            raise InputError(
                f"Every active patient has a lesion, so a mean of {mean:.3g} allows a `lesions_sd` of at "
                f"most {most:.3g}. Lower it, or raise `lesions`."
            )
        return mean, sd

    def variance(self, name: str) -> float:
        if (stated := getattr(self, name)) is not None:
            return float(stated)
        if name in (values := self.pilot_data.values):
            return float(values[name])
        # The pilot counted it in another variance. That serves only a trial which weights the two alike.
        if name == "var_lesion_slope":
            holder = (
                "var_patient_slope"
                if "var_patient_slope" in values and values["lesions"] == 1
                else "var_residual"
            )
            if getattr(self, holder) is None:
                return 0.0
        elif self.lesions_each[0] == 1 and self.var_residual is None:
            return 0.0
        raise InputError(
            f"The `pilot` has too few lesions a patient, or measurements a lesion, to separate `{name}` from "
            "the other variances. State it too."
        )

    @cached_property
    def components(self) -> Components:
        within = 4 * self.variance("var_lesion_slope") + 2 * self.variance("var_residual")
        between = 4 * self.variance("var_patient_slope")
        if not within + between:
            raise InputError(
                "`var_residual`, `var_patient_slope` and `var_lesion_slope` are all zero, so nothing varies. "
                "At least one must be above zero."
            )
        return Components(within, between, 16 * self.var_centre_effect)

    def estimated(self) -> list[Estimate]:
        # The pilot's SD of lesions goes with its own mean, and not with a stated one.
        return [each for each in super().estimated() if each.name != "lesions_sd" or self.lesions is None]

    def read_pilot(self) -> Pilot:
        from trialnb.analysis.cohort import MultilevelOptions
        from trialnb.designs.multilevel.pilot import LesionPilot

        return LesionPilot.read(self.pilot, MultilevelOptions(**self.pilot_options()))

    @cached_property
    def patient_variance(self) -> float:
        """What one patient adds to the variance of an arm's total change, centres aside."""
        (within, between, _), (mean, sd) = self.components, self.lesions_each
        if self.analysis == "mixed" and not sd:
            return between + within / mean
        counts, shares = lesion_counts(mean, sd)
        variances = between + within / counts
        return float(1 / (shares @ (1 / variances)) if self.analysis == "mixed" else shares @ variances)

    def sampling(self, n_control: float, n_treated: float, null: float) -> Sampling:
        centres, weights = self.varying_centres, self._weight(n_control) + self._weight(n_treated)
        variance = self.patient_variance * weights + self.components.between_centres / centres
        df = math.inf if self.method == "z" else centres - 1 or n_control + n_treated - 2
        return Sampling(self.difference or 0, math.sqrt(variance), df=df)

    def _weight(self, patients: float) -> float:
        """1/n for an arm, or more where centres count equally though some have a patient more."""
        if self.varying_centres == 1 or self.analysis == "mixed" or patients < self.varying_centres:
            return 1 / patients
        whole, part = divmod(patients / self.varying_centres, 1)
        return ((1 - part) / whole + part / (whole + 1)) / self.varying_centres

    def ceiling(self, centres: int) -> float:
        """The power of endless patients in so many centres, whose effects differ."""
        error, df = math.sqrt(self.components.between_centres / centres), centres - 1
        return self.decision.power(
            Sampling(self.difference or 0, error, df=math.inf if self.method == "z" else df)
        )

    def _centres_for(self, target: float) -> int | None:
        """The fewest centres with which some size reaches a power."""
        centres = bisect_left(range(MOST_CENTRES + 1), True, 2, key=lambda each: self.ceiling(each) > target)
        return centres if centres <= MOST_CENTRES else None

    @property
    def fewest(self) -> int:
        return max(2, self.varying_centres)

    @property
    def default_trials(self) -> int:
        return 2000 if self.varying_centres > 1 and self.analysis == "mixed" else 10_000

    def simulator(self, groups: Groups, analyses: tuple[str, ...]) -> Trials:
        return Trials(
            groups, analyses, self.varying_centres, self.difference or 0, *self.lesions_each, *self.components
        )

    @property
    def _unit(self) -> float:
        return math.sqrt(self.patient_variance + self.components.between_centres)

    @property
    def shift(self) -> float:
        return (self.difference or 0) / self._unit

    def with_shift(self, shift: float) -> Self:
        return self.replace(difference=shift * self._unit)

    def null_at(self, margin: float, benefit: int) -> Null:
        return Null(-benefit * margin, -benefit * margin / self._unit)

    def effect_words(self) -> str:
        difference = self.difference or 0
        shown = self.shown("difference", difference, 4)
        return f"a difference of {shown} in lesions' mean change{higher_or_lower(difference)}"

    def test_words(self) -> str:
        if self.analysis == "mixed":
            return "mixed model of lesions within patients" + " and centres" * (self.varying_centres > 1)
        return (
            "t test of " + "centres' differences in " * (self.varying_centres > 1) + "patients' mean changes"
        )

    def formula_words(self) -> str:
        return FORMULAS[self.method]

    def unreachable(self, target: float) -> str | None:
        if self.varying_centres == 1 or (ceiling := self.ceiling(self.varying_centres)) > target:
            return None
        needed = self._centres_for(target)
        advice = (
            f"{percent(target)} needs at least {needed:,} `centres`, and more to keep the trial small."
            if needed
            else f"Even {MOST_CENTRES:,} `centres` do not reach {percent(target)}: check `var_centre_effect`."
        )
        return (
            f"The effect differs between centres, so with {self.varying_centres:,} of them no number of patients "
            f"gives more than {percent(ceiling, 1)} power. {advice}"
        )

    def idle(self, simulated: bool) -> dict[str, str]:
        found = super().idle(simulated)
        if simulated:
            found["method"] = "it chooses the formula, and simulated trials always run the t test."
        if not self.var_centre_effect:
            found["centres"] = (
                "it counts only where the effect differs between centres, by `var_centre_effect`."
            )
        if not self.components.within_patient:
            why = "it averages away `var_residual` and `var_lesion_slope`, and both are 0."
            found |= dict.fromkeys(("lesions", "lesions_sd"), why)
        return found

    def warnings(self, n_control: int, n_treated: int, simulated: bool) -> list[str]:
        found, centres = [], self.varying_centres
        few = centres < 30 if centres > 1 else n_control + n_treated < 40
        if few and self.method == "z" and not simulated:
            what = "centres" if centres > 1 else "patients"
            found.append(f"The normal formula overstates the power with so few {what}. Use `method` t.")
        if centres > 1 and self.strength > 0 and (ceiling := self.ceiling(centres)) < 0.9:
            found.append(
                f"With {centres:,} centres whose effects differ, no number of patients gives more than "
                f"{percent(ceiling, 1)} power by the formula. More `centres` would raise that."
            )
        if n_control + n_treated < 30 and self.lesions_each[1] and self.analysis == "mixed" and not simulated:
            found.append(
                "So few patients cannot be weighted as well as the formula assumes: simulate to check."
            )
        if centres > 1 and min(n_control, n_treated) == centres:
            found.append("An arm has one patient in each centre, the fewest that this design allows.")
        if self.lesions is None:
            found.append(
                "The number of lesions a patient is the pilot's, over its whole follow-up. State `lesions` "
                "if the trial will collect them over a different time."
            )
        elif self.pilot is not None and self.lesions_sd is None and self.lesions > 1:
            found.append(
                "`lesions` is stated, so every patient is taken to have that many, whatever the pilot's "
                "spread. State `lesions_sd` to let it vary."
            )
        return found
