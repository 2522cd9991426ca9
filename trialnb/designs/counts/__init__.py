"""Negative binomial counts: the assumptions, the Wald formula and the simulator."""

import math
from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np

from trialnb import limits
from trialnb.arrays import Ints
from trialnb.core.outcome import Sampling
from trialnb.core.pilot import Estimate
from trialnb.data.options import declare_time
from trialnb.designs.counts.pilot import POISSON, CountPilot, read_counts
from trialnb.designs.counts.reduction import (
    HOLDS_ITS_LEVEL,
    TESTS,
    RateReduction,
    compare_totals,
    wald_warnings,
)
from trialnb.errors import InputError
from trialnb.fields import declare, fields_of
from trialnb.kinds import COLUMN, POSITIVE, Number, Whole
from trialnb.simulation.engine import Estimates, Groups, Simulator, chunk_for
from trialnb.simulation.negative_binomial import draw
from trialnb.words import number


@dataclass(frozen=True, eq=False)
class _Trials(Simulator):
    means: tuple[float, float]
    theta: float

    @property
    def chunk(self) -> int:
        return min(chunk_for(self.groups.total, 2**16), 2**11)

    def draw(self, rng: np.random.Generator, trials: int) -> list[Ints]:
        return [draw(rng, mean, self.theta, (trials, n)) for n, mean in self.groups.each(*self.means)]

    def estimates(self, control: Ints, treated: Ints, null: float) -> list[Estimates]:
        return [compare_totals(each, control, treated, null) for each in self.analyses]


class NegativeBinomial(RateReduction):
    """What `counts` and `relapses` share: a control `rate`, and three ways to say how much patients differ."""

    theta: float | None = declare(
        Number(least=1e-3, most=1e9),
        "Shape θ",
        "A patient's total has variance μ + μ²/θ: the smaller θ, the more patients differ.",
        slider=(0.1, 5),
    )
    dispersion: float | None = declare(
        Number(least=0, most=1000),
        "Dispersion k",
        "In place of `theta`: its inverse, so that a total has variance μ + kμ². Poisson counts have 0.",
    )
    count_sd: float | None = declare(
        POSITIVE, "SD of a total", "In place of `theta`: the SD of a control patient's total."
    )

    @property
    def spread_field(self) -> str:
        """The field that says how much counts vary."""
        return "theta"

    def check(self) -> None:
        super().check()
        self.at_most_one("the spread of the counts", "theta", "dispersion", "count_sd")
        self.need("rate", *[] if self.spread_field == "theta" and self.spread_stated else [self.spread_field])
        if self.pilot is None and self.spread_field == "theta":
            self.assumed("theta")  # it refuses an SD that no count can have

    @property
    def spread_stated(self) -> bool:
        return any(map(self.is_stated, ("theta", "dispersion", "count_sd")))

    def assumed(self, name: str) -> float:
        """The stated value, or else the pilot's."""
        stated, dispersion = getattr(self, name), self.dispersion
        if name == "theta" and self.count_sd:
            mean = self.means[0]
            if (dispersion := (self.count_sd**2 - mean) / mean**2) < -1e-12:
                raise InputError(
                    f"Counts with a mean total of {number(mean)} have an SD of at least {number(mean**0.5)}, that of "
                    f"Poisson counts. Check `count_sd`, which is for the total over all the `{self.length_field}`."
                )
        if name == "theta" and dispersion is not None:
            stated = 1 / max(dispersion, 1 / POISSON)
        return float(stated or fields_of(self)[name].parse(name, getattr(self.pilot_data, name)))

    @property
    def means(self) -> tuple[float, float]:
        """The mean total of a control and of a treated patient."""
        control = self.assumed("rate") * getattr(self, self.length_field)
        return control, control * self.treated_ratio

    def for_any_length(self) -> Self:
        return self.replace(count_sd=None, theta=self.assumed("theta")) if self.count_sd else self

    def estimated(self) -> list[Estimate]:
        return [each for each in super().estimated() if each.name != "theta" or not self.spread_stated]


class Counts(NegativeBinomial):
    """A count for each patient, such as new lesions over several scans, relapses or seizures.

    A patient's total is negative binomial with mean μ = `rate` × `scans` and variance μ + μ²/θ. The log rate
    ratio has variance V = (1/μ₀ + 1/θ)/n₀ + (1/μ₁ + 1/θ)/n₁, taken under the alternative, and the Wald test
    has power Φ(|log(1 − reduction)|/√V − z), plus the other tail (the second approach of Zhu and
    Lakkis, Stat Med 2014;33:376). Simulation estimates θ afresh in every trial, as R's `MASS::glm.nb` does.
    The Wilcoxon and permutation tests have no formula here, and are always simulated.
    """

    name = "counts"
    summary = "Lesions, relapses or seizures: negative binomial counts."
    example: ClassVar[dict[str, Any]] = {"rate": 2.4, "theta": 0.55, "reduction": 0.5, "scans": 6}
    pilot_fields = ("time", "exposure")
    rivals = tuple(TESTS)
    length_field = "scans"
    length_warning = (
        "θ is held fixed as `scans` changes. Where counts also swing from scan to scan, it is smaller for "
        "fewer scans; the lesions and schedule designs allow for that."
    )
    over_follow_up = (
        "`rate` × `scans` must be a control patient's mean count over the whole follow-up: for a yearly rate, "
        "give the years in `scans`, or use the relapses design."
    )

    rate: float | None = declare(
        Number(above=0, most=limits.COUNT),
        "Control rate",
        "The mean count of a control patient in one scan, or other period of observation.",
        unit="a scan",
        slider=(0.1, 10),
    )
    scans: int = declare(
        Whole(least=1, most=limits.SCANS),
        "Scans",
        "The scans, or other periods, that make up a patient's total.",
        default=1,
        slider=(1, 12),
    )
    time: str | None = declare_time()
    exposure: str | None = declare(
        COLUMN,
        "Exposure column",
        "The number of scans, or periods, that each of the pilot's rows covers; else one.",
    )

    @property
    def has_formula(self) -> bool:
        return self.analysis == "negative-binomial"

    def variances(self, n_control: float, n_treated: float) -> tuple[float, float, float]:
        """The log rate ratio's variance in parts: each arm's counting noise, and patients' differences."""
        control, treated = self.means
        between = (1 / n_control + 1 / n_treated) / self.assumed("theta")
        return 1 / (n_control * control), 1 / (n_treated * treated), between

    def sampling(self, n_control: float, n_treated: float, null: float) -> Sampling:
        return Sampling(self.shift, math.sqrt(sum(self.variances(n_control, n_treated))))

    def simulator(self, groups: Groups, analyses: tuple[str, ...]) -> _Trials:
        return _Trials(groups, analyses, self.means, self.assumed("theta"))

    @property
    def measurements(self) -> float:
        return self.scans

    def absolute_words(self) -> str:
        return "a mean total of {} on control and {} on treatment".format(*map(number, self.means))

    def test_words(self) -> str:
        return TESTS[self.analysis]

    def formula_words(self) -> str:
        return "the normal approximation, with the variance under the alternative"

    def warnings(self, n_control: int, n_treated: int, simulated: bool) -> list[str]:
        found = [*self.years_warning(), *super().warnings(n_control, n_treated, simulated)]
        if self.analysis == "negative-binomial":
            found += wald_warnings(min(n_control, n_treated), self.assumed("theta"))
        parts, events = self.variances(n_control, n_treated), n_treated * self.means[1]
        # s/√V falls with the strength s once s·dV/ds > 2V, and dV/ds is the treated arm's counting noise.
        if self.has_formula and -self.shift * parts[1] > 2 * sum(parts):
            found.append(
                "So few events are left in the treated arm that the Wald test loses power as `reduction` "
                "grows. Plan on a smaller reduction, or with `analysis` permutation."
            )
        elif not simulated and events < 10:
            found.append(
                f"The treated arm expects only {number(events, 2)} events: check the formula by simulation."
            )
        if not self.spread_stated:
            found += self.pilot_data.theta_warnings(self.scans, HOLDS_ITS_LEVEL)
        if self.rate is None and not self.pilot_data.scans_known:
            found.append(
                "The pilot has one count a patient, which is taken as one scan's. If it is a total over "
                "several, name the column of their number in `exposure`."
            )
        return found

    def read_pilot(self) -> CountPilot:
        return read_counts(self.pilot_table(), **self.pilot_columns())
