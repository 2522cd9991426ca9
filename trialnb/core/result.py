"""The answer to one question about a design."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, fields
from itertools import zip_longest
from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtr

from trialnb.core.decision import Course
from trialnb.core.trial import Arms, Trial, round_up
from trialnb.display import Answer
from trialnb.fields import fields_of
from trialnb.words import counted, fixed, number, percent, plain

# The numbers that every result has.
FIGURES = ("n_control", "n_treated", "n_total", "n_analysed", "power", "effect")


class Look(NamedTuple):
    """One analysis of a trial with interim looks.

    `z` is the bound for benefit, and `p_value` its nominal level on the sides of the test. `stop` is the chance
    of stopping here for benefit, and `stop_futility` that of stopping below the z in `futility`. Where time counts,
    `date` is when the look is expected, in years from the first patient's entry, and `n_analysed` those who have
    entered by then. Where events give the power, the look is taken once there are `events`.
    """

    information: float
    z: float
    p_value: float
    n_analysed: int
    stop: float
    futility: float | None
    stop_futility: float
    date: float | None = None
    events: int | None = None

    def to_dict(self) -> dict[str, Any]:
        return {name: each for name, each in self._asdict().items() if each is not None or name == "futility"}

    def moment(self) -> str:
        """When it is taken."""
        patients = f"{self.n_analysed:,} patients"
        if self.date is None:
            return patients
        events = f"{self.events:,} events among " if self.events is not None else ""
        return f"{events}{patients}, at about {counted(self.date, 'year')}"


def events_fields(events: int, looks: tuple[Look, ...]) -> dict[str, Any]:
    """What a result gains from the events at its last analysis."""
    counts = tuple(each._replace(events=round_up(each.information * events)) for each in looks)
    return {"events": events, "looks": counts}


def course_fields(design: Trial, course: Course | None, n_control: float, n_treated: float) -> dict[str, Any]:
    """What a result gains from time, several arms or interim looks, with these numbers analysed."""
    found: dict[str, Any] = {"duration": design.duration, "looks": ()}
    if course and design.arms > 2:
        found |= {"power_any": course.power_any, "power_all": course.power_all}
    if course and design.looks:
        decision, treated = design.decision, design.comparisons * n_treated
        shares, dates = zip(*design.timetable(design.looks), strict=True)
        columns: Iterable[tuple[Any, ...]] = zip_longest(
            design.looks,
            decision.bounds[0].tolist(),
            [round_up(share * (n_control + treated)) for share in shares],
            course.stop.tolist(),
            design.futility,
            course.futile.tolist(),
            dates,
        )
        found["looks"] = tuple(Look(t, z, float(decision.sides * ndtr(-z)), *rest) for t, z, *rest in columns)
        going = course.control * n_control + course.treated * treated
        found["n_expected"] = round(float(np.diff(shares, prepend=0) @ going), 1)
        if design.duration:
            found["duration_expected"] = float(np.diff(dates, prepend=0) @ course.control)
    events = design.expected_events(n_control, n_treated)
    return found if events is None else found | events_fields(round(events), found["looks"])


@dataclass(frozen=True, kw_only=True, repr=False)
class Result(Answer):
    """A size, a power or a detectable effect, with the design that gave it.

    Attributes
    ----------
    design
        The assumptions. After `detectable` it holds the effect that was found.
    question
        "size", "power" or "detectable".
    n_control, n_treated, n_total
        Patients to enrol. `n_treated` is one treated arm. In a crossover the two groups are the sequences, by
        first period.
    enrolment
        The same, as `control`, `treated` and `total`.
    n_analysed
        Patients that the calculation needs, or expects, after losses.
    power, target
        The power reached, and the power asked for, if any.
    effect
        The effect, in the terms in which it was stated.
    calculation
        How the power was found, in words.
    power_low, power_high, trials, failed, seed
        After simulation: the 95% Monte Carlo interval, and the trials whose fit failed.
    n_low, n_high, effect_low, effect_high
        After a search by simulation: the range that Monte Carlo error allows for its answer.
    events, duration
        Where they count: the events in all arms, which a size by formula needs and any other answer expects, and
        the years from the first patient's entry to the last analysis.
    looks, n_expected, duration_expected
        With interim looks: each one's bounds and chances of stopping, and the patients analysed and the duration
        on average.
    power_any, power_all
        With several arms, where `power` is that of one comparison: the chances that any, and that all, succeed.
    measures
        After simulation: averages over the trials of anything else that the design records.
    """

    design: Trial
    question: str
    n_control: int
    n_treated: int
    n_analysed: int
    power: float
    calculation: str
    warnings: tuple[str, ...]
    target: float | None = None
    power_low: float | None = None
    power_high: float | None = None
    trials: int | None = None
    failed: int | None = None
    seed: int | None = None
    n_low: int | None = None
    n_high: int | None = None
    effect_low: float | None = None
    effect_high: float | None = None
    events: int | None = None
    duration: float | None = None
    looks: tuple[Look, ...] = ()
    n_expected: float | None = None
    duration_expected: float | None = None
    power_any: float | None = None
    power_all: float | None = None
    measures: Mapping[str, float] = field(default_factory=dict, hash=False)

    @property
    def n_total(self) -> int:
        return self.enrolment.total

    @property
    def enrolment(self) -> Arms:
        return self.design.sized(self.n_control, self.n_treated)

    @property
    def effect(self) -> Any:
        return self.design.effect

    @property
    def assumptions(self) -> dict[str, Any]:
        """Every field of the design that has a value, stated or estimated from the pilot."""
        design = self.design
        values = {name: each.plain(getattr(design, name)) for name, each in fields_of(design).items()}
        if design.margin and design.stated_effect is None:
            values[design.effect_name] = design.effect
        for each in design.estimated():
            name, part, _ = each.name.partition("[")
            values[name] = [*(values[name] or ()), each.value] if part else each.value
        return {name: value for name, value in values.items() if value not in (None, [])}

    def to_dict(self) -> dict[str, Any]:
        """The result as the command line's `--json` gives it."""
        optional = (each.name for each in fields(self) if each.default is None)
        found = {"design": self.design.name} | {key: getattr(self, key) for key in (*FIGURES, "calculation")}
        found |= {key: getattr(self, key) for key in optional if getattr(self, key) is not None}
        found["effect_words"] = self.design.effect_words()
        found |= {"assumptions": self.assumptions, "warnings": list(self.warnings)}
        if absolute := self.design.absolute_words():
            found["effect_absolute"] = absolute
        if self.looks:
            found["looks"] = [each.to_dict() for each in self.looks]
        if self.measures:
            found["measures"] = dict(self.measures)
        if self.design.pilot_data is not None:
            found["pilot"] = self.design.pilot_data.to_dict()
        return found

    def sentence(self) -> str:
        """The answer in one sentence."""
        patients = self.design.arms_words(self.enrolment)
        design, aim = self.design, self.design.aim_words()
        if self.question == "size" and self.target:
            patients += f", to see {counted(self.events, 'event')}," if self.events else ""
            return f"Enrol {'up to ' * bool(self.looks)}{patients} for {percent(self.target)} power to {aim}."
        if self.question == "detectable" and self.target and design.margin:
            return f"With {patients}, there is {percent(self.target)} power to {aim} or anything better."
        if self.question == "detectable" and self.target:
            found = f"the smallest effect found with {percent(self.target)} power is {design.effect_words()}"
            return f"With {patients}, {found}."
        if abs(design.strength) < 1e-12:
            truth = "a true effect at the margin" if design.margin else "no effect"
            return f"With {patients} and {truth}, {percent(self.power, 1)} of trials are significant."
        return f"With {patients}, the power to {aim} is {percent(self.power, 1)}."

    def saving_words(self) -> str:
        """What interim looks are expected to save."""
        expected, lasts = round(self.n_expected or 0), ""
        if self.duration and self.duration_expected:
            lasts = f"the trial lasts {number(self.duration_expected)} of its possible {counted(self.duration, 'year')}"
            if self.looks[0].n_analysed >= self.looks[-1].n_analysed:
                return f"Recruitment ends before the first look, so stopping saves only time: on average, {lasts}."
        return f"On average, {number(expected)} patients are analysed{f' and {lasts}' * bool(lasts)}."

    def simulation_words(self) -> str:
        failed = f", {counted(self.failed, 'failed fit')}" if self.failed else ""
        return f"{self.trials:,} trials, seed {self.seed}{failed}"

    def _rule_rows(self) -> list[tuple[str, str]]:
        rows = [("Level", "; ".join([self.design.level_words(), *self.design.rule_words()]))]
        if self.power_any is not None and self.power_all is not None:
            chances = f"{percent(self.power_any, 1)} that any treated arm succeeds"
            chances += f", and {percent(self.power_all, 1)} that all do"
            rows.append(("Arms", f"a chance of {chances}"))
        for place, look in enumerate(self.looks, 1):
            text = (
                f"{look.moment()}; stop for benefit if z > {fixed(look.z, 3)} "
                f"(p < {number(look.p_value)}), with a chance of {percent(look.stop, 1)}"
            )
            if look.futility is not None:
                text += f"; for futility if z < {number(look.futility)}, {percent(look.stop_futility, 1)}"
            rows.append((f"Look {place}", text))
        if self.n_expected is not None:
            time = f" over {counted(self.duration_expected, 'year')}" if self.duration_expected else ""
            rows.append(("Expected", f"{number(round(self.n_expected))} patients analysed{time}, on average"))
        return rows

    def _rows(self) -> list[tuple[str, str]]:
        design = self.design
        power = percent(self.power, 1)
        if self.power_low is not None and self.power_high is not None:
            power += (
                f" (95% Monte Carlo interval {percent(self.power_low, 1)} to {percent(self.power_high, 1)})"
            )
        rows = [("Power", power), ("Analysed", f"{self.n_analysed:,} patients")]
        if self.events is not None:
            needed = self.question == "size" and not self.trials
            rows.append(("Events", f"{self.events:,} {'needed' if needed else 'expected'}"))
        if follow_up := design.follow_up_words():
            rows.append(("Follow-up", follow_up))
        if self.n_low is not None:
            rows.append(("Precision", f"simulation error allows {self.n_low:,} to {self.n_high:,} patients"))
        if self.effect_low is not None and self.effect_high is not None:
            span = f"{number(self.effect_low)} to {number(self.effect_high)}"
            rows.append(("Precision", f"simulation error allows an effect of {span}"))
        if absolute := design.absolute_words():
            rows.append(("Effect", absolute))
        rows += [("Calculation", self.calculation), *self._rule_rows()]
        if self.trials:
            rows.append(("Simulation", self.simulation_words()))
        rows += [(name.replace("_", " ").capitalize(), number(each)) for name, each in self.measures.items()]
        rows += pilot_rows(design)
        if estimated := design.estimated():
            rows.append(("Estimated", "; ".join(f"{each.label} {each.texts()[0]}" for each in estimated)))
        return rows + [("Warning", plain(warning)) for warning in self.warnings]


def pilot_rows(design: Trial) -> list[tuple[str, str]]:
    """What every answer says of its pilot, if it has one."""
    return [] if design.pilot_data is None else [("Pilot", design.pilot_data.sentence())]


class AboutTrial(Answer):
    """An answer about one trial, whose size and power it gives as its own."""

    trial: Result

    @property
    def design(self) -> Trial:
        return self.trial.design

    @property
    def n_control(self) -> int:
        return self.trial.n_control

    @property
    def n_treated(self) -> int:
        return self.trial.n_treated

    @property
    def n_total(self) -> int:
        return self.trial.n_total

    @property
    def power(self) -> float:
        return self.trial.power
