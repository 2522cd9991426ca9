"""The cheapest trial that reaches a power, or the most powerful within a budget."""

import math
from bisect import bisect_right
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field
from itertools import product
from typing import Any

from trialnb import limits
from trialnb.core.question import checked, with_idle
from trialnb.core.result import AboutTrial, Result, pilot_rows
from trialnb.core.solver import Solver
from trialnb.core.trial import Arms, Trial, round_up
from trialnb.errors import InputError
from trialnb.fields import fields_of
from trialnb.planning import workload
from trialnb.planning.options import CostOptions
from trialnb.progress import progress
from trialnb.simulation.engine import SEED, Run
from trialnb.simulation.workers import Workers
from trialnb.words import counted, number, percent, plain, ratio_words


@dataclass(frozen=True)
class Candidate:
    """One trial that was weighed. A `rough` one was simulated only enough to rule it out."""

    length: float
    allocation: float
    n_control: int
    n_treated: int
    power: float
    cost: float
    rough: bool
    n_total: int


@dataclass(frozen=True, kw_only=True, repr=False)
class Cheapest(AboutTrial):
    """The best trial for the money, and those that it was weighed against.

    Attributes
    ----------
    trial, design
        The best trial's size or power, and its design, with the follow-up and allocation that were found.
    n_control, n_treated, n_total, power
        Those of `trial`.
    cost, costs
        Its cost, and the parts of that.
    varied
        The field that a candidate's `length` stands for: "scans", "months" or "years".
    best, stated, candidates
        The best trial, the design as it was given (None if it has no answer), and all that were weighed.
    """

    options: CostOptions
    trial: Result
    varied: str
    costs: Mapping[str, float] = field(hash=False)
    best: Candidate
    stated: Candidate | None
    candidates: tuple[Candidate, ...]
    warnings: tuple[str, ...]

    @property
    def cost(self) -> float:
        return self.best.cost

    def to_dict(self) -> dict[str, Any]:
        """The result as the command line's `--json` gives it."""
        found = self.trial.to_dict() | {"cost": self.cost, "costs": dict(self.costs), "varied": self.varied}
        found |= {"length": self.best.length, "allocation": self.best.allocation}
        if self.options.budget is not None:
            found["budget"] = self.options.budget
        found |= {
            "stated": self.stated and asdict(self.stated),
            "candidates": list(map(asdict, self.candidates)),
        }
        return found | {"warnings": list(self.warnings)}

    def length_words(self, length: float) -> str:
        """Nothing where `years` only describes the dropout."""
        words = counted(length, self.varied.removesuffix("s"))
        if self.varied == "scans":
            return f" with {words}{' a period' * self.design.crossover}"
        if self.design.timed:
            return f" with {words} of follow-up{' for the last' * bool(getattr(self.design, 'accrual', 0))}"
        return f" for {words}" if self.varied == "months" or self.options.time_matters else ""

    def _trial_words(self, each: Candidate) -> str:
        return self.design.arms_words(self.design.sized(each.n_control, each.n_treated)) + self.length_words(
            each.length
        )

    def sentence(self) -> str:
        trial = self._trial_words(self.best)
        if self.options.budget is not None:
            budget = number(self.options.budget)
            return f"The most power that {budget} buys is {percent(self.power, 1)}: enrol {trial}."
        return (
            f"The least that {percent(self.options.power)} power costs is {number(self.cost)}: enrol {trial}."
        )

    def _rows(self) -> list[tuple[str, str]]:
        parts = ", ".join(f"{name.replace('_', '-')} {number(x)}" for name, x in self.costs.items() if x)
        rows = [
            ("Cost", f"{number(self.cost)}: {parts}"),
            ("Power", f"{percent(self.power, 1)} to {self.design.aim_words()}"),
        ]
        if not self.design.crossover:
            rows.append(("Allocation", f"{ratio_words(self.best.allocation)}, treated to control"))
        if self.stated == self.best:
            rows.append(("As stated", "the design is already the best of those tried"))
        elif self.stated:
            gives = f"cost {number(self.stated.cost)} and have {percent(self.stated.power, 1)} power"
            rows.append(("As stated", f"{self._trial_words(self.stated)} {gives}"))
        rows += [
            ("Compared", counted(len(self.candidates), "trial")),
            ("Calculation", self.trial.calculation),
        ]
        if self.trial.trials:
            rows.append(("Simulation", self.trial.simulation_words()))
        return rows + pilot_rows(self.design) + [("Warning", plain(warning)) for warning in self.warnings]


ALLOCATIONS = (1 / 3, 1 / 2, 2 / 3, 1.0, 1.5, 2.0, 3.0)
_FINALISTS = 3
Choice = tuple[float, float]  # a length and an allocation


def cheapest(
    design: Trial,
    *,
    cost_patient: float = 0,
    cost_scan: float = 0,
    cost_year: float = 0,
    cost_treated: float = 0,
    cost_running: float = 0,
    power: float = 0.8,
    budget: float | None = None,
    lengths: Sequence[float] | None = None,
    allocations: Sequence[float] | None = None,
    effect_grows: bool = False,
    scan_months: float | None = None,
    extra_scans: int = 0,
    trials: int | None = None,
    seed: int = SEED,
    workers: Workers = 1,
) -> Cheapest:
    """The patients, follow-up and allocation that reach a power for least, or give most power for a budget.

    A trial of n patients, n₁ of them treated, with s scans each over y years, costs
    n (cost_patient + s cost_scan + y cost_year) + n₁ cost_treated + y cost_running. Every length and
    allocation is sized by the design's own calculation, and priced. The design's dropout holds at its stated
    length, and compounds over any other. With `accrual`, y is a patient's mean follow-up, and the trial runs
    from its first patient to its closing date.

    Parameters
    ----------
    cost_patient, cost_scan, cost_year, cost_treated, cost_running
        In any one currency: a patient, a scan, a patient's year, the extra for a treated patient, and a year
        of the whole trial.
    power, budget
        The power to reach, or else the sum to spend.
    lengths, allocations
        The values to try: of the design's `scans`, or else `months` or `years`; and of its `allocation`.
    effect_grows
        The design's `difference` builds up in proportion to `years`. Without it `years` is fixed, unless it is
        the time at risk.
    scan_months, extra_scans
        The months between a design's `scans`, 1 if left out; and scans that are paid for but not analysed.
    trials, seed, workers
        As for `Design.simulate`. Trials are simulated only for a design with no formula.

    Returns
    -------
    Cheapest
        The best trial's `design`, `n_total`, `power` and `cost`. `stated` is the design as it was given, and
        `candidates` holds every trial that was weighed.
    """
    given = locals()
    options = CostOptions(**{name: given[name] for name in fields_of(CostOptions)})
    design, run = checked(design), Run(trials=trials, seed=seed, workers=workers)
    design.need_effect(some=True)
    design.pilot_data  # noqa: B018  (read once, here, so that a bad file is not taken for a bad candidate)
    lengths, ratios = workload.lengths(design, options), _allocations(design, options)
    if len(lengths) * len(ratios) > limits.SWEEP_CELLS:
        raise InputError(f"`lengths` and `allocations` may make at most {limits.SWEEP_CELLS:,} combinations.")
    simulation = Solver.of(design, run).run
    search = _Search(design, options, design.target(options.power))
    stated = (getattr(design, design.length_field), design.allocation)
    with progress("Comparing trials", "trials"):
        search.weigh(stated, simulation)
        as_stated = search.found.get(stated)
        if stated[0] not in lengths or stated[1] not in ratios:
            search = _Search(design, options, search.target)
        if simulation:
            search.by_turns(lengths, ratios, simulation)
        else:
            for choice in product(lengths, ratios):
                search.weigh(choice, None)
    if not search.found:
        raise InputError(search.refused.get(stated) or next(iter(search.refused.values())))
    choice = search.ranked()[0]
    used = ("block", "lasting", *["years"] * (options.time_matters and design.length_field == "years"))
    used += ("accrual",) * bool(options.cost_running)
    best = search.found[choice]
    trial = with_idle(search.results[choice], run, used)
    return Cheapest(
        options=options,
        trial=trial,
        varied=design.length_field,
        costs=costs_of(trial.design, trial.enrolment, options),
        best=best,
        stated=as_stated,
        candidates=tuple(search.found[each] for each in sorted(search.found)),
        warnings=(*trial.warnings, *_warnings(search, best, lengths, ratios)),
    )


def costs_of(design: Trial, arms: Arms, options: CostOptions) -> dict[str, float]:
    """A trial's cost, by what it is spent on."""
    n, years = arms.total, workload.years_of(design, options)
    return {
        "patients": n * options.cost_patient,
        "scans": n * (design.measurements + options.extra_scans) * options.cost_scan,
        "follow_up": n * years * options.cost_year,
        "treatment": (n if design.crossover else n - arms.control) * options.cost_treated,
        "running": (design.duration or years) * options.cost_running,
    }


@dataclass(frozen=True, eq=False)
class _Search:
    design: Trial
    options: CostOptions
    target: float
    found: dict[Choice, Candidate] = field(default_factory=dict)
    results: dict[Choice, Result] = field(default_factory=dict)
    refused: dict[Choice, str] = field(default_factory=dict)

    def weigh(self, choice: Choice, run: Run | None, rough: bool = False) -> None:
        """Find one candidate's patients and cost, or record why it has none."""
        try:
            design = workload.lengthened(self.design, choice[0]).replace(allocation=choice[1])
            if self.options.budget is None and rough:
                arms = design.enrol(Solver(design, run).analysed(self.target, within=0.02))
                power = self.target
            else:
                result = self.results[choice] = self._answer(design, run)
                arms, power = result.enrolment, result.power
        except InputError as error:
            self.found.pop(choice, None)
            self.refused[choice] = str(error)
        else:
            cost = sum(costs_of(design, arms, self.options).values())
            self.found[choice] = Candidate(
                *choice, arms.control, arms.treated, power, cost, rough, arms.total
            )

    def _answer(self, design: Trial, run: Run | None) -> Result:
        if self.options.budget is None:
            return Solver(design, run).size(self.target)
        return Solver(design, run).power(design.split(self._affordable(design, self.options.budget)))

    def _affordable(self, design: Trial, budget: float) -> int:
        def cost(n_total: int) -> float:
            return sum(costs_of(design, design.split(n_total), self.options).values())

        sizes = range(0, limits.PATIENTS + 1, design.block or 1)
        most = sizes[bisect_right(sizes, budget * (1 + 1e-12), 1, key=cost) - 1]
        if not design.analysable(design.split(most)):
            raise InputError(
                f"A `budget` of {number(budget)} pays for {most:,} patients, too few to analyse. Raise it."
            )
        if not design.has_formula and most * design.retained > limits.SIMULATED_PATIENTS:
            raise InputError(
                f"The `budget` pays for {most:,} patients, too many to simulate. Check it and the costs."
            )
        return most

    def ranked(self) -> list[Choice]:
        """Best first. Ties go to the plainer trial: more nearly equal arms, then shorter."""

        def badness(choice: Choice) -> tuple[float, ...]:
            each = self.found[choice]
            merit = round(each.cost, 6) if self.options.budget is None else -round(each.power, 9)
            return merit, abs(math.log(each.allocation)), each.length

        return sorted(self.found, key=badness)

    def by_turns(self, lengths: tuple[float, ...], ratios: tuple[float, ...], run: Run) -> None:
        """Try every length at the best allocation and every allocation at the best length, until neither moves.

        That is done on a fifth of the trials, and the best few are then found again on all of them.
        """
        trials = run.trials or self.design.default_trials
        quick = run.replace(trials=min(max(trials // 5, 1000, round_up(20 / (1 - self.target))), trials))
        best = (lengths[0], min(ratios, key=lambda each: abs(math.log(each))))
        tried = {*self.found, *self.refused}
        while True:
            row = [(each, best[1]) for each in lengths if (each, best[1]) not in tried]
            column = [(best[0], each) for each in ratios if (best[0], each) not in tried]
            for choice in row or column:
                self.weigh(choice, quick, rough=True)
                tried.add(choice)
            if not (row or column):
                unsure = [each for each in self.ranked()[:_FINALISTS] if self.found[each].rough]
                if not unsure:
                    return
                self.weigh(unsure[0], run)
            best = self.ranked()[0] if self.found else best


def _allocations(design: Trial, options: CostOptions) -> tuple[float, ...]:
    if design.crossover:
        if set(options.allocations) - {1}:
            raise InputError("In a crossover every patient has both treatments, so leave out `allocations`.")
        return (1.0,)
    if options.allocations:
        return tuple(sorted(set(options.allocations)))
    # 0.667 stands in for two thirds, and does not compete with it.
    others = (each for each in ALLOCATIONS if not math.isclose(each, design.allocation, rel_tol=0.02))
    return tuple(sorted({design.allocation, *others}))


def _warnings(
    search: _Search, best: Candidate, lengths: tuple[float, ...], ratios: tuple[float, ...]
) -> list[str]:
    design, options, found = search.design, search.options, []
    name = design.length_field
    stated, possible = getattr(design, name), {each.length for each in search.found.values()}
    if impossible := [each for each in lengths if each not in possible]:
        reason = next(why for (length, _), why in search.refused.items() if length == impossible[0])
        which = ", ".join(map(number, impossible))
        found.append(f"No trial was found with `{name}` at {which}. At {number(impossible[0])}: {reason}")
    if len(lengths) > 1 and best.length == max(possible):
        found.append("The longest follow-up that could be tried is the best, so a longer one may be better.")
    if len(ratios) > 2 and best.allocation in (ratios[0], ratios[-1]):
        found.append("The best allocation is the most extreme one tried. `allocations` can widen the search.")
    if best.length != stated and design.dropout:
        lost = (
            percent(1 - (1 - design.dropout) ** (design.years * x / stated), 1) for x in (stated, best.length)
        )
        found.append("Dropout compounds with follow-up: {} as stated becomes {} here.".format(*lost))
    if best.length != stated and options.effect_grows:
        found.append(
            "The effect is taken to grow in proportion to time while all else stays as stated. If the outcome "
            "also spreads out with time, longer trials gain less than is shown, and shorter ones lose less."
        )
    if best.length != stated and design.length_warning:
        found.append(design.length_warning)
    if best.allocation != 1 and not design.has_formula and len(ratios) > 1 and _too_close(search, best):
        found.append("Simulation cannot tell this allocation from equal arms, which are simpler to run.")
    if design.looks:
        found.append(
            "These are the costs of a trial that runs to its last look. One that stops early costs less."
        )
    if options.budget is not None and best.power > 0.99:
        found.append("The `budget` buys over 99% power. Leave it out to find what a lower `power` costs.")
    return found


def _too_close(search: _Search, best: Candidate) -> bool:
    equal = search.found.get((best.length, 1.0))
    return equal is not None and equal.cost < 1.03 * best.cost and equal.power > best.power - 0.015
