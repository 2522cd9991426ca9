"""A fitted hidden Markov model, as a value, as text and as HTML."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from trialnb import limits
from trialnb.analysis.cohort import HmmOptions
from trialnb.analysis.cohort.hmm_fitting import Candidate
from trialnb.analysis.cohort.hmm_model import Check, HiddenMarkov
from trialnb.analysis.results import FileResult, plain_values
from trialnb.arrays import Floats
from trialnb.display import Part, Summary, Table
from trialnb.errors import InputError
from trialnb.fields import fields_of
from trialnb.kinds import Whole
from trialnb.words import counted, fixed, number, plain

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class Parameter:
    """An estimate with its 95% interval, where the data give one."""

    name: str
    label: str
    estimate: float
    ci_low: float | None
    ci_high: float | None


@dataclass(frozen=True)
class Path:
    """One patient from first scan to last: each month's count (None if missed) and likeliest state."""

    patient: str
    level: float
    counts: tuple[int | None, ...]
    states: tuple[int, ...]
    probabilities: tuple[float, ...]


@dataclass(frozen=True, repr=False)
class HmmFit(FileResult, Summary):
    """What `fit hmm` found. `fit["rate_2"]` gives one `Parameter` by name; states count from 1, lowest first.

    Attributes
    ----------
    model
        The chosen model's `rates`, `transitions`, `theta` and long-run `shares`.
    candidates
        The best fit with each number of states that was tried, with its BIC.
    checks
        Features of the data beside those of cohorts simulated from the model.
    """

    kind: ClassVar[str] = "hmm"

    options: HmmOptions
    model: HiddenMarkov
    parameters: tuple[Parameter, ...]
    candidates: tuple[Candidate, ...]
    checks: tuple[Check, ...]
    paths: tuple[Path, ...]

    def __getitem__(self, name: str) -> Parameter:
        return {each.name: each for each in self.parameters}[name]

    @property
    def n_scans(self) -> int:
        return sum(count is not None for path in self.paths for count in path.counts)

    @property
    def n_missed(self) -> int:
        """Months without a scan between a patient's first and last."""
        return sum(path.counts.count(None) for path in self.paths)

    @property
    def counts(self) -> Floats:
        """Patients by months, NaN where there was no scan."""
        months = max(len(path.counts) for path in self.paths)
        return np.array([path.counts + (None,) * (months - len(path.counts)) for path in self.paths], float)

    def decoded(self) -> "pd.DataFrame":
        """A row a patient and month: the count, the likeliest state, its probability, and the level.

        Month 1 is the patient's first scan. A missed month has a state but no count.
        """
        import pandas as pd

        rows = [
            (path.patient, month, *each, path.level)
            for path in self.paths
            for month, each in enumerate(zip(path.counts, path.states, path.probabilities, strict=True), 1)
        ]
        columns = ["patient", "month", "count", "state", "probability", "level"]
        return pd.DataFrame(rows, columns=columns).astype({"count": "Int64"})

    def simulate(self, patients: int, months: int, seed: int = 1) -> "pd.DataFrame":
        """A simulated cohort from the fitted model: patient, month, count and the true state."""
        import pandas as pd

        patients = Whole(least=1, most=limits.SIMULATED_PATIENTS).parse("patients", patients)
        months = Whole(least=1, most=limits.SCANS).parse("months", months)
        if patients * months > limits.ROWS:
            raise InputError(f"`patients` times `months` must be at most {limits.ROWS:,}.")
        rng = np.random.default_rng(fields_of(HmmOptions)["seed"].parse("seed", seed))
        counts, states = self.model.draw(rng, patients, months)
        patient, month = np.indices(counts.shape) + 1
        columns = {"patient": patient, "month": month, "count": counts, "state": states + 1}
        return pd.DataFrame({name: np.asarray(each).ravel() for name, each in columns.items()})

    def to_dict(self) -> dict[str, Any]:
        model = self.model
        found = {
            "n_patients": len(self.paths),
            "n_scans": self.n_scans,
            "n_missed": self.n_missed,
            "states": model.states,
            "rates": model.rates,
            "transitions": model.transitions,
            "shares": model.shares.tolist(),
            "theta": model.theta if math.isfinite(model.theta) else None,
            "estimates": {each.name: plain_values(each, "name", "label") for each in self.parameters},
            "candidates": [
                {"states": each.model.states} | plain_values(each, "model") for each in self.candidates
            ],
            "checks": self.checks,
            "decoded": self.paths,
        }
        return self.with_account(found)

    def heading(self) -> str:
        return (
            f"Poisson hidden Markov model with {counted(self.model.states, 'state')}: "
            f"{self.n_scans:,} scans of {counted(len(self.paths), 'patient')}"
        )

    def data_used(self) -> str:
        missed = f" The chain runs through {counted(self.n_missed, 'month')} without a scan."
        return self.data.sentence() + (missed if self.n_missed else "")

    def tables(self) -> list[Table]:
        """The estimates, the transitions if there are any, the choice of states, and the checks."""
        model = self.model
        estimates, choice, checks = [], [], []
        for each in self.parameters:
            ends = [number(end) for end in (each.ci_low, each.ci_high) if end is not None]
            estimates.append((each.label, number(round(each.estimate, 4)), " to ".join(ends)))
        states = [f"state {k + 1}" for k in range(model.states)]
        moves = [
            (f"From {state}", *(fixed(chance, 2) for chance in (*row, share)))
            for state, row, share in zip(states, model.transitions, model.shares, strict=True)
        ]
        for fit in self.candidates:
            name = f"{fit.model.states}{' (chosen)' * (fit.model == model and len(self.candidates) > 1)}"
            choice.append(
                (name, fixed(fit.log_likelihood, 1), fixed(fit.bic, 1), f"{fit.agreeing} of {fit.starts}")
            )
        for check in self.checks:
            seen, usual, low, high = (
                fixed(x, 2) for x in (check.observed, check.expected, check.low, check.high)
            )
            checks.append((check.label, seen, usual, f"{low} to {high}"))
        return [
            Table(("Parameter", "Estimate", "95% interval"), estimates),
            *([Table(("Next month", *states, "Share of months"), moves)] if model.states > 1 else []),
            Table(("States", "Log-likelihood", "BIC", "Starts agreeing"), choice),
            Table(("Check", "Data", "Model", "95% of cohorts"), checks),
        ]

    def parts(self) -> list[Part]:
        return [
            ("", [f"{self.heading()}.", self.data_used()]),
            *(("", table) for table in self.tables()),
            ("Warnings", [plain(warning) for warning in self.warnings]),
        ]
