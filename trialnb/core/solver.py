"""The one solver: size, power and detectable effect for any trial, by formula or by simulation."""

import dataclasses
import math
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from itertools import takewhile
from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtri

from trialnb import limits
from trialnb.arrays import Floats
from trialnb.core.decision import Tally
from trialnb.core.outcome import STRONGEST
from trialnb.core.result import Result, course_fields, events_fields
from trialnb.core.search import crossing, first_root, size_ratio
from trialnb.core.trial import Arms, Trial, round_up
from trialnb.errors import InputError
from trialnb.progress import progress
from trialnb.simulation.engine import Run, share_interval
from trialnb.words import percent


class Curve(NamedTuple):
    """Patients enrolled and their power. `low` and `high` are the Monte Carlo band; a formula has no width."""

    n_total: Floats
    power: Floats
    low: Floats
    high: Floats


def trials_for(target: float) -> int:
    """The fewest trials for a search: five of them are expected to miss."""
    return math.ceil(5 / (1 - target) - 1e-3)


@dataclass(frozen=True)
class Solver:
    """It simulates as `run` says, and with no `run` uses the design's formula."""

    design: Trial
    run: Run | None = None

    @classmethod
    def of(cls, design: Trial, run: Run, simulate: bool = False) -> "Solver":
        """By formula where the design has one, unless it is told to simulate."""
        return cls(design, design.full(run) if simulate or not design.has_formula else None)

    @property
    def trials(self) -> int:
        """Those behind each power; 0 for a formula."""
        return 0 if self.run is None else self.run.trials or self.design.default_trials

    # Power.

    def power_at(self, arms: Arms) -> float:
        """The bare power of an enrolment. A formula takes the expected completers; a simulation rounds down."""
        design = self.design
        if self.run is None:
            return design.formula_power(arms.control * design.retained, arms.treated * design.retained)
        return design.tallies(design.completers(arms), self.run)[0].power

    def power(self, arms: Arms, tally: Tally | None = None) -> Result:
        """The result for an enrolment. `tally` is that of its simulated trials, where they have been run."""
        design, kept = self.design, self.design.completers(arms)
        design.need_effect()
        warnings = design.pilot_data.warnings() if design.pilot_data else []
        warnings += design.warnings(kept.control, kept.treated, self.run is not None)
        warnings = [*design.rule_warnings(), *warnings]
        found: dict[str, Any]
        if self.run is None:
            if not 0 <= (power := self.power_at(arms)) <= 1 + 1e-9:
                raise InputError(
                    "These assumptions are too extreme for the power to be computed. Check them."
                )
            found = {"power": min(power, 1.0), "n_analysed": round(arms.total * design.retained)}
            analysed = (arms.control * design.retained, arms.treated * design.retained)
            course = design.formula_course(*analysed) if design.looks or design.arms > 2 else None
        else:
            tally = tally or design.tallies(kept, self.run)[0]
            low, high = share_interval(tally.significant, tally.trials)
            found = {"power": tally.power, "power_low": low, "power_high": high, "n_analysed": kept.total}
            found |= {"trials": tally.trials, "failed": tally.failed, "seed": self.run.seed}
            found["measures"] = tally.measures
            analysed, course = (kept.control, kept.treated), tally.course
            if tally.failed > tally.trials / 100:
                share = percent(tally.failed / tally.trials, 1)
                warnings.append(
                    f"The fit failed in {share} of the simulated trials, which count as not significant."
                )
        return Result(
            design=design,
            question="power",
            n_control=arms.control,
            n_treated=arms.treated,
            calculation=design.calculation(self.run is not None),
            warnings=tuple(dict.fromkeys(warnings)),
            **found,
            **course_fields(design, course, *analysed),
        )

    def curve(self, sizes: Iterable[float]) -> Curve:
        """Power over a range of enrolments. Those too small to analyse, or too large to simulate, are left out."""
        points = []
        for arms in map(self.design.split, sorted({round(each) for each in sizes})):
            too_large = self.run and self.design.completers(arms).total > limits.SIMULATED_PATIENTS
            if self.design.analysable(arms) and not too_large:
                power = self.power_at(arms)
                band = share_interval(round(power * self.trials), self.trials) if self.run else (power, power)
                points.append((arms.total, power, *band))
        return Curve(*np.array(points, dtype=float).reshape(-1, 4).T)

    def compare(self, arms: Arms) -> dict[str, Result]:
        """A result for each of the design's analyses, on the same simulated trials."""
        assert self.run
        design, rivals = self.design, {}
        design.need_effect()
        for name in design.rivals:
            with suppress(InputError):  # not every analysis goes with every rule
                rival = design.replace(analysis=name)
                rival.null  # noqa: B018
                rivals[name] = rival
        tallies = design.tallies(design.completers(arms), self.run, tuple(rivals)) if rivals else []
        return {
            name: Solver(rival, self.run).power(arms, tally)
            for (name, rival), tally in zip(rivals.items(), tallies, strict=True)
        }

    # Size.

    def size(self, target: float) -> Result:
        design = self.design
        design.need_effect(some=True)
        with progress("Searching for the size", "trials"):
            needed = self.analysed(target)
            result = self.power(design.enrol(needed))
            step, tries = design.block or (round(design.per_control) if design.allocation == 1 else 1), 0
            while result.power < target or not self._holds_when_split(result.enrolment, target):
                # Rounding, or Monte Carlo noise, has left it short. Noise needs longer strides in a large trial.
                tries += 1
                stride = step * 2 ** max(0, tries - (6 if self.run else 250))
                result = self.power(design.first_analysable(result.n_total + stride, step))
        found: dict[str, Any] = {"n_analysed": result.n_analysed if tries or design.timed else needed.total}
        if self.run is None and design.saw_toothed:
            found["warnings"] = (*result.warnings, self._saw_tooth_warning(needed, target))
        if result.looks and not design.timed:
            # The table counts the patients that the size needs, as `n_analysed` does.
            shares = (each.information * found["n_analysed"] for each in result.looks)
            found["looks"] = tuple(
                each._replace(n_analysed=round_up(n)) for each, n in zip(result.looks, shares, strict=True)
            )
        if result.events is not None and self.run is None:  # those needed, before patients are rounded up
            n = self.controls_near(target, needed.control)[0]
            found |= events_fields(
                round_up(design.expected_events(n, n * design.allocation) or 0), result.looks
            )
        if self.run:
            low, high = self._error_allows(target)
            found |= {"n_low": math.floor(result.n_total * low), "n_high": round_up(result.n_total * high)}
        return dataclasses.replace(result, question="size", target=target, **found)

    def _holds_when_split(self, arms: Arms, target: float) -> bool:
        """Whether asking for the power of the same total would reach the target too."""
        split = self.design.split(arms.total)
        return split == arms or (self.design.analysable(split) and self.power_at(split) >= target)

    def analysed(self, target: float, within: float = 0.0) -> Arms:
        """The patients that each arm must keep. A simulated search may stop `within` this share of them."""
        design = self.design
        lowest, highest = design.control_range(self.run is not None)
        n = self._by_formula(target, lowest, highest) if self.run is None or design.has_formula else None
        if self.run:

            def power_of(n_control: int, run: Run) -> float:
                return design.tallies(design.in_ratio(n_control), run)[0].power

            n = self._search(power_of, target, (round_up(lowest), round_up(n or 30), int(highest)), within)
        if n is None:
            wider = (
                "Widen the `margin`,"
                if design.margin
                else f"State a larger effect in `{design.effect_name}`,"
            )
            raise InputError(
                design.unreachable(target)
                or f"No trial of up to {round(highest * design.per_control, -5):,.0f} patients reaches "
                f"{percent(target)} power. {wider} or lower `power`."
            )
        arms = design.in_ratio(n * (1 - 1e-11))
        return self._first_tooth(arms, target) if self.run is None and design.saw_toothed else arms

    def _teeth(self, arms: Arms, step: int) -> Iterator[tuple[Arms, float]]:
        """The sizes next to these, going up or down, with their power: as many as a tooth can be long."""
        for n in range(arms.control + step, arms.control + step * (20 + math.isqrt(arms.control)), step):
            other = self.design.in_ratio(n)
            yield other, self.design.formula_power(other.control, other.treated)

    def _first_tooth(self, arms: Arms, target: float) -> Arms:
        """The smallest size that reaches a saw-toothed power, given one that does."""
        for smaller, power in self._teeth(arms, -1):
            if power >= target and smaller.total < arms.total:
                return self._first_tooth(smaller, target)
            if power < target - _tooth(arms):
                break
        return arms

    def _saw_tooth_warning(self, needed: Arms, target: float) -> str:
        near = takewhile(lambda each: each[1] < target + _tooth(needed), self._teeth(needed, 1))
        short = [arms for arms, power in near if power < target]
        text = "The power of an exact test is saw-toothed, and this is the smallest size that reaches it"
        if not short:
            return f"{text}. The sizes just above it do so too."
        steady = self.design.enrol(self.design.in_ratio(short[-1].control + 1)).total
        return f"{text}. Some larger sizes fall short again, and those from {steady:,} do not."

    def _by_formula(self, target: float, lowest: float, highest: float, near: float = 0) -> float | None:
        design = self.design
        if design.saw_toothed:
            highest = min(highest, limits.ENUMERATED_PATIENTS / (1 + design.allocation))
        if design.looks and not near:  # a single analysis needs a few patients fewer, and is quicker to size
            near = 2 * (
                Solver(design.replace(looks=None, futility=None))._by_formula(target, lowest, highest) or 0
            )
        return first_root(
            lambda n: design.formula_power(n, n * design.allocation), target, lowest, highest, 2, near
        )

    def controls_near(self, target: float, near: float) -> tuple[float, float]:
        """The control patients to analyse, unrounded, and the Monte Carlo variance of their log.

        It is for the many designs that differ little from one whose size is known, such as a pilot's resamples.
        A simulation takes a twentieth of the run's trials or fewer, and scales their mean z as √n.
        """
        design = self.design
        lowest, highest = design.control_range(self.run is not None)
        if self.run is None:
            return self._by_formula(target, lowest, highest, near) or math.inf, 0.0
        for _ in range(3):
            arms = design.in_ratio(near)
            # A chunk is about the same work for any design, so this bounds the time without reading a clock.
            trials = max(min(self.trials // 20, design.simulator_of(arms).chunk * self.trials // 10_000), 12)
            tally = design.tallies(arms, self.run.replace(trials=trials))[0]
            ratio, noise = _ratio_from_moments(tally, design.decision.bound, target)
            size = max(arms.control * ratio, lowest)
            near = min(max(size, arms.control / 4), arms.control * 6, highest)
            if abs(math.log(near / arms.control)) < 0.4 + 2 * math.sqrt(noise) and ratio < 6:
                break
        if not tally.fitted:
            raise InputError("The analysis failed in every simulated trial.")
        return (size if size <= highest else math.inf), noise

    # The detectable effect.

    def detectable(self, arms: Arms, target: float) -> Result:
        design = self.design

        def power_of(strength: float, run: Run | None = None) -> float:
            return Solver(design.with_strength(strength), run).power_at(arms)

        by_formula = self.run is None or design.has_formula
        strength = first_root(power_of, target, 1e-7, STRONGEST, 1.25) if by_formula else None
        if self.run:
            # Power rises with the square of the effect as it does with size, so the same search serves.
            unit = 1e-4
            span = (1, round(((strength or 0.5) / unit) ** 2), round((STRONGEST / unit) ** 2))
            with progress("Searching for the effect", "trials"):
                squared = self._search(lambda k, run: power_of(unit * math.sqrt(k), run), target, span, 0.004)
            strength = squared and unit * math.sqrt(squared)
        if strength is None:
            raise InputError(
                f"No effect, however large, gives {arms.total:,} patients {percent(target)} power. "
                f"Raise `n_total` or lower `power`.{design.other_direction()}"
            )
        if strength <= (1e-4 if self.run else 1e-7):
            raise InputError(
                f"Even with no effect, {percent(target)} or more of these trials are significant, so there is no "
                "smallest effect. Check for an assumption that biases the comparison, or raise `power`."
            )
        result = Solver(design.with_strength(strength), self.run).power(arms)
        found: dict[str, Any] = {}
        if self.run and isinstance(result.effect, float):
            ends = [
                result.design.with_strength(strength * math.sqrt(each)) for each in self._error_allows(target)
            ]
            if all(each.effect_name == result.design.effect_name for each in ends):
                found["effect_low"], found["effect_high"] = sorted(each.effect for each in ends)
        return dataclasses.replace(result, question="detectable", target=target, **found)

    # Searching by simulation.

    def _search(
        self, power_of: Callable[[int, Run], float], target: float, span: tuple[int, int, int], within: float
    ) -> int | None:
        """Search roughly on few trials, and then on all. `span` is the lowest, first and highest to try."""
        assert self.run
        if self.trials < (fewest := trials_for(target)):
            raise InputError(f"Finding {percent(target)} power needs `trials` of {fewest:,} or more.")
        (lowest, start, highest), bound = span, self.design.decision.bound
        power_of = cache(power_of)  # the largest trial is slow, and may be asked for twice
        run, few = self.run, self.run.replace(trials=400)
        if self.trials >= 2000:
            near = crossing(lambda n: power_of(n, few), min(target, 0.97), bound, span, 0.15)
            if near is None and power_of(highest, few) < target - 0.1:
                return None
            start = near or highest
        return crossing(lambda n: power_of(n, run), target, bound, (lowest, start, highest), within)

    def _error_allows(self, target: float) -> tuple[float, float]:
        """The factors by which Monte Carlo error could have moved a size."""
        low, high = share_interval(round(target * self.trials), self.trials)
        bound = self.design.decision.bound
        return min(size_ratio(high, target, bound), 1), max(size_ratio(low, target, bound), 1)


def _tooth(arms: Arms) -> float:
    """The most power that an exact test can lose from one size to a larger: about one table's worth."""
    return 0.4 / math.sqrt(arms.smallest)


def _ratio_from_moments(tally: Tally, bound: float, target: float) -> tuple[float, float]:
    """How many times the patients reach the power, and the Monte Carlo variance of that ratio's log.

    It takes z as normal, with a mean that grows as √n. A mean lost in the noise gives infinity.
    """
    if tally.fitted < 2 or tally.mean <= 2 * tally.sd / math.sqrt(tally.fitted):
        return math.inf, 0.0
    beyond = tally.sd * float(ndtri(min(target * tally.trials / tally.fitted, max(target, 0.999))))
    needed = max(bound + beyond, 0.05)
    noise = 4 * ((tally.sd / tally.mean) ** 2 + (beyond / needed) ** 2 / 2) / tally.fitted
    return (needed / tally.mean) ** 2, noise
