"""A measurement repeated at several visits: its formula, simulator and words."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np

from trialnb.arrays import Floats
from trialnb.core.design import Design
from trialnb.core.follow_up import declare_time_unit
from trialnb.core.outcome import Null, Sampling
from trialnb.core.pilot import Estimate, Pilot
from trialnb.core.wording import UNIT
from trialnb.data.options import declare_time
from trialnb.designs.repeated import model
from trialnb.designs.repeated.visits import Visits
from trialnb.errors import InputError
from trialnb.fields import declare
from trialnb.kinds import POSITIVE, Choice, Number
from trialnb.simulation.engine import Groups
from trialnb.words import counted, higher_or_lower, number

PATTERN = ("sd", "correlation")
LINES = ("sd_residual", "sd_slope", "sd_intercept", "slope_correlation")


class Repeated(Visits, Design):
    """A measurement at baseline and at later visits, such as brain volume, in which the arms part evenly.

    The standard error of the difference at the last visit is √(v (1/n₀ + 1/n₁)). For the mixed model for repeated
    measures (MMRM), v = Σⱼ cⱼ² / pⱼ over the visits after baseline, where c is the last row of the covariance's
    Cholesky factor and pⱼ is the share of the patients still seen at visit j. For the slope, v comes from the
    information of each pattern of dropout; with none it is T² (τ² + σ² / Σ(t − t̄)²), where τ is the SD of slopes,
    σ the residual SD and T the last visit. Power comes from the noncentral t distribution. Simulation draws
    every patient, and fits the model by REML with Satterthwaite's degrees of freedom.
    """

    name = "repeated"
    summary = "A measurement at several visits: mixed model for repeated measures (MMRM), or random slopes."
    example: ClassVar[dict[str, Any]] = {
        "visits": (0, 0.5, 1, 1.5, 2),
        "difference": 4,
        "sd": 10,
        "correlation": 0.7,
        "dropout": 0.15,
    }
    effect_field = "difference"
    pilot_fields = ("time", "time_unit")
    length_warning = (
        "The visits are spread over the new follow-up, and the difference grows in proportion to it. With `sd` and "
        "`correlation` the outcome does not spread out with time, which flatters a longer trial."
    )

    difference: float | None = declare(
        Number(),
        "Difference",
        "Treated minus control mean at the last visit. It grows evenly from none at baseline.",
        unit=UNIT,
    )
    analysis: str = declare(
        Choice("mmrm", "slope"),
        "Analysis",
        "The last visit's contrast in a mixed model for repeated measures, or the difference in slopes.",
        default="mmrm",
    )
    sd: float | None = declare(
        POSITIVE,
        "SD",
        "The SD at each visit; with a pilot's correlations, at the last.",
        unit=UNIT,
    )
    correlation: float | None = declare(
        Number(above=-1, below=1),
        "Correlation",
        "That between any two of a patient's visits, or with the ar1 `structure` between neighbours.",
        slider=(0, 0.98),
    )
    structure: str = declare(
        Choice("exchangeable", "ar1"),
        "Structure",
        "Whether `correlation` is the same for all visits, or is raised to the number of visits apart.",
        default="exchangeable",
    )
    sd_residual: float | None = declare(
        POSITIVE,
        "Residual SD",
        "In place of `sd`: the SD of a measurement about the patient's own straight line.",
        unit=UNIT,
    )
    sd_slope: float | None = declare(
        Number(least=0),
        "SD of slopes",
        "The SD of patients' true changes in a year.",
        unit=UNIT,
    )
    sd_intercept: float | None = declare(
        Number(least=0),
        "SD of intercepts",
        "The SD of patients' true values at baseline.",
        unit=UNIT,
    )
    slope_correlation: float | None = declare(
        Number(least=-1, most=1),
        "Correlation of intercept and slope",
        "That between a patient's true baseline and true slope; else 0.",
        slider=(-0.9, 0.9),
    )
    time: str | None = declare_time()
    time_unit: str | None = declare_time_unit("time")

    def check(self) -> None:
        super().check()
        pattern, lines = self._given(PATTERN), self._given(LINES)
        self.at_most_one("the covariance, in different ways", *pattern[:1], *lines[:1])
        if self.pilot is None and not (pattern or lines):
            raise InputError(
                "Give `sd` and `correlation`; or `sd_residual`, `sd_slope` and `sd_intercept`; or a `pilot` to "
                "estimate them from."
            )
        self.need(*(PATTERN if pattern else LINES[: 2 + (self.analysis == "mmrm")]))
        least = -1 / (len(self.times) - 1)
        if self.structure == "exchangeable" and (self.correlation or 0) <= least:
            raise InputError(
                f"{len(self.times)} visits cannot all have a `correlation` of {number(self.correlation or 0)} with "
                f"one another. It must be above {number(least)}."
            )

    # The covariance.

    def _given(self, names: tuple[str, ...]) -> list[str]:
        return list(filter(self.is_stated, names))

    @cached_property
    def unstructured(self) -> bool:
        """Whether the pilot's own visits give the covariance. The slope's model of lines is fitted as such."""
        free = self.analysis == "mmrm" or len(self.times) == 2
        return free and self.pilot is not None and not self._given(LINES) and self.pilot_data.has(self.times)

    @property
    def from_lines(self) -> bool:
        """Whether the covariance is that of `lines` as they stand."""
        return not (self._given(PATTERN) or self.unstructured)

    @property
    def lines(self) -> dict[str, float]:
        """Each of `LINES`, as stated or estimated."""
        found = dict.fromkeys(LINES, 0.0) | {name: getattr(self, name) for name in self._given(LINES)}
        if self.pilot is None or len(self._given(LINES)) == len(LINES):
            return found
        if not self.pilot_data.shows_lines:
            raise InputError(
                "Too few patients in the `pilot` have three visits, so it cannot tell slopes from errors, and "
                f"holds only for its own follow-up of {counted(self.pilot_data.years.max(), 'year')}. Give `visits` "
                "at its two times, or state the covariance and leave out the `pilot`."
            )
        return found | {
            name: each for name, each in self.pilot_data.lines.items() if not self.is_stated(name)
        }

    @property
    def _unpatterned(self) -> Floats:
        if self.unstructured:
            return np.asarray(self.pilot_data.covariance(self.times))
        return model.of_lines(self.times, **self.lines)

    @cached_property
    def covariance(self) -> Floats:
        """That of a patient's visits, baseline included."""
        if self.correlation is None:
            shape = self._unpatterned
        else:
            shape = model.patterned(self.structure, self.correlation, len(self.times))
        sizes = np.linalg.eigvalsh(shape)
        if sizes[0] < 1e-10 * sizes[-1]:
            cause = "`sd_residual`" if self.correlation is None else "`correlation`"
            raise InputError(
                f"With this {cause}, one visit all but fixes another, and no model fits. Check it."
            )
        return np.asarray(shape * ((self.sd**2 if self.sd else self._unpatterned[-1, -1]) / shape[-1, -1]))

    def read_pilot(self) -> Pilot:
        from trialnb.designs.repeated.pilot import read_visits  # it brings scipy's optimisers

        return read_visits(self.pilot_table(), **self.pilot_columns())

    @property
    def needs_pilot(self) -> bool:
        return all(len(self._given(names)) < len(names) for names in (PATTERN, LINES))

    def estimated(self) -> list[Estimate]:
        if self.pilot is None or self.sd or not self.needs_pilot:
            return []
        if self.from_lines:
            return super().estimated()
        return [Estimate("sd", "SD at the last visit", float(self.covariance[-1, -1] ** 0.5))]

    # The numbers.

    def variance(self, seen: Floats) -> float:
        """The v of the standard error, if these shares of the patients are seen at the visits."""
        if self.analysis == "mmrm":
            return model.mmrm_variance(self.covariance, seen)
        return model.slope_variance(self.covariance, seen, self.times)

    @cached_property
    def spread(self) -> float:
        return math.sqrt(self.variance(self.staying))

    @cached_property
    def efficiency(self) -> float:
        """What an enrolled patient is worth, as a share of one who is sure to stay."""
        return self.variance(np.ones(len(self.times))) / self.spread**2

    def sampling(self, n_control: float, n_treated: float, null: float) -> Sampling:
        error = self.spread * math.sqrt(1 / n_control + 1 / n_treated)
        return Sampling(self.difference or 0, error, df=max((n_control + n_treated) * self.efficiency - 2, 1))

    @cached_property
    def has_formula(self) -> bool:
        """The formula for a slope would let the model's variances be negative, which its fit does not."""
        if self.analysis == "mmrm" or self.correlation is None:
            return True
        return bool(np.linalg.eigvalsh(model.nearest_lines(self.covariance, self.times))[0] > -1e-4)

    @property
    def fewest(self) -> int:
        """An unstructured covariance needs two more patients at the last visit than there are visits."""
        if self.analysis == "mmrm":
            return math.ceil((len(self.times) + 2) / 2 / float(self.staying[-1]))
        return math.ceil(2 / float(self.staying[:3][-1]))

    def simulator(self, groups: Groups, analyses: tuple[str, ...]) -> model.Trials:
        return model.Trials(
            groups, analyses, self.times, self.covariance, self.difference or 0, self.staying, self._due
        )

    @property
    def rivals(self) -> tuple[str, ...]:
        """On a calendar, each analysis would take its looks at other dates."""
        return () if self.looks and self.accrual else ("mmrm", "slope")

    # Time. With no `accrual` there is no calendar, and a look takes the first patients to finish.

    def information(self, date: float) -> float:
        return 1 / self.variance(self.staying * self.due(date))

    def timetable(self, looks: Sequence[float]) -> Any:
        return super().timetable(looks) if self.accrual else [(look, None) for look in looks]

    @cached_property
    def _due(self) -> Floats:
        """At each look, the share of the patients for whom each visit has come round."""
        everyone, interim = np.ones(len(self.times)), self.timetable(self.looks)[:-1] if self.looks else ()
        return np.array(
            [*(self.due(date) if date else share * everyone for share, date in interim), everyone]
        )

    @property
    def duration(self) -> Any:
        return super().duration if self.accrual or not self.looks else None

    def with_years(self, years: float) -> Self:
        if self.margin:
            raise InputError("A `margin` is chosen for one length of follow-up.")
        *visits, difference = (
            float(f"{x * years / self.years:.12g}") for x in (*self.visits, self.difference or 0)
        )
        return self.replace(visits=visits and [*visits[:-1], years], years=years, difference=difference)

    # The effect.

    @property
    def shift(self) -> float:
        return (self.difference or 0) / self.spread

    def with_shift(self, shift: float) -> Self:
        return self.replace(difference=shift * self.spread)

    def null_at(self, margin: float, benefit: int) -> Null:
        return Null(-benefit * margin, -benefit * margin / self.spread)

    # The words.

    def effect_words(self) -> str:
        difference = self.difference or 0
        after = counted(self.years, "year")
        return f"a difference of {self.shown('difference', difference, 4)} at {after}{higher_or_lower(difference)}"

    def absolute_words(self) -> str:
        if self.analysis == "mmrm" or not self.difference:
            return ""
        return f"a difference in slopes of {number(self.difference / self.years)} a year"

    def test_words(self) -> str:
        if self.analysis == "mmrm":
            return "a mixed model for repeated measures (MMRM)"
        return "a mixed model with random intercepts and slopes"

    def formula_words(self) -> str:
        return "the noncentral t distribution"

    @property
    def _incomplete(self) -> bool:
        """Whether any analysis has patients with only some of the visits."""
        return bool(self.dropout or (self.looks and self.accrual))

    def warnings(self, n_control: int, n_treated: int, simulated: bool) -> list[str]:
        found, pilot = [], self.pilot_data
        if not simulated and (n_control + n_treated) * self.efficiency < 50:
            found.append("The formula ignores the cost of estimating the covariance: simulate to check.")
        if self.years > 10:
            found.append(
                f"`visits` are in years, and the last is at {number(self.years)}. Six months is 0.5."
            )
        finished = (n_control + n_treated) * self.staying[-1] * self._due[0, -1]
        if self.analysis == "mmrm" and self.looks and finished < 20:
            found.append(
                f"At the first of the `looks`, only about {finished:.0f} patients have the last visit. With so few, "
                "MMRM often fails or finds false positives."
            )
        if self.from_lines and self.sd_intercept is None and pilot is None and self._incomplete:
            found.append(
                "`sd_intercept` is taken as 0, which makes a little too much of those who are seen briefly."
            )
        if self.analysis == "slope" and self.structure == "ar1" and self.correlation and len(self.times) > 2:
            found.append(
                "Random intercepts and slopes only approximate an ar1 `structure`. Simulate with no difference to "
                "check the rate of false positives."
            )
        if pilot and self.needs_pilot and not self.unstructured and self.years > 1.1 * pilot.years.max():
            found.append(
                f"The pilot lasted {counted(pilot.years.max(), 'year')}. Its patients are taken to keep their own "
                f"slopes for {number(self.years)}, which it cannot show."
            )
        return found

    def idle(self, simulated: bool) -> dict[str, str]:
        found = super().idle(simulated)
        if not self.correlation or len(self.times) == 2:
            found["structure"] = "it says how a stated `correlation` fades over three visits or more."
        if self.pilot_data and self.pilot_data.unit_named:
            found["time_unit"] = "the pilot names its own."
        if not self.looks:
            found["accrual"] = (
                "it dates interim `looks` and the end of the trial, but all have the same visits."
            )
        if self.analysis == "slope" and not self._incomplete:
            why = "with no `dropout`, the difference in slopes does not depend on where patients start."
            found |= dict.fromkeys(("sd_intercept", "slope_correlation"), why)
        elif self.from_lines and not (self.lines["sd_intercept"] and self.lines["sd_slope"]):
            found["slope_correlation"] = "it needs both `sd_intercept` and `sd_slope` above 0."
        level = self.sd and self.correlation is not None and self.structure == "exchangeable"
        if self.analysis == "mmrm" and level and not self._incomplete:
            why = (
                "with no `dropout`, MMRM uses only the first and last visits, whose `correlation` is stated."
            )
            found |= dict.fromkeys(("visits", "years"), why)
        return found
