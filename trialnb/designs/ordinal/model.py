"""A score on an ordered scale: from assumptions to a population, a formula and a simulator."""

import math
import re
from contextlib import suppress
from functools import cached_property
from typing import Any, Self

import numpy as np

from trialnb import limits
from trialnb.arrays import Floats
from trialnb.core.outcome import Null, Sampling
from trialnb.core.pilot import Estimate
from trialnb.core.solver import Solver
from trialnb.core.trial import Arms, Trial
from trialnb.designs.ordinal import formulas, sliding
from trialnb.designs.ordinal.fields import ANALYSES, WITHOUT_PROGNOSIS, OrdinalFields, adjusts, method_of
from trialnb.designs.ordinal.pilot import ScorePilot, read_scores
from trialnb.designs.ordinal.population import CaseMix, Population, from_shares, from_table
from trialnb.designs.ordinal.trials import Trials
from trialnb.errors import InputError, listing, quote
from trialnb.simulation.engine import Groups


def short(label: str) -> str:
    """The number that begins a label such as "2 - Slight disability"; else the label."""
    leading = re.match(r"\d+(?= ?[-–=:.)] ?[^\W\d])", label)
    return leading[0] if leading else label


def span(labels: tuple[str, ...]) -> str:
    return short(labels[0]) if len(labels) == 1 else f"{short(labels[0])} to {short(labels[-1])}"


class OrdinalModel(OrdinalFields):
    """The numbers of `Ordinal`."""

    def check(self) -> None:
        super().check()
        if self.pilot is None:  # both refuse what does not fit the scale
            self.good_cut, self.modelled  # noqa: B018

    # The population.

    @cached_property
    def _table(self) -> Floats | None:
        """The baseline-by-follow-up table, if the design has one."""
        return (
            np.array(self.transitions)
            if self.transitions
            else self.pilot_data and self.pilot_data.transitions
        )

    @cached_property
    def score_counts(self) -> Floats:
        if self._table is not None:
            return np.asarray(self._table.sum(axis=0))
        return np.array(self.p_control or self.p_pooled or self.pilot_data.counts)

    @property
    def labels(self) -> tuple[str, ...]:
        named = self.pilot_data and len(self.pilot_data.labels) == len(self.score_counts)
        return self.pilot_data.labels if named else tuple(map(str, range(len(self.score_counts))))

    @cached_property
    def good_cut(self) -> int:
        """The worst good score, counting from 0."""
        labels, below = self.labels, self.score_counts.cumsum()[:-1]
        divides = (below > 0) & (self.score_counts[::-1].cumsum()[-2::-1] > 0)
        if self.good is None:
            named = self.pilot_data and labels is self.pilot_data.labels
            usual = self.pilot_data.good if named else 2 if len(labels) in (6, 7) else None
            if usual is not None and divides[usual]:
                return int(usual)
            return int(np.where(divides, np.abs(below - self.score_counts.sum() / 2), np.inf).argmin())
        from trialnb.data.values import stated_by

        usable = {labels[cut]: int(cut) for cut in np.flatnonzero(divides)}
        wanted = self.good.casefold().removesuffix(".0")
        for label, cut in usable.items():
            if wanted in (label.casefold(), short(label)) or stated_by(label, self.good):
                return cut
        raise InputError(
            f"`good` must be a score that leaves patients on both sides: {listing(map(quote, usable), 'or')}, "
            f"not {quote(self.good)}."
        )

    @cached_property
    def _mix(self) -> CaseMix:
        fitted: CaseMix = self.pilot_data.mix if self.pilot_data else CaseMix.normal(0)
        if self.prognostic_sd is None:
            return fitted
        if fitted.sd:  # the pilot's patients, with their prognosis made stronger or weaker
            return CaseMix.of_patients(fitted.covariates, fitted.slopes * self.prognostic_sd / fitted.sd)
        return CaseMix.normal(self.prognostic_sd)

    @cached_property
    def modelled(self) -> Population:
        return self._population_at(self.log_odds_ratios)

    def _population_at(self, effect: Floats) -> Population:
        treated = self.allocation / (1 + self.allocation)
        if self._table is not None:
            return from_table(self._table, effect, treated)
        return from_shares(self.score_counts, self._mix, effect, treated, pooled=bool(self.p_pooled))

    # The effect.

    @cached_property
    def log_odds_ratios(self) -> Floats:
        """At each cut."""
        cuts = len(self.score_counts) - 1
        if self.cut_odds_ratios:
            if len(self.cut_odds_ratios) != cuts:
                raise InputError(
                    f"`cut_odds_ratios` needs {cuts} values, one for each boundary between the {cuts + 1} "
                    f"scores, not {len(self.cut_odds_ratios)}."
                )
            return np.log(self.cut_odds_ratios)
        if self.volume_saved is None:
            return np.full(cuts, math.log(self.odds_ratio or 1 / (self.odds_ratio_worse or 1)))
        effect = self.volume_saved * self.pilot_data.volume_slope[0]
        if abs(effect) > 21:
            raise InputError("`volume_saved` gives an odds ratio beyond a billion. Check its unit.")
        return np.full(cuts, effect)

    @property
    def stated_effect(self) -> Any:
        if self.volume_saved is not None:
            return math.exp(self.log_odds_ratios[0])
        return list(self.cut_odds_ratios) or super().stated_effect

    @property
    def shift(self) -> float:
        """The largest log odds ratio. It is taken as benefit unless the effect is harm and nothing else."""
        largest = float(np.abs(self.log_odds_ratios).max())
        return largest if self.log_odds_ratios.max() > 0 else -largest + 0

    def with_shift(self, shift: float) -> Self:
        if self.cut_odds_ratios and self.shift:
            shape = self.log_odds_ratios / self.shift * (math.copysign(1, shift) if shift else self.direction)
            return self.replace(cut_odds_ratios=np.exp(shape * self._possible(shape, abs(shift))))
        if self.odds_ratio_worse:
            return self.replace(odds_ratio_worse=math.exp(-shift))
        if self.volume is not None and self.odds_ratio is None and not self.cut_odds_ratios:
            return self.replace(volume_saved=shift / self.pilot_data.volume_slope[0] + 0)
        return self.replace(odds_ratio=math.exp(shift), cut_odds_ratios=None)

    def null_at(self, margin: float, benefit: int) -> Null:
        method, mix = method_of(self.analysis), self.modelled.mix
        if method not in ("proportional-odds", "fixed-dichotomy"):
            raise self.no_margin(f"{ANALYSES[self.analysis]} gives none for the odds ratio of a better score")
        if self.cut_odds_ratios:
            raise self.no_margin("with `cut_odds_ratios` there is no one odds ratio")
        if mix.varies and (mix.tabled or not adjusts(self.analysis)):
            raise self.no_margin(
                "with this prognosis the regression does not estimate the conditional odds ratio"
            )
        return Null(*[math.log(margin)] * 2)

    def _possible(self, shape: Floats, strength: float) -> float:
        """An effect at some cuts only can grow until it has emptied a score, and no further."""
        low, high, trying = 0.0, strength, strength
        while high - low > 1e-6 * strength:
            with suppress(InputError):
                self._population_at(shape * trying * (1 + 1e-6))
                low = trying
            high = high if low == trying else trying
            trying = (low + high) / 2
        return low

    # The numbers.

    @cached_property
    def drift(self) -> float:
        return self.direction * formulas.drift(self.modelled, self.analysis, self.good_cut)

    @cached_property
    def size_in_doubt(self) -> int | None:
        """The sliding dichotomy's size for 80% power by formula, where the formula does not hold."""
        if method_of(self.analysis) == "sliding-dichotomy" and self.shift:
            if self.looks or self.arms > 2:  # the formula has been checked for one comparison at one look
                return Solver(self.replace(looks=None, futility=None, arms=None)).analysed(0.8).total
            with suppress(InputError):  # no size will do, as the question will say
                return (
                    None if sliding.formula_holds(self, self.modelled) else Solver(self).analysed(0.8).total
                )
        return None

    @property
    def has_formula(self) -> bool:
        return not self.size_in_doubt or self.size_in_doubt > limits.SIMULATED_PATIENTS / 2

    def detected(self, arms: Arms, target: float) -> Trial:
        if method_of(self.analysis) == "sliding-dichotomy":
            with suppress(InputError):
                return Solver(self).detectable(arms, target).design
        return self

    def sampling(self, n_control: float, n_treated: float, null: float) -> Sampling:
        error = math.sqrt(1 / n_control + 1 / n_treated)
        if self.margin:
            return Sampling(self.shift, error / math.sqrt(self._information))
        return Sampling(self.direction * self.drift, error)

    @cached_property
    def _information(self) -> float:
        good = self.good_cut if method_of(self.analysis) == "fixed-dichotomy" else None
        return formulas.information(self.modelled, adjusts(self.analysis), good)

    def simulator(self, groups: Groups, analyses: tuple[str, ...]) -> Trials:
        large = groups.total > sliding.MOST_DRAWN and self.modelled.mix.sd > 0
        by_quantile = large and analyses == (self.analysis,) and bool(self.size_in_doubt)
        return Trials(groups, analyses, self.modelled, self.good_cut, by_quantile)

    @property
    def rivals(self) -> tuple[str, ...]:
        return tuple(ANALYSES) if self._has_prognosis else WITHOUT_PROGNOSIS

    @property
    def measurements(self) -> float:
        return 1 if self._table is None else 2

    @property
    def default_trials(self) -> int:
        # Where simulation mends the formula, 2,000 trials could themselves be 2 points out.
        return 2000 if self.modelled.mix.varies and not self.size_in_doubt else 10_000

    # The pilot.

    def estimated(self) -> list[Estimate]:
        # The shares are an estimate for each score, "p_control[0]" onwards, and can be stated in three ways.
        stated = self.p_control or self.p_pooled or self.transitions
        estimates = self.pilot_data.estimates() if self.pilot_data and not stated else ()
        return [each for each in estimates if each.name.startswith("p_control")] + super().estimated()

    def resampled(self, rng: np.random.Generator) -> Self:
        changed = super().resampled(rng)
        vars(changed)["size_in_doubt"] = self.size_in_doubt  # all resamples are sized in one way
        return changed

    def read_pilot(self) -> ScorePilot:
        return read_scores(self.pilot_table(), self)
