"""The shares of each score, and how well they can be foreseen at baseline, from a pilot."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from trialnb.arrays import Floats, Indices
from trialnb.core.pilot import Estimate, Pilot
from trialnb.designs.ordinal.fields import OrdinalFields
from trialnb.designs.ordinal.population import CaseMix
from trialnb.errors import InputError, quote
from trialnb.simulation.proportional_odds import Fit, fit_patients

if TYPE_CHECKING:
    from trialnb.data.table import Table

Z_95 = 1.959964


@dataclass(frozen=True, eq=False)
class ScorePilot(Pilot):
    """A row a patient. Scores run from 0, the best; `good` is the scale's usual cut, where it has one."""

    scores: Indices
    labels: tuple[str, ...]
    good: int | None
    covariates: Floats
    baseline: Indices | None
    volume: Floats | None

    @cached_property
    def counts(self) -> Floats:
        counts = np.bincount(self.scores, minlength=len(self.labels)).astype(float)
        if np.count_nonzero(counts) < 2:
            raise InputError("Every patient in the `pilot` has the same score. Check `outcome`.")
        return counts

    @cached_property
    def transitions(self) -> Floats | None:
        if self.baseline is None:
            return None
        table = np.zeros((self.baseline.max() + 1, len(self.counts)))
        np.add.at(table, (self.baseline, self.scores), 1)
        return table

    @cached_property
    def _standardised(self) -> Floats:
        """Shaped (columns, patients)."""
        varying = self.covariates.T[np.ptp(self.covariates, axis=0) > 0]
        centred = varying - varying.mean(axis=1, keepdims=True)
        return np.asarray(centred / centred.std(axis=1, keepdims=True))

    @cached_property
    def _fit(self) -> Fit:
        return fit_patients(self.scores[None], list(self._standardised))

    @cached_property
    def mix(self) -> CaseMix:
        """The pilot's patients, with the slopes of a proportional-odds fit to them."""
        if not len(self._standardised):
            return CaseMix.normal(0)
        if np.isnan(self._fit.error).all():
            raise InputError(
                "The columns of `adjust` repeat each other, or predict the pilot's outcome exactly. "
                "Name fewer, and only what is known at baseline."
            )
        return CaseMix.of_patients(self._standardised, self._fit.slope[0])

    @cached_property
    def volume_slope(self) -> tuple[float, float]:
        """The log odds ratio of a better score for one unit less volume, and its standard error."""
        assert self.volume is not None
        fit = fit_patients(self.scores[None], [self.volume])
        if np.isnan(fit.error[0, 0]) or not fit.slope[0, 0]:
            raise InputError(
                "The pilot's `volume` gives no odds ratio: it is unrelated to the score, or fixes it exactly. "
                "Give `odds_ratio` in place of `volume` and `volume_saved`."
            )
        return -float(fit.slope[0, 0]), float(fit.error[0, 0])

    def estimates(self) -> tuple[Estimate, ...]:
        return self._estimates

    @cached_property
    def _estimates(self) -> tuple[Estimate, ...]:
        found = [
            Estimate.of_share(f"p_control[{k}]", f"Share scoring {quote(label)}", count, self.patients)
            for k, (label, count) in enumerate(zip(self.labels, map(int, self.counts), strict=True))
        ]
        if self.mix.varies:
            sd, margin = self.mix.sd, Z_95 * self._sd_error()
            found.append(Estimate("prognostic_sd", "Prognostic SD", sd, max(sd - margin, 0), sd + margin))
        if self.volume is not None:
            slope, error = self.volume_slope
            ratios = (math.exp(min(slope + Z_95 * side * error, 700)) for side in (0, -1, 1))
            found.append(Estimate("unit_odds_ratio", "Odds ratio for one unit less volume", *ratios))
        return tuple(found)

    def _sd_error(self) -> float:
        """The SD is the slope of the fitted index scaled to SD 1; the case mix adds its own sampling error."""
        if not self.mix.sd:
            return 0.0
        index = self.mix.shift / self.mix.sd
        slope = np.nan_to_num(fit_patients(self.scores[None], [index]).error[0, 0], nan=self.mix.sd)
        return math.hypot(slope, self.mix.sd * float(np.std(index**2)) / (2 * math.sqrt(self.patients)))

    def warnings(self) -> list[str]:
        found, terms = super().warnings(), len(self._standardised)
        if terms and self.patients < 15 * terms:
            found.append(
                f"The pilot has {self.patients / terms:.0f} patients for each term of `adjust`. "
                "Under 15, the fit takes noise for prognosis; name fewer columns."
            )
        if terms and np.isnan(self._fit.error).any():
            found.append(
                "A column of `adjust` repeats others, or has a group whose scores are all at one end, so its "
                "slope is not to be trusted. Leave it out, or merge its rare groups."
            )
        return found


def read_scores(table: "Table", design: OrdinalFields) -> ScorePilot:
    """Read the patients who have every value that is named."""
    from trialnb.analysis.options import OrdinalOptions
    from trialnb.analysis.outcomes import scale
    from trialnb.data.pilots import one_row_each

    column = table.column(design.outcome, "outcome")
    table = one_row_each(table, design.patient, column)
    named = [table.column(each, "adjust") for each in table.several(design.adjust)]
    before = table.column(design.baseline, "baseline") if design.baseline else None
    measured = table.column(design.volume, "volume") if design.volume else None
    if column in (*named, before, measured):
        raise InputError(f"{quote(column)} is the `outcome`, so it cannot also be used to predict it.")

    whole = table.ordered(column, design.levels)[0] >= 0
    whole &= ~np.isnan(table.covariates(named)[0]).any(axis=1)
    if before:
        whole &= table.ordered(before, design.levels)[0] >= 0
    if measured:
        whole &= ~np.isnan(table.numbers(measured))
    read, table = table, table.keep(whole, "a missing value")
    covariates = table.covariates(named)[0].T if table.n_rows else np.empty((0, 0))
    if table.n_rows < len(covariates) + 3:
        raise InputError(
            f"The `pilot` has {table.n_rows} patients with every value needed, and this takes at least "
            f"{len(covariates) + 3}.{read.gaps(filter(None, (column, *named, before, measured)))} "
            "Check `outcome` and `adjust`."
        )
    options = OrdinalOptions(better=design.better, levels=design.levels)
    scores, labels, good, warnings = scale(table, column, options)
    warnings += [
        f"Column {quote(name)} is the same for every patient, so it adds nothing to the prognosis."
        for name in named
        if not np.ptp(table.covariates([name])[0], axis=0).any()
    ]
    for warning in warnings:
        table = table.noting(warning=warning)
    usage = table.usage({"outcome": column, "covariates": named, "baseline": before, "volume": measured})
    start = scale(table, before, options)[0].astype(np.intp) if before else None
    volumes = table.numbers(measured) if measured else None
    pilot = ScorePilot(usage, scores.astype(np.intp), labels, good, covariates.T, start, volumes)
    # In a fixed order, so that neither a simulation nor a resample depends on that of the rows.
    return pilot.take(np.lexsort([scores, *covariates, *(x for x in (start, volumes) if x is not None)]))
