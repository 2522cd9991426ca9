"""What `assurance` and `cheapest` take besides a design."""

from typing import Any, ClassVar

from trialnb import limits
from trialnb.errors import InputError, quote
from trialnb.fields import Declared, declare
from trialnb.kinds import POSITIVE, Number, Several, Share, Switch, Whole

_CHANCE = Share(above=0, below=1)
_COST = Number(least=0)


class _Effect(Number):
    """An effect of any design, so a percentage is taken too."""

    def refuse(self, name: str, value: Any, advice: str = "") -> InputError:
        return InputError(f"`{name}` must be two numbers, such as 0.2,0.6, not {quote(value)}.")

    def read(self, value: Any) -> float:
        return Share().read(value)


class AssuranceOptions(Declared):
    """How far a plan can be trusted."""

    example: ClassVar[str] = (
        "trialnb assurance continuous --difference 5 --sd 10 --effect-range 1,9 --target-assurance 0.8"
    )

    power: float = declare(_CHANCE, "Power", "The power whose size is given an interval.", default=0.8)
    n_total: int | None = declare(
        Whole(least=2, most=limits.PATIENTS),
        "Patients",
        "The enrolment whose assurance is wanted; else the size for `power`.",
    )
    target_assurance: float | None = declare(
        _CHANCE, "Target assurance", "Find the enrolment that has this assurance."
    )
    effect_range: tuple[float, ...] = declare(
        Several(_Effect()),
        "Range of the effect",
        "The low and high end of a 95% range for the true effect, in the units of the design's effect.",
        default=(),
    )
    resamples: int = declare(
        Whole(least=20, most=100_000), "Resamples", "Resamples of the pilot's patients.", default=200
    )

    def check(self) -> None:
        super().check()
        if self.n_total is not None and self.target_assurance is not None:
            raise InputError("Give `n_total` or `target_assurance`, not both: each is found from the other.")
        ends = self.effect_range
        if ends and (len(ends) != 2 or ends[0] >= ends[1]):
            raise InputError("`effect_range` must be two numbers, the lower first, such as 0.2,0.6.")


class CostOptions(Declared):
    """What a trial costs, in any one currency, and what may be changed to lower that."""

    example: ClassVar[str] = (
        "trialnb cheapest counts --rate 0.8 --theta 0.55 --reduction 0.5 --scans 6 "
        "--cost-patient 8000 --cost-scan 600"
    )

    cost_patient: float = declare(_COST, "Cost of a patient", "To find and enrol one patient.", default=0.0)
    cost_scan: float = declare(
        _COST,
        "Cost of a scan",
        "To take and read one scan, or other measurement of the outcome.",
        default=0.0,
    )
    cost_year: float = declare(_COST, "Cost of a year", "To follow one patient for a year.", default=0.0)
    cost_treated: float = declare(
        _COST, "Cost of treatment", "What a treated patient costs over and above a control.", default=0.0
    )
    cost_running: float = declare(
        _COST, "Running cost", "To keep the whole trial open for a year of follow-up.", default=0.0
    )
    power: float = declare(_CHANCE, "Power", "The power to reach for the least cost.", default=0.8)
    budget: float | None = declare(
        POSITIVE, "Budget", "Find the most power for this sum, instead of the least cost."
    )
    lengths: tuple[float, ...] = declare(
        Several(POSITIVE),
        "Lengths to try",
        "Values to try for the design's `scans`, or else its `months` or `years`. Left out, a wide range.",
        default=(),
    )
    allocations: tuple[float, ...] = declare(
        Several(Number(least=0.01, most=100)),
        "Allocations to try",
        "Values to try for `allocation`; else the usual ratios from 1:3 to 3:1.",
        default=(),
    )
    effect_grows: bool = declare(
        Switch(),
        "Effect grows",
        "The `difference`, stated at `years`, builds up in proportion to time, so `years` may vary.",
        default=False,
    )
    scan_months: float | None = declare(
        Number(above=0, most=120),
        "Months a scan",
        "The months from one of a design's `scans` to the next; else 1.",
    )
    extra_scans: int = declare(
        Whole(least=0, most=limits.SCANS),
        "Extra scans",
        "Scans of each patient that are paid for but not analysed, such as one at baseline.",
        default=0,
    )

    @property
    def time_matters(self) -> bool:
        """Whether a longer trial costs more, or has a larger effect."""
        return bool(self.effect_grows or self.cost_year or self.cost_running)

    def check(self) -> None:
        super().check()
        if not (self.cost_patient or self.cost_scan or self.cost_year):
            raise InputError(
                "Give what a patient costs: `cost_patient`, `cost_scan`, `cost_year` or all three."
            )
        if self.budget is not None and self.power != 0.8:
            raise InputError("Give `power` or `budget`, not both: each is found from the other.")
