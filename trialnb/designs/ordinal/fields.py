"""What can be assumed of an ordered outcome, and which assumptions go together."""

from collections.abc import Sequence
from typing import Any

from trialnb import limits
from trialnb.core.design import Design
from trialnb.core.outcome import declare_gain
from trialnb.core.rule import declare_margin
from trialnb.data.options import declare_better
from trialnb.errors import InputError
from trialnb.fields import declare
from trialnb.kinds import COLUMN, COLUMNS, LABEL, Choice, Number, Several, Share
from trialnb.words import number

UNADJUSTED = "-unadjusted"

# The regressions adjust for prognosis where a design has one, unless their name says otherwise.
ANALYSES = {
    "proportional-odds": "proportional-odds regression",
    "proportional-odds-unadjusted": "proportional-odds regression",
    "sliding-dichotomy": "logistic regression of a sliding dichotomy",
    "sliding-dichotomy-unadjusted": "logistic regression of a sliding dichotomy",
    "fixed-dichotomy": "logistic regression of a fixed dichotomy",
    "fixed-dichotomy-unadjusted": "logistic regression of a fixed dichotomy",
    "wilcoxon": "Wilcoxon's rank-sum test",
    "van-elteren": "van Elteren's stratified rank-sum test",
}
WITHOUT_PROGNOSIS = ("proportional-odds", "fixed-dichotomy", "wilcoxon")


def method_of(analysis: str) -> str:
    """The method of `analyse ordinal` that an analysis runs."""
    return analysis.removesuffix(UNADJUSTED)


def adjusts(analysis: str) -> bool:
    """Whether it is a regression on the baseline covariates as well as the arm."""
    return analysis + UNADJUSTED in ANALYSES


HARM = " (harm)"


def harm_warning(odds_ratio: float) -> str:
    """Protocols often quote the odds of a worse score, and ours are those of a better one."""
    return (
        f"This plans for harm: the odds ratio is that of a better score, so at {number(odds_ratio)} treated "
        f"patients do worse. If your figure is the odds ratio of a worse score, give its inverse, "
        f"{number(1 / odds_ratio, 4)}"
    )


class _Amount(Share):
    """A share, a percentage or a count."""

    metavar = "X"
    noun = "a share, percentage or count"


AMOUNTS = Several(_Amount(least=0))
RATIO = Number(least=1e-9, most=1e9)


class OrdinalFields(Design):
    """The declarations of `Ordinal`."""

    effect_field = "odds_ratio"
    other_effect_fields = ("odds_ratio_worse",)
    known_benefit = 1
    margin_scale = "odds ratio of a better score"
    pilot_fields = ("adjust", "baseline", "volume", "better", "levels")

    odds_ratio: float | None = declare(
        RATIO,
        "Odds ratio",
        "The odds ratio of a better score, the same at every cut and for any prognosis; above 1 is benefit.",
        slider=(1.05, 2.5),
    )
    odds_ratio_worse: float | None = declare(
        RATIO,
        "Odds ratio of a worse score",
        "In place of `odds_ratio`: its inverse, as many protocols quote it; below 1 is benefit.",
    )
    p_control: tuple[float, ...] = declare(
        AMOUNTS,
        "Control scores",
        "Shares, percentages or counts of each score in the whole control arm, best first.",
        default=(),
    )
    p_pooled: tuple[float, ...] = declare(
        AMOUNTS, "Pooled scores", "In place of `p_control`: the same for both arms together.", default=()
    )
    analysis: str = declare(
        Choice(*ANALYSES),
        "Analysis",
        "The primary analysis. A regression adjusts for any prognosis unless it is named unadjusted.",
        default="proportional-odds",
    )
    prognostic_sd: float | None = declare(
        Number(least=0, most=10),
        "Prognostic SD",
        "The SD between patients of the log odds of a better score, as predicted at baseline; else 0.",
        unit="log odds",
        slider=(0, 3),
    )
    good: str | None = declare(
        LABEL,
        "Good outcome",
        "The worst score that is good, the best being 0 unless a pilot names them. "
        "By default 2 on a scale from 0 to 5 or 6, and else the cut nearest the median.",
    )
    cut_odds_ratios: tuple[float, ...] = declare(
        Several(RATIO),
        "Odds ratio at each cut",
        "In place of `odds_ratio`: one for each boundary between scores, best first.",
        default=(),
    )
    transitions: tuple[tuple[float, ...], ...] = declare(
        Several(AMOUNTS, ";"),
        "Baseline by follow-up",
        "In place of `p_control`: counts of untreated patients, with a row for each baseline score and a "
        "column for each score at follow-up, best first.",
        default=(),
    )
    covariate_gain: float = declare_gain()
    margin: float | None = declare_margin(Number(least=0.01, below=1), margin_scale)
    adjust: tuple[str, ...] = declare(
        COLUMNS, "Covariates", "The pilot's baseline columns, which give the prognosis.", default=()
    )
    baseline: str | None = declare(
        COLUMN, "Baseline column", "The pilot's score at baseline, which gives `transitions`."
    )
    volume: str | None = declare(COLUMN, "Volume column", "The pilot's measurement that the score grades.")
    volume_saved: float | None = declare(
        Number(),
        "Volume saved",
        "In place of `odds_ratio`: how much treatment lowers `volume`, which the pilot turns into an odds ratio.",
        unit="volume units",
    )
    better: str = declare_better()
    levels: tuple[str, ...] = declare(
        Several(LABEL), "Levels", "The pilot's scale from low to high, where scores are words.", default=()
    )

    def check(self) -> None:
        super().check()
        self.at_most_one("the effect", "odds_ratio", "odds_ratio_worse", "cut_odds_ratios", "volume_saved")
        self.at_most_one("the shares of the scores", "p_control", "p_pooled", "transitions", "baseline")
        self.at_most_one("the prognosis", "prognostic_sd", "transitions", "baseline")
        self.at_most_one("the prognosis", "adjust", "transitions", "baseline")
        if self.covariate_gain and (self._has_prognosis or not adjusts(self.analysis)):
            raise InputError(
                "`covariate_gain` stands in for a prognosis that a regression adjusts for. Leave it out where the "
                "prognosis is given, or where the `analysis` does not adjust."
            )
        if not (self.p_control or self.p_pooled or self.transitions or self.pilot is not None):
            raise InputError(
                "Give `p_control`, the share of control patients with each score, best first; "
                "or `p_pooled`, `transitions` or a `pilot`."
            )
        if len(set(map(len, self.transitions))) > 1 or len(self.transitions) > limits.CATEGORIES:
            raise InputError(
                f"`transitions` takes up to {limits.CATEGORIES} rows, each with a count for every score at "
                "follow-up. Write 0 where there is nobody."
            )
        columns = [sum(column) for column in zip(*self.transitions, strict=True)]
        for name, amounts in (("p_control", self.p_control), ("p_pooled", self.p_pooled)):
            if amounts:
                _check_amounts(name, amounts, amounts)
        if self.transitions:
            _check_amounts("transitions", columns, [cell for row in self.transitions for cell in row])
        if self.volume_saved is not None and self.volume is None:
            raise InputError(
                "`volume_saved` needs a `pilot` that has both measures, and its `volume` column."
            )
        if method_of(self.analysis) not in WITHOUT_PROGNOSIS and not self._has_prognosis:
            raise InputError(
                f"An `analysis` of {self.analysis} needs a baseline prognosis. Give `prognostic_sd`, "
                "`transitions`, or a `pilot` with `adjust`."
            )

    @property
    def _has_prognosis(self) -> bool:
        return any(map(self.is_stated, ("prognostic_sd", "transitions", "adjust", "baseline")))


def _check_amounts(name: str, scores: Sequence[float], cells: Sequence[Any]) -> None:
    if sum(each > 0 for each in scores) < 2 or len(scores) > limits.CATEGORIES:
        raise InputError(
            f"`{name}` needs from 2 to {limits.CATEGORIES} scores, at least two of them with patients, "
            "as in 10,20,20,14,14,8,14."
        )
    check_total(name, cells)


def check_total(name: str, cells: Sequence[float]) -> None:
    total = sum(cells)
    # Rounding may move a sum a little. More than that is a score left out, or cumulative shares.
    if any(each % 1 for each in cells) and abs(total - 1) > 0.0301 and abs(total - 100) > 3.01:
        raise InputError(
            f"`{name}` adds up to {total:.4g}. Give shares of all patients that add up to 1, percentages that add "
            "up to 100, or whole counts."
        )
