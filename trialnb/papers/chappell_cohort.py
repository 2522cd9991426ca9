"""Chappell et al.'s cohort: its Tables 1 and 2, what can be inferred from them, and stand-ins for it."""

import math

import numpy as np
import pandas as pd
from scipy import special, stats

from trialnb.arrays import Floats
from trialnb.designs.progression.model import one_step
from trialnb.papers.ledger import Ledger, value
from trialnb.simulation.discrete import solve_cuts

RECRUITED, FOLLOWED = 264, 190
LOST = RECRUITED - FOLLOWED
FAZEKAS = (8, 17, 70, 24, 29, 17, 25)  # Table 1: patients with baseline scores 0 to 6
BASELINE_MEAN, BASELINE_SD, FOLLOW_UP_MEAN, FOLLOW_UP_SD, SLOPE = 22.0, 24.8, 23.2, 23.3, 0.88
ODDS_RATIO_PER_ML = 1.21

# Inferred: the 74 patients without follow-up, from Table 1's differences between percentages.
FAZEKAS_LOST = (2, 8, 21, 7, 5, 13, 18)
# Inferred: rounds to the printed 23.3, and serves Table 2's intervals as well as Table 3's sizes.
SD_INFERRED = 23.278
# Assumed: the paper says only that 14 of 197 scores changed, which these chances of a step reproduce.
WORSEN, IMPROVE = 0.06, 0.02

CELLS = ("per cent", "difference", "lower limit", "upper limit", "p value")

# Table 1: patients with follow-up; inferred patients without, and out of how many; the printed CELLS.
SHARES = {
    "hypertension": (142, 49, LOST, "74.7 8.5 −3.9 20.9 0.16"),
    "lacunar stroke": (87, 31, LOST, "45.8 3.9 −9.4 17.2 0.57"),
    "smoking": (73, 29, LOST - 2, "38.4 −1.9 −15.1 11.4 0.78"),
    "diabetes": (21, 9, LOST, "11.1 −1.1 −9.8 7.8 0.80"),
    "hyperlipidaemia": (116, 45, LOST, "61.1 0.2 −12.9 13.4 0.97"),
} | {
    f"Fazekas {score}": (FAZEKAS[score], FAZEKAS_LOST[score], LOST, printed)
    for score, printed in enumerate(
        [
            "4.2 1.5 −3.2 6.2",
            "9.0 −1.9 −10.0 6.3",
            "36.8 8.5 −3.9 20.8",
            "12.6 3.2 −5.0 11.3",
            "15.3 8.5 −0.8 16.2",
            "9.0 −8.6 −18.2 1.0",
            "13.2 −11.2 −22.1 0.3",
        ]
    )
}
SIGN = "The sign is reversed, and the printed interval is not symmetric about its estimate."
TWICE = "17 of 190 is 8.947%, which becomes 9.0 only if it is rounded twice."
LOWER = "The counts that give the rest of the row give a slightly lower Wald limit."
DISAGREE = {
    ("Fazekas 1", "per cent"): ("8.9", TWICE),
    ("Fazekas 5", "per cent"): ("8.9", TWICE),
    ("Fazekas 4", "lower limit"): ("0.8", SIGN),
    ("Fazekas 6", "upper limit"): ("−0.3", SIGN),
    ("diabetes", "upper limit"): ("7.6", LOWER),
    ("hyperlipidaemia", "upper limit"): ("13.3", LOWER),
}
# Table 1: mean and SD; then the difference, its interval and its p value.
MEANS = {
    "baseline volume": ("22.0 ± 24.8", "−4.1 −10.8 2.7 0.23"),
    "age": ("65.3 ± 11.3", "5.7 −8.8 −2.6 0.0004"),
    "mean arterial pressure": ("102.8 ± 15.4", "0.50 −3.61 4.61 0.81"),
    "pulse pressure": ("63 ± 20.7", "−0.45 −5.88 4.98 0.87"),
}
# Table 2: the estimate, its interval and its p value, unadjusted and then adjusted.
SLOPES = {
    "baseline volume": ("0.88 0.84 0.93 <0.0001", "0.73 0.65 0.80 <0.0001"),
    "age": ("0.91 0.64 1.17 <0.0001", "−0.02 −0.14 0.10 0.75"),
    "mean arterial pressure": ("−0.11 −0.33 0.11 0.31", "−0.10 −0.19 −0.02 0.013"),
    "pulse pressure": ("0.19 0.035 0.35 0.017", "0.03 −0.03 0.10 0.34"),
    "hypertension": ("4.89 −2.77 12.54 0.21", "−1.40 −4.06 1.26 0.30"),
    "Fazekas score": ("11.54 10.43 12.65 <0.0001", "2.93 1.76 4.10 <0.0001"),
    "lacunar stroke": ("0.88 −5.83 7.58 0.80", "−0.85 −3.05 1.34 0.44"),
    "smoking": ("−2.30 −9.16 4.56 0.51", "0.17 −2.24 2.57 0.89"),
    "diabetes": ("10.36 −0.19 20.90 0.054", "−1.98 −5.51 1.54 0.27"),
    "hyperlipidaemia": ("−0.51 −7.36 6.34 0.88", "−1.10 −3.40 1.19 0.34"),
}
# Inferred values, each of which rounds to the printed one. Any that is not listed is taken as printed.
INFERRED_SLOPES = {
    "baseline volume": 0.8825,
    "age": 0.9066,
    "mean arterial pressure": -0.111,
    "pulse pressure": 0.194,
    "hypertension": 4.888,
    "lacunar stroke": 0.877,
    "diabetes": 10.356,
}
INFERRED_AGE_SD = 11.26
INFERRED_LIMITS = {
    "Table 1, baseline volume": (-10.8, 2.66),
    "Table 2, age, adjusted": (-0.14, 0.101),
    "Table 2, mean arterial pressure, adjusted": (-0.19, -0.023),
    "Table 2, pulse pressure, adjusted": (-0.034, 0.099),
}
UNPRINTED = "It is a summary of the patients' own data."


def transitions() -> Floats:
    """A stand-in for the unprinted table of baseline by follow-up score, as shares."""
    return one_step(np.array(FAZEKAS) / FOLLOWED, WORSEN, IMPROVE)


def chappell_patients(patients: int = FOLLOWED, seed: int = 1) -> pd.DataFrame:
    """Simulated patients like Chappell et al.'s: `baseline` and `follow_up` volumes (ml), and a `fazekas` score.

    Baseline volumes are evenly spaced quantiles of a gamma distribution. Follow-up scatters about the
    printed regression line, in proportion to its height. The baseline score follows proportional odds in
    baseline volume, with the printed odds ratio and Table 1's shares. The shapes are our choice.
    """
    rng = np.random.default_rng(seed)
    shape = (BASELINE_MEAN / BASELINE_SD) ** 2
    baseline = special.gammaincinv(shape, (np.arange(patients) + 0.5) / patients) * BASELINE_MEAN / shape
    line = FOLLOW_UP_MEAN + SLOPE * (baseline - BASELINE_MEAN)
    scatter = (FOLLOW_UP_SD**2 - (SLOPE * BASELINE_SD) ** 2) / np.mean(line**2)
    follow_up = line * rng.gamma(1 / scatter, scatter, patients)
    burden = math.log(ODDS_RATIO_PER_ML) * baseline
    cuts = solve_cuts(np.cumsum(FAZEKAS)[:-1] / FOLLOWED, -burden[:, None], np.full(patients, 1 / patients))
    fazekas = np.searchsorted(cuts, burden + rng.logistic(size=patients))
    return pd.DataFrame({"baseline": baseline, "follow_up": follow_up, "fazekas": fazekas})


simulated = chappell_patients  # its name in copies of the released notebook


def line(predictor: str) -> tuple[float, float]:
    """A predictor's unadjusted slope, and its SD."""
    slope = INFERRED_SLOPES.get(predictor, value(SLOPES[predictor][0].split()[0]))
    if predictor in MEANS:
        return slope, INFERRED_AGE_SD if predictor == "age" else value(MEANS[predictor][0].split()[-1])
    counts = (FOLLOWED - SHARES[predictor][0], SHARES[predictor][0]) if predictor in SHARES else FAZEKAS
    return slope, float(np.repeat(range(len(counts)), counts).std(ddof=1))


def r2(predictor: str) -> float:
    """The share of the follow-up volume's variance that one predictor explains: (slope × SD / outcome SD)²."""
    return (math.prod(line(predictor)) / SD_INFERRED) ** 2


def _p_value(ledger: Ledger, where: str, printed: str, ours: float, reason: str, *, exact: bool) -> None:
    if printed.startswith("<"):
        shown = f"{ours:.0e}".replace("-", "−")
        ledger.claim(where, printed, shown, "exact", reason, true=ours < value(printed[1:]))
    else:
        (ledger.exact if exact else ledger.within_rounding)(where, printed, ours, reason)


def _from_interval(ledger: Ledger, where: str, row: str, df: int) -> None:
    """The p value that a 95% interval implies."""
    _, low, high, printed = row.split()
    ends = INFERRED_LIMITS.get(where, (value(low), value(high)))
    ours = 2 * stats.t.sf(abs(sum(ends)) / (ends[1] - ends[0]) * stats.t.ppf(0.975, df), df)
    inferred = where in INFERRED_LIMITS
    reason = f"The t test that the interval implies, on {df} degrees of freedom"
    reason += ", with inferred limits of {:g} and {:g}.".format(*ends).replace("-", "−") if inferred else "."
    _p_value(ledger, f"{where}, p value", printed, float(ours), reason, exact=not inferred)


def table_1(ledger: Ledger) -> None:
    for name, (summary, row) in MEANS.items():
        difference, low, high, _ = row.split()
        where, middle = f"Table 1, {name}", (value(low) + value(high)) / 2
        ledger.needs_data(f"{where}, mean and SD", summary, UNPRINTED)
        ledger.needs_data(f"{where}, interval", f"{low} to {high}", UNPRINTED)
        if name == "age":
            reason = "The minus sign is lost: the interval and the text both make those who returned younger."
            ledger.differs(f"{where}, difference", difference, middle, "−5.7", reason)
        elif where in INFERRED_LIMITS:
            reason = "The middle of the interval, inferred as for its p value."
            ledger.within_rounding(
                f"{where}, difference", difference, sum(INFERRED_LIMITS[where]) / 2, reason
            )
        else:
            ledger.exact(f"{where}, difference", difference, middle, "The middle of the interval.")
        _from_interval(ledger, where, row, RECRUITED - 2)

    recovered = (
        "Wald interval and chi-squared test. The counts without follow-up are inferred from the printed "
        "differences; that for smoking needs 72 patients, not 74."
    )
    for name, (kept, lost, out_of, row) in SHARES.items():
        p, q = kept / FOLLOWED, lost / out_of
        margin = stats.norm.ppf(0.975) * math.sqrt(p * (1 - p) / FOLLOWED + q * (1 - q) / out_of)
        test = stats.chi2_contingency([[kept, FOLLOWED - kept], [lost, out_of - lost]], correction=False)
        found = [*(100 * np.array([p, p - q, p - q - margin, p - q + margin])), test.pvalue]
        for cell, printed, ours in zip(CELLS, row.split(), found, strict=False):
            where = f"Table 1, {name}, {cell}"
            if (name, cell) in DISAGREE:
                ledger.differs(where, printed, ours, *DISAGREE[name, cell])
            elif cell == "per cent":
                ledger.exact(where, printed, ours, "The printed count, out of 190.")
            else:
                ledger.within_rounding(where, printed, ours, recovered)
    overall = stats.chi2_contingency([FAZEKAS, FAZEKAS_LOST]).pvalue
    ledger.within_rounding("Table 1, Fazekas score, p value", "0.049", float(overall), recovered)


def table_2(ledger: Ledger) -> None:
    df = FOLLOWED - 2
    for name, (unadjusted, _) in SLOPES.items():
        where, (printed_slope, low, high, printed_p) = f"Table 2, {name}, unadjusted", unadjusted.split()
        slope, sd = line(name)
        error = SD_INFERRED / sd * math.sqrt((1 - r2(name)) / df)
        margin = float(stats.t.ppf(0.975, df)) * error
        reason = (
            f"Simple regression, from the predictor's SD ({sd:.4g}), an inferred slope of {slope:g} and an "
            f"inferred outcome SD of {SD_INFERRED}."
        ).replace("-", "−")
        ledger.needs_data(f"{where}, slope", printed_slope, UNPRINTED)
        ledger.within_rounding(f"{where}, lower limit", low, slope - margin, reason)
        ledger.within_rounding(f"{where}, upper limit", high, slope + margin, reason)
        ours = float(2 * stats.t.sf(abs(slope) / error, df))
        _p_value(ledger, f"{where}, p value", printed_p, ours, reason, exact=False)
    for name, (_, adjusted) in SLOPES.items():
        where = f"Table 2, {name}, adjusted"
        printed = "{} ({} to {})".format(*adjusted.split())
        ledger.needs_data(f"{where}, slope", printed, "It needs the correlations between the predictors.")
        _from_interval(ledger, where, adjusted, FOLLOWED - 1 - len(SLOPES))


def text(ledger: Ledger) -> None:
    """What the text says of the cohort."""
    counts = "From the printed counts."
    ledger.exact("Results, patients without follow-up", "74", LOST, counts)
    ledger.exact("Results, reasons for no follow-up, added up", "74", 33 + 24 + 5 + 6 + 6, counts)
    ledger.exact("Results, volumes that rose or fell", "190", 124 + 66, counts)
    for what, printed, share in (
        ("without follow-up", "28", LOST / RECRUITED),
        ("of those lost, unwell or dead", "39", (24 + 5) / LOST),
        ("of those lost, with an unusable scan", "8", 6 / LOST),
        ("of those lost, who declined", "45", 33 / LOST),
        ("whose volume fell", "35", 66 / FOLLOWED),
    ):
        ledger.exact(f"Discussion, per cent {what}", printed, 100 * share, counts)
    declined = 33 / RECRUITED
    ledger.claim(
        "Discussion, share of all who declined",
        "over 10%",
        f"{declined:.1%}",
        "exact",
        counts,
        true=declined > 0.1,
    )
    quartiles = np.percentile(np.repeat(range(7), FAZEKAS), [50, 25, 75])
    for what, printed, ours in zip(
        ("median", "lower quartile", "upper quartile"), ("2.5", "2", "4"), quartiles, strict=True
    ):
        ledger.exact(f"Results, baseline Fazekas score, {what}", printed, ours, "From Table 1's counts.")
    ledger.exact(
        "Methods, mean difference of the volume method",
        "0.38",
        (3.69 - 2.93) / 2,
        "The middle of its limits of agreement.",
    )

    # The patients whose volume rose and those whose volume fell: number, mean and SD.
    n, mean, sd = np.array([(124, 5.47, 5.8), (66, -6.62, 6.9)]).T
    change = n @ mean / FOLLOWED
    error = math.sqrt(((n - 1) @ sd**2 + n @ (mean - change) ** 2) / (FOLLOWED - 1) / FOLLOWED)
    margin = stats.t.ppf(0.975, FOLLOWED - 1) * error
    reason = "From those who rose and those who fell, with inferred means of 5.47 and −6.62 ml."
    for what, printed, ours in (
        ("mean", "1.27", change),
        ("lower limit", "0.06", change - margin),
        ("upper limit", "2.48", change + margin),
        ("p value", "0.040", 2 * stats.t.sf(change / error, FOLLOWED - 1)),
    ):
        ledger.within_rounding(f"Results, change in volume, {what}", printed, ours, reason)
    reason = "An inferred baseline mean of 21.96 ml, plus the mean change."
    ledger.within_rounding("Results, mean volume at follow-up", "23.2", 21.96 + change, reason)
    for where, printed in {
        "Methods, share with NIHSS of 4 or less": "98%",
        "Methods, odds ratio of a higher score for each ml": "1.21 (1.16 to 1.25)",
        "Results, Fazekas score at follow-up": "3 (2 to 4)",
        "Results, variance inflation of blood pressure measures": "1.4, 1.6, 1.2",
        "Results, variance inflation of score and volume": "3.4, 3.1",
        "Discussion, range of change in volume": "−32.0 to 29.1",
        "Discussion, R² on the log scale": "0.87",
    }.items():
        ledger.needs_data(where, printed, UNPRINTED)
