"""A score on an ordered scale, and what its design says of itself."""

import math
from typing import Any, ClassVar

import numpy as np

from trialnb.designs.ordinal import formulas
from trialnb.designs.ordinal.fields import ANALYSES, HARM, UNADJUSTED, adjusts, harm_warning, method_of
from trialnb.designs.ordinal.model import OrdinalModel, span
from trialnb.designs.ordinal.population import CaseMix, from_shares
from trialnb.errors import listing
from trialnb.words import figures, number, percent


class Ordinal(OrdinalModel):
    """A score on an ordered scale, such as the modified Rankin Scale or the Fazekas score.

    Proportional odds follows Whitehead (Stat Med 1993;12:2257): with equal arms,
    n = 12 (z₁₋α/₂ + z₁₋β)² / (θ² (1 − Σ p̄³)) in all, where θ is the log odds ratio and p̄ the shares of both
    arms pooled. With a baseline prognosis, 1 − Σ p̄³ is averaged over patients or strata, and the odds ratio is
    conditional: it compares patients of the same prognosis, and the whole arms differ by less. The rank tests
    follow Zhao, Rahardja and Qu (Stat Med 2008;27:462). The formula for the sliding dichotomy is trialnb's
    own: two proportions, from the bands that the rule of PAIS is expected to form. Where it could be
    over 2 points of power out, simulation takes its place.
    """

    name = "ordinal"
    summary = "An ordered score: proportional odds, sliding and fixed dichotomies, and rank tests."
    example: ClassVar[dict[str, Any]] = {
        "p_control": (10, 20, 20, 14, 14, 8, 14),
        "odds_ratio": 1.4,
        "prognostic_sd": 1.4,
    }

    def effect_words(self) -> str:
        conditional, harm = self.modelled.mix.varies, HARM * (self.shift < 0)
        if self.cut_odds_ratios:
            ratios = listing((number(each, figures(each)) for each in self.cut_odds_ratios), most=12)
            kind = "conditional odds ratios" if conditional else "odds ratios"
            return f"{kind} of {ratios} for a better score, at the cuts from best to worst{harm}"
        shown, score = (
            self.shown("odds_ratio", self.effect or 1, 4),
            "worse" if self.odds_ratio_worse else "better",
        )
        ratio = f"{'a conditional' if conditional else 'an'} odds ratio of {shown} for a {score} score{harm}"
        if self.volume_saved is None:
            return ratio
        change = "fall" if self.volume_saved >= 0 else "rise"
        return f"{ratio}, from a {change} in volume of {self.shown('volume_saved', abs(self.volume_saved))}"

    def absolute_words(self) -> str:
        control, treated = (percent(arm[: self.good_cut + 1].sum(), 1) for arm in self.modelled.margins)
        good = span(self.labels[: self.good_cut + 1])
        return f"{control} of control patients score {good}, and {treated} of treated patients"

    def harm_warning(self) -> str:
        if self.odds_ratio:
            return f"{harm_warning(self.odds_ratio)}, or state it in `odds_ratio_worse`."
        return "This plans for harm: by this analysis, treated patients score worse. Check the effect's direction."

    def test_words(self) -> str:
        """The analysis, as in "compared by ..."."""
        analysis, mix = self.analysis, self.modelled.mix
        text = ANALYSES[analysis]
        if method_of(analysis) == "fixed-dichotomy":
            text += f" ({span(self.labels[: self.good_cut + 1])} as good)"
        if mix.varies and adjusts(analysis):
            return f"{text}, adjusted for {'the baseline score' if mix.tabled else 'baseline prognosis'}"
        return f"{text}, unadjusted" if mix.varies and analysis.endswith(UNADJUSTED) else text

    def formula_words(self) -> str:
        stratified = adjusts(self.analysis) and self.modelled.mix.varies
        return {
            "sliding-dichotomy": "an approximation from the expected bands",
            "wilcoxon": "the normal approximation with ties",
            "van-elteren": "the normal approximation with ties",
        }.get(method_of(self.analysis), f"Whitehead's {'stratified ' * stratified}formula")

    def calculation(self, simulated: bool) -> str:
        why = (
            ", as the formula could be over 2 points of power out" if simulated and self.size_in_doubt else ""
        )
        return super().calculation(simulated) + why

    def warnings(self, n_control: int, n_treated: int, simulated: bool) -> list[str]:
        return self._of_assumptions() + ([] if simulated else self._of_formula(n_control, n_treated))

    @property
    def marginal_odds_ratio(self) -> float:
        """The common odds ratio between the whole arms."""
        return math.exp(formulas.common_log_odds_ratio(self.modelled, adjusted=False))

    def _of_assumptions(self) -> list[str]:
        found, mix = [], self.modelled.mix
        if self.cut_odds_ratios and self.strength > 1e-6 and self.drift < 0:
            found.append(self.harm_warning())
        if mix.varies and self.shift and (mix.tabled or mix.sd):
            alike = "baseline score" if mix.tabled else "prognosis"
            found.append(
                f"The effect is conditional: it compares patients of the same {alike}. Between the whole arms "
                f"the common odds ratio is {number(self.marginal_odds_ratio, 4)}, which is the figure to set "
                "beside an unadjusted one from another trial."
            )
        if self.volume_saved and not (self.adjust or mix.tabled):
            pilot = self.pilot_data
            graded = CaseMix.of_patients(pilot.volume[None], np.array([-pilot.volume_slope[0]]))
            shifted = from_shares(
                pilot.counts, graded, self.log_odds_ratios[:1].repeat(len(pilot.counts) - 1), 0.5
            )
            whole = math.exp(formulas.common_log_odds_ratio(shifted, adjusted=False))
            found.append(
                "The odds ratio from `volume` holds between patients who would have had the same volume. Saving "
                f"every patient that much moves the whole arm by an odds ratio of only {number(whole, 4)}, so "
                "this answer is optimistic. Put the baseline volume in `adjust`."
            )
        rows = {round(sum(row)) for row in self.transitions}
        if len(self.transitions) > 1 and rows == {100}:
            found.append(
                "Every row of `transitions` adds up to 100, so the baseline scores are taken as equally common. "
                "If these are percentages of each row, give counts."
            )
        return found

    def _of_formula(self, n_control: int, n_treated: int) -> list[str]:
        """Where the formula is known to stray from simulated power."""
        population, method = self.modelled, method_of(self.analysis)
        if method == "sliding-dichotomy":  # its formula is used only where it holds, or nothing else can be
            doubt = (
                "The formula may be over 2 points of power out here, and the trial is too large to simulate."
            )
            return [doubt] if self.size_in_doubt and self.has_formula else []
        mix, adjusted = population.mix, adjusts(self.analysis)
        share, chances, _ = formulas.seen_by(population, adjusted or method == "van-elteren")
        if method == "fixed-dichotomy":
            chances = np.add.reduceat(chances, [0, self.good_cut + 1], axis=1)
        uncertain = min(n_control, n_treated) * share @ (1 - chances.max(axis=1))
        doubts = {
            "an odds ratio outside 0.37 to 2.7": max(self.strength, abs(self.shift)) > 1,
            "an arm in which fewer than 15 patients miss their likeliest outcome": uncertain < 15,
            "this analysis of a table of baseline scores": mix.tabled
            and self.analysis == "proportional-odds",
        }
        found = listing((doubt for doubt, applies in doubts.items() if applies), "or")
        return (
            [f"The formula can be over 3 points of power out for {found}. Check it by simulation."]
            if found
            else []
        )

    def unreachable(self, target: float) -> str | None:
        if self.margin or self.drift > 1e-9 or (self.drift < -1e-9 and self.sides == 2):
            return None
        if self.cut_odds_ratios:
            return (
                f"An `analysis` of {self.analysis} sees no benefit in these `cut_odds_ratios`, at any size. "
                "Choose another `analysis`, or move `good` to a cut that has an effect."
            )
        if self.modelled.mix.tabled:
            return (
                "The baseline score fixes the outcome that this `analysis` looks at, so no odds ratio can move it. "
                "The table in `transitions`, or the pilot, needs patients whose score changes."
            )
        return None

    def idle(self, simulated: bool) -> dict[str, str]:
        found, method = super().idle(simulated), method_of(self.analysis)
        if method == "sliding-dichotomy" and not simulated:
            found["good"] = (
                "it sets the outcome that ranks prognosis in simulated trials. The bands set their own cuts."
            )
        elif not method.endswith("dichotomy"):
            found["good"] = (
                "this `analysis` uses the whole scale, so the cut only serves to describe the effect."
            )
        if self.volume_saved is None:
            found["volume"] = "it turns `volume_saved` into an odds ratio, and the odds ratio is stated."
        return found

    @property
    def needs_pilot(self) -> bool:
        stated = self.p_control or self.p_pooled or self.transitions
        return not stated or bool(self.adjust) or self.volume_saved is not None
