"""The rows of a trial that are analysed, as arrays, and the count of those dropped on the way."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from trialnb.analysis.models import Covariate, Terms
from trialnb.analysis.results import Characteristic
from trialnb.arrays import Floats, Ints, Mask
from trialnb.data.source import Usage
from trialnb.data.table import Table
from trialnb.errors import InputError, listing, quote


@dataclass(frozen=True, eq=False)
class Grouping:
    """A column as categories. A code of −1 is missing."""

    name: str
    codes: Ints
    labels: tuple[str, ...]


@dataclass(frozen=True, eq=False, kw_only=True)
class Sample:
    """One entry a patient; with repeated outcomes, one a visit, sorted by patient. Only subgroups have gaps.

    An ordinal outcome counts from 0, the best of `levels`. A binary one is 1 for the first of `levels`.
    """

    usage: Usage
    outcome_name: str
    arms: tuple[str, str]
    outcome: Floats
    treated: Mask
    patient: Ints
    adjust: tuple[Covariate, ...]
    subgroups: tuple[Grouping, ...]
    flow: tuple[Characteristic, ...]
    baseline: tuple[Characteristic, ...]
    warnings: tuple[str, ...]
    exposure: Floats  # 1 where no column gives it
    levels: tuple[str, ...] = ()
    good: int | None = None
    prognosis: tuple[Covariate, ...]
    strata: tuple[str, ...]
    stratum: Ints  # numbers each combination of `strata` from 0
    time: Floats = field(default_factory=lambda: np.empty(0))
    time_name: str = "time"
    slope: bool = False
    duration: Floats = field(default_factory=lambda: np.empty(0))  # to the event or the last contact
    time_unit: str = ""

    def count(self, rows: Mask) -> int:
        """The patients among these rows."""
        return len(np.unique(self.patient[rows]))

    @cached_property
    def patients(self) -> tuple[int, int]:
        return self.count(~self.treated), self.count(self.treated)

    @cached_property
    def offset(self) -> Floats:
        return np.log(self.exposure / np.median(self.exposure))

    @property
    def effect(self) -> Floats:
        """The column whose coefficient is reported: the arm, or arm × time."""
        # Centred, or with unequal arms the interaction would pass for collinearity with time.
        arm = self.treated.astype(float)
        return (arm - float(arm.mean())) * self._elapsed if self.slope else arm

    @property
    def below_effect(self) -> tuple[Floats, ...]:
        """What an interaction must have beside it in the model."""
        return (self._elapsed, self.treated.astype(float)) if self.slope else ()

    @property
    def covariates(self) -> tuple[Covariate, ...]:
        time = [Covariate(self.time_name, self._elapsed[:, None])] if len(self.time) else []
        arm = (
            [Covariate(self.usage.columns["arm"], self.treated[:, None].astype(float))] if self.slope else []
        )
        return (*time, *arm, *self.adjust)

    @cached_property
    def terms(self) -> Terms:
        return Terms.of(self.effect, self.covariates)

    @property
    def _elapsed(self) -> Floats:
        # Centred, or with calendar years arm × time would be all but the arm itself.
        elapsed: Floats = self.time - self.time.mean()
        return elapsed


class Flow:
    """The rows of the two arms on their way to the analysis. A row is counted under the first thing it lacks."""

    def __init__(self, treated: Mask) -> None:
        self.read = self.left = np.bincount(treated, minlength=2)
        self.dropped: dict[str, Ints] = {}

    def leaves(self, treated: Mask, reason: str) -> None:
        """Record a step, given the arms of the rows that it leaves."""
        left = np.bincount(treated, minlength=2)
        if (left < self.left).any():
            self.dropped[reason] = self.left - left
        self.left = left

    def complete(
        self, table: Table, columns: Sequence[str], treated: Mask, outcome: str = ""
    ) -> tuple[Table, Ints]:
        """The rows that have every one of the columns, and their positions in `table`."""
        kept = np.arange(table.n_rows)
        for column in columns:
            cells = table.cells(column)
            present = ~(cells.unanswered if column == outcome else cells.missing)[cells.column.codes]
            reason = "no outcome" if column == outcome else f"no {quote(column)}"
            table, kept = table.keep(present, reason), kept[present]
            self.leaves(treated[kept], reason)
        return table, kept

    def warnings(self, arms: tuple[str, str], table: Table) -> list[str]:
        """Say what each arm lost, and refuse if one lost everything."""
        if not self.left.all():
            empty = arms[int(self.left.argmin())]
            raise InputError(f"No row of arm {quote(empty)} is complete. {table.usage({}).sentence()}")
        if not self.dropped:
            return []
        each = (
            f"{read - left:,} of {read:,} in {quote(arm)}"
            for arm, read, left in zip(arms, self.read, self.left, strict=True)
        )
        return [
            f"Rows with missing values are left out of every method: {listing(each)}. "
            "That can bias the estimates if being missing depends on the outcome."
        ]

    def rows(self, patients: Ints) -> tuple[Characteristic, ...]:
        dropped = {f"Dropped: {reason}": counts for reason, counts in self.dropped.items()}
        lines = {"Rows read": self.read, **dropped, "Rows analysed": self.left, "Patients analysed": patients}
        if (patients == self.left).all():
            del lines["Rows analysed"]
        return tuple(Characteristic(name, f"{both[0]:,}", f"{both[1]:,}") for name, both in lines.items())
