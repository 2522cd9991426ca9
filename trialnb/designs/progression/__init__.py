"""A score that seldom changes: its assumptions, formula, simulator and words."""

import math
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np

from trialnb.arrays import Floats
from trialnb.core.design import Design
from trialnb.core.outcome import Sampling
from trialnb.data.options import declare_better, declare_follow_up, declare_time
from trialnb.designs.continuous.pilot import read_measured
from trialnb.designs.ordinal.fields import AMOUNTS, HARM, check_total, harm_warning
from trialnb.designs.progression import model
from trialnb.designs.progression.analyses import ANALYSES
from trialnb.designs.progression.pilot import MOST_LEVELS, TransitionPilot
from trialnb.errors import InputError, listing
from trialnb.fields import declare
from trialnb.kinds import COLUMN, Choice, Number, Several, Share, Whole
from trialnb.simulation.engine import Groups
from trialnb.words import percent

CHANCE = Share(least=0, most=1)
DROPOUT_RATIO = Number(least=0.001, most=1000)
ONE_STEP = ("p_baseline", "worsen", "improve")


# With fewer changed scores expected in an arm, the formula is several points out and tests lose their level.
FEW_CHANGES = 10


class Progression(Design):
    """An ordered score read at baseline and at follow-up, such as the Fazekas score, that seldom changes.

    Among patients with baseline score b, logit P(follow-up ≤ k) = α_bk + w_b log(odds ratio) × treated. With
    every w_b at 1 this is Whitehead's stratified model (Stat Med 1993;12:2257). Dropout that depends on
    worsening, and scanner drift, then alter what the trial sees.

    The formula runs the chosen test on a large trial's expected tables, and takes the variance of its z by the
    delta method. Simulation also reports `true_difference`, treated minus control mean change among all who
    enrol; `estimated_difference`, the same among those who stay, as read; and the `bias` between them.
    """

    name = "progression"
    summary = "An ordered score at baseline and follow-up, which seldom changes."
    example: ClassVar[dict[str, Any]] = {
        "odds_ratio": 2,
        "p_baseline": (8, 17, 70, 24, 29, 17, 25),
        "worsen": 0.06,
        "improve": 0.02,
        "dropout": 0.2,
    }
    effect_field = "odds_ratio"
    known_benefit = 1
    measurements = 2
    rivals = tuple(ANALYSES)
    pilot_fields = ("baseline", "time", "follow_up", "better")

    odds_ratio: float | None = declare(
        Number(above=0),
        "Odds ratio",
        "The odds ratio of a better score at follow-up, among patients with the same baseline score; above 1 "
        "is benefit.",
        slider=(1.1, 5),
    )
    p_baseline: tuple[float, ...] = declare(
        AMOUNTS,
        "Baseline scores",
        "Shares, percentages or counts of each score at baseline, best first.",
        default=(),
    )
    worsen: float | None = declare(
        CHANCE,
        "Share who worsen",
        "The chance that an untreated patient ends one step worse, where the scale has room.",
        slider=(0.01, 0.5),
    )
    improve: float | None = declare(
        CHANCE,
        "Share who improve",
        "The chance that an untreated patient ends one step better, where the scale has room; else 0.",
        slider=(0, 0.3),
    )
    transitions: tuple[tuple[float, ...], ...] = declare(
        Several(AMOUNTS, ";"),
        "Baseline by follow-up",
        "In place of `p_baseline`, `worsen` and `improve`: counts of untreated patients, with a row for each "
        "baseline score and a column for each score at follow-up, best first.",
        default=(),
    )
    analysis: str = declare(Choice(*ANALYSES), "Analysis", "The primary analysis.", default="van-elteren")
    acts_on: str = declare(
        Choice("both", "worsening", "improvement"),
        "Treatment acts on",
        "The moves whose odds treatment changes. Only with both are the odds proportional.",
        default="both",
    )
    effect_weights: tuple[float, ...] = declare(
        Several(Number(least=0, most=1)),
        "Effect by baseline score",
        "For each baseline score, best first, the part of the log odds ratio that applies there; else all.",
        default=(),
    )
    dropout_ratio: float = declare(
        DROPOUT_RATIO,
        "Dropout odds ratio",
        "The odds of dropping out for a patient who worsens against one who does not. `dropout` stays the "
        "loss of each arm as a whole.",
        default=1.0,
        slider=(1, 8),
    )
    dropout_ratio_treated: float | None = declare(
        DROPOUT_RATIO,
        "Treated dropout odds ratio",
        "The same in the treated arm, if it is not `dropout_ratio`.",
    )
    scanner_sd: float = declare(
        Number(least=0, most=1),
        "Scanner drift",
        "The SD between scanners of their drift from baseline to follow-up. A drift of 0.05 misreads 5% of a "
        "scanner's patients by one step.",
        default=0.0,
        unit="steps of the scale",
        slider=(0, 0.3),
    )
    scanners: int = declare(
        Whole(least=1, most=1000), "Scanners", "The scanners over which patients are spread.", default=20
    )
    baseline: str | None = declare(
        COLUMN, "Baseline column", "The baseline score, in a pilot with a row a patient."
    )
    time: str | None = declare_time("The visit, in a pilot with a row a visit; the first is baseline.")
    follow_up: float | None = declare_follow_up()
    better: str = declare_better()

    def check(self) -> None:
        super().check()
        if self.transitions:
            if others := [f"`{name}`" for name in (*ONE_STEP, "pilot") if self.is_stated(name)]:
                raise InputError(
                    f"`transitions` takes the place of {listing(others)}. Give one or the other."
                )
            if any(len(row) != len(self.transitions) for row in self.transitions):
                raise InputError("`transitions` must be square: a row and a column for every score.")
            self._check_scale("transitions", [cell for row in self.transitions for cell in row])
        else:
            self.need("p_baseline", "worsen")
        if self.p_baseline:
            self._check_scale("p_baseline", list(self.p_baseline))
        self._check_moves(self.worsen or 0, self.improve or 0)
        if levels := len(self.transitions or self.p_baseline):
            self._check_length("effect_weights", levels)

    def _check_scale(self, name: str, cells: list[float]) -> None:
        if not 2 <= len(getattr(self, name)) <= MOST_LEVELS or not any(cells):
            raise InputError(f"`{name}` must cover from 2 to {MOST_LEVELS} scores, and not be all zeros.")
        check_total(name, cells)

    def _check_moves(self, worsen: float, improve: float) -> None:
        if worsen + improve > 1 + 1e-12:
            raise InputError(
                f"`worsen` ({worsen:.3g}) and `improve` ({improve:.3g}) come to more than all the patients. "
                "Lower one."
            )

    def _check_length(self, name: str, levels: int) -> None:
        if (given := len(getattr(self, name))) not in (0, levels):
            raise InputError(f"`{name}` needs a value for each of the scale's {levels} scores, not {given}.")

    @property
    def stepped(self) -> bool:
        """Whether scores move by one step, and not as a whole table has them."""
        return any(self.is_stated(name) for name in ONE_STEP)

    @cached_property
    def untreated(self) -> Floats:
        """The control arm's true table."""
        if self.transitions:
            table = np.array(self.transitions)
        elif not self.stepped:
            table = self.pilot_data.counts
        else:
            worsen, improve = (self._share(name) for name in ("worsen", "improve"))
            self._check_moves(worsen, improve)
            if self.pilot_data:
                self._check_length("p_baseline", len(self.pilot_data.levels))
            table = model.one_step(
                np.array(self.p_baseline or self.pilot_data.counts.sum(axis=1)), worsen, improve
            )
        self._check_length("effect_weights", len(table))
        table = table / table.sum()
        if np.allclose(
            model.treat(table, self._weights(len(table)), self.acts_on), table, rtol=0, atol=1e-13
        ):
            raise InputError(
                "An odds ratio has nothing to act on: no untreated patient's score moves in a way that `acts_on` "
                "and `effect_weights` reach. Check those, and `worsen`, `improve` or `transitions`."
            )
        return np.asarray(table)

    def _share(self, name: str) -> float:
        stated = getattr(self, name)
        return float(stated if stated is not None else self.pilot_data.share(name) if self.pilot_data else 0)

    def _weights(self, levels: int) -> Floats:
        return np.array(self.effect_weights or [1.0] * levels)

    @cached_property
    def true_tables(self) -> tuple[Floats, Floats]:
        control = self.untreated
        return control, model.treat(control, self.shift * self._weights(len(control)), self.acts_on)

    @property
    def dropout_ratios(self) -> tuple[float, float]:
        return self.dropout_ratio, self.dropout_ratio_treated or self.dropout_ratio

    @property
    def dropout_informative(self) -> bool:
        return self.dropout_ratios != (1, 1)

    @cached_property
    def _staying(self) -> tuple[Floats, Floats]:
        control, treated = (
            model.completing(table, 1 - self.retained, ratio)
            for table, ratio in zip(self.true_tables, self.dropout_ratios, strict=True)
        )
        return control, treated

    @cached_property
    def _seen(self) -> list[Floats]:
        """Each arm's expected table, after dropout and as scanners read it."""
        share = np.array([model.mean_misread(self.scanner_sd)])
        return [model.misread(table, share, share)[0] for table in self._staying]

    @cached_property
    def _limit(self) -> tuple[float, float]:
        return model.limit(self._seen, self.allocation, self.analysis)

    def sampling(self, n_control: float, n_treated: float, null: float) -> Sampling:
        error = math.sqrt(1 / n_control + 1 / n_treated)
        drift, spread = self._limit
        return Sampling(drift, spread * error, error)

    def simulator(self, groups: Groups, analyses: tuple[str, ...]) -> model.Trials:
        difference = round(float(np.diff(model.mean_change(np.stack(self.true_tables)))[0]), 14) + 0
        return model.Trials(groups, analyses, self._staying, self.scanners, self.scanner_sd, difference)

    @property
    def default_trials(self) -> int:
        return 2000 if self.analysis == "proportional-odds" else 10_000

    @property
    def shift(self) -> float:
        return math.log(self.odds_ratio or 1)

    def with_shift(self, shift: float) -> Self:
        return self.replace(odds_ratio=math.exp(shift))

    def harm_warning(self) -> str:
        return f"{harm_warning(self.odds_ratio or 1)}."

    def absolute_words(self) -> str:
        shares = (percent(model.worsened(table), 1) for table in self.true_tables)
        return "{} of control patients worsen, and {} of treated patients".format(*shares)

    def effect_words(self) -> str:
        ratio = self.shown("odds_ratio", self.odds_ratio or 1)
        return f"an odds ratio of {ratio} for a better score given the baseline score{HARM * (self.direction < 0)}"

    def test_words(self) -> str:
        return ANALYSES[self.analysis]

    def formula_words(self) -> str:
        return "a large-sample formula"

    def warnings(self, n_control: int, n_treated: int, simulated: bool) -> list[str]:
        found = []
        changes = min(n * (1 - np.trace(t)) for n, t in zip((n_control, n_treated), self._seen, strict=True))
        if changes < FEW_CHANGES:
            check = (
                "Simulate at an `odds_ratio` of 1 to check the level" if simulated else "Check by simulation"
            )
            found.append(f"An arm expects fewer than {FEW_CHANGES} scores to change. {check}.")
        if self.dropout and len(set(self.dropout_ratios)) > 1:
            null = self.at_null().formula_power(n_control, n_treated)
            found.append(
                "The arms lose different patients, which biases the comparison: with no effect at all, about "
                f"{percent(null, 0)} of these trials would be significant. The power includes that bias."
            )
        return found

    def idle(self, simulated: bool) -> dict[str, str]:
        found = super().idle(simulated)
        if not self.dropout:
            why = "it says who drops out, and `dropout` is 0."
            found |= dict.fromkeys(("dropout_ratio", "dropout_ratio_treated"), why)
        if not self.scanner_sd:
            found["scanners"] = "it counts only where scanners drift, by `scanner_sd`."
        elif not simulated:
            found["scanners"] = (
                "it counts in simulated trials, and the formula assumes very many. Add `simulate`."
            )
        return found

    @property
    def needs_pilot(self) -> bool:
        return not self.p_baseline or super().needs_pilot

    def read_pilot(self) -> TransitionPilot:
        columns = self.pilot_columns()
        better = columns.pop("better")
        return TransitionPilot.of(read_measured(self.pilot_table(), **columns), better)
