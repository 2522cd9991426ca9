"""Relapses over any follow-up: the assumptions, the Wald formula and the simulator."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from trialnb.core.follow_up import Calendar, Timed, declare_time_unit
from trialnb.core.outcome import Sampling
from trialnb.core.pilot import Estimate
from trialnb.designs.counts import NegativeBinomial
from trialnb.designs.counts.pilot import RelapsePilot, read_relapses
from trialnb.designs.counts.reduction import wald_warnings
from trialnb.errors import InputError
from trialnb.fields import declare
from trialnb.kinds import COLUMN, Choice, Number
from trialnb.simulation.engine import Estimates, Groups, TimedSimulator, chunk_for
from trialnb.simulation.negative_binomial import Exposed, exposed_rate_ratio
from trialnb.words import number

TESTS = {
    "negative-binomial": "Wald test in negative binomial regression",
    "quasi-poisson": "Wald test in quasi-Poisson regression",
}


@np.errstate(divide="ignore", invalid="ignore")
def quasi_poisson(control: Exposed, treated: Exposed) -> Estimates:
    """The log rate ratio, with Pearson's estimate of the scale and a t test, as R's `glm` gives it."""
    events, rates, squares, df = [], [], 0.0, -2.0
    for counts, years in (control, treated):
        events.append(counts.sum(axis=1))
        rates.append(events[-1] / years.sum(axis=1))
        # Σ(y − μ)²/μ is Σy²/μ − Σy, since the fitted means add up to the events.
        squares += (counts**2 / np.maximum(years, 1e-30)).sum(axis=1) / rates[-1] - events[-1]
        df += np.count_nonzero(years, axis=1)
    error = np.sqrt(np.where(squares > 1e-9, squares, np.nan) / df * (1 / events[0] + 1 / events[1]))
    return Estimates(np.log(rates[1] / rates[0]), error, df)


@dataclass(frozen=True, eq=False)
class Trials(TimedSimulator):
    """The trial is analysed on each of `dates`. `spread` is θ, or for quasi-Poisson regression the variance ratio."""

    calendar: Calendar
    dates: tuple[float, ...]
    rates: tuple[float, float]
    spread: float

    @property
    def quasi(self) -> bool:
        return self.analyses == ("quasi-poisson",)

    @property
    def chunk(self) -> int:
        return chunk_for(self.groups.total, 2**15)

    def draw(self, rng: np.random.Generator, trials: int) -> list[Exposed]:
        arms = [self._arm(rng, rate, (trials, n)) for n, rate in self.groups.whole_arms().each(*self.rates)]
        return [arm for look in zip(*arms, strict=True) for arm in look]

    def _arm(self, rng: np.random.Generator, rate: float, shape: tuple[int, int]) -> list[Exposed]:
        """What is known of one arm on each date."""
        entry, stay = self.calendar.draw(rng, shape)
        # A negative binomial patient keeps one rate for life. A quasi-Poisson patient has passing bursts.
        own = rate if self.quasi else rng.standard_gamma(self.spread, shape) * (rate / self.spread)
        looks: list[Exposed] = []
        for date in self.dates:
            years = np.clip(date - entry, 0, stay).astype(float)
            mean = own * (years - looks[-1].years if looks else years)
            if self.quasi and self.spread > 1:
                mean = rng.gamma(mean / (self.spread - 1), self.spread - 1)
            counts = rng.poisson(mean)
            looks.append(Exposed(looks[-1].counts + counts if looks else counts, years))
        return looks

    def estimates(self, control: Exposed, treated: Exposed, null: float) -> list[Estimates]:
        return [(quasi_poisson if self.quasi else exposed_rate_ratio)(control, treated)]


class Relapses(Timed, NegativeBinomial):
    """Events that a patient can have several times, such as relapses, counted over whatever time each is followed.

    A patient who is followed for t years has a mean of μ = `rate` × t. The log of an arm's rate gains an
    information of μ/(1 + μ/θ) from that patient if counts are negative binomial, and of μ/φ if their variance
    is φμ (quasi-Poisson). The formula averages it over recruitment and dropout, which gives less than its
    value at the mean follow-up. The Wald test's variance is taken under the alternative.
    """

    name = "relapses"
    summary = "A yearly rate of relapses, with any follow-up."
    example: ClassVar[dict[str, Any]] = {"rate": 0.4, "dispersion": 0.8, "reduction": 0.4, "years": 2}
    pilot_fields = ("exposure", "time_unit")
    reduced = "the relapse rate"

    rate: float | None = declare(
        Number(least=1e-6, most=1e4),
        "Control rate",
        "The annualised relapse rate of control patients.",
        unit="a year",
        slider=(0.1, 1.5),
    )
    analysis: str = declare(
        Choice(*TESTS),
        "Analysis",
        "The regression of each patient's count, with the log of the follow-up as an offset.",
        default="negative-binomial",
    )
    variance_ratio: float | None = declare(
        Number(least=1, most=1000),
        "Variance ratio",
        "For quasi-Poisson regression: the variance of a patient's count over its mean.",
        slider=(1, 3),
    )
    exposure: str | None = declare(
        COLUMN, "Follow-up column", "The time that each of the pilot's counts covers."
    )
    time_unit: str | None = declare_time_unit("exposure")

    def check(self) -> None:
        if self.variance_ratio and not (self.quasi or self.spread_stated or self.pilot is not None):
            raise InputError(
                "`variance_ratio` is for an `analysis` of quasi-poisson. Choose it, or give `theta`."
            )
        super().check()

    @property
    def quasi(self) -> bool:
        return self.analysis == "quasi-poisson"

    @property
    def spread_field(self) -> str:
        return "variance_ratio" if self.quasi else "theta"

    @property
    def rates(self) -> tuple[float, float]:
        """The yearly rate of a control and of a treated patient."""
        return self.assumed("rate"), self.assumed("rate") * self.treated_ratio

    def _variances(self, date: float) -> tuple[float, float]:
        """That of the log rate by a date, for one patient in the control and in a treated arm."""
        times, weights = self.calendar.at_risk(date)
        spread = self.assumed(self.spread_field)
        slopes = (
            rate / (spread + 0 * times if self.quasi else (1 + rate * times / spread) ** 2)
            for rate in self.rates
        )
        control, treated = (float(1 / (weights @ slope)) for slope in slopes)
        return control, treated

    @cached_property
    def _variances_at_close(self) -> tuple[float, float]:
        return self._variances(self.duration)

    def information(self, date: float) -> float:
        control, treated = self._variances(date)
        return 1 / (control + treated / self.allocation)

    def sampling(self, n_control: float, n_treated: float, null: float) -> Sampling:
        control, treated = self._variances_at_close
        return Sampling(self.shift, math.sqrt(control / n_control + treated / n_treated))

    def simulator(self, groups: Groups, analyses: tuple[str, ...]) -> Trials:
        dates = tuple(date for _, date in self.timetable(self.looks))
        return Trials(groups, analyses, self.calendar, dates, self.rates, self.assumed(self.spread_field))

    def absolute_words(self) -> str:
        return "{} relapses a year on control and {} on treatment".format(*map(number, self.rates))

    def test_words(self) -> str:
        return TESTS[self.analysis]

    def warnings(self, n_control: int, n_treated: int, simulated: bool) -> list[str]:
        found = super().warnings(n_control, n_treated, simulated)
        theta = 1 if self.quasi else self.assumed("theta")
        found += wald_warnings(min(n_control, n_treated), theta, "A report measures how many.")
        events = min(n_control * self.rates[0], n_treated * self.rates[1]) * self.observed_years
        if events < 10 and not simulated:
            found.append(
                f"One arm expects only {number(events, 2)} relapses: check the formula by simulation."
            )
        if not (self.quasi or self.spread_stated):
            found += self.pilot_data.theta_warnings()
        return found

    def idle(self, simulated: bool) -> dict[str, str]:
        if not self.quasi:
            return super().idle(simulated) | {"variance_ratio": "it is for an `analysis` of quasi-poisson."}
        why = "it is for an `analysis` of negative-binomial, and quasi-poisson takes `variance_ratio`."
        return super().idle(simulated) | dict.fromkeys(("theta", "dispersion", "count_sd"), why)

    def read_pilot(self) -> RelapsePilot:
        return read_relapses(self.pilot_table(), **self.pilot_columns())

    def estimated(self) -> list[Estimate]:
        return [each for each in super().estimated() if each.name in ("rate", self.spread_field)]
