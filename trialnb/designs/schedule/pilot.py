"""A pilot of monthly counts, and the hidden Markov model fitted to it."""

import dataclasses
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from trialnb.analysis.cohort.hmm import parameters_of
from trialnb.analysis.cohort.hmm_fitting import refit
from trialnb.analysis.cohort.hmm_model import HiddenMarkov
from trialnb.analysis.cohort.hmm_result import HmmFit
from trialnb.arrays import Floats, Indices
from trialnb.core.pilot import Estimate, Pilot
from trialnb.errors import InputError


@dataclass(frozen=True, eq=False)
class SerialPilot(Pilot):
    """`fit` is that of the whole pilot. A resample is refitted with as many states."""

    fit: HmmFit
    counts: Floats  # patients by months, NaN where there was no scan
    whole: bool = True

    @cached_property
    def model(self) -> HiddenMarkov:
        if self.whole:
            return self.fit.model
        if not np.nansum(self.counts):
            raise InputError("No patient in this resample of the `pilot` has a lesion.")
        return refit(self.counts, self.fit.model)

    def estimates(self) -> tuple[Estimate, ...]:
        found = self.fit.parameters if self.whole else parameters_of(self.counts, self.model)
        return tuple(Estimate(*dataclasses.astuple(each)) for each in found)

    def take(self, patients: Indices) -> Self:
        return dataclasses.replace(self, counts=self.counts[patients], whole=False)

    def warnings(self) -> list[str]:
        # A design has no `starts`; the command that does is the place to look further.
        fitted = [
            each.replace("Try more `starts`", "Try fit hmm with more starts") for each in self.fit.warnings
        ]
        return [*super().warnings(), *fitted]
