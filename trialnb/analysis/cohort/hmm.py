"""`fit hmm`: from a file to a fitted hidden Markov model, its precision and its decoded states."""

import math
import re
from functools import lru_cache

import numpy as np
from scipy.special import expit, logit, ndtri

from trialnb import limits
from trialnb.analysis.cohort import LARGEST_COUNT, MOST_STATES, HmmOptions
from trialnb.analysis.cohort.hmm_fitting import THETA, Candidate, Likelihood, fit_candidates, posterior
from trialnb.analysis.cohort.hmm_model import HiddenMarkov, checks_of
from trialnb.analysis.cohort.hmm_result import HmmFit, Parameter, Path
from trialnb.arrays import Floats
from trialnb.data.pilots import untreated
from trialnb.data.reading import read_table
from trialnb.data.repeated import Repeated, read_repeated
from trialnb.data.source import Source
from trialnb.errors import InputError, quote
from trialnb.words import counted, number

FEWEST_PAIRS = 10


def read_series(source: Source, options: HmmOptions) -> tuple[Floats, Repeated, list[str]]:
    """The counts, the scans as they were read, and warnings.

    The counts are patients by months since each patient's first scan, and NaN where there was no scan.
    """
    table = untreated(read_table(source, options), options.arm, options.control)
    scans = read_repeated(
        table, patient=options.patient, time=options.time, outcome=options.outcome, counts=True
    )
    names = _names(scans)
    same_patient = np.diff(scans.patient) == 0
    gaps = np.diff(scans.time)[same_patient]
    if len(gaps) < FEWEST_PAIRS:
        raise InputError(
            f"{quote(source.name)} has {counted(len(gaps), 'scan')} that follow another of the same patient. "
            f"A hidden Markov model needs at least {FEWEST_PAIRS}, and should have hundreds."
        )
    if not scans.value.any():
        raise InputError(f"Every count in {quote(source.name)} is zero. Check `outcome`.")
    if scans.value.max() > LARGEST_COUNT:
        raise InputError(
            f"Patient {quote(names[scans.patient[scans.value.argmax()]])} has a count of "
            f"{scans.value.max():,.0f}, and the model takes up to {LARGEST_COUNT:,} a scan. "
            "Correct it, or name it in `missing` if it is a code."
        )

    gaps = gaps / (options.time_per_month or _month(float(np.median(gaps)), scans))
    if np.median(gaps) < 0.5:
        raise InputError(
            f"Scans are usually {number(np.median(gaps))} months apart, and the model takes one a month. "
            "Set `time_per_month` to the usual gap; a month then means that gap."
        )
    steps = np.zeros(len(scans.time))
    steps[1:][same_patient] = whole = np.maximum(np.floor(gaps + 0.5), 1)
    elapsed = np.cumsum(steps)
    month = elapsed - elapsed[np.searchsorted(scans.patient, scans.patient)]
    if month.max() >= limits.SCANS:
        raise InputError(
            f"Patient {quote(names[scans.patient[month.argmax()]])} is followed for {month.max() + 1:,.0f} "
            f"months, and the limit is {limits.SCANS}. Check `time` and `time_per_month`."
        )
    counts = np.full((scans.n_patients, int(month.max()) + 1), np.nan)
    counts[scans.patient, month.astype(int)] = scans.value
    counts.flags.writeable = False

    warnings = []
    if off := int((np.abs(gaps - whole) > 0.3).sum()):
        warnings.append(
            f"{off:,} of the {len(gaps):,} gaps between scans are more than 0.3 from a whole number of "
            "months, and were rounded to one."
        )
    if (whole == 1).sum() < FEWEST_PAIRS:
        warnings.append(
            "Hardly any scans are one month apart, so the data say little of changes from month to month."
        )
    return counts, scans, warnings


def _names(scans: Repeated) -> tuple[str, ...]:
    """Each patient's identifier or, in a wide file that has none, the number of the patient's row."""
    rows = scans.row[np.searchsorted(scans.patient, np.arange(scans.n_patients))]
    if "patient" not in scans.columns:
        return tuple(f"row {number}" for number in scans.table.rows[rows])
    codes, names = scans.table.identifiers(scans.columns["patient"])
    return tuple(names[code] for code in codes[rows])


def _month(usual_gap: float, scans: Repeated) -> float:
    """The length of a month in the time column's units, where there is only one way to read it."""
    column = scans.columns.get("time", scans.columns["outcome"])
    unit = re.search("month|week|day|year", column.casefold())
    word = "day" if "time" in scans.columns and scans.table.is_dated(column) else unit[0] if unit else ""
    if word == "month" or (not word and usual_gap == 1):
        return 1.0
    if (word in ("", "day") and 25 <= usual_gap <= 35) or (word == "week" and 4 <= usual_gap <= 4.5):
        return usual_gap
    raise InputError(
        f"The times of a patient's scans are usually {number(usual_gap)} apart. Say how long a month is in "
        "those units with `time_per_month`: 1 for months, 4 for weeks, 28 for days."
    )


def fit_file(source: Source, options: HmmOptions) -> HmmFit:
    """Fit the model. A design asks again at every move of a slider, so recent fits are kept."""
    return _fit(source.name, source, options)


@lru_cache(maxsize=4)
def _fit(name: str, source: Source, options: HmmOptions) -> HmmFit:
    counts, read, warnings = read_series(source, options)
    scans, levels = int(np.isfinite(counts).sum()), options.levels == "gamma" and len(counts) > 1
    if options.states and options.states**2 + levels >= scans:
        raise InputError(
            f"The {scans} scans of {quote(name)} are too few for the parameters of {options.states} "
            "`states`. Ask for fewer."
        )
    candidates = fit_candidates(
        counts, options.states, levels=levels, starts=options.starts, seed=options.seed
    )
    best = min(candidates, key=lambda each: each.bic)
    parameters = parameters_of(counts, best.model)
    checks = checks_of(counts, best.model, options.seed)
    misfits = [each.label.lower() for each in checks if not each.holds]
    doubt = f"The data lie outside what the fitted model would usually give in: {'; '.join(misfits)}."
    return HmmFit(
        source=source,
        options=options,
        data=read.usage,
        model=best.model,
        parameters=parameters,
        candidates=candidates,
        checks=checks,
        paths=_paths(_names(read), counts, best.model),
        warnings=(
            *read.usage.warnings,
            *warnings,
            *_warnings(len(counts), best, candidates, parameters),
            *([doubt] if misfits else []),
        ),
    )


def parameters_of(counts: Floats, model: HiddenMarkov) -> tuple[Parameter, ...]:
    """The estimates, with Wald intervals on the log or logit scale by the delta method."""
    likelihood = Likelihood(counts, model.states, math.isfinite(model.theta))
    point = likelihood.pack(model)
    states = range(1, model.states + 1) if model.states > 1 else ()
    names = [
        ("mean", "Mean count a month"),
        *((f"rate_{k}", f"Mean count in state {k}") for k in states),
        *((f"stay_{k}", f"Chance of staying in state {k}") for k in states),
        *[("theta", "θ of patients' levels")] * likelihood.levels,
    ]

    def scaled(point: Floats) -> Floats:
        rates, transitions, theta = likelihood.unpack(point)
        by_state = [*np.log(rates), *logit(np.diag(transitions))] if states else []
        return np.array(
            [math.log(likelihood.model(point).mean), *by_state, *[math.log(theta)] * likelihood.levels]
        )

    slopes = np.array([scaled(point + h) - scaled(point - h) for h in 1e-5 * np.eye(len(point))]).T / 2e-5
    covariance = likelihood.covariance(point)
    pinned = np.isfinite(np.diag(covariance))
    found = []
    for (name, label), centre, slope in zip(names, scaled(point), slopes, strict=True):
        back = expit if name.startswith("stay") else np.exp
        margin = ndtri(0.975) * math.sqrt(slope @ np.nan_to_num(covariance) @ slope)
        known = np.abs(slope[~pinned]).sum() < 0.01 and 0 < margin < 7
        ends = (float(back(centre - margin)), float(back(centre + margin))) if known else (None, None)
        found.append(Parameter(name, label, float(back(centre)), *ends))
    return tuple(found)


def _paths(names: tuple[str, ...], series: Floats, model: HiddenMarkov) -> tuple[Path, ...]:
    found = posterior(series, np.array(model.rates), np.array(model.transitions), model.theta)
    paths = []
    for name, counts, level, state in zip(names, series, found.level, found.state, strict=True):
        months = np.flatnonzero(np.isfinite(counts))[-1] + 1
        paths.append(
            Path(
                patient=name,
                level=float(level),
                counts=tuple(None if math.isnan(count) else int(count) for count in counts[:months]),
                states=tuple((state[:months].argmax(axis=1) + 1).tolist()),
                probabilities=tuple(state[:months].max(axis=1).clip(0, 1).tolist()),
            )
        )
    return tuple(paths)


def _warnings(
    patients: int, best: Candidate, candidates: tuple[Candidate, ...], parameters: tuple[Parameter, ...]
) -> list[str]:
    found = [
        f"The fit with {counted(each.model.states, 'state')} did not converge, so its likelihood may be too "
        "low. Try more `starts`, or fewer `states`."
        for each in candidates
        if not each.converged
    ]
    model = best.model
    if best.agreeing == 1 and model.states > 1:
        found.append("Only one start reached the best fit, so a better one may exist. Try more `starts`.")
    if rivals := [each for each in candidates if each is not best and each.bic < best.bic + 2]:
        found.append(f"The BIC is almost as low with {counted(rivals[0].model.states, 'state')}.")
    if model.states == MOST_STATES and len(candidates) > 1:
        found.append(
            f"The BIC was still falling at {MOST_STATES} states, the most that are fitted. The counts may be "
            "more variable than this model allows."
        )
    if patients == 1:
        found.append("With one patient, differences in level between patients cannot be estimated.")
    elif THETA[1] / 100 < model.theta < math.inf:
        found.append("The patients do not differ detectably in level: θ is as good as infinite.")
    elif patients < 10 and math.isfinite(model.theta):
        found.append(f"θ rests on only {patients} patients, and the intervals are rough with so few.")
    if any(each.ci_low is None for each in parameters if each.name != "theta"):
        found.append(
            "An estimate without an interval lies at the edge of its range, or the data do not pin it down."
        )
    return found
