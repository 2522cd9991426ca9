"""The follow-up of a repeated measurement: when it is taken, and who is still there."""

from itertools import pairwise
from typing import Any, ClassVar, Self

import numpy as np

from trialnb import limits
from trialnb.arrays import Floats
from trialnb.core.follow_up import Timed
from trialnb.errors import InputError, listing
from trialnb.fields import declare
from trialnb.kinds import Number, Several
from trialnb.words import counted, number, percent


class Visits(Timed):
    """Everyone is due at the same visits, and follow-up ends at the last."""

    visits: tuple[float, ...] = declare(
        Several(Number(least=0, most=100)),
        "Visits",
        "The times of the measurements, from 0 at baseline. Left out, they are 0 and `years`.",
        default=(),
        unit="years",
    )
    years: float = declare(
        Number(least=1e-3, most=100),
        "Follow-up",
        "The time of the last visit, which need not be stated beside `visits`; else 1.",
        unit="years",
    )
    accrual: float = declare(
        Number(least=0, most=100),
        "Recruitment",
        "The time over which patients enter, at an even pace. With it, interim `looks` use every visit so far.",
        default=0.0,
        unit="years",
        slider=(0, 5),
    )
    # No longer a field, as nobody is followed beyond the last visit.
    max_years: ClassVar[Any] = property(lambda self: self.years)  # type: ignore[misc]

    def check(self) -> None:
        gaps = [later - earlier for earlier, later in pairwise(self.visits)]
        if self.visits and (self.visits[0] or not 0 < len(gaps) < limits.VISITS or min(gaps) < 1e-3):
            raise InputError(
                f"`visits` must be 2 to {limits.VISITS} times in years that start at 0 and rise by 0.001 or more, "
                "such as 0,0.5,1,2."
            )
        object.__setattr__(self, "years", self.years or (self.visits or (1.0,))[-1])
        if self.years != self.times[-1]:
            raise InputError(
                f"Follow-up ends at the last of the `visits`, at {self.times[-1]:g}, but `years` is {self.years:g}. "
                "Leave out `years`, and set the follow-up in `visits`."
            )
        if self.staying[-1] < 1e-4:
            raise InputError(
                "Almost nobody would reach the last visit. Lower `dropout`, or shorten `visits`."
            )
        super().check()

    def is_stated(self, name: str) -> bool:
        return not self.visits and self.years != 1 if name == "years" else super().is_stated(name)

    def replace(self, **changes: Any) -> Self:
        """A copy with some fields changed, and checked again. None restores a field's default."""
        follows = {"years": None} if changes.get("visits") is not None else {}
        return super().replace(**follows | changes)

    @property
    def times(self) -> Floats:
        return np.array(self.visits or (0, self.years))

    @property
    def staying(self) -> Floats:
        """The share of the patients who are still in the trial at each visit."""
        return np.asarray((1 - self.dropout) ** self.times)

    def due(self, date: float) -> Floats:
        """The share of the patients for whom each visit has come round by a date."""
        return np.clip((date - self.times) / self.accrual, 0, 1)

    @property
    def measurements(self) -> float:
        return len(self.times)

    def idle_in_follow_up(self) -> dict[str, str]:
        return {"years": "follow-up ends at the last of the `visits`."} if self.visits else {}

    def follow_up_words(self) -> str:
        later = listing([*map(number, self.times[1:-1]), counted(self.years, "year")], most=99)
        text = f"Each patient will be measured at baseline and after {later}."
        if self.accrual:
            text += f" Patients will be recruited evenly over {counted(self.accrual, 'year')}."
        if self.dropout:
            text += (
                f" We expect {percent(self.dropout)} of patients a year to drop out, so that "
                f"{percent(self.staying[-1], 0)} reach the last visit. We will use the earlier visits of the others."
            )
        return text
