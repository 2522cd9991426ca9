"""Time to an event: the assumptions, and the formulas of Schoenfeld and Freedman."""

import math
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np
from scipy.special import exprel

from trialnb.arrays import Floats
from trialnb.core.design import Design
from trialnb.core.follow_up import Timed, declare_time_unit
from trialnb.core.outcome import Null, Sampling, declare_gain
from trialnb.core.pilot import Estimate
from trialnb.core.rule import declare_margin
from trialnb.core.trial import round_up
from trialnb.data.options import declare_event, declare_time
from trialnb.designs.survival.pilot import HazardPilot, read_hazard
from trialnb.designs.survival.trials import Trials
from trialnb.errors import InputError
from trialnb.fields import declare
from trialnb.kinds import COLUMN, Choice, Number, Share
from trialnb.simulation.engine import Groups
from trialnb.words import counted, number, percent

_CONTROL = ("hazard", "median", "p_control")
_RISK = Share(above=0, below=1)
_YEARS = Number(least=1e-4, most=1e4)


class Survival(Timed, Design):
    """The time to a first event, such as a recurrent stroke or confirmed progression, compared by log-rank test.

    Power comes from the number of events d. With a share q of the patients on treatment, the log hazard ratio has
    variance 1/(d q (1 − q)) (Schoenfeld). Freedman's formula takes z = |1 − HR| √(d r)/(1 + r HR) instead, with r
    treated patients for each control. The events follow from a constant hazard in each arm, integrated over
    recruitment and dropout. With a margin, the test is the score test of Cox's model at that hazard ratio.
    """

    name = "survival"
    summary = "Time to an event, such as a recurrent stroke or confirmed progression."
    example: ClassVar[dict[str, Any]] = {"hazard": 0.1, "hazard_ratio": 0.7, "years": 2, "accrual": 2}
    effect_field = "hazard_ratio"
    other_effect_fields = ("p_treated",)
    margin_scale = "hazard ratio"
    pilot_fields = ("time", "start", "event", "time_unit")

    hazard_ratio: float | None = declare(
        Number(least=1e-9, most=1e9),
        "Hazard ratio",
        "The rate of events on treatment over that on control.",
        slider=(0.4, 0.95),
    )
    hazard: float | None = declare(
        Number(least=1e-6, most=1e4),
        "Control hazard",
        "The events in a year of follow-up, among control patients who have not yet had one.",
        unit="a year",
        slider=(0.01, 0.5),
    )
    median: float | None = declare(
        _YEARS,
        "Control median",
        "In place of `hazard`: the time by which half the control patients have the event.",
        unit="years",
    )
    p_control: float | None = declare(
        _RISK,
        "Controls with the event",
        "In place of `hazard`: the share of control patients with the event by the time in `at`.",
        slider=(0.01, 0.9),
    )
    p_treated: float | None = declare(
        _RISK,
        "Treated with the event",
        "In place of `hazard_ratio`: the share of treated patients with the event by the time in `at`.",
    )
    at: float | None = declare(
        _YEARS,
        "… by the time",
        "The time at which `p_control` and `p_treated` hold; `years` if left out.",
        unit="years",
    )
    method: str = declare(
        Choice("schoenfeld", "freedman"),
        "Formula",
        "Whose formula gives the events that are needed.",
        default="schoenfeld",
    )
    delay: float = declare(
        Number(least=0, most=100),
        "Delay of the effect",
        "The time for which treated patients have the control hazard. With a delay, every answer is simulated.",
        default=0.0,
        unit="years",
    )
    covariate_gain: float = declare_gain()
    margin: float | None = declare_margin(Number(above=1, most=100), margin_scale)
    time: str | None = declare_time("The pilot's time to the event, or else to the last contact.")
    start: str | None = declare(
        COLUMN, "Start column", "The pilot's date of entry, where `time` is a date too."
    )
    event: str | None = declare_event()
    time_unit: str | None = declare_time_unit("time")

    def check(self) -> None:
        super().check()
        self.at_most_one("how soon control patients have the event", *_CONTROL)
        if self.pilot is None and not self._control_stated:
            raise InputError(
                "Give `hazard`, `median` or `p_control`, or a `pilot` to estimate the hazard from."
            )
        if self.delay >= self.calendar.longest:
            raise InputError("Nobody is followed beyond the `delay`. Shorten it, or raise `years`.")
        if self._control_stated:
            self.shift  # noqa: B018  (it refuses a treated share that no hazard ratio gives)

    # The two hazards.

    @property
    def _control_stated(self) -> bool:
        return any(map(self.is_stated, _CONTROL))

    @property
    def horizon(self) -> float:
        """The time at which shares are stated."""
        return self.at or self.years

    @property
    def control_hazard(self) -> float:
        if self.p_control:
            return -math.log1p(-self.p_control) / self.horizon
        return math.log(2) / self.median if self.median else self.hazard or float(self.pilot_data.hazard)

    @property
    def shift(self) -> float:
        """The log hazard ratio, once any delay is over."""
        if not self.p_treated:
            return math.log(self.hazard_ratio or 1)
        beyond = -math.log1p(-self.p_treated) / self.control_hazard - self.delay
        if min(beyond, self.horizon - self.delay) <= 0:
            raise InputError(
                "No hazard ratio gives this `p_treated`, as treated patients have the control hazard until the "
                "`delay` is over. Check both, and `at`."
            )
        return round(math.log(beyond / (self.horizon - self.delay)), 14) + 0

    def with_shift(self, shift: float) -> Self:
        return self.restated(hazard_ratio=math.exp(shift), p_treated=float(self.risk(self.horizon, shift)))

    def risk(self, years: Any, shift: float = 0.0) -> Floats:
        """The share with the event by these times, in an arm with this log hazard ratio."""
        exposure = np.minimum(years, self.delay) + math.exp(shift) * np.maximum(years - self.delay, 0)
        return np.asarray(-np.expm1(-self.control_hazard * exposure))

    def seen(self, date: float) -> tuple[float, float]:
        """The share of the control arm, and of a treated arm, whose event has been observed by a date."""
        times, weights = self.calendar.at_risk(date, self.delay)
        control, treated = (
            weights @ (np.where(times < self.delay, 1, math.exp(shift)) * (1 - self.risk(times, shift)))
            for shift in (0, self.shift)
        )
        return float(self.control_hazard * control), float(self.control_hazard * treated)

    def expected_events(self, n_control: float, n_treated: float, date: float | None = None) -> float:
        control, treated = self.seen(self.duration if date is None else date)
        return n_control * control + self.comparisons * n_treated * treated

    def information(self, date: float) -> float:
        return self.expected_events(1, self.allocation, date)

    # The test.

    @property
    def has_formula(self) -> bool:
        return not self.delay

    @cached_property
    def _seen_at_close(self) -> tuple[float, float]:
        return self.seen(self.duration)

    def _spreads(self, allocation: float, null: float) -> dict[str, float]:
        """By each formula, the standard error of the log hazard ratio times the square root of the events."""
        distance, odds = self.shift - null, allocation * math.exp(null)
        # Schoenfeld's z grows without end, but the test's cannot pass that of a trial with every event in one arm.
        least = abs(distance) * odds ** math.copysign(0.5, distance)
        return {
            "schoenfeld": max((1 + allocation) / math.sqrt(allocation), least),
            "freedman": (1 + odds * math.exp(distance)) / float(exprel(distance)) / math.sqrt(odds),
        }

    def sampling(self, n_control: float, n_treated: float, null: float) -> Sampling:
        control, treated = self._seen_at_close
        events = max(n_control * control + n_treated * treated, 1e-300)
        return Sampling(
            self.shift, self._spreads(n_treated / n_control, null)[self.method] / math.sqrt(events)
        )

    @property
    def arms_correlation(self) -> float:
        """Neither formula divides its variance between the arms, so it is that of arms with the same hazard."""
        return self.allocation / (1 + self.allocation)

    def simulator(self, groups: Groups, analyses: tuple[str, ...]) -> Trials:
        events = self.expected_events(*groups.whole_arms().sizes[:2])
        interim = tuple(max(round_up(look * round(events)), 1) for look in self.looks[:-1])
        hazards = (self.control_hazard, math.exp(self.shift), self.delay)
        return Trials(groups, analyses, self.calendar, *hazards, interim)

    @property
    def known_benefit(self) -> int:
        """Fewer events, unless the user says that more are better."""
        return 1 if self.better == "high" else -1

    def null_at(self, margin: float, benefit: int) -> Null:
        if self.delay:
            raise InputError(
                "A `margin` is for one hazard ratio, and with a `delay` there are two. Keep one."
            )
        if self.method == "freedman":
            raise InputError("Freedman's formula is for superiority. With a `margin`, leave out `method`.")
        return Null(*[-benefit * math.log(margin)] * 2)

    def for_any_length(self) -> Self:
        return self.replace(at=self.horizon) if self.p_control or self.p_treated else self

    # The words.

    def share_words(self) -> tuple[str, str]:
        control, treated = (float(self.risk(self.horizon, shift)) for shift in (0, self.shift))
        return self.shown("p_control", control), self.shown("p_treated", treated)

    def _ratio_words(self) -> str:
        later = f" after a delay of {counted(self.delay, 'year')}" * bool(self.delay)
        return f"a hazard ratio of {self.shown('hazard_ratio', math.exp(self.shift))}{later}"

    def effect_words(self) -> str:
        if not self.p_treated:
            sooner = f" ({'more' if self.shift > 0 else 'fewer'} events on treatment)" * bool(self.shift)
            return self._ratio_words() + sooner
        control, treated = self.share_words()
        change = "rise" if self.shift > 0 else "fall" if self.shift else "change"
        return f"a {change} from {control} to {treated} with the event by {counted(self.horizon, 'year')}"

    def absolute_words(self) -> str:
        gap = 100 * abs(float(self.risk(self.horizon, self.shift) - self.risk(self.horizon)))
        points = f"a difference of {number(gap)} percentage points"
        if self.p_treated:
            return f"{points}, and {self._ratio_words()}"
        control, treated = self.share_words()
        shares = f"the event in {control} of control and {treated} of treated patients"
        return f"{shares} by {counted(self.horizon, 'year')}" + f", {points}" * bool(self.shift)

    def harm_warning(self) -> str:
        return f"{super().harm_warning()} The shares are of those with the event, and `better` says if it is good."

    def test_words(self) -> str:
        return "the score test of Cox's model at the margin" if self.margin else "the log-rank test"

    def formula_words(self) -> str:
        return f"{self.method.capitalize()}'s formula"

    def warnings(self, n_control: int, n_treated: int, simulated: bool) -> list[str]:
        found = super().warnings(n_control, n_treated, simulated)
        if self.needs_pilot:
            found += self.pilot_data.hazard_warnings(self.calendar.longest)
        if self.hazard and self.risk(self.years) > 0.99:
            found.append(
                f"With this `hazard`, half the control patients have the event within "
                f"{counted(365.25 * math.log(2) / self.hazard, 'day')}. For 10 events in 100 patient-years, give 0.1."
            )
        if simulated:
            return found
        events = np.multiply((n_control, n_treated), self._seen_at_close)
        if events.min() < 10:
            found.append(
                f"One arm expects only {number(events.min(), 2)} events: check the formula by simulation."
            )
        spreads = self._spreads(n_treated / n_control, self.null.value)
        if (more := (max(spreads.values()) / spreads[self.method]) ** 2 - 1) > 0.1:
            found.append(
                f"With these arms and this hazard ratio, {self.formula_words()} can flatter the power: the other "
                f"formula asks for {percent(more, 0)} more events, and the truth usually lies between the two. Use "
                "`simulate` to plan on the test itself."
            )
        return found

    def idle(self, simulated: bool) -> dict[str, str]:
        found = super().idle(simulated)
        if simulated:
            found["method"] = "it chooses a formula, and this answer is simulated."
        if not (self.p_control or self.p_treated):
            found["at"] = "it is the time at which `p_control` and `p_treated` hold, and neither is given."
        return found

    # The pilot.

    def read_pilot(self) -> HazardPilot:
        return read_hazard(self.pilot_table(), **self.pilot_columns())

    def estimated(self) -> list[Estimate]:
        return [] if self._control_stated else super().estimated()

    def resampled(self, rng: np.random.Generator) -> Self:
        # The pilot says nothing of the effect, so a treated share keeps its hazard ratio as the control hazard moves.
        changed = super().resampled(rng)
        return changed.unchecked(changed.pilot_data, p_treated=None, hazard_ratio=math.exp(self.shift))
