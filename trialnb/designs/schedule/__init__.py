"""A schedule of scans: how long, how often, and what the baseline scan is for."""

import dataclasses
from typing import Any, ClassVar

import numpy as np

from trialnb import limits
from trialnb.analysis.cohort import (
    LARGEST_COUNT,
    MOST_STATES,
    HmmOptions,
    declare_states,
    declare_time_per_month,
)
from trialnb.analysis.cohort.hmm_model import HiddenMarkov
from trialnb.core.pilot import Pilot
from trialnb.data.options import declare_time
from trialnb.data.source import Source
from trialnb.designs.counts.reduction import HOLDS_ITS_LEVEL, RateReduction, wald_warnings
from trialnb.designs.schedule.trials import ANALYSES, ScheduledTrials
from trialnb.errors import InputError
from trialnb.fields import declare
from trialnb.kinds import Choice, Number, Several, Share, Whole
from trialnb.simulation.engine import Groups
from trialnb.words import counted, number, percent

BASELINES = ("unused", "covariate", "entry", "both")
_FEWEST_PASSING = 0.02


class Schedule(RateReduction):
    """Lesions counted on a schedule of scans, in patients whose disease comes in spells.

    Trials are simulated from the hidden Markov model of `fit hmm`, stated or fitted to a pilot, which keeps
    both the differences between patients and the correlation between months: patient i's count in month t is
    Poisson with mean uᵢ λ[Sᵢₜ]. Treatment multiplies every λ by 1 − `reduction` from the first month. A scan
    finds the lesions of the month before it, and the share `lasting` of those of the other months since the
    last scan.

    Each patient's total is analysed, by default as its square root in a t test or, with a baseline covariate,
    in an analysis of covariance (Petkau, sections 4 and 5). Negative binomial regression, whose covariate is
    log(1 + count), finds too many false positives here, as totals of such patients have too long a tail.
    The permutation test of the same model's rate ratio does not.
    """

    name = "schedule"
    summary = "When to scan: monthly or less often, for how long, with or without a baseline scan."
    example: ClassVar[dict[str, Any]] = {
        "rates": [1, 5],
        "transitions": [[0.85, 0.15], [0.45, 0.55]],
        "theta": 0.8,
        "reduction": 0.5,
        "months": 6,
        "interval": 2,
    }
    pilot_fields = ("time", "time_per_month", "states")
    length_field = "months"
    has_formula = False
    default_trials = 4000

    months: int = declare(
        Whole(least=1, most=limits.SCANS),
        "Months of follow-up",
        "The time from the start of treatment to the last scan.",
        default=6,
        slider=(1, 18),
    )
    interval: int = declare(
        Whole(least=1, most=limits.SCANS),
        "Months between scans",
        "The gap between scans, counted back from the last.",
        default=1,
        slider=(1, 6),
    )
    baseline: str = declare(
        Choice(*BASELINES),
        "Baseline scan",
        "A scan before treatment is unused, a covariate, an entry criterion, or both of these.",
        default="unused",
    )
    entry_lesions: int = declare(
        Whole(least=1, most=1000),
        "Lesions for entry",
        "The fewest lesions on the baseline scan that admit a patient, where it is an entry criterion.",
        default=1,
    )
    lasting: float = declare(
        Share(least=0, most=1),
        "Lasting lesions",
        "The share of an unscanned month's lesions that the next scan finds: 0 for enhancement, which fades; "
        "1 for new T2 lesions, which stay.",
        default=0.0,
        slider=(0, 1),
    )
    analysis: str = declare(
        Choice(*ANALYSES),
        "Analysis",
        "The test of each patient's total: of its square root, by negative binomial regression, by rank, "
        "or of the rate ratio by permutation.",
        default="square-root",
    )

    # Untreated patients, under the names that `fit hmm` gives its results.
    rates: tuple[float, ...] = declare(
        Several(Number(least=0, most=LARGEST_COUNT)),
        "Rates of the states",
        "The mean count in each hidden state, for an untreated patient of average level.",
        default=(),
        unit="a month",
    )
    transitions: tuple[tuple[float, ...], ...] = declare(
        Several(Several(Share(least=0, most=1)), ";"),
        "Transitions",
        "A row for each state: the chance of each state a month later.",
        default=(),
    )
    theta: float | None = declare(
        Number(least=0.01, most=1e9),
        "Shape θ",
        "Patients' levels are gamma with variance 1/θ: the smaller θ, the more patients differ.",
        slider=(0.2, 5),
    )
    time: str | None = declare_time("The pilot's column of each scan's month or date.")
    time_per_month: float | None = declare_time_per_month()
    states: int | None = declare_states()

    def check(self) -> None:
        super().check()
        self._check_model()
        if self.adjusted and self.analysis == "wilcoxon":
            raise InputError(
                "The Wilcoxon test takes no covariate. Use `analysis` square-root, or `baseline` unused or "
                "entry."
            )

    def _check_model(self) -> None:
        states = len(self.rates)
        self.need("rates", *["transitions"] * (states != 1), "theta")
        if not (self.rates or self.transitions):
            return
        if not any(self.rates) or states > MOST_STATES:
            raise InputError(
                f"`rates` needs a mean count for each of 1 to {MOST_STATES} states, at least one above 0."
            )
        if [len(row) for row in self._chances] != [states] * states:
            raise InputError(
                f"With {counted(states, 'state')} in `rates`, `transitions` needs {counted(states, 'row')} "
                f"of {counted(states, 'chance')}. For two states, write them as 0.85,0.15;0.45,0.55."
            )
        for place, row in enumerate(self._chances, 1):
            # Chances copied to two decimals may miss 1 by this much.
            if abs(sum(row) - 1) > 0.00501 * states:
                raise InputError(f"Row {place} of `transitions` adds up to {sum(row):g}, and must make 1.")
        if not np.linalg.matrix_power(np.eye(states) + (np.array(self._chances) > 1e-9), states).all():
            raise InputError(
                "In `transitions`, every state must lead to every other in time. Give each a chance of being "
                "entered and of being left."
            )

    @property
    def _chances(self) -> tuple[tuple[float, ...], ...]:
        return self.transitions or ((1.0,),)

    @property
    def model(self) -> HiddenMarkov:
        """What is stated, and for the rest what the pilot says."""
        if self.rates:
            rows = tuple(tuple(chance / sum(row) for chance in row) for row in self._chances)
            return HiddenMarkov(self.rates, rows, self.theta or self.pilot_data.model.theta)
        fitted: HiddenMarkov = self.pilot_data.model
        return dataclasses.replace(fitted, theta=self.theta or fitted.theta)

    @property
    def needs_pilot(self) -> bool:
        return not (self.rates and self.theta)

    def read_pilot(self) -> Pilot:
        from trialnb.analysis.cohort.hmm import fit_file
        from trialnb.designs.schedule.pilot import SerialPilot

        fit = fit_file(Source.of(self.pilot), HmmOptions(**self.pilot_options()))
        return SerialPilot(fit.data, fit, fit.counts)

    @property
    def adjusted(self) -> bool:
        return self.baseline in ("covariate", "both")

    @property
    def entry(self) -> int:
        return self.entry_lesions if self.baseline in ("entry", "both") else 0

    @property
    def scan_months(self) -> tuple[int, ...]:
        return tuple(range(self.months, 0, -self.interval))[::-1]

    @property
    def passing(self) -> float:
        """The share of screened patients who meet the entry criterion."""
        share = 1 - self.model.share_below(self.entry) if self.entry else 1.0
        if share < _FEWEST_PASSING:
            raise InputError(
                f"Under {percent(_FEWEST_PASSING)} of patients have {counted(self.entry, 'lesion')} on one "
                "scan. Lower `entry_lesions`, or do not use the `baseline` scan for entry."
            )
        return float(share)

    @property
    def measurements(self) -> float:
        """A baseline scan that screens is also paid for in the patients whom it turns away."""
        # A lasting lesion can only be called new against an earlier scan.
        baselines = 1 / self.passing if self.baseline != "unused" or self.lasting else 0
        return baselines + len(self.scan_months)

    @property
    def length_step(self) -> int:
        return self.interval

    @property
    def resamples(self) -> int:
        return {1: 200, 2: 200, 3: 80}.get(self.model.states, 40)

    @property
    def fewest(self) -> int:
        return 3 if self.adjusted else 2

    def simulator(self, groups: Groups, analyses: tuple[str, ...]) -> ScheduledTrials:
        scanned = self.scan_months
        return ScheduledTrials(
            model=self.model,
            groups=groups,
            ratio=self.treated_ratio,
            seen=tuple(1.0 if month in scanned else self.lasting for month in range(1, self.months + 1)),
            entry=self.entry,
            adjusted=self.adjusted,
            analyses=analyses,
            burden={"eligible": self.passing, "scans_each": self.measurements},
        )

    @property
    def rivals(self) -> tuple[str, ...]:
        return tuple(name for name in ANALYSES if not (self.adjusted and name == "wilcoxon"))

    def schedule_words(self) -> str:
        scans = len(self.scan_months)
        if scans == 1:
            return f"one scan at month {self.months}"
        if self.interval == 1:
            return f"{scans} monthly scans"
        return f"{scans} scans {self.interval} months apart, the last at month {self.months}"

    def absolute_words(self) -> str:
        mean = self.model.mean
        return f"{number(mean)} lesions a month without treatment, and {number(mean * self.treated_ratio)} with it"

    def test_words(self) -> str:
        if self.analysis == "square-root" and self.adjusted:
            return "analysis of covariance of square roots"
        return ANALYSES[self.analysis]

    def calculation(self, simulated: bool) -> str:
        parts = [self.test_words(), f"on the lesions of {self.schedule_words()}"]
        if self.adjusted:
            parts.append("adjusted for the baseline count")
        if self.entry:
            parts.append(f"in patients with at least {counted(self.entry, 'lesion')} at baseline")
        parts.append(f"by simulation from a hidden Markov model with {counted(self.model.states, 'state')}")
        return ", ".join(parts)

    def idle(self, simulated: bool) -> dict[str, str]:
        found = super().idle(simulated)
        if not self.entry:
            found["entry_lesions"] = "it counts only where `baseline` is entry or both."
        if len(self.scan_months) == self.months:
            found["lasting"] = "it governs the lesions of unscanned months, and every month is scanned."
        if self.months == 1:
            found["interval"] = "it spaces the scans, and one month has only one."
        return found

    def warnings(self, n_control: int, n_treated: int, simulated: bool) -> list[str]:
        found = super().warnings(n_control, n_treated, simulated)
        if self.analysis == "negative-binomial" and self.model.states > 1:
            found += [
                "Where disease comes in spells, negative binomial regression can find too many false "
                f"positives at any size of trial, which flatters its power. {HOLDS_ITS_LEVEL}"
            ]
        elif self.analysis == "negative-binomial":
            found += wald_warnings(min(n_control, n_treated), self.model.theta)
        if self.pilot_data and self.months > (longest := self.pilot_data.counts.shape[1]):
            found.append(
                f"The pilot spans {longest} months. Beyond that the model assumes, untested, that each "
                "patient's level stays the same."
            )
        return found
