"""Assurance: power averaged over what a pilot leaves unknown, and over a prior on the effect."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from trialnb import limits
from trialnb.arrays import Floats
from trialnb.core.question import checked, with_idle
from trialnb.core.result import AboutTrial, Result, pilot_rows
from trialnb.core.search import first_root
from trialnb.core.solver import Solver
from trialnb.core.trial import Arms, Trial
from trialnb.errors import InputError
from trialnb.fields import fields_of
from trialnb.planning.options import AssuranceOptions
from trialnb.planning.resampling import Spread, spread_of
from trialnb.planning.surface import Prior, Surface, prior_of, surface_of
from trialnb.progress import progress
from trialnb.simulation.engine import SEED, Run
from trialnb.simulation.workers import Workers
from trialnb.words import number, percent, plain


class Point(NamedTuple):
    """Only significance in the right direction counts. The last two are the pilot's interval for power."""

    n_total: int
    power: float
    assurance: float
    least_power: float
    most_power: float


@dataclass(frozen=True, kw_only=True, repr=False)
class Assurance(AboutTrial):
    """A trial's chance of success, and the interval for the size that its power needs.

    Attributes
    ----------
    design, options
        What was asked.
    trial
        The trial that is judged, with its power under the design's own assumptions.
    n_control, n_treated, n_total, power
        Those of `trial`.
    assurance
        Its chance of a significant result in the right direction.
    power_range
        The 95% interval that the pilot gives its power at the stated effect; None without a pilot.
    size
        The design's own size for `options.power`.
    n_low, n_high
        The 95% interval for that size. Both are None without a pilot, and `n_high` where there is no limit.
    sizes
        The size on each resample of the pilot, unrounded; infinite where none reaches the power.
    failed, unbounded
        Resamples that gave no answer, and those with no finite size.
    curve
        Power and assurance over a range of enrolments.
    """

    options: AssuranceOptions
    trial: Result
    size: Result
    assurance: float
    power_range: tuple[float, float] | None
    n_low: int | None
    n_high: int | None
    sizes: tuple[float, ...]
    failed: int
    seed: int
    curve: tuple[Point, ...]
    warnings: tuple[str, ...]

    @property
    def unbounded(self) -> int:
        return self.sizes.count(math.inf)

    def to_dict(self) -> dict[str, Any]:
        """The result as the command line's `--json` gives it."""
        trial = self.trial.to_dict()
        kept = (
            "design",
            "n_control",
            "n_treated",
            "n_total",
            "power",
            "effect",
            "effect_words",
            "calculation",
            "assumptions",
        )
        found = {key: trial[key] for key in (*kept, "trials", "pilot") if key in trial}
        found |= {"assurance": self.assurance, "target": self.options.power, "n_needed": self.size.n_total}
        if self.options.target_assurance:
            found["target_assurance"] = self.options.target_assurance
        if self.options.effect_range:
            found["effect_range"] = list(self.options.effect_range)
        if self.power_range:
            found["power_range"] = list(self.power_range)
            found |= {"n_low": self.n_low, "n_high": self.n_high, "resamples": self.options.resamples}
            found |= {"failed": self.failed, "unbounded": self.unbounded}
        curve = [point._asdict() for point in self.curve]
        return found | {"seed": self.seed, "curve": curve, "warnings": list(self.warnings)}

    def sentence(self) -> str:
        patients = self.design.arms_words(self.trial.enrolment)
        if self.options.target_assurance:
            return f"Enrol {patients} for {percent(self.options.target_assurance)} assurance."
        return (
            f"With {patients}, the assurance is {percent(self.assurance, 1)}, "
            f"against a power of {percent(self.power, 1)}."
        )

    def interval_words(self) -> str:
        if self.n_low is None:
            return "without limit"
        return f"{self.n_low:,} to {self.n_high:,}" if self.n_high else f"{self.n_low:,} or more"

    def power_words(self) -> str:
        ends = self.power_range or ()
        # A large pilot would otherwise give "90% to 90%".
        places = int(len({percent(each, 0) for each in ends}) == 1)
        return " to ".join(percent(each, places) for each in ends)

    def over_words(self) -> str:
        """What the power is averaged over."""
        over = []
        if self.sizes:
            over.append(f"what a pilot of {self.design.pilot_data.patients:,} patients leaves unknown")
        if self.options.effect_range:
            low, high = map(number, self.options.effect_range)
            label = fields_of(self.design)[self.design.effect_name].label.lower()
            over.append(f"a prior on the {label} with a 95% range of {low} to {high}")
        return ", and over ".join(over)

    def _rows(self) -> list[tuple[str, str]]:
        needed = f"{self.size.n_total:,} patients for {percent(self.options.power)} power"
        power = f"{percent(self.power, 1)} to {self.design.aim_words()}"
        rows = [
            ("Assurance", f"{percent(self.assurance, 1)}: power averaged over {self.over_words()}"),
            ("Power", power + f" (95% interval {self.power_words()})" * bool(self.sizes)),
            ("Size", needed + f" (95% interval {self.interval_words()})" * bool(self.sizes)),
            ("Calculation", self.trial.calculation),
        ]
        if self.sizes:
            counts = f"{self.failed:,} failed, {self.unbounded:,} with no finite size"
            rows.append(("Resamples", f"{self.options.resamples:,}, seed {self.seed}; {counts}"))
        elif self.trial.trials:
            rows.append(("Simulation", self.trial.simulation_words()))
        return rows + pilot_rows(self.design) + [("Warning", plain(warning)) for warning in self.warnings]


def assurance(
    design: Trial,
    n_total: int | None = None,
    *,
    power: float = 0.8,
    target_assurance: float | None = None,
    effect_range: Sequence[float] | None = None,
    resamples: int = 200,
    trials: int | None = None,
    seed: int = SEED,
    workers: Workers = 1,
) -> Assurance:
    """A trial's chance of a significant result in the right direction, allowing for what is not known.

    Assurance is power averaged over the uncertain assumptions (O'Hagan, Stevens and Campbell, Pharm Stat
    2005;4:187). The trial is sized afresh on each resample of the pilot's m patients. If the logs of those
    sizes, over the pilot's own size n, have median b and SD s, the population's size is taken as
    n·exp(−b + s·√(m/(m − 1))·t), with t on m − 1 degrees of freedom. That gives the 95% interval, and the
    sizes over which power is averaged.

    Parameters
    ----------
    design
        It needs a pilot, unless `effect_range` is given.
    n_total
        The enrolment to judge. Left out, it is the size for `power`, or that for `target_assurance`.
    power
        The power whose size is given an interval.
    target_assurance
        Find the enrolment that has this assurance. An `InputError` says why if none has.
    effect_range
        A 95% range for the true effect, in the units of the design's effect. The prior is normal on the
        scale of the test: a difference, a log odds ratio or a log rate ratio.
    resamples
        Resamples of the pilot's patients.
    trials, seed, workers
        As for `Design.simulate`. Trials are simulated only for a design with no formula.

    Returns
    -------
    Assurance
        `assurance` and `power` are those of a trial of `n_total` patients. With a pilot, `n_low` and `n_high`
        are the 95% interval for the size, and `power_range` that for the power.
    """
    asked = {"n_total": n_total, "target_assurance": target_assurance, "effect_range": effect_range}
    options = AssuranceOptions(power=power, resamples=resamples).replace(**asked)
    return assure(checked(design), options, Run(trials=trials, seed=seed, workers=workers))


@dataclass(frozen=True, eq=False)
class _Chances:
    """A population that needs r times the pilot's size is given the power of a trial r times smaller."""

    design: Trial
    surface: Surface
    prior: Prior
    spread: Spread | None

    def at(self, n_control: float) -> float:
        if self.spread is None:
            return float(self.surface.averaged(np.array([n_control]), self.prior)[0])
        finite = self.surface.averaged(n_control / self.spread.even_quantiles, self.prior).mean()
        share = self.spread.bounded_share
        return float(share * finite + (1 - share) * self.design.alpha / self.design.sides)

    def size(self, target: float) -> float:
        lowest, highest = self.design.control_range(not self.design.has_formula)
        n = first_root(self.at, target, lowest, highest, 2)
        if n is not None:
            return n
        reasons = []
        if self.prior.right_direction < 0.9995:
            lost = "an effect beyond the margin" if self.design.margin else "no effect or the opposite one"
            chance = percent(1 - self.prior.right_direction, 1)
            reasons.append(f"`effect_range` gives a chance of {chance} to {lost}")
        if self.spread and self.spread.unbounded:
            reasons.append(f"{self.spread.unbounded:,} resamples of the pilot have no finite size")
        possible = self.prior.right_direction * (self.spread.bounded_share if self.spread else 1)
        if self.at(highest) < possible - 0.02:
            reasons.append("this design cannot find the smaller effects at any such size")
        most = round(highest * self.design.per_control, -5)
        why = f", as {' and '.join(reasons)}" if reasons else ""
        raise InputError(
            f"No trial reaches {percent(target)} assurance: even {most:,.0f} patients give "
            f"{percent(self.at(highest), 1)}{why}. Lower `target_assurance`."
        )


def assure(design: Trial, options: AssuranceOptions, run: Run, size: Result | None = None) -> Assurance:
    """`size` is the design's own answer for `options.power`, where it has been found already."""
    design.need_effect()
    target = design.target(options.power)
    wanted = options.target_assurance and design.target(options.target_assurance, "target_assurance")
    if design.pilot_data is None and not options.effect_range:
        raise InputError(
            "Nothing is uncertain, so the assurance is the power. Give a `pilot`, an `effect_range` or both."
        )
    given = None if options.n_total is None else design.enrolled(options.n_total)
    solver = Solver.of(design, run)
    size = size or solver.size(target)
    prior = prior_of(design, options.effect_range)
    needed = size.n_analysed / design.per_control
    needed = needed if solver.run else solver.controls_near(target, needed)[0]
    spread = spread_of(design, target, needed, options.resamples, run) if design.pilot_data else None
    notes = []
    if spread and spread.scale < 1e-4 and not spread.unbounded:
        # An interval of no width would claim a certainty that the pilot has not earned.
        notes.append(
            f"Resampling the pilot's {spread.pilot.patients:,} patients does not move the size measurably "
            f"({len(spread.failures):,} of {options.resamples:,} resamples failed). Either the assumptions are "
            "stated and not taken from the pilot, or its patients are too alike to show how others may differ."
        )
        if not options.effect_range:
            raise InputError(notes[0])
        spread = None

    def chances_near(n_control: float) -> _Chances:
        return _Chances(design, surface_of(design, prior, n_control, run), prior, spread)

    arms = given or size.enrolment
    with progress("Averaging the power", "trials"):
        chances = chances_near(_analysed(design, arms))
        if wanted:
            if solver.run:
                chances = chances_near(chances.size(wanted))
            arms = design.enrol(design.in_ratio(chances.size(wanted)))
            while chances.at(_analysed(design, design.split(arms.total))) < wanted:
                arms = design.split(arms.total + (design.block or 1))
        trial = with_idle(size if arms == size.enrolment else solver.power(arms), used=("block",))

    low, high = (_enrolment(design, needed * spread.quantile(q)) if spread else None for q in (0.025, 0.975))
    totals = _totals(design, max(arms.total, size.n_total), high)
    others = [(int(each), each * design.retained / design.per_control) for each in totals]
    own, *curve = _curve(chances, [(arms.total, _analysed(design, arms)), *others], run)
    return Assurance(
        options=options,
        trial=trial,
        size=size,
        assurance=own.assurance,
        power_range=(own.least_power, own.most_power) if spread else None,
        n_low=low,
        n_high=high,
        sizes=tuple(size.n_total * each for each in spread.ratios) if spread else (),
        failed=len(spread.failures) if spread else 0,
        seed=run.seed,
        curve=tuple(curve),
        warnings=tuple(dict.fromkeys([*trial.warnings, *notes, *_warnings(spread, high, trial)])),
    )


def _analysed(design: Trial, arms: Arms) -> float:
    """The control patients of a trial in the exact ratio that is as precise as this enrolment."""
    kept, share = (arms, design.retained) if design.has_formula else (design.completers(arms), 1)
    return share * (1 + 1 / design.allocation) / (1 / kept.control + 1 / kept.treated)


def _enrolment(design: Trial, n_control: float) -> int | None:
    if n_control * design.per_control / design.retained > 0.99 * limits.PATIENTS:
        return None
    return design.enrol(design.in_ratio(max(n_control, design.control_range(False)[0]))).total


def _totals(design: Trial, n_total: int, high: int | None) -> Floats:
    """The enrolments at which the curve is given."""
    fewest = math.ceil(design.control_range(False)[0] * design.per_control / design.retained)
    most = min(max(1.6 * n_total, 1.1 * (high or math.inf)), 3 * n_total)
    return np.unique(np.linspace(max(fewest, n_total / 8), most, 40).round())


def _curve(chances: _Chances, sizes: list[tuple[int, float]], run: Run) -> list[Point]:
    """A point for each enrolment and its control patients analysed. The first is the most exact."""
    design, surface, stated = chances.design, chances.surface, Prior(chances.design.strength)
    if chances.prior != stated:
        surface = surface_of(design, stated, sizes[0][1], run)
    ends = [chances.spread.quantile(q) if chances.spread else 1 for q in (0.975, 0.025)]
    ratios = np.minimum([1, *ends], 1e30)
    found = []
    for total, n in sizes:
        power, low, high = surface.averaged(n / ratios, stated).tolist()
        found.append(Point(total, power, chances.at(n), low, high))
    return found


def _warnings(spread: Spread | None, high: int | None, trial: Result) -> list[str]:
    if spread is None:
        return []
    found, resamples = [], len(spread.ratios) + len(spread.failures)
    if spread.failures:
        reason = Counter(spread.failures).most_common(1)[0][0]
        found.append(
            f"{len(spread.failures):,} of {resamples:,} resamples failed and are left out, which narrows the "
            f"interval. The commonest reason: {reason}"
        )
    if spread.unbounded:
        found.append(
            f"No trial reaches the power in {spread.unbounded:,} of {resamples:,} resamples. The assurance "
            "counts them as having no effect."
        )
    if high is None:
        found.append("The pilot puts no upper limit on the size.")
    if spread.pilot.patients < 10:
        found.append(
            f"Resampling {spread.pilot.patients} patients cannot show what other patients might be like. Take the "
            "interval as the least that is uncertain."
        )
    if trial.n_analysed < 20:
        found.append("In so small a trial the assurance is rough, and the interval for the power errs low.")
    if spread.noise > spread.scale**2:
        found.append(
            "Simulation error in each resample is larger than the differences between resamples, so the "
            "interval's width is rough. More `trials` would sharpen it."
        )
    return found
