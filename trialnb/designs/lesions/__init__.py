"""The assumptions of an MRI trial that is simulated from a pilot cohort."""

from functools import cache, cached_property
from typing import Any, ClassVar

import numpy as np

from trialnb import limits
from trialnb.core.outcome import Null
from trialnb.core.pilot import SMALL
from trialnb.data.options import FileOptions, declare_time
from trialnb.designs.counts.reduction import Reduction
from trialnb.designs.lesions.patients import Course, Modelled, Observed, Patients, Resampled
from trialnb.designs.lesions.pilot import Cohort, read_cohort
from trialnb.designs.lesions.reuse import Corrected, corrected
from trialnb.designs.lesions.trials import ExactTrials, Outcomes, ScannedTrials, exact_outcomes
from trialnb.errors import InputError
from trialnb.fields import declare
from trialnb.kinds import Choice, Share, Whole
from trialnb.simulation.engine import Groups, Simulator
from trialnb.words import counted, number

STAND_IN = "simulated-lesions"
# Below both, drawing the pilot's own patients into parallel groups gives a size that is too small.
SLIGHT, LARGE_PILOT = 0.3, 300
# Where reusing patients gives more of the test's lead than this, what is left rests on a few pairs of them.
MOSTLY_REUSE = 0.7
DRAWS = {
    "corrected": "runs of observed scans, corrected for reusing patients",
    "observed": "runs of observed scans",
    "resample": "scans resampled within patients",
    "model": "a gamma-Poisson model of the pilot",
}


class Lesions(Reduction):
    """New lesions or active scans on serial MRI, by the resampling method of Sormani et al. (1999).

    Patients are drawn from the pilot with replacement, and treatment removes each lesion with probability
    `reduction`, afresh in every trial. A scan is active while any lesion remains. Parallel groups are compared
    by Wilcoxon's rank-sum test, and the periods of a crossover by his signed-rank test. By default, the power
    that comes from drawing one patient into both groups is taken out; `draw` observed leaves it in, as the
    paper does. There is no formula: every answer is simulated. Without a `pilot`, a simulated stand-in for
    the paper's cohort is used.
    """

    name = "lesions"
    summary = "New MRI lesions or active scans, simulated from a pilot cohort."
    example: ClassVar[dict[str, Any]] = {"reduction": 0.6, "scans": 6}
    pilot_fields = ("time",)
    length_field = "scans"
    reduced = "new lesions"
    known_benefit = -1
    has_formula = False
    needs_pilot = True

    scans: int = declare(
        Whole(least=1, most=limits.SCANS),
        "Scans",
        "Scans of each patient after baseline; in a crossover, in each period.",
        default=6,
        slider=(1, 9),
    )
    endpoint: str = declare(
        Choice("lesions", "active-scans"),
        "Endpoint",
        "A patient's total of new lesions, or the number of scans that show any.",
        default="lesions",
    )
    layout: str = declare(
        Choice("parallel", "crossover"),
        "Layout",
        "Two groups, or two periods for every patient, half of whom are treated first.",
        default="parallel",
    )
    draw: str = declare(
        Choice(*DRAWS),
        "Drawing of scans",
        "A run of a pilot patient's successive scans, corrected for using a patient in both groups, or as "
        "observed, which is Sormani's method; scans resampled from that patient's own; or new patients from a "
        "gamma-Poisson model of the pilot.",
        default="corrected",
        formerly="observed",
    )
    onset: int = declare(
        Whole(least=0, most=limits.SCANS),
        "Scans before onset",
        "Scans on treatment that pass before it starts to work.",
        default=0,
        slider=(0, 4),
    )
    waning: float = declare(
        Share(least=0, most=1),
        "Waning",
        "The share of the reduction that is lost from each scan to the next, once treatment works.",
        default=0.0,
        slider=(0, 0.5),
    )
    time: str | None = declare_time()

    def check(self) -> None:
        super().check()
        if self.better == "high":
            raise InputError("Fewer lesions are better, so leave out `better`.")
        if self.onset >= self.scans:
            raise InputError(
                f"With `onset` at {self.onset}, none of the {counted(self.scans, 'scan')} would show an "
                "effect. Raise `scans` or lower `onset`."
            )
        if self.crossover and self.allocation != 1:
            raise InputError("In a crossover every patient has both treatments, so leave out `allocation`.")

    def read_pilot(self) -> Cohort:
        return read_cohort(self.pilot_table(), self.patient, self.time, self.outcome)

    @staticmethod
    @cache
    def stand_in() -> Cohort:
        from trialnb.data.examples import example
        from trialnb.data.reading import read_table

        return read_cohort(read_table(example(STAND_IN), FileOptions()))

    @property
    def resamples(self) -> int:
        return 100 if self.draw == "model" else 200

    @property
    def crossover(self) -> bool:
        return self.layout == "crossover"

    @property
    def _draw(self) -> str:
        """A crossover compares a patient with themselves by design, and gains little from reusing one."""
        return "observed" if self.crossover and self.draw == "corrected" else self.draw

    @property
    def measurements(self) -> int:
        return self.scans * (1 + self.crossover)

    @property
    def reductions(self) -> list[float]:
        """The reduction at each scan on treatment."""
        working = [(self.reduction or 0) * (1 - self.waning) ** k for k in range(self.scans - self.onset)]
        return [0.0] * self.onset + working

    @property
    def _courses(self) -> tuple[Course, Course]:
        """Each group's scans. The outcome of a crossover is the untreated period minus the treated one."""
        sign, active = -1 if self.crossover else 1, self.endpoint == "active-scans"
        off, on = ((1.0, 1),) * self.scans, tuple((1 - each, sign) for each in self.reductions)
        first, second = (off + on, on + off) if self.crossover else (off, on)
        return Course(first, active), Course(second, active)

    @property
    def _scans_needed(self) -> int:
        return {"resample": 2, "model": 1}.get(self.draw, self.measurements)

    @cached_property
    def cohort(self) -> Cohort:
        """The pilot's patients who can be drawn."""
        cohort: Cohort = self.pilot_data
        needed, most = self._scans_needed, int(cohort.scans.max())
        if self.draw in ("resample", "model") and most < 2:
            raise InputError(
                "With one scan a patient, the pilot cannot show how a patient varies between scans. Leave "
                "out `draw` and set `scans` to 1, or use a `pilot` with repeated scans."
            )
        if most < needed:
            twice = " (twice `scans`, for a crossover)" if self.crossover else ""
            raise InputError(
                f"No patient in the pilot has {needed} scans{twice}; the most is {most}. Lower `scans`, or set "
                "`draw` to model, or to resample, which overstates power."
            )
        if cohort.scans.min() < needed:
            cohort = cohort.take(np.flatnonzero(cohort.scans >= needed))
        if self._draw == "corrected" and not np.ptp(cohort.people):
            raise InputError(
                f"Only one patient in the pilot has {counted(needed, 'scan')}, which cannot show how patients "
                "differ. Lower `scans`, or set `draw` to model."
            )
        if not cohort.counts.any():
            raise InputError(
                "The pilot's patients who can be used have no lesions for a treatment to remove. Check `outcome`."
            )
        return cohort

    @cached_property
    def drawn_from(self) -> Patients:
        if self.draw == "model":
            return Modelled(self.cohort.model)
        if self._draw == "corrected":
            return corrected(Observed(self.cohort), self._courses)
        return Observed(self.cohort) if self._draw == "observed" else Resampled(self.cohort)

    @cached_property
    def _outcomes(self) -> Outcomes | None:
        return exact_outcomes(self.drawn_from, self._courses)

    def simulator(self, groups: Groups, analyses: tuple[str, ...]) -> Simulator:
        if self._outcomes is None:
            return ScannedTrials(groups, analyses, self.drawn_from, self._courses)
        return ExactTrials(groups, analyses, self._outcomes, self.crossover)

    def null_at(self, margin: float, benefit: int) -> Null:
        raise self.no_margin("a rank test gives none")

    def absolute_words(self) -> str:
        mean = float(self.cohort.counts.mean())
        left = mean * (1 - sum(self.reductions) / self.scans)
        return f"{number(mean, 2)} lesions a scan without treatment, and {number(left, 2)} with it"

    def test_words(self) -> str:
        return f"Wilcoxon {'signed-rank' if self.crossover else 'rank-sum'} test"

    def calculation(self, simulated: bool) -> str:
        outcome = "new lesions" if self.endpoint == "lesions" else "active scans"
        scans = counted(self.scans, "scan") + " a period" * self.crossover
        return f"{self.test_words()} of {outcome} in {scans}, simulated from {DRAWS[self._draw]}"

    def unreachable(self, target: float) -> str | None:
        if not isinstance(self.drawn_from, Corrected) or self.drawn_from.withheld < MOSTLY_REUSE:
            return None
        return (
            f"The totals of the pilot's {self.cohort.patients:,} patients lie too far apart to show how often "
            "this `reduction` would change two patients' order. Use a larger `pilot`, or set `draw` to model."
        )

    def idle(self, simulated: bool) -> dict[str, str]:
        found = super().idle(simulated)
        if self.scans - self.onset == 1:
            found["waning"] = (
                "it weakens treatment from one scan to the next, and treatment works on only one."
            )
        return found

    def warnings(self, n_control: int, n_treated: int, simulated: bool) -> list[str]:
        found, usual = [], float(np.median(self.cohort.scans))
        if self.pilot is None:
            found.append(
                "No `pilot` was given, so this rests on a simulated cohort, made to resemble the 65 untreated "
                "patients of Sormani et al. (1999). Plan a real trial on data from patients like yours."
            )
        if left_out := self.pilot_data.patients - self.cohort.patients:
            needed = self._scans_needed
            few = " So few tend to overstate power." if self.cohort.patients < SMALL else ""
            found.append(
                f"Of the pilot's {self.pilot_data.patients:,} patients, {left_out:,} had fewer than {needed} scans "
                f"and could not be used, which leaves {self.cohort.patients:,}.{few}"
            )
        # A patient drawn into both arms ties with itself, and treatment always breaks the tie its own way.
        reused = self.draw in ("observed", "resample") and self.cohort.patients < LARGE_PILOT
        if reused and not self.crossover and 0 < sum(self.reductions) / self.scans < SLIGHT - 1e-9:
            found.append(
                "The same pilot patients fill both arms, which overstates the power to detect so small an "
                "effect: the trial can need twice the patients. Leave out `draw` to correct for this."
            )
        if sparse := self.unreachable(0):
            found.append(sparse)
        if self.draw == "resample":
            found.append(
                "Resampling a patient's own scans understates how much that patient varies, and so overstates "
                f"power: most in a crossover, and from a short pilot. This one has a median of {number(usual)} "
                "scans a patient. Check the answer with `draw` corrected or model."
            )
        elif self.draw == "model" and usual < self.measurements:
            found.append(
                f"The pilot is short for this trial, with a median of {counted(usual, 'scan')} a patient against "
                f"{self.measurements}. The model holds each patient's level steady; if activity drifts over "
                "the longer time, power may be overstated."
            )
        return found
