"""What each kind of analysis can be told. Flags, help and the reference page are made from these."""

from typing import Any, ClassVar

from trialnb import limits
from trialnb.data.options import FileOptions, declare_time
from trialnb.errors import InputError, quote
from trialnb.fields import declare, fields_of
from trialnb.kinds import COLUMN, COLUMNS, LABEL, POSITIVE, Choice, Kind, Several, Share, Switch, Whole


def _methods(*names: str, usual: str = "all that apply") -> Any:
    meaning = f"Methods to run, the primary one first, from: {', '.join(names)}. By default, {usual}."
    return declare(Several(Choice(*names)), "Methods", meaning, default=())


def _margin(scale: str, kind: Kind = POSITIVE) -> Any:
    meaning = f"For non-inferiority: how much worse is too much, as {scale}."
    return declare(kind, "Margin", meaning)


def _better(meaning: str, default: str | None = None) -> Any:
    return declare(Choice("low", "high"), "Better end", meaning, default=default)


class AnalysisOptions(FileOptions):
    """What every comparison of two arms needs."""

    summary: ClassVar[str]
    example: ClassVar[str]
    # The methods whose intervals are on the scale of a margin, the one to prefer first.
    margin_methods: ClassVar[tuple[str, ...]]

    outcome: str | None = declare(COLUMN, "Outcome", "The column that holds the outcome.")
    arm: str | None = declare(COLUMN, "Arm", "The column that says who was treated.")
    control: str | None = declare(LABEL, "Control arm", "The label of the control arm.")
    treated: str | None = declare(
        LABEL, "Treated arm", "The arm to compare with control, if there are several others."
    )
    patient: str | None = declare(COLUMN, "Patient", "The column that identifies patients.")
    adjust: tuple[str, ...] = declare(
        COLUMNS,
        "Covariates",
        "Baseline covariates for the regressions. Numbers enter as they are, words as categories.",
        default=(),
    )
    categorical: tuple[str, ...] = declare(
        COLUMNS, "Categories", "Columns whose numbers are only labels, such as centre 1, 2 and 3.", default=()
    )
    subgroup: tuple[str, ...] = declare(
        COLUMNS,
        "Subgroups",
        "Columns to test, one at a time, for an interaction with treatment. "
        "Numbers with more than 6 values are split at the median.",
        default=(),
    )
    baseline: tuple[str, ...] = declare(
        COLUMNS, "Baseline table", "Columns to describe by arm, besides the covariates.", default=()
    )
    alpha: float = declare(
        Share(least=1e-6, below=0.5), "Significance level", "Intervals cover 1 − alpha.", default=0.05
    )
    methods: tuple[str, ...] = _methods()
    margin: float | None = _margin("a difference above 0, in the outcome's units")
    better: str | None = _better("Whether low or high values are good. A `margin` needs it.")

    def check(self) -> None:
        super().check()
        if len(set(self.methods)) < len(self.methods):
            raise InputError("`methods` names a method twice. Name each once.")
        if self.control is not None and self.control == self.treated:
            raise InputError(f"`control` and `treated` are both {quote(self.control)}. Name two arms.")
        if self.margin and not self.benefit:
            raise InputError("A `margin` lies on the side of harm, so say which is `better`: high or low.")
        if self.margin and self.margin_side and not 1 < self.margin**self.margin_side <= 100:
            valid = "above 1 and at most 100" if self.margin_side > 0 else "below 1 and at least 0.01"
            raise InputError(
                f"`margin` must be {valid}, not {self.margin:g}. {fields_of(self)['margin'].meaning}"
            )

    @property
    def benefit(self) -> int:
        """1 if a higher estimate is better, −1 if a lower one is, and 0 if that is not known."""
        return {"high": 1, "low": -1, None: 0}[self.better]

    @property
    def margin_side(self) -> int:
        """1 if a margin is stated as a ratio above 1, −1 if as one below, and 0 if as a difference."""
        return 0

    @property
    def limit(self) -> float | None:
        """The margin as a value of the estimate, on the side of harm."""
        if self.margin is None:
            return None
        side = self.margin_side
        return self.margin ** (-self.benefit * side) if side else -self.benefit * self.margin


class ContinuousOptions(AnalysisOptions):
    """One measurement a patient, such as change in lesion volume."""

    summary = "Compare a measurement: Z, t, Welch, rank and bootstrap methods, and analysis of covariance."
    example = "epilepsy-totals.csv --outcome seizures --arm trt --control placebo --transform sqrt"
    margin_methods = ("t", "ancova", "welch", "z", "bootstrap", "wilcoxon")

    transform: str = declare(
        Choice("none", "sqrt", "log", "log1p"),
        "Transformation",
        "Analyse the square root, the logarithm, or the logarithm of 1 + the outcome.",
        default="none",
    )
    methods: tuple[str, ...] = _methods("z", "t", "welch", "wilcoxon", "bootstrap", "ancova")
    trials: int = declare(
        Whole(least=100, most=1_000_000), "Resamples", "Resamples for the bootstrap.", default=10_000
    )
    seed: int = declare(Whole(least=0, most=2**53), "Seed", "Seed of the bootstrap.", default=1)
    workers: int = declare(
        Whole(least=1, most=limits.WORKERS),
        "Workers",
        "Cores for the bootstrap. The answer does not depend on it.",
        default=1,
    )

    def check(self) -> None:
        super().check()
        if self.margin and self.transform != "none":
            raise InputError(
                "A `margin` is in the outcome's units, and with `transform` no interval is. Leave that out, or "
                "analyse a column of transformed values with a margin on their scale."
            )


class CountsOptions(AnalysisOptions):
    """One count a patient, such as new lesions or relapses."""

    summary = (
        "Compare counts: negative binomial, overdispersed and ordinary Poisson, rank and permutation tests."
    )
    example = "epilepsy-totals.csv --outcome seizures --arm trt --control placebo --adjust age"
    margin_methods = ("negative-binomial", "permutation", "quasi-poisson", "poisson")
    margin_side = 1

    exposure: str | None = declare(
        COLUMN, "Exposure", "The column of scans or time over which each count was made."
    )
    methods: tuple[str, ...] = _methods(
        "negative-binomial", "quasi-poisson", "poisson", "wilcoxon", "permutation"
    )
    margin: float | None = _margin("a rate ratio above 1, which is inverted if `better` is high")
    better: str = _better("Whether low or high counts are good, for a `margin`.", "low")


_EVENT = "The outcome that counts as the event. Not needed for 0/1, no/yes or false/true."


class BinaryOptions(AnalysisOptions):
    """An event that a patient has or has not had."""

    summary = (
        "Compare the share with an event: odds ratio, risk difference and risk ratio; Fisher's and Z tests."
    )
    example = "epilepsy-totals.csv --outcome halved --event yes --arm trt --control placebo --adjust age"
    margin_methods = ("risk-difference", "z")

    event: str | None = declare(LABEL, "Event", _EVENT)
    methods: tuple[str, ...] = _methods("logistic", "fisher", "z", "risk-difference", "risk-ratio")
    margin: float | None = _margin("a risk difference above 0, such as 0.05 or 5%", Share(above=0, below=1))
    better: str | None = _better("low if the event is bad, and high if it is good. A `margin` needs it.")


class OrdinalOptions(AnalysisOptions):
    """A score on an ordered scale, such as the modified Rankin Scale."""

    summary = "Compare an ordered score: proportional odds, sliding and fixed dichotomies, and rank tests."
    example = "simulated-stroke.csv --outcome mrs --arm arm --control placebo --prognosis age,nihss"
    margin_methods = ("proportional-odds", "sliding-dichotomy", "fixed-dichotomy")
    margin_side = -1
    benefit = 1  # the odds are of a better score, whichever end that is

    margin: float | None = _margin("an odds ratio of a better score, below 1")
    better: str = _better("The end of the scale that is better.", "low")
    levels: tuple[str, ...] = declare(
        Several(LABEL), "Levels", "The scale from low to high, where scores are words.", default=()
    )
    good: str | None = declare(
        LABEL,
        "Good outcome",
        "The worst score that counts as good. By default 2, if scores run from 0 to 5 or 6.",
    )
    prognosis: tuple[str, ...] = declare(
        COLUMNS, "Prognostic factors", "Baseline columns for the sliding dichotomy's index.", default=()
    )
    quantiles: int = declare(
        Whole(least=2, most=100), "Quantiles", "Quantiles of the prognostic index.", default=20
    )
    strata: tuple[str, ...] = declare(
        COLUMNS, "Strata", "Columns whose combinations are the strata of van Elteren's test.", default=()
    )
    methods: tuple[str, ...] = _methods(
        "proportional-odds", "sliding-dichotomy", "fixed-dichotomy", "wilcoxon", "van-elteren"
    )

    def check(self) -> None:
        super().check()
        for method, needed in (("sliding-dichotomy", "prognosis"), ("van-elteren", "strata")):
            if method in self.methods and not getattr(self, needed):
                raise InputError(f"`methods` asks for {method}, which needs `{needed}`: name its columns.")


class LongitudinalOptions(AnalysisOptions):
    """Repeated measurements, counts or events, in one row a visit or one column a visit."""

    summary = "Compare repeated measurements, counts or events: GEE, random-intercept models and MMRM."
    example = "epilepsy.csv --family poisson --outcome y --arm trt --control placebo --patient subject --time period"
    margin_methods = ("gee", "mixed", "mmrm")

    family: str = declare(
        Choice("gaussian", "poisson", "binomial"),
        "Family",
        "gaussian for measurements, poisson for counts, binomial for events.",
        default="gaussian",
    )
    time: str | None = declare_time("The column of visit numbers, times or dates.")
    slope: bool = declare(
        Switch(), "Compare slopes", "Add arm × time, and report it in place of the arm.", default=False
    )
    event: str | None = declare(LABEL, "Event", f"{_EVENT} Binomial family only.")
    exposure: str | None = declare(
        COLUMN, "Exposure", "The column of time that each count covers. Poisson family only."
    )
    methods: tuple[str, ...] = _methods("gee", "mixed", "mmrm", usual="gee and mixed")
    margin: float | None = _margin(
        "a difference above 0 (gaussian), a rate ratio above 1 (poisson), or an odds ratio of the event, above 1 if "
        "`better` is low and below 1 if high (binomial); with `slope`, per unit of time"
    )
    better: str | None = _better(
        "Whether low or high is good. A `margin` needs it, but for counts the default is low."
    )

    def check(self) -> None:
        super().check()
        for name, family in (("event", "binomial"), ("exposure", "poisson")):
            if getattr(self, name) is not None and self.family != family:
                raise InputError(
                    f"`{name}` applies only where `family` is {family}. Set that, or leave it out."
                )
        if "mmrm" in self.methods and (self.slope or self.family != "gaussian"):
            raise InputError(
                "`methods` asks for mmrm, which compares a measurement at its last visit. Leave out "
                f"`{'slope' if self.slope else 'family'}`, or choose gee or mixed."
            )

    @property
    def benefit(self) -> int:
        return super().benefit or -(self.family == "poisson")

    @property
    def margin_side(self) -> int:
        return {"gaussian": 0, "poisson": 1, "binomial": -self.benefit}[self.family]


class SurvivalOptions(AnalysisOptions):
    """The time to a first event, such as a recurrent stroke, which some patients are not seen to have."""

    summary = "Compare times to an event: Cox regression, the log-rank test and restricted means."
    example = "simulated-recurrence.csv --time years --outcome event --arm arm --control control --adjust age"
    margin_methods = ("cox",)
    margin_side = 1

    outcome: str | None = declare(
        COLUMN, "Outcome", "The column that says who had the event, and who was censored."
    )
    time: str | None = declare_time(
        "The column of times to the event or the last contact; with `start`, of their dates."
    )
    start: str | None = declare(
        COLUMN, "Start", "The column of dates from which time runs. Times are then in days."
    )
    event: str | None = declare(LABEL, "Event", _EVENT)
    censored: tuple[str, ...] = declare(
        Several(LABEL),
        "Censored",
        "The outcomes that end follow-up without the event. Needed only if there are several.",
        default=(),
    )
    strata: tuple[str, ...] = declare(
        COLUMNS, "Strata", "Columns whose combinations are the strata of cox and log-rank.", default=()
    )
    horizon: float | None = declare(
        POSITIVE, "Horizon", "The time up to which rmst averages, in the unit of the times."
    )
    methods: tuple[str, ...] = _methods("cox", "log-rank", "rmst")
    margin: float | None = _margin("a hazard ratio above 1, which is inverted if `better` is high")
    better: str = _better("low if the event is bad, and high if it is good, for a `margin`.", "low")

    def check(self) -> None:
        super().check()
        if "rmst" in self.methods and self.horizon is None:
            raise InputError(
                "`methods` asks for rmst, which needs a `horizon`: the time up to which it averages."
            )
        if self.count and self.time is None:
            raise InputError("With `count`, name the column of times in `time`.")


ANALYSES: dict[str, type[AnalysisOptions]] = {
    "continuous": ContinuousOptions,
    "counts": CountsOptions,
    "binary": BinaryOptions,
    "ordinal": OrdinalOptions,
    "longitudinal": LongitudinalOptions,
    "survival": SurvivalOptions,
}
