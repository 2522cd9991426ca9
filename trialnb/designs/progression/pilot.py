"""How scores moved between two visits of a pilot."""

import dataclasses
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from trialnb.arrays import Floats, Indices
from trialnb.core.pilot import Estimate, Pilot
from trialnb.designs.continuous.pilot import MeasuredPilot
from trialnb.designs.progression.analyses import steps
from trialnb.errors import InputError

MOST_LEVELS = 25
# In a drawn population, how many patients' worth of the moves at all baseline scores each score borrows.
BORROWED = 8


@dataclass(frozen=True, eq=False)
class TransitionPilot(Pilot):
    """Each patient's place among `levels`, which run from the best, at the two visits."""

    before: Indices
    after: Indices
    levels: tuple[str, ...]
    note: str
    population: Floats | None = None  # a table that takes the place of the patients' own
    posterior = True

    @classmethod
    def of(cls, measured: MeasuredPilot, better: str) -> Self:
        if measured.baseline is None:
            raise InputError(
                "The `pilot` must give a score at two visits. Name its `baseline` column or, if it has a row "
                "a visit, its `patient` and `time` columns."
            )
        scores = np.unique([measured.baseline, measured.outcome])
        # A whole score that nobody happened to have is still a step of the scale.
        if not (scores % 1).any() and np.ptp(scores) < MOST_LEVELS and 1 in np.diff(scores):
            scores = np.arange(scores[0], scores[-1] + 1)
        if not 2 <= len(scores) <= MOST_LEVELS:
            raise InputError(
                f"A scale needs from 2 to {MOST_LEVELS} scores, and the pilot's `outcome` has {len(scores):,}. "
                "Check the column; for a measurement, use the continuous design."
            )
        places = np.searchsorted(scores, [measured.baseline, measured.outcome])
        if better == "high":
            places, scores = len(scores) - 1 - places, scores[::-1]
        return cls(measured.usage, places[0], places[1], tuple(f"{s:g}" for s in scores), measured.note)

    @cached_property
    def counts(self) -> Floats:
        if self.population is not None:
            return self.population
        size = len(self.levels)
        return (
            np.bincount(self.before * size + self.after, minlength=size**2).reshape(size, size).astype(float)
        )

    def _moved(self, name: str) -> tuple[float, float]:
        """The patients who moved that way, and those who had room to."""
        counts = self.counts if name == "worsen" else self.counts[::-1, ::-1]
        return float(np.triu(counts, 1).sum()), float(counts[:-1].sum())

    def share(self, name: str) -> float:
        moved, able = self._moved(name)
        return moved / (able or 1)

    def estimates(self) -> tuple[Estimate, ...]:
        moves = ("worsen", "improve")
        return tuple(Estimate.of_share(name, f"Share who {name}", *self._moved(name)) for name in moves)

    def resample(self, rng: np.random.Generator) -> Self:
        """A population that could have given this pilot, by the Bayesian bootstrap.

        Plain resamples can only repeat the few moves that were seen, and often lose them all. Here Jeffreys'
        half a patient is added to those who move, shared between the two directions, and a quarter to those
        who stay. A baseline score with few patients borrows the moves of the others.
        """
        table, step = rng.gamma(self.counts), steps(len(self.levels))
        baseline, shared = table.sum(axis=1, keepdims=True), np.zeros_like(table)
        for size in np.union1d(step[table > 0], [-1, 0, 1]):
            able = baseline * (step == size)
            if able.any():
                table += rng.gamma(0.25 * (abs(size) <= 1)) * able / able.sum()
                shared[step == size] = table[step == size].sum() / able.sum()
        table += BORROWED * shared / np.maximum(shared.sum(axis=1, keepdims=True), 1e-300)
        return dataclasses.replace(
            self, population=baseline * table / np.maximum(table.sum(axis=1, keepdims=True), 1e-300)
        )

    def warnings(self) -> list[str]:
        found = [*super().warnings(), *([self.note] if self.note else [])]
        changed = np.sum(self.before != self.after)
        if changed < 30:
            found.append(
                f"The score changed in only {changed} of the pilot's patients, and the answer rests on those. "
                "Try other values of `worsen` and `improve`."
            )
        return found
